"""Valuing a book under a study's models and stresses."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, get_args

import attrs
import numpy as np
import pandas as pd

from revmort.analysis.held_spreads import flag_unsolvable, with_solved_spreads
from revmort.analysis.matching import Period, cash_flows
from revmort.analysis.refused_rows import flag_refused_options
from revmort.analysis.results import Findings, Variation, sweep_name
from revmort.data.tape.headings import MEANINGS, OWN_RATES
from revmort.data.tape.reader import Purpose, Tape
from revmort.data.tape.terms import as_text
from revmort.engine.book.groups import borrower_of, rated_ages
from revmort.engine.book.tasks import Runner
from revmort.engine.book.valuation import Book
from revmort.engine.combination import Combination
from revmort.engine.figures import Reporting
from revmort.engine.grid_run import (
    Failure,
    check_size,
    combinations,
    paths_needed,
    swept,
    swept_keys,
    unmoved,
    value_all,
)
from revmort.engine.stress.revaluation import Setting
from revmort.engine.stress.studies import check_stresses, stressed
from revmort.engine.valuation import Valuation
from revmort.engine.workspace import Workspace, check_needs
from revmort.interfaces.fitting import population_for
from revmort.model.borrower import Borrower
from revmort.model.scenarios import REGION
from revmort.model.sexes import MIXED as MIXED_SEX
from revmort.model.sexes import SEXES
from revmort.study.definition import Study
from revmort.support import limits
from revmort.support.entries import GRID_KINDS
from revmort.support.errors import RevmortError, in_file, listing, suggest
from revmort.support.hashing import fingerprint
from revmort.support.options import continuous, highest_decimal, with_terms
from revmort.support.structure import hints, keys_of

#: The contract label of a book whose tape names each loan's product.
MIXED = "by product"

Valued = tuple[list[Valuation], list[Failure]]


def value_book(
    study: Study,
    tape: Any,
    running: AbstractContextManager[Runner],
    skip_bad_rows: bool,
    by: Sequence[str],
    loan_by_loan: bool,
    read_before: bool = False,
    period: Period | None = None,
    with_stresses: bool = True,
    earlier: Findings | None = None,
) -> Findings:
    """With a `period`, the cash flows for matching are laid out too. An `earlier` run lends its fits."""
    if period not in (None, *get_args(Period)):
        raise RevmortError(f'cash flows are by "step" or by "year", not by {period!r:.30}.')
    with in_file(study.file):
        study.require("mortality", "economy", "contract")
        check_size(study)
        # A mistake in the sweep is found before any work is done.
        list(_swept(study))
        check_stresses(study)
    read = tape_for(study, tape, read_before, by)
    unknown = [column for column in by if column not in read.loans]
    if unknown:
        column = unknown[0]
        raise RevmortError(
            f"{read.name}: there is no column '{column}' to break down by. {suggest(column, read.loans)}"
        )
    workspace = Workspace() if earlier is None else earlier._workspace.renewed()
    workspace.note_data(study)
    check_rows(read, study, workspace)
    if skip_bad_rows:
        flag_refused_options(read, study)
    solves = read.source.completion_curves is not None
    if solves:
        flag_unsolvable(read)
    loans, skipped = read.split(skip_bad_rows)
    loans = loans.reset_index()
    hashes = read.reading.files or {"tape": _hash_of(loans, read.options)}
    if study.tape_hashes and set(study.tape_hashes.values()) != set(hashes.values()):
        workspace.note([f"{read.name} is not the tape that {study.file} was made from."])
    workspace.note(f"{read.name}: {message}" for message in read.reading.warnings)
    if len(skipped):
        workspace.note([f"{len(skipped):,} bad row(s) of {read.name} were left out: {listing(skipped['row'])}."])
    if read.source.date and not 0 <= study.start_year - int(read.source.date[:4]) <= 1:
        workspace.note(
            [f"The tape is dated {read.source.date}, but the models start in {study.start_year}. Set start."]
        )
    if unused := [key for key in swept_keys(study) if _for_one_loan(key)]:
        workspace.note([f"The sweep of {listing(unused)} does not apply to a book, and is not run."])
    if study.risk == "loan":
        workspace.note(['A book\'s VaR is that of a pool; risk = "loan" does not apply.'])
    if study.longevity_tvar is not None:
        workspace.note(["longevity_tvar is not worked out for a book."])
    sweeps, stresses = [], []
    flows: list[pd.DataFrame] = []

    def lay_out(stress: str, book: Book, labels: dict[str, str]) -> None:
        if period is not None:
            table = cash_flows(book, loans, by, period)
            flows.append(pd.concat([pd.DataFrame(labels | {"stress": stress}, table.index), table], axis=1))

    with running as run, in_file(study.file):
        if solves:
            loans = with_solved_spreads(
                loans,
                read,
                study,
                functools.partial(baseline_book, options=read.options, workspace=workspace.renewed(), run=run),
            )
        while True:
            grid = BookGrid(study, loans, read.options, workspace, run, loan_by_loan)
            valuations, failures = grid.value(keep=period is not None)
            if (needed := paths_needed(study, valuations, workspace)) is None:
                break
            study = with_terms(study, paths=needed)
        for valuation in valuations if period else ():
            lay_out("", grid.books[valuation.key], valuation.labels)
        for label in study.stress if with_stresses else ():
            workspace.variation = f"stress.{label}"
            outcome = grid.under(stressed(study, label), valuations, functools.partial(lay_out, label))
            workspace.note(unmoved(label, valuations, outcome[0]))
            stresses.append(Variation.of({"stress": label}, valuations, *outcome))
        for values, varied in _swept(study) if valuations else ():
            workspace.variation = ", ".join(f"{key} = {value}" for key, value in values.items())
            workspace.note(_kept_from_tape(values, loans, read.options))
            outcome = _value_again(grid, varied, tape_for(varied, tape, read_before), skipped["row"])
            sweeps.append(Variation.of(sweep_name(values), valuations, *outcome))
        workspace.variation = ""
        results = Findings.of(study, workspace, valuations, failures, sweeps, stresses)
    accounts = {"reconciliation": read.reconciliation(), "mapping": read.uses}
    matching = pd.concat(flows, ignore_index=True).fillna(0.0) if flows else None
    return attrs.evolve(
        results,
        cash_flows=matching,
        causes=read.causes,
        options=tuple(read.options),
        tape=loans,
        skipped=skipped,
        tape_hashes=hashes,
        **accounts,
    )


def _hash_of(loans: pd.DataFrame, options: Sequence[str]) -> str:
    texts = {name: loans[name].map(as_text) for name in options if loans[name].dtype != float}
    return fingerprint(loans.assign(**texts))


@attrs.frozen(eq=False)
class BookGrid:
    """A tape's loans under every combination of a study's models."""

    study: Study
    loans: pd.DataFrame
    options: Sequence[str]
    workspace: Workspace
    run: Runner
    loan_by_loan: bool
    #: Those that were valued, if they are kept.
    books: dict[tuple[str, ...], Book] = attrs.field(factory=dict, init=False)

    @property
    def mixed(self) -> bool:
        return bool((self.loans["product"] != "").any())

    @property
    def wanted(self) -> list[dict[str, str]]:
        wanted = [c | {"contract": MIXED} if self.mixed else c for c in combinations(self.study)]
        return list({tuple(c.values()): c for c in wanted}.values())

    def value(self, keep: bool = False) -> Valued:
        def one(setting: Setting) -> Valuation:
            book = self.book(setting.combination, setting.labels)
            if keep or self.study.stress:
                self.books[tuple(setting.labels.values())] = book
            return book.value(setting, Reporting.of(self.study).holding({}))

        wanted = self.wanted
        cells = len(wanted) * len(self.loans)
        limits.check(cells, limits.PATH_VALUES, "loans x grid cells", "Use fewer models at a time.")
        return self._value_all(self.study, wanted, one)

    def _value_all(self, study: Study, wanted: list[dict[str, str]], value: Callable[[Setting], Valuation]) -> Valued:
        houses = self.loans["house_value"].sum()
        return value_all(self.workspace, study, wanted, _extremes(self.loans), value, houses, check_contracts=False)

    def book(self, combination: Combination, labels: Mapping[str, str]) -> Book:
        study = self.study
        products = self.loans["product"].replace("", next(iter(study.contract))) if self.mixed else labels["contract"]
        own = with_continuous_rates(self.loans.assign(product=products), study.compounding)
        contracts = {
            p: continuous(c, study.compounding) for p, c in study.contract.items() if (own["product"] == p).any()
        }
        for contract in contracts.values():
            check_needs(contract, combination.market, labels["economy"])
        return Book(
            combination,
            own,
            contracts,
            self.run,
            self.loan_by_loan,
            options=self.options,
            compounding=study.compounding,
            exact=study.exact,
            level=study.levels[0],
            dated=Reporting.of(study).dated,
        )

    def under(
        self, stress: Study, base: list[Valuation], seen: Callable[[Book, dict[str, str]], None] | None = None
    ) -> Valued:
        """The books that were valued, on the terms that were settled for them.

        Each is `seen` afterwards, if at all, and then has no table of loans.
        """

        def shocked(setting: Setting) -> Valuation:
            held = Reporting.of(setting.study).holding(next(v._terms for v in base if v.labels == setting.labels))
            book = self.books[tuple(setting.labels.values())].under(setting, self.study)
            valuation = book.value(setting, held, by_loan=seen is None)
            if seen is not None:
                seen(book, setting.labels)
            return valuation

        return self._value_all(stress, [v.labels for v in base], shocked)


def baseline_book(study: Study, loans: pd.DataFrame, options: Sequence[str], workspace: Workspace, run: Runner) -> Book:
    """The loans under the study's baseline models, ready to be valued."""
    labels = {kind: study.baseline.get(kind) or next(iter(getattr(study, kind))) for kind in GRID_KINDS}
    models = (labels["mortality"], labels["termination"], labels["economy"])
    combination = workspace.combination(study, *models, _extremes(loans))
    return BookGrid(study, loans, options, workspace, run, False).book(combination, labels)


