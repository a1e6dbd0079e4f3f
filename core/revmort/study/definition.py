"""A study: data, a borrower, and the models to combine."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import attrs
import pandas as pd

from revmort.data import read_mortality, read_series
from revmort.data.files import relative_to
from revmort.data.tape.keys import TapeSource, study_keys
from revmort.interfaces.contract import Cashflows, Contract
from revmort.interfaces.economy import EconomicScenarioGenerator
from revmort.interfaces.given_fits import model_for
from revmort.interfaces.measure import Measure
from revmort.interfaces.model import Model
from revmort.interfaces.mortality import MortalityModel
from revmort.interfaces.termination import TerminationModel
from revmort.model.borrower import Borrower
from revmort.model.history import History
from revmort.model.population import MortalityData
from revmort.study import study_file
from revmort.study.defaults import defaults
from revmort.study.stress import Stress, dotted_keys
from revmort.support import limits
from revmort.support.entries import GRID_KINDS
from revmort.support.errors import OptionError, RevmortError, UnknownKeyError, in_file, suggest, under_key
from revmort.support.options import data_option, option, read_with, solved_field, with_terms
from revmort.support.structure import build, structure


def _series(tables: Any) -> dict[str, pd.Series]:
    with under_key("economy"):
        tables = structure(tables, dict[str, Any])
        read = {}
        for name, keys in tables.items():
            with under_key(name):
                read[name] = read_with(read_series, keys)
    return read


def _references(tables: Any) -> dict[str, MortalityData]:
    with under_key("reference"):
        tables = structure(tables, dict[str, Any])
        if "" in tables or tables.keys() & {"file", "deaths", "exposures"}:
            raise OptionError("", "each reference needs a name: write [data.reference.NAME] above its keys.")
        read = {}
        for name, keys in tables.items():
            with under_key(name):
                read[name] = read_with(read_mortality, keys)
    return {name: data for name, data in read.items() if data is not None}


@attrs.frozen(kw_only=True, eq=False)
class Data:
    """The [data] table."""

    mortality: MortalityData | None = data_option(read_mortality, None, "Deaths and exposures, or rates.")
    economy: dict[str, pd.Series] = attrs.field(factory=dict, converter=_series, metadata={"help": "Series by name."})
    reference: dict[str, MortalityData] = attrs.field(
        factory=dict,
        converter=_references,
        metadata={"help": "Other populations by name, for models that use them. Each has the keys of `mortality`."},
    )
    tape: TapeSource | None = attrs.field(
        default=None, converter=study_keys, metadata={"help": "How to read a lender's tape."}
    )


@attrs.frozen(kw_only=True)
class BacktestPlan:
    """Rolling-origin forecasts."""

    horizon: int = option(5, "Years ahead.", at_least=1, at_most=50)
    origins: int = option(3, "How many origins. 0 leaves backtests out of the report.", at_least=0, at_most=100)
    spacing: int = option(5, "Years between origins.", at_least=1)
    paths: int = option(1000, "Paths for each forecast.", at_least=2, at_most=20_000)
    interval: float = option(0.9, "The central interval whose coverage is counted.", above=0, at_most=0.999)


@attrs.frozen(kw_only=True, eq=False)
class Refused(Contract):
    """Stands in for a contract with bad terms, so that the rest of a grid still runs."""

    name: ClassVar[str] = "refused"
    table: Any
    problem: str

    def needs(self) -> set[str]:
        raise RevmortError(self.problem)

    def cashflows(self, case: Any) -> Cashflows:
        raise RevmortError(self.problem)


def _section(interface: type[Model]) -> Callable[[Any], dict[str, Any]]:
    """Models by label, from tables or objects. A lone object is labelled by its name."""

    def convert(given: Any) -> dict[str, Any]:
        if isinstance(given, Model):
            given = {given.name: given}
        with under_key(interface.kind):
            tables = structure(given, dict[str, Any])
            for label in tables:
                with under_key(label):
                    tables[label] = model_for(tables[label], interface.kind)
            if isinstance(tables.get("model"), str):
                raise OptionError("", f"each model needs a label: write [{interface.kind}.LABEL] above its keys.")
            return _models(tables, interface)

    return convert


def _models(tables: dict[str, Any], interface: type[Model]) -> dict[str, Any]:
    built: dict[str, Any] = {}
    refusals = []

    def make(label: str, within: tuple[str, ...]) -> Any:
        if label in within:
            raise OptionError("", f"'{label}' is built on itself. Name another model.")
        if label not in built:
            table = tables[label]
            for key in study_file.references(table, interface.kind):
                table = {**table, key: labelled(key, table[key], (*within, label))}
            for key in study_file.model_lists(table, interface.kind):
                table = {**table, key: [labelled(key, item, (*within, label)) for item in table[key]]}
            built[label] = structure(table, interface)
        return built[label]

    def labelled(key: str, item: Any, within: tuple[str, ...]) -> Any:
        if not isinstance(item, str):
            return item
        if item not in tables:
            raise OptionError(key, f"no model is labelled '{item}'. {suggest(item, tables)}")
        return make(item, within)

    for label in tables:
        try:
            with under_key(label):
                make(label, ())
        except OptionError as error:
            if interface is not Contract or isinstance(error, UnknownKeyError):
                raise
            built[label] = Refused(table=tables[label], problem=str(error).removeprefix(label).lstrip(".: "))
            refusals.append(error)
    if refusals and len(refusals) == len(tables):
        raise refusals[0]
    return {label: built[label] for label in tables}


def _terminations(given: Any) -> dict[str, Any]:
    return _section(TerminationModel)(given or defaults("termination"))


def _sweep(table: Any, prefix: str = "") -> dict[str, Any]:
    """Lists of values by dotted key, whether or not the file quotes the keys."""
    flat: dict[str, Any] = {}
    with under_key("sweep"):
        table = structure(table, dict[str, Any])
    for key, values in table.items():
        if isinstance(values, Mapping):
            flat |= _sweep(values, f"{prefix}{key}.")
            continue
        with under_key(f"sweep.{prefix}{key}"):
            flat[prefix + key] = structure(values, bool if prefix + key == "crossed" else tuple[Any, ...])
            if flat[prefix + key] == ():
                raise OptionError("", "the list is empty. Give it values, or remove it.")
            if prefix + key == "points":
                flat[key] = tuple(map(dotted_keys, structure(values, tuple[dict[str, Any], ...])))
                if not all(flat[key]):
                    raise OptionError("", 'a point is empty. Give it keys, as in { "borrower.age" = 65 }.')
    return flat


def _ranges(table: Any) -> dict[str, tuple[float, float]]:
    """Two ends by dotted key, whether or not the file quotes the keys."""
    with under_key("ranges"):
        ranges = structure(dotted_keys(structure(table, dict[str, Any])), dict[str, tuple[float, float]])
        for key, (low, high) in ranges.items():
            if not low < high:
                raise OptionError(key, "give two different ends, the lower first.")
    return ranges


def _models_field(convert: Callable[[Any], dict[str, Any]], help: str) -> Any:
    return attrs.field(factory=dict, converter=convert, metadata={"help": help})


@attrs.frozen(kw_only=True, eq=False)
class Study:
    """Everything a run needs. Its fields are the keys of a study file, and take tables or Python objects."""

    title: str = option("", "A heading for the report.")
    notes: str = option("", "Text for the report: what the data can and cannot show.")
    start: int | None = option(
        None, "The valuation year. Default: the year after the data.", at_least=1700, at_most=2200
    )
    paths: int = option(10_000, "Simulated paths.", at_least=2, at_most=limits.PATHS)
    seed: int = option(1, "The seed of every random stream.", at_least=0)
    steps_per_year: int = option(4, "1, 2, 3, 4, 6 or 12.")
    max_age: int = option(120, "Loans still in force end at this age.", at_least=1, at_most=150)
    exit_timing: Literal["end", "middle", "start"] = option("end", "When in its step a loan is taken to end.")
    compounding: Literal["annual", "continuous"] = option("annual", "How rates are typed, in files too, and reported.")
    sampling: Literal["plain", "sobol"] = option(
        "plain", "`sobol` spreads the paths evenly, for smaller standard errors from as many paths."
    )
    antithetic: bool = option(False, "Pair each path with its mirror image.")
    target_se: float | None = option(None, "Add paths until every NNEG's standard error is below this amount.", above=0)
    max_paths: int = option(1_000_000, "Where `target_se` gives up.", at_least=2, at_most=limits.PATHS)
    levels: tuple[float, ...] = option(
        (0.99,), "Levels of VaR and CVaR. The first is the headline.", above=0, at_most=0.99999
    )
    exact: bool = option(
        False, "Value a large book with no anchor paths, pilot loans or early end, however long that takes."
    )
    risk: Literal["pool", "loan"] = option("pool", "Whose VaR: a large pool of such loans, per loan, or a single loan.")
    longevity_tvar: float | None = option(
        None,
        "A level, such as 0.99, at which to report the TVaR of claims less premiums when only mortality varies.",
        above=0,
        at_most=0.99999,
    )
    baseline: dict[str, str] = option(
        {}, 'What differences are measured from: `{ economy = "var" }`. Default: the first of each.'
    )
    data: Data = option({}, "[data.mortality] and [data.economy].")
    borrower: Borrower | None = option(None, "Who borrows.")
    mortality: dict[str, MortalityModel] = _models_field(_section(MortalityModel), "Models by label.")
    termination: dict[str, TerminationModel] = _models_field(_terminations, "Models by label. Default: death alone.")
    economy: dict[str, EconomicScenarioGenerator] = _models_field(
        _section(EconomicScenarioGenerator), "Models by label."
    )
    contract: dict[str, Contract] = _models_field(_section(Contract), "Models by label.")
    measure: dict[str, Measure] = _models_field(
        _section(Measure), "Models by label. Each adds figures to every result."
    )
    sweep: dict[str, Any] = _models_field(
        _sweep, "Lists of values by dotted key; `crossed = true` runs every mix. `points` lists tables of keys."
    )
    ranges: dict[str, Any] = _models_field(_ranges, "For `revmort sensitivity`: two ends by dotted key.")
    stress: dict[str, Stress] = option({}, "Shocks by label.")
    backtest: BacktestPlan = option({}, "How `revmort backtest` and the report test forecasts.")
    file: str = solved_field("")
    folder: Path | None = solved_field()
    #: For the study of a book's results.json: the hash of its tape.
    tape_hashes: dict[str, str] | None = solved_field()
    #: For the study of a results.json: the hashes of the plugin files that made it.
    plugin_hashes: dict[str, str] | None = solved_field()
    #: For a study under stress: the labels of the stresses, and the study without them.
    applied: tuple[str, ...] = solved_field(())
    unstressed: Any = solved_field()

    def __attrs_post_init__(self) -> None:
        if self.steps_per_year not in (1, 2, 3, 4, 6, 12):
            raise OptionError("steps_per_year", f"must be 1, 2, 3, 4, 6 or 12, not {self.steps_per_year}.")
        if self.antithetic and (self.paths % 2 or self.paths < 4):
            raise OptionError("paths", f"antithetic paths come in pairs. Use {max(4, self.paths + self.paths % 2)}.")
        if not self.levels:
            raise OptionError("levels", "give at least one, such as [0.99].")
        for life in self.borrower.lives if self.borrower else ():
            if life.age >= self.max_age:
                raise OptionError("borrower.age", f"{life.age:g} is not below max_age = {self.max_age}. Change one.")
        for kind, label in self.baseline.items():
            if kind not in GRID_KINDS:
                raise UnknownKeyError(f"baseline.{kind}", f"unknown key. {suggest(kind, GRID_KINDS)}")
            if label not in getattr(self, kind):
                raise OptionError(
                    f"baseline.{kind}", f"no model is labelled '{label}'. {suggest(label, getattr(self, kind))}"
                )

    @classmethod
    def load(cls, path: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> Self:
        """Read a TOML study, or the study recorded in a results.json, with some dotted keys changed."""
        table, folder, record = study_file.read(path)
        study = cls._build(table, changes or {}, os.fspath(path), folder)
        with in_file(study.file):
            study_file.check_hashes(study, record.get("data", {}))
        return with_terms(study, tape_hashes=record.get("tape"), plugin_hashes=record.get("plugins"))

    @classmethod
    def _build(cls, table: dict[str, Any], changes: Mapping[str, Any], file: str, folder: Path | None) -> Self:
        with in_file(file), relative_to(folder):
            if any(key.startswith("termination.") for key in changes) and not table.get("termination"):
                table["termination"] = defaults("termination")
            for key, value in changes.items():
                study_file.set_key(table, key, value)
            return with_terms(build(cls, table), file=file, folder=folder)

    def set(self, changes: Mapping[str, Any]) -> Self:
        """A copy with dotted keys changed: `{"borrower.age": 75, "contract.*.ltv": 0.3}`. None removes a key."""
        return self._build(study_file.to_table(self, record=False), changes, self.file, self.folder)

    def to_dict(self) -> dict[str, Any]:
        """Every key with its value, defaults included, and files by name."""
        return study_file.to_table(self, record=True)

    @property
    def history(self) -> History:
        """The economic series, as a generator's `fit` gets them."""
        return History(self.data.economy, self.steps_per_year, self.compounding)

    @property
    def exit_at(self) -> float:
        """`exit_timing` as a share of the step."""
        return {"start": 0.0, "middle": 0.5, "end": 1.0}[self.exit_timing]

    @property
    def start_year(self) -> int:
        """`start`, or else the year after the mortality data, or else after the economic data, or else this year.

        Mortality data that are projected into the future start this year too.
        """
        if self.start is not None:
            return self.start
        sources = [self.data.mortality] if self.data.mortality else [m.data for m in self.mortality.values() if m.data]
        years = [data.last_year for data in sources if data.last_year is not None]
        present = pd.Timestamp.today().year
        if years:
            firsts = [int(one.years[0]) for data in sources if data.dated for one in data.populations.values()]
            return max(years) + 1 if max(years) <= present else max(present, *firsts)
        ends = [series.index[-1].year + 1 for series in self.data.economy.values()]
        return min(ends, default=present)

    def require(self, *sections: str) -> None:
        """Refuse a study that lacks any of these tables."""
        for section in sections:
            if not getattr(self, section):
                header = section if section == "borrower" else f"{section}.LABEL"
                raise RevmortError(f"there is no [{header}] table. Add one; `revmort init` writes an example.")


StudyLike = Study | str | os.PathLike[str]


def as_study(study: StudyLike, changes: Mapping[str, Any] | None = None) -> Study:
    if isinstance(study, Study):
        return study.set(changes) if changes else study
    return Study.load(study, changes)
