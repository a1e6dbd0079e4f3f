"""The fits and paths of a run, shared by all its cells and variations."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import attrs

from revmort.engine.combination import Combination
from revmort.engine.diagnostics.common import Diagnostics
from revmort.engine.diagnostics.economy import LONG_RUN, about_economy
from revmort.engine.diagnostics.life_table import about_life_table
from revmort.engine.diagnostics.mortality import about_mortality, about_window
from revmort.engine.diagnostics.series import WatchedHistory
from revmort.engine.lives import Projection
from revmort.engine.markets import FittedEconomy, fit_plain, market_of
from revmort.engine.sampling import Sampling
from revmort.engine.store import Store
from revmort.engine.stress.models import with_care, with_deaths, with_economic_shocks, with_prepayment
from revmort.interfaces.contract import Contract
from revmort.interfaces.economy import OVERLAYS, EconomyFit
from revmort.interfaces.fitting import population_for
from revmort.model.borrower import Borrower
from revmort.model.closure import Closure
from revmort.model.grid import Grid
from revmort.model.scenarios import REGION
from revmort.model.sexes import by_sex, refuse_unknown_sex
from revmort.study.definition import Study
from revmort.study.plugin_files import changed_plugins
from revmort.study.stress import Shocks
from revmort.study.study_file import origins
from revmort.support import limits, progress
from revmort.support.errors import RevmortError, collecting, listing, suggest, under_key, warn
from revmort.support.hashing import fingerprint
from revmort.support.options import continuous, with_terms

T = TypeVar("T")

_MOST_FITS = 200


class Workspace:
    """Fits each model once, whatever asks for it, and gathers the warnings."""

    def __init__(self) -> None:
        self.store = Store()
        self.warnings: list[str] = []
        #: The sweep or stress that is being valued, if any.
        self.variation = ""
        #: Whether models are checked for doubtful inputs, which takes simulations of their own.
        self._diagnoses = True
        self._fits: dict[str, Any] = {}
        self._histories: dict[str, WatchedHistory] = {}
        self._checked: dict[str, Diagnostics] = {}
        self._raised: dict[tuple[str, ...], str] = {}

    def renewed(self, diagnoses: bool = True) -> "Workspace":
        """A workspace for another run: it shares these fits, unless they have grown too many, and nothing else."""
        fresh = Workspace()
        fresh._diagnoses = diagnoses
        if len(self._fits) <= _MOST_FITS:
            fresh._fits, fresh._histories, fresh._checked = self._fits, self._histories, self._checked
        return fresh

    @contextmanager
    def about(self, key: str) -> Iterator[None]:
        """Put a study key in front of the errors and warnings raised inside."""
        with collecting() as messages:
            try:
                with under_key(key):
                    yield
            finally:
                self.note(f"{key}: {message}" for message in messages)

    @contextmanager
    def varied(self, variation: str) -> Iterator[None]:
        """Name a further variation in the warnings raised inside."""
        before = self.variation
        self.variation = f"{before} and {variation}" if before else variation
        try:
            yield
        finally:
            self.variation = before

    def note(self, messages: Iterable[str]) -> None:
        self.warnings = list(dict.fromkeys([*self.warnings, *messages]))

    def note_data(self, study: Study) -> None:
        self.note(f"{key}: {message}" for key, origin in origins(study) for message in origin.get("warnings", ()))
        self.note(changed_plugins(study))

    def note_diagnostics(self, key: str, diagnostics: Diagnostics, sex: str = "") -> None:
        """Note each warning about a study key as it was first raised, so that variations do not repeat it."""
        for check, message in diagnostics.items():
            where = f"{key} (with {self.variation})" if self.variation else key
            self.note([self._raised.setdefault((key, sex, check), f"{where}: {message}")])

    def diagnose_mortality(self, study: Study, label: str, sex: str, age: float) -> None:
        projection = self.projection(study, label, sex)
        key = fingerprint(projection.key, int(age), study.start_year)
        if key not in self._checked:
            self._checked[key] = about_mortality(projection, age, study.start_year)
        self.note_diagnostics(f"mortality.{label}", self._checked[key], sex)
        key = fingerprint(key, projection.model.factor, projection.model.closure, study.max_age)
        if key not in self._checked:
            self._checked[key] = about_life_table(projection, age, Grid(0, 1, study.start_year, study.max_age))
        self.note_diagnostics(f"mortality.{label}", self._checked[key], sex)

    def diagnose_economy(self, study: Study, label: str, regions: set[str | None], horizon: Grid | None = None) -> None:
        market, fit_key = self.market(study, label)
        horizon = horizon or Grid(LONG_RUN * study.steps_per_year, study.steps_per_year, study.start_year)
        ordered = sorted(regions, key=str)
        key = fingerprint(fit_key, horizon, ordered)
        if key not in self._checked:
            self._checked[key] = about_economy(market, self._histories[fit_key], horizon, ordered, study.compounding)
        self.note_diagnostics(f"economy.{label}", self._checked[key])

    def _once(self, key: str, doing: str, make: Callable[[], T]) -> T:
        if key not in self._fits:
            progress.report(doing)
            try:
                self._fits[key] = make()
            except RevmortError as error:
                self._fits[key] = error
        if isinstance(self._fits[key], RevmortError):
            raise self._fits[key]
        return self._fits[key]

    def projection(self, study: Study, label: str, sex: str) -> Projection:
        model = continuous(study.mortality[label], study.compounding)
        with self.about(f"mortality.{label}"):
            population = population_for(model, study.data.mortality, sex, study.start_year, study.data.reference)
            # The stress and the closure act after the fit, so changing them needs no new one.
            unstressed = with_terms(model, factor=1.0, closure=Closure())
            seed = study.seed if model.bootstrap else 0
            key = fingerprint(unstressed, population, seed)
            projection = self._once(
                key, f"Fitting {label} ({sex})", lambda: Projection.of(unstressed, population, seed)
            )
            for message in projection.warnings:
                warn(message)
        if key not in self._checked:
            self._checked[key] = about_window(projection, population)
        self.note_diagnostics(f"mortality.{label}", self._checked[key])
        data = model.data or study.data.mortality
        return attrs.evolve(projection, model=model, selection=data.attrs.get("selection") if data else None)

    def market(self, study: Study, label: str) -> tuple[FittedEconomy, str]:
        """The fitted generator, and a key to its paths before stresses."""
        model = continuous(study.economy[label], study.compounding)
        unstressed = with_terms(model, **dict.fromkeys(OVERLAYS, 0.0))
        key = fingerprint(unstressed, study.history)

        def fit_noting() -> tuple[EconomyFit, list[str]]:
            self._histories[key] = history = WatchedHistory.of(study.history)
            with collecting() as messages:
                return fit_plain(unstressed, history), messages

        with self.about(f"economy.{label}"):
            fit, messages = self._once(key, f"Fitting {label}", fit_noting)
            for message in messages:
                warn(message)
        return market_of(model, fit), key

    @staticmethod
    def sampling(study: Study) -> Sampling:
        return Sampling(study.seed, study.paths, study.antithetic, study.sampling)

    @staticmethod
    def grids(study: Study, age: float) -> tuple[Grid, Grid]:
        """The grid of a loan from this age, and the one that runs on to the latest settlement."""
        grid = Grid(0, study.steps_per_year, study.start_year, study.max_age, study.exit_at)
        steps = grid.steps_from(age)
        delay = max((round(contract.delay * study.steps_per_year) for contract in study.contract.values()), default=0)
        limits.check(steps + delay, limits.STEPS, "steps", "Lower steps_per_year, max_age or sale_delay.")
        return attrs.evolve(grid, steps=steps), attrs.evolve(grid, steps=steps + delay)

    def combination(
        self, study: Study, mortality: str, termination: str, economy: str, borrowers: list[Borrower]
    ) -> Combination:
        """The models for the first borrower, checked against all of them, on a grid long enough for any."""
        grid, horizon = self.grids(study, min(borrower.youngest for borrower in borrowers))
        lives = {life for borrower in borrowers for _, one in by_sex(borrower) for life in one.lives}
        if study.termination[termination].reads_person or study.termination[termination].has_states:
            for borrower in borrowers:
                refuse_unknown_sex(borrower, f"termination.{termination} reads each person")
        projections: dict[str, Projection] = {
            sex: self.projection(study, mortality, sex) for sex in sorted({life.sex for life in lives})
        }
        with self.about(f"mortality.{mortality}"):
            for life in sorted(lives, key=lambda life: (life.rated_age, life.sex)):
                if life.age_rating and life.rated_age >= grid.max_age:
                    raise RevmortError(f"age_rating takes a life to {life.rated_age:g}, past max_age. Lower it.")
                projections[life.sex].check(life.rated_age, grid.start)
        market, key = self.market(study, economy)
        regions = {borrower.region for borrower in borrowers}
        with self.about(f"economy.{economy}"):
            _check_market(market, study, regions)
        if self._diagnoses:
            for sex in projections:
                self.diagnose_mortality(study, mortality, sex, min(life.rated_age for life in lives if life.sex == sex))
            self.diagnose_economy(study, economy, regions, horizon)
        combination = Combination(
            projections=projections,
            termination=continuous(study.termination[termination], study.compounding),
            market=market,
            market_key=key,
            borrower=continuous(borrowers[0], study.compounding),
            grid=grid,
            horizon=horizon,
            sampling=self.sampling(study),
            diversified=study.risk == "pool" or not market.has_tails,
            store=self.store,
            single_loan=study.risk == "loan",
        )
        if any(one.held_spread is not None for one in borrowers) and not study.measure:
            self.note(["held_spread is in none of these figures. It is read by a measure, such as `spread`."])
        if any(one.rate_at_completion is not None for one in borrowers) and not combination.termination.reads_paths:
            self.note([f"termination.{termination} does not respond to rates, so rate_at_completion has no effect."])
        shocks, under = (
            Shocks.of((study.stress[label] for label in study.applied), study.compounding),
            " and ".join(f"stress.{label}" for label in study.applied),
        )
        with self.about(f"economy.{economy} (with {under})"):
            combination = with_economic_shocks(combination, shocks)
            for region in sorted(shocks.regional_falls.keys() - regions):
                warn(f"house_price_fall_by_region names '{region}', where no house is.")
        with self.about(f"termination.{termination} (with {under})"):
            combination = with_care(with_deaths(combination, shocks), shocks.care)
            return with_prepayment(combination, shocks.prepayment, shocks.prepayment_chance)


def _check_market(market: FittedEconomy, study: Study, regions: set[str | None]) -> None:
    missing = sorted({"house_price", "short_rate"} - market.provides)
    if missing:
        name = missing[0]
        raise RevmortError(f"it provides no '{name}', which every price needs. Add that series to the generator.")
    if market.max_paths is not None and study.paths != market.max_paths:
        if study.paths > market.max_paths:
            raise RevmortError(f"it holds {market.max_paths:,} paths. Set paths = {market.max_paths} in the study.")
        warn(f"Only the first {study.paths:,} of its {market.max_paths:,} paths are used.")
    known = sorted(name.removeprefix(REGION) for name in market.provides if name.startswith(REGION))
    for region in sorted(regions - {None}, key=str) if known else ():
        if region not in known:
            raise RevmortError(f"it has no region '{region}'. {suggest(region, known)}")
    if known and None in regions:
        warn(f"With no region named, the aggregate index is used. Its regions are {listing(known)}.")
    if not known and regions - {None}:
        warn("It has no regional indices, so the aggregate index is used.")


def check_needs(contract: Contract, market: FittedEconomy, economy: str) -> None:
    needs = contract.needs() - market.provides
    for name in sorted(needs - {"yield_curve"}):
        if hasattr(contract, name):
            raise RevmortError(f"economy.{economy} provides no '{name}'. Give the contract its own `{name}`.")
        raise RevmortError(
            f"it needs the series '{name}', which economy.{economy} does not provide. Give that generator "
            f"{name} (`revmort plugins {market.model.name}` lists its options), or choose terms that do without."
        )
    if needs and not any(name.startswith("yield_") for name in market.provides):
        warn(f"economy.{economy} has no yield curve, so each year's curve is taken as flat at the short rate.")