def with_continuous_rates(loans: pd.DataFrame, compounding: str) -> pd.DataFrame:
    if compounding == "continuous":
        return loans
    return loans.assign(**{key: np.log1p(loans[key]) for key in ("rate", "margin", *OWN_RATES) if key in loans})


def _for_one_loan(key: str) -> bool:
    return key.split(".")[0] in ("borrower", "risk", "longevity_tvar")


def _swept(study: Study) -> Iterator[tuple[dict[str, Any], Study]]:
    lists = {key: values for key, values in study.sweep.items() if not _for_one_loan(key)}
    points = [point for point in lists.pop("points", ()) if not any(map(_for_one_loan, point))]
    return swept(with_terms(study, sweep=lists | {"points": points}))


def given_by_tape(keys: Iterable[str], loans: pd.DataFrame) -> list[str]:
    """The contracts' options among these study keys of which some loan has its own."""
    names = {key.split(".")[-1] for key in keys if key.startswith("contract.")}
    return [name for name in sorted(names) if name in loans and loans[name].notna().any()]


def _kept_from_tape(values: dict[str, Any], loans: pd.DataFrame, options: Sequence[str]) -> list[str]:
    own = given_by_tape(values, loans[list({"rate", "margin", *options})])
    return [f"The sweep sets `{name}`, and loans that have their own on the tape keep it." for name in own]


