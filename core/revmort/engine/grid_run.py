"""Running a study: its grid of models, then its stresses and sweeps."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs

from revmort.engine.combination import Combination
from revmort.engine.diagnostics.step import coarse_step, held_rates, step_effect
from revmort.engine.diagnostics.stray_paths import stray_path
from revmort.engine.diagnostics.units import about_borrower, about_contract
from revmort.engine.figures import Reporting
from revmort.engine.stress.revaluation import Setting
from revmort.engine.valuation import Valuation, value_loan
from revmort.engine.workspace import Workspace, check_needs
from revmort.model.borrower import Borrower
from revmort.study.definition import Study
from revmort.support import limits, memory, progress
from revmort.support.entries import GRID_KINDS
from revmort.support.errors import OptionError, RevmortError, listing, under_key
from revmort.support.hashing import fingerprint
from revmort.support.options import continuous, with_terms

Key = tuple[str, ...]
_UNSWEPT = ("target_se", "max_paths", "stress", "sweep", "ranges", "backtest", "baseline")
#: Bytes for each path: what a cell's result keeps, and what valuing one cell takes for a while.
_CELL_BYTES, _WORKING_BYTES = 160, 200
#: Bytes for the libraries and the store of blocks. A run that needs under `_LEAST_ROOM` more is always tried.
_FIXED_BYTES, _LEAST_ROOM = 1_400_000_000, 200_000_000


@attrs.frozen
class Failure:
    """A combination that could not be valued, and why."""

    labels: dict[str, str]
    error: str

    def to_dict(self) -> dict[str, str]:
        return {**self.labels, "error": self.error}


def combinations(study: Study) -> list[dict[str, str]]:
    return [
        dict(zip(GRID_KINDS, key, strict=True))
        for key in itertools.product(*(getattr(study, kind) for kind in GRID_KINDS))
    ]


def check_size(study: Study) -> None:
    cells = math.prod(len(getattr(study, kind)) for kind in GRID_KINDS)
    lengths = [len(values) for values in _lists(study).values()]
    variations = math.prod(lengths) if study.sweep.get("crossed") else sum(lengths)
    variations += len(study.sweep.get("points", ())) + len(study.stress)
    limits.check(cells * (1 + variations), limits.GRID_CELLS, "grid cells", "Use fewer models or sweep values.")
    limits.check(cells * study.paths, limits.PATH_VALUES, "paths x grid cells", "Use fewer paths or models.")
    if study.paths > (most := paths_that_fit(study, cells)):
        raise RevmortError(
            f"{study.paths:,} paths x {cells:,} grid cells would not fit in the {memory.allowed() / 1e9:.1f} GB of "
            f"memory that this process may use. Use at most {most:,} paths, or fewer models."
        )


def paths_that_fit(study: Study, cells: int) -> int:
    """How many paths the memory allows. A stress or a sweep holds a second grid beside the study's own."""
    grids = 2 if study.stress or study.sweep else 1
    per_cell = _CELL_BYTES + 16 * len(study.levels) + 32 * len(study.measure)
    room = min(max(memory.allowed() - _FIXED_BYTES, _LEAST_ROOM), 1e15)
    return int(room // (_WORKING_BYTES + grids * cells * per_cell))


class GridRun:
    """Values grids in one workspace. A combination that was valued before is not valued again."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self._valued: dict[str, Valuation] = {}
        self._valued_base = False

    def value(self, study: Study, held: Mapping[Key, Valuation] | None = None) -> tuple[list[Valuation], list[Failure]]:
        """Every combination. With `held`, contracts keep the terms that were settled for them."""
        assert study.borrower is not None
        reporting = Reporting.of(study)
        self.workspace.note_diagnostics("borrower", about_borrower(study.borrower))

        def one(setting: Setting) -> Valuation:
            combination, labels = setting.combination, setting.labels
            contract = continuous(study.contract[labels["contract"]], study.compounding)
            settled = None if held is None else held[tuple(labels.values())]
            key = fingerprint(combination.keys["case"], combination.shocks, contract, reporting, labels)
            valuation = self._valued.get(key) or value_loan(setting, contract, reporting, settled)
            if not self._valued_base:
                self._valued[key] = valuation
            return valuation

        wanted = [c for c in combinations(study) if held is None or tuple(c.values()) in held]
        return value_all(self.workspace, study, wanted, [study.borrower], one, study.borrower.house_value)

    def base(self, study: Study) -> tuple[Study, list[Valuation], list[Failure]]:
        """The study's own grid, with paths added until it meets `target_se`."""
        while True:
            self._valued, before = {}, list(self.workspace.warnings)
            valuations, failures = self.value(study)
            needed = paths_needed(study, valuations, self.workspace)
            if needed is None:
                self._valued_base = True
                return study, valuations, failures
            study, self.workspace.warnings = with_terms(study, paths=needed), before


def paths_needed(study: Study, valuations: list[Valuation], workspace: Workspace) -> int | None:
    """How many paths should meet the study's target, or None if there is no more to do."""
    worst = max((v.estimates["nneg"].se for v in valuations), default=0.0)
    if study.target_se is None or worst <= study.target_se:
        return None
    most = min(study.max_paths, limits.PATH_VALUES // len(valuations), paths_that_fit(study, len(valuations))) // 2 * 2
    if study.paths >= most:
        workspace.note(
            [
                f"target_se = {study.target_se:g} was not met: "
                f"the standard error is {worst:,.4g} at {study.paths:,} paths. Raise max_paths."
            ]
        )
        return None
    return min(most, workspace.sampling(study).paths_to_cut_error(worst / study.target_se))


def _percent(share: float) -> str:
    """A tiny share keeps two digits, so that it does not read as none."""
    decimals = 1 if share >= 0.001 else 1 - math.floor(math.log10(100 * share))
    return f"{share:.{decimals}%}"


def value_all(
    workspace: Workspace,
    study: Study,
    wanted: list[dict[str, str]],
    borrowers: list[Borrower],
    value: Callable[[Setting], Valuation],
    houses: float,
    check_contracts: bool = True,
) -> tuple[list[Valuation], list[Failure]]:
    """Fit and check every combination, and only then simulate. One that fails does not stop the others.

    `houses` is the value today of all the houses.
    """

    def combine(varied: Study, name: str, labels: dict[str, str]) -> Combination:
        with workspace.varied(name):
            return workspace.combination(
                varied, labels["mortality"], labels["termination"], labels["economy"], borrowers
            )

    for label, contract in study.contract.items():
        workspace.note_diagnostics(f"contract.{label}", about_contract(contract))
    outcomes: dict[int, Valuation | Failure] = {}
    cells: dict[Key, Combination] = {}
    ready, step_effects = [], []
    for i, labels in enumerate(wanted):
        models = (labels["mortality"], labels["termination"], labels["economy"])
        try:
            if models not in cells:
                cells[models] = workspace.combination(study, *models, borrowers)
            if check_contracts:
                with workspace.about(f"contract.{labels['contract']}"):
                    check_needs(study.contract[labels["contract"]], cells[models].market, labels["economy"])
            ready.append((list(study.economy).index(labels["economy"]), i, cells[models]))
        except RevmortError as error:
            outcomes[i] = Failure(labels, str(error))
    for problem in dict.fromkeys(o.error for o in outcomes.values() if isinstance(o, Failure)) if ready else ():
        progress.report(f"Skipping: {problem}", alert=True)
    # Economy by economy, because its paths are the largest thing to keep.
    ready.sort(key=lambda entry: entry[:2])
    for done, (_, i, combination) in enumerate(ready):
        labels = wanted[i]
        progress.report(f"Valuing {' / '.join(labels.values())}", done, len(ready))
        try:
            with workspace.about(f"contract.{labels['contract']}"):
                outcomes[i] = valuation = value(Setting(study, labels, combination, combine))
            step_effects.append(step_effect(valuation, combination))
            workspace.note_diagnostics(f"economy.{labels['economy']}", held_rates(combination))
            stray = stray_path(valuation, study.economy[labels["economy"]], houses)
            workspace.note_diagnostics(f"economy.{labels['economy']}", stray)
            altered = ((what, share) for what, share in valuation.shares.items() if share)
            workspace.note(
                f"economy.{labels['economy']}: {_percent(share)} of paths were {what}." for what, share in altered
            )
        except RevmortError as error:
            outcomes[i] = Failure(labels, str(error))
        if done + 1 == len(ready) or ready[done + 1][2] is not combination:
            combination.release()
    workspace.note_diagnostics("steps_per_year", coarse_step(step_effects, study.steps_per_year))
    ordered = [outcomes[i] for i in sorted(outcomes)]
    return [o for o in ordered if isinstance(o, Valuation)], [o for o in ordered if isinstance(o, Failure)]


def unmoved(label: str, base: list[Valuation], valuations: list[Valuation]) -> list[str]:
    """A warning, if a stress leaves every figure of some combinations as it was."""
    before = {v.key: v.to_dict() for v in base}
    same = [" / ".join(v.key) for v in valuations if v.to_dict() == before[v.key]]
    return [f"stress.{label}: it changes no figure of {listing(same)}."] if same else []


def _lists(study: Study) -> dict[str, Any]:
    return {key: values for key, values in study.sweep.items() if key not in ("crossed", "points")}


def swept_keys(study: Study) -> list[str]:
    return list(dict.fromkeys([*_lists(study), *(key for point in study.sweep.get("points", ()) for key in point)]))


def swept(study: Study) -> Iterator[tuple[dict[str, Any], Study]]:
    """Each variation of the sweep: its changes, and the study with them."""
    lists = _lists(study)
    if study.sweep.get("crossed") and lists:
        variations = [dict(zip(lists, mix, strict=True)) for mix in itertools.product(*lists.values())]
    else:
        variations = [{key: value} for key, values in lists.items() for value in values]
    variations += study.sweep.get("points", ())
    unswept = [key for key in swept_keys(study) if key.split(".")[0] in _UNSWEPT]
    if unswept:
        key = unswept[0]
        raise OptionError(f"sweep.{key}", "this key does not change the grid's figures. Remove it from the sweep.")
    plain = with_terms(study, file="", sweep={}, start=study.start_year)
    for changes in variations:
        with under_key("sweep"):
            try:
                varied = plain.set(changes)
                check_size(varied)
            except RevmortError as error:
                raise RevmortError(str(error)) from None
        yield changes, varied
