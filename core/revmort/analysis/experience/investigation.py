"""An experience study from end to end."""

import datetime
import itertools
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, get_args

import attrs
import numpy as np
import pandas as pd

from revmort.analysis.experience import glm, ratios
from revmort.analysis.experience.expected import DeathRates, LifeHazards, LoanHazards, Unknown
from revmort.analysis.experience.exposure import Method
from revmort.analysis.experience.lines import study_lines
from revmort.analysis.experience.spells import DAYS_IN_YEAR, NEVER, Window, with_day_numbers, year_of
from revmort.analysis.experience.tally import ANY_BASIS, CAUSES, OWN, TIMES, Basis, Tally
from revmort.data.tape.history import LoanHistory
from revmort.engine.sampling import Sampling
from revmort.engine.workspace import Workspace
from revmort.interfaces.termination import require_tags
from revmort.study import study_file
from revmort.study.definition import Study
from revmort.support.errors import RevmortError, collecting, in_file, listing, suggest, warn
from revmort.support.options import continuous
from revmort.support.plain import plain

_EPOCH = datetime.date(1970, 1, 1)
#: The names of a table's own columns.
_TAKEN = ("cause", "mortality", "termination", "exits", "exposure", "expected", "ratio", "credibility")
_TAKEN_IN_A_FIT = ("calendar_year", "life", "base", "assumed", glm.LEVEL)


@attrs.frozen(kw_only=True, eq=False)
class Investigation:
    #: A row for each cause, each value of `by`, and each pair of a mortality and a termination model.
    table: pd.DataFrame = attrs.field(repr=False)
    #: The same by cause alone.
    totals: pd.DataFrame = attrs.field(repr=False)
    start: datetime.date
    end: datetime.date
    method: Method
    by: tuple[str, ...]
    #: The number of loans that were read, less any bad rows.
    loans: int
    #: With `fit`: each cause's level and multiples, with their standard errors and credibility.
    fitted: pd.DataFrame | None = attrs.field(default=None, repr=False)
    #: With `fit`: the lines to add to a study.
    lines: str | None = attrs.field(default=None, repr=False)
    #: The bad rows that were left out, and the use of each of the history's columns.
    skipped: pd.DataFrame = attrs.field(repr=False)
    mapping: pd.DataFrame = attrs.field(repr=False)
    warnings: list[str] = attrs.field(repr=False)
    #: The tables by age, policy year and calendar year, for charts.
    _margins: Mapping[str, pd.DataFrame] = attrs.field(repr=False)
    _name: str = attrs.field(repr=False)
    _hashes: Mapping[str, str] = attrs.field(repr=False)
    _inputs: list[Path] = attrs.field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints and experience.json holds."""
        settings = {"from": str(self.start), "to": str(self.end), "method": self.method, "by": self.by}
        tables = {"experience": self.table, "totals": self.totals, "skipped": self.skipped, "mapping": self.mapping}
        fit = {} if self.fitted is None else {"fit": self.fitted, "lines": self.lines}
        record = {"versions": {"revmort": version("revmort")}, "data": self._hashes}
        rest = {"loans": self.loans, "warnings": self.warnings, "record": record}
        return plain({"format": study_file.FORMAT} | settings | tables | fit | rest)


@attrs.frozen(kw_only=True)
class Question:
    start: datetime.date | None
    end: datetime.date
    by: tuple[str, ...]
    method: Method
    fit: bool

    def __attrs_post_init__(self) -> None:
        if self.method not in get_args(Method):
            raise RevmortError(f"there is no method '{self.method}'. {suggest(self.method, get_args(Method))}")
        if self.start and self.start > self.end:
            raise RevmortError(f"the study would run from {self.start} to {self.end}. Give the earlier date first.")
        if taken := [name for name in self.by if name in _TAKEN]:
            raise RevmortError(f"the table has its own '{taken[0]}'. To break down by such a column, rename it.")
        if self.fit and (unusable := [name for name in self.by if name in _TAKEN_IN_A_FIT]):
            raise RevmortError(f"a price cannot be rated by '{unusable[0]}'. Leave it out of a fit.")


def investigate(study: Study, given: Any, question: Question, skip_bad_rows: bool) -> Investigation:
    with in_file(study.file):
        study.require("mortality")
    history = LoanHistory(given, study.data.tape, question.end, [name for name in question.by if name not in OWN])
    loans, skipped = history.split(skip_bad_rows)
    loans, workspace = with_day_numbers(loans), Workspace()
    start = question.start or min(_EPOCH + datetime.timedelta(int(loans["completion"].min())), question.end)
    window = Window((start - _EPOCH).days, (question.end - _EPOCH).days)
    workspace.note_data(study)
    workspace.note(f"{history.name}: {message}" for message in history.warnings)
    if len(skipped):
        workspace.note([f"{len(skipped):,} bad row(s) of {history.name} were left out: {listing(skipped['row'])}."])
    with in_file(study.file), collecting() as messages:
        models = _Models(study, workspace, loans, window)
        labels = [{"mortality": m, "termination": t} for m, t in itertools.product(study.mortality, study.termination)]
        tally = Tally(window, question.method, [models.basis(**own) for own in labels], question.by)
        sums = tally.sums(loans, [question.by, (), *([name] for name in TIMES)])
        if not sums or sums[0].empty:
            raise RevmortError(
                f"no loan of {history.name} has exposure from {start} to {question.end}. Check the dates."
            )
        table, totals, *margins = (ratios.table_of(own, labels) for own in sums)
        fitted = _fitted(models, loans, question.by) if question.fit else None
    workspace.note(messages)
    hashes = study_file.hashes(study) | history.reading.files
    return Investigation(
        table=table,
        totals=totals,
        start=start,
        end=question.end,
        method=question.method,
        by=question.by,
        loans=len(loans),
        fitted=fitted,
        lines=None if fitted is None else study_lines(fitted, question.by, models.baseline("mortality")),
        skipped=skipped,
        mapping=history.uses,
        warnings=workspace.warnings,
        margins=dict(zip(TIMES, margins, strict=True)),
        name=history.name,
        hashes={Path(name).name: digest for name, digest in hashes.items()},
        inputs=study_file.inputs(study, history.reading.files),
    )


class _Models:
    """The study's models, over the years that the history needs."""

    def __init__(self, study: Study, workspace: Workspace, loans: pd.DataFrame, window: Window) -> None:
        self._study, self._workspace, self.window = study, workspace, window
        began = int(loans["completion"].min())
        self._years = range(int(year_of(max(began, window.first))), int(year_of(window.last)) + 1)
        follows_states = any(model.has_states for model in study.termination.values())
        self._table_years = range(int(year_of(began)), self._years.stop) if follows_states else self._years
        ages = _ages_by_sex(loans, window) if self._years else {}
        self._rates = {
            label: {sex: self._death_rates(label, sex, *own) for sex, own in ages.items()} for label in study.mortality
        }

    def _death_rates(self, label: str, sex: str, youngest: float, oldest: float) -> DeathRates:
        study = self._study
        data = study.mortality[label].data or study.data.mortality
        if sex == "total" and data and data.populations.keys() == {"female", "male"}:
            warn(f"mortality.{label} has no table for both sexes, so a life of unknown sex takes the mean of the two.")
            female, male = (self._death_rates(label, own, youngest, oldest) for own in ("female", "male"))
            return female.blended(male)
        projection, sampling = (
            self._workspace.projection(study, label, sex),
            Sampling(study.seed, min(study.paths, 2000)),
        )
        with self._workspace.about(f"mortality.{label}"):
            rates = DeathRates(projection, sampling, self._table_years, study.max_age)
            if youngest < rates.ages.start - 0.01 or oldest > rates.ages.stop + 0.01:
                warn(
                    f"The history has {sex} lives from age {youngest:.0f} to {oldest:.0f}, and the death rates run "
                    f"from {rates.ages[0]} to {rates.ages[-1]}. Other ages take the nearest rate."
                )
            held = projection.fit.population.years
            if projection.fit.population.dated and self._years[0] < held[0]:
                warn(f"Its death rates begin in {held[0]}, and earlier years take that year's.")
        return rates

    def baseline(self, kind: str) -> str:
        return self._study.baseline.get(kind) or next(iter(getattr(self._study, kind)))

    def basis(self, mortality: str, termination: str) -> Basis:
        model = continuous(self._study.termination[termination], self._study.compounding)
        require_tags(model)
        if model.own_exits:
            warn(f"termination.{termination} writes its own `exits`, which give no rates to compare with.")
            return Basis(Unknown(), Unknown())
        return Basis(LifeHazards(self._rates[mortality], model, self._years), LoanHazards(model))

    def bare(self, mortality: str) -> Basis:
        return Basis(LifeHazards(self._rates[mortality], None, self._years), LoanHazards(None))