def _value_again(base: BookGrid, study: Study, read: Tape, skipped: pd.Series) -> Valued:
    """The same rows under a swept study, which may read them otherwise. Leaving one out would pass for a change."""
    check_rows(read, study, base.workspace)
    grid = attrs.evolve(base, study=study, options=read.options)
    for row in sorted(read.problems.keys() - set(skipped)):
        return [], [Failure(labels, f"{read.name}, row {row}: {read.problems[row][0]}") for labels in grid.wanted]
    loans = read.loans.drop(skipped, errors="ignore").reset_index()
    return attrs.evolve(grid, loans=loans).value()


def tape_for(study: Study, tape: Any, read_before: bool = False, by: Sequence[str] = ()) -> Tape:
    """A file, a DataFrame or a table of keys, read as the study's [data.tape] and contracts ask."""
    purpose = attrs.evolve(purpose_of(study), read_before=read_before, by=tuple(by))
    keys = dict(tape) if isinstance(tape, Mapping) else {"file": tape}
    return Tape(keys.pop("file", None), keys, attrs.evolve(purpose, keys=None) if read_before else purpose)


def purpose_of(study: Study) -> Purpose:
    options: dict[str, Any] = {}
    bearing: set[str] = set()
    highest: dict[str, float] = {}
    for contract in study.contract.values():
        fields = {name: field for name, field in keys_of(type(contract)).items() if name not in MEANINGS}
        options |= {name: hints(type(contract)).get(name, Any) for name in sorted(fields)}
        bearing |= fields.keys() if _uses_first_advance(contract) else fields.keys() - {"first_advance"}
        highest |= {name: most for name, field in fields.items() if (most := highest_decimal(field)) is not None}
    if study.data.tape is not None and study.data.tape.completion_curves is not None:
        options.setdefault("first_advance", float | None)
    return Purpose(
        keys=study.data.tape,
        options=options,
        bearing=frozenset(bearing),
        highest=highest,
        compounding=study.compounding,
        year=study.start_year,
    )


