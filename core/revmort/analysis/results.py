"""What a run returns, and what it stores."""

import os
import platform
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from revmort.analysis import comparison
from revmort.analysis.groupings import as_names, banded
from revmort.data.files import decode, locate, read_bytes
from revmort.engine.grid_run import Failure
from revmort.engine.valuation import Valuation
from revmort.engine.workspace import Workspace
from revmort.interfaces.model import figures_declared_by
from revmort.model.figure import Figure, figure_named, label_and_name
from revmort.model.odds import odds_of
from revmort.study import places, study_file
from revmort.study.definition import Study
from revmort.study.plugin_files import plugin_hashes
from revmort.support.entries import KINDS
from revmort.support.errors import RevmortError, in_file, listing, suggest
from revmort.support.ownership import warn_if_mixed
from revmort.support.plain import plain
from revmort.support.registry import registry


@attrs.frozen(eq=False)
class Variation:
    """The grid under one stress or one set of swept values: a row for each combination."""

    rows: list[dict[str, Any]]
    failures: list[Failure]

    @classmethod
    def of(
        cls, name: dict[str, Any], base: Sequence[Valuation], valuations: list[Valuation], failures: list[Failure]
    ) -> "Variation":
        before = {v.key: v for v in base}
        rows = [name | v.to_dict() | comparison.changes(v, before.get(v.key)) for v in valuations]
        return cls(rows, [Failure({k: str(v) for k, v in name.items()} | f.labels, f.error) for f in failures])


def sweep_name(values: dict[str, Any]) -> dict[str, Any]:
    """The columns that tell one set of swept values from another."""
    return {"key": ", ".join(values), "setting": ", ".join(map(str, values.values())), **values}