def _ages_by_sex(loans: pd.DataFrame, window: Window) -> dict[str, tuple[float, float]]:
    """The youngest and oldest rated ages that are exposed."""
    parts = []
    for suffix in ("", "2"):
        first = np.maximum(loans["completion"], window.first)
        last = np.minimum(np.minimum(loans[f"left{suffix}"], loans["closed"]), window.last)
        birth, rating = loans[f"birth{suffix}"], loans.get(f"age_rating{suffix}", 0)
        ages = {"low": (first - birth) / DAYS_IN_YEAR + rating, "high": (last - birth) / DAYS_IN_YEAR + rating}
        parts.append(pd.DataFrame(ages | {"sex": loans[f"sex{suffix}"]})[(birth < NEVER) & (first <= last)])
    ends = pd.concat(parts).groupby("sex").agg({"low": "min", "high": "max"})
    return {str(sex): (low, high) for sex, low, high in ends.itertuples()}


def _fitted(models: _Models, loans: pd.DataFrame, factors: Sequence[str]) -> pd.DataFrame:
    """Always on days in force, against the study's baseline."""
    mortality = models.baseline("mortality")
    bases = [models.bare(mortality), models.basis(mortality, models.baseline("termination"))]
    [sums] = Tally(models.window, "days", bases, factors).sums(
        loans.drop(columns="balance", errors="ignore"), [factors]
    )
    names = {"exits": ("exits", ANY_BASIS), "exposure": ("exposure", ANY_BASIS)}
    names |= {"base": ("expected", 0), "assumed": ("expected", 1)}
    cells = pd.DataFrame({name: sums[figure, "count", basis] for name, (figure, basis) in names.items()}).reset_index()
    if "age" in factors:
        cells["age"] -= cells["age"] % glm.AGE_BAND
    tables = []
    for cause in CAUSES:
        # A price cannot tell when a couple's loan becomes a survivor's, and so cannot rate its prepayment by sex.
        own = [factor for factor in factors if (cause, factor) != ("prepayment", "sex")]
        sums = cells[cells["cause"] == cause].groupby(["cause", *own], as_index=False)[list(names)].sum()
        tables.append(glm.fit_cause(cause, sums, own))
    table = pd.concat(tables)
    return table[["cause", *table.columns.drop("cause")]].reset_index(drop=True)