def _uses_first_advance(contract: Any) -> bool:
    """A first advance matters only where a charge is a share of it."""
    return getattr(contract, "charge_on", "advance") == "advance" or getattr(contract, "gilt_term", None) is not None


def check_rows(tape: Tape, study: Study, workspace: Workspace) -> None:
    """Flag the rows that this study cannot value."""
    loans = tape.loans
    for age, sex in (("age", "sex"), ("age2", "sex2")):
        ages = loans[age].to_numpy()
        tape.flag((ages >= study.max_age) & (ages <= 129), f"{age} {{}} is not below max_age, {study.max_age}", ages)
        rated = rated_ages(loans, age).to_numpy()
        tape.flag((rated >= study.max_age) & (ages < study.max_age), f"{age} {{}}, as rated, is past max_age", rated)
        ages = rated
        for value in sorted(set(loans[sex].unique()) - {"", "?"}):
            firsts = []
            sexes = SEXES if value == MIXED_SEX else [value]
            for (label, model), own in itertools.product(study.mortality.items(), sexes):
                try:
                    held = population_for(model, study.data.mortality, own, study.start_year).ages[0]
                    if ((loans[sex] == value) & (ages >= 0) & (ages < held)).any():
                        # A fit may reach younger ages than its data.
                        held = min(held, workspace.projection(study, label, own).fit.population.ages[0])
                    firsts.append(held)
                except RevmortError:
                    continue  # It is reported when the model is fitted.
            first = max(firsts, default=0)
            tape.flag(
                (loans[sex] == value) & (ages >= 0) & (ages < first),
                f"{age} {{}} is below the mortality table, which starts at {first}",
                ages,
            )
    products = loans["product"].to_numpy()
    if (products != "").any():
        allowed = [*study.contract, *([""] if len(study.contract) == 1 else [])]
        tape.flag(
            ~loans["product"].isin(allowed),
            f"product '{{}}' is not one of the study's contracts ({listing(study.contract)}); "
            "map it in `products` under [data.tape]",
            products,
        )
    for label in study.economy:
        try:
            known = [
                name.removeprefix(REGION)
                for name in workspace.market(study, label)[0].provides
                if name.startswith(REGION)
            ]
        except RevmortError:
            continue
        if known:
            tape.flag(
                ~loans["region"].isin([*known, ""]),
                f"region '{{}}' is not in economy.{label} ({listing(sorted(known), 5)})",
                loans["region"].to_numpy(),
            )


def _extremes(loans: pd.DataFrame) -> list[Borrower]:
    """The borrowers against which the models are checked: the youngest and oldest of each sex, and one in each region.

    The first is the youngest of all, whose grid is the book's.
    """
    firsts, seconds = loans["age"].groupby(loans["sex"]), loans["age2"].dropna().groupby(loans["sex2"])
    ends = [row for ages in (firsts, seconds) for end in (ages.idxmin(), ages.idxmax()) for row in end]
    ends += [ages.idxmin() for key in ("age", "age2") if len(ages := rated_ages(loans, key).dropna())]
    ends += [row for key in OWN_RATES if key in loans for row in loans[key].dropna().index[:1]]
    rows = dict.fromkeys([*ends, *loans.drop_duplicates("region").index])
    return sorted((borrower_of(loans.loc[row]) for row in rows), key=lambda borrower: borrower.youngest)