@attrs.frozen(kw_only=True, eq=False)
class Findings:
    """The figures of a run. `revmort.Results` adds saving and showing them."""

    study: Study = attrs.field(repr=False)
    valuations: list[Valuation]
    failures: list[Failure]
    warnings: list[str]
    #: A row for each swept value, or each stress, and combination.
    sweeps: pd.DataFrame = attrs.field(repr=False)
    stresses: pd.DataFrame = attrs.field(repr=False)
    #: For a book: the loans that were valued, and the bad rows that were left out.
    tape: pd.DataFrame | None = attrs.field(default=None, repr=False)
    skipped: pd.DataFrame | None = attrs.field(default=None, repr=False)
    #: For a book: loans, balances and house values, from the file to the valuation.
    reconciliation: pd.DataFrame | None = attrs.field(default=None, repr=False)
    #: For a book: each column of the tape, and its use.
    mapping: pd.DataFrame | None = attrs.field(default=None, repr=False)
    #: For a book, if they were asked for: expected cash flows for matching, with no stress and under each.
    cash_flows: pd.DataFrame | None = attrs.field(default=None, repr=False)
    #: By id, the cause of the latest exit that the tape records.
    _causes: dict[str, str] = attrs.field(factory=dict, repr=False)
    #: The columns of `tape` that are options of a contract.
    _options: tuple[str, ...] = attrs.field(default=(), repr=False)
    _tape_hashes: dict[str, str] = attrs.field(factory=dict, repr=False)
    _plugin_hashes: dict[str, str] = attrs.field(factory=dict, repr=False)
    _workspace: Workspace = attrs.field(repr=False)

    @classmethod
    def of(
        cls,
        study: Study,
        workspace: Workspace,
        valuations: list[Valuation],
        failures: list[Failure],
        sweeps: Sequence[Variation] = (),
        stresses: Sequence[Variation] = (),
    ) -> "Findings":
        if not valuations:
            raise RevmortError("\n".join(dict.fromkeys(failure.error for failure in failures)))
        workspace.store.clear()
        workspace.note(registry().problems)
        if study.paths * (1 - max(study.levels)) < 19.5 and any("var" in v.estimates for v in valuations):
            workspace.note(
                [f"Under 20 of the {study.paths:,} paths lie beyond VaR, so VaR, CVaR and their errors are rough."]
            )
        return cls(
            study=study,
            valuations=valuations,
            failures=failures + [failure for variation in (*sweeps, *stresses) for failure in variation.failures],
            warnings=list(workspace.warnings),
            sweeps=pd.DataFrame([row for variation in sweeps for row in variation.rows]),
            stresses=pd.DataFrame([row for variation in stresses for row in variation.rows]),
            plugin_hashes=plugin_hashes(study),
            workspace=workspace,
        )

    def __getitem__(self, labels: str | tuple[str, ...]) -> Valuation:
        wanted = (labels,) if isinstance(labels, str) else labels
        found = [v for v in self.valuations if v.key == wanted] or [
            v for v in self.valuations if set(wanted) <= set(v.key)
        ]
        if len(found) != 1:
            raise KeyError(f"{len(found)} results match {wanted}. They are: {listing(v.key for v in self.valuations)}")
        return found[0]

    def __len__(self) -> int:
        return len(self.valuations)

    def __iter__(self) -> Any:
        return iter(self.valuations)

    @property
    def baseline(self) -> Valuation:
        return next((v for v in self.valuations if self.study.baseline.items() <= v.labels.items()), self.valuations[0])

    @property
    def table(self) -> pd.DataFrame:
        """A row for each combination, with every figure and its standard error."""
        return pd.DataFrame([valuation.to_dict() for valuation in self.valuations])

    def figure(self, name: str, contract: str | None = None) -> Figure:
        """What a figure is: its label, unit, meaning and kind. `contract` is the label of the one that gave it."""
        label, _ = label_and_name(name)
        labelled = self.study.contract | self.study.measure
        owner = labelled.get(label) or self.study.contract.get(contract or "")
        owners = [owner] if owner else self.study.contract.values()
        return figure_named(name, [one for model in owners for one in figures_declared_by(model)])

    def differences(self, **baseline: str) -> pd.DataFrame:
        """Changes from the study's baseline, or from these labels, with paired standard errors."""
        return comparison.differences(
            self.valuations, attrs.evolve(self.study, baseline=self.study.baseline | baseline).baseline
        )

    def model_risk(self) -> pd.DataFrame:
        """Each figure's range over the models, and the shares of its variance."""
        return comparison.model_risk(self.valuations)

    def model_risk_by_basis(self) -> pd.DataFrame:
        """`model_risk` within market prices and within real-world forecasts, leaving out the gap between them."""
        return comparison.model_risk_by_basis(self.valuations)

    def stacked(self, part: str) -> pd.DataFrame:
        """Every valuation's `cashflows`, `exits`, `health`, `loans`, `methods` or `schedule`, with its labels."""
        frames = []
        for v in self.valuations:
            frame = (v.contract.schedule() if v.contract else None) if part == "schedule" else getattr(v, part)
            if frame is not None:
                frame = frame.reset_index() if any(frame.index.names) else frame
                if part == "loans":
                    spreads = {} if self.tape is None else self.tape.filter(["held_spread"])
                    frame = frame.assign(odds=odds_of(v.basis), **spreads)
                frames.append(pd.concat([pd.DataFrame(v.labels, frame.index), frame], axis=1))
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    def breakdown(self, column: str) -> pd.DataFrame:
        """A book's totals by a column of its tape. A column of many numbers is cut into five bands."""
        if self.tape is None or column not in self.tape:
            raise RevmortError(
                f"the tape has no column '{column}'. {suggest(column, [] if self.tape is None else self.tape)}"
            )
        by = banded(self.tape, column)
        frames = []
        for v in self.valuations:
            assert v.loans is not None
            # Loans share their paths, so their standard errors do not add up.
            figures = [name for name in v.loans if name != "id" and not str(name).endswith("_se")]
            amounts = pd.concat([self.tape[["balance", "house_value"]], v.loans[figures]], axis=1)
            sums = amounts.assign(loans=1).groupby(by.rename("group"), dropna=False, observed=True).sum().reset_index()
            sums["group"] = as_names(sums["group"])
            sums["odds"] = odds_of(v.basis)
            frames.append(pd.concat([pd.DataFrame(v.labels | {"by": column}, sums.index), sums], axis=1))
        return pd.concat(frames, ignore_index=True)

    def _inputs(self) -> list[Path]:
        return study_file.inputs(self.study, self._tape_hashes)

    def record(self, folder: str | os.PathLike[str] = ".") -> dict[str, Any]:
        """Enough to repeat the run: `revmort run results.json` does. Paths are relative to `folder`."""
        versions = {"python": platform.python_version()}
        versions |= {name: version(name) for name in ("revmort", "numpy", "scipy", "pandas", "statsmodels", "pymc")}
        for model in (model for kind in KINDS for model in getattr(self.study, kind).values()):
            entry = registry().entries.get((model.kind, model.name))
            versions |= {entry.distribution: entry.version} if entry else {}
        files = study_file.own_files(self.study)
        anchor = places.anchor(files, self.study.folder or Path.cwd()) or Path(folder)
        names = {name: Path(name).name for name in self._tape_hashes if os.path.isabs(name)}
        names |= {name: places.relative(name, anchor) for name in files if os.path.isabs(name)}
        record = {
            "study": self.study.to_dict() | {"start": self.study.start_year},
            "folder": places.relative(anchor, Path(folder)),
            "seed": self.study.seed,
            "paths": self.study.paths,
            "versions": versions,
            "data": study_file.hashes(self.study) | self._tape_hashes,
            "plugins": self._plugin_hashes,
            **({"tape": self._tape_hashes} if self._tape_hashes else {}),
        }
        return places.renamed(record, names)

    def to_dict(self, by: Sequence[str] = ()) -> dict[str, Any]:
        """What `--json` prints and results.json holds. `by` adds a book's breakdowns."""
        stored = {
            "format": study_file.FORMAT,
            "results": [v.to_dict() | {"altered_paths": v.shares} for v in self.valuations],
            "failures": [failure.to_dict() for failure in self.failures],
            "warnings": self.warnings,
            "differences": self.differences(),
            "model_risk": self.model_risk(),
            "model_risk_by_basis": self.model_risk_by_basis(),
            "sweeps": self.sweeps,
            "stresses": self.stresses,
            "schedules": self.stacked("schedule"),
        }
        if self.tape is not None:
            breakdowns = [row for column in by for row in self.breakdown(column).to_dict("records")]
            stored |= {"loans": len(self.tape), "skipped_rows": self.skipped, "breakdowns": breakdowns}
            stored |= {
                "reconciliation": self.reconciliation,
                "mapping": self.mapping,
                "methods": self.stacked("methods"),
            }
        return plain(stored | {"record": self.record()})


def load_results(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A stored results.json, or the folder that holds one, with each of its tables as a DataFrame."""
    path = Path(path) / "results.json" if Path(path).is_dir() else Path(path)
    with in_file(str(path)):
        warn_if_mixed(locate(path))
        stored = study_file.parse_results(decode(read_bytes(locate(path))[0])[0])
    return {
        key: pd.DataFrame(value) if isinstance(value, list) and key != "warnings" else value
        for key, value in stored.items()
    }
