"""One combination of models: its scenarios, exits and cases, block by block."""

import functools
from collections.abc import Hashable, Iterable, Sequence

import attrs
import numpy as np

from revmort.engine.exits import Exits
from revmort.engine.lapsing import lapsing_case, path_causes
from revmort.engine.legs import Legs
from revmort.engine.lives import Projection
from revmort.engine.markets import FittedEconomy, reshaped
from revmort.engine.sampling import Sampling
from revmort.engine.single_house import legs_to_draw, warn_of_drawn_house
from revmort.engine.store import Store
from revmort.engine.volatility import Stretch
from revmort.interfaces.contract import Contract
from revmort.interfaces.termination import TerminationModel, household
from revmort.model.borrower import Borrower, Life
from revmort.model.case import Case
from revmort.model.diagonals import Cohort, Diagonals, cohorts_of
from revmort.model.estimates import Losses, Sample
from revmort.model.grid import Array, Grid
from revmort.model.outcome import Reshape
from revmort.model.scenarios import Scenarios, read_only
from revmort.model.survival import Survival
from revmort.study.stress import Shocks
from revmort.support.hashing import fingerprint


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Combination:
    """One mortality, termination and economic model, for one borrower."""

    projections: dict[str, Projection]
    termination: TerminationModel
    market: FittedEconomy
    market_key: str
    borrower: Borrower
    #: The loan's grid, and the longer one that the economy is simulated on.
    grid: Grid
    horizon: Grid
    sampling: Sampling
    diversified: bool
    store: Store
    #: Whether losses are those of one loan, whose date of exit does not average out.
    single_loan: bool = False
    #: Which house of a book this is. Each has its own noise.
    house_number: int = 0
    #: What the stresses in force do beyond the models' own options. `termination` already has its part.
    shocks: Shocks = attrs.field(factory=Shocks)
    stretch: Stretch | None = None
    #: A measure's changes to the scenarios, made after the stresses.
    reshapes: tuple[Reshape, ...] = ()
    #: The legs that need a drawn house, by the fingerprint of their contract.
    _drawn: dict[str, frozenset[str]] = attrs.field(factory=dict, init=False)

    @functools.cached_property
    def keys(self) -> dict[str, Hashable]:
        lives = fingerprint([(p.key, p.model.factor, p.model.closure) for p in self.projections.values()])
        # A model's own `exits` is shown the whole borrower, and may read any of it.
        shown = self.borrower if self.termination.own_exits else (self.borrower.lives, self.borrower.years_in_force)
        lives_key = fingerprint(lives, [id(p.selection) for p in self.projections.values()], self.termination, shown)
        unstressed = (
            "unstressed",
            self.market_key,
            self.horizon.steps,
            self.horizon.steps_per_year,
            self.horizon.start,
            self.sampling,
        )
        scenarios = (unstressed, fingerprint(self.market.model), self.shocks.on_scenarios, *map(id, self.reshapes))
        exits = ("exits", lives_key, self.grid, self.horizon, self.sampling)
        return {
            "unstressed": unstressed,
            "scenarios": scenarios,
            "mortality": ("mortality", lives, self.horizon, self.sampling),
            "exits": exits,
            "home": ("home", exits),
            "case": (scenarios, exits, self.borrower, self.diversified, self.house_number, self.shocks.expense),
        }

    @property
    def was_used(self) -> bool:
        """Whether it has asked the store for anything. Its keys take longer to work out than most sizing does."""
        return "keys" in vars(self)

    def focus(self, delay: int) -> None:
        self.store.focus([*self.keys.values(), (self.keys["case"], delay)])

    def _array_bytes(self, block: int) -> int:
        return 8 * self.sampling.size(block) * (self.horizon.steps + 1)

    def scenarios(self, block: int) -> Scenarios:
        def size(scenarios: Scenarios) -> int:
            return sum(values.nbytes for values in scenarios.series.values()) + 2 * scenarios["short_rate"].nbytes

        def overlaid() -> Scenarios:
            make = functools.partial(self.sampling.scenarios, self.market, self.horizon, block)
            return self.finished(self.store.get(self.keys["unstressed"], block, make, size))

        altered = self.market.overlaid or any(self.shocks.on_scenarios) or self.reshapes
        return self.store.get(self.keys["scenarios"], block, overlaid, size) if altered else overlaid()

    def finished(self, unstressed: Scenarios) -> Scenarios:
        """The generator's own paths as contracts see them."""
        scenarios = self.market.overlay(unstressed)
        if self.stretch is not None:
            scenarios = self.stretch(scenarios)
        return functools.reduce(reshaped, self.reshapes, self.shocks.drifted(scenarios, self.market.basis))

    def cohort_hazards(self, cohorts: Sequence[Cohort], block: int) -> dict[Cohort, Array]:
        """Each cohort's force of mortality (paths or 1, years), from the valuation date to `max_age`."""
        hazards: dict[Cohort, Array] = {}
        for sex in dict.fromkeys(sex for _, sex in cohorts):
            own = [cohort for cohort in cohorts if cohort[1] == sex]
            spans = [np.arange(age, self.grid.max_age) for age, _ in own]
            years = np.concatenate([self.grid.start + span - span[0] for span in spans])
            cells = self.sampling.hazards(self.projections[sex], np.concatenate(spans), years, self.horizon, block)
            ends = np.cumsum([len(span) for span in spans])
            hazards |= dict(zip(own, np.split(cells, ends[:-1], axis=1), strict=True))
        return hazards

    def _hazards(self, block: int) -> list[Diagonals]:
        """Those of each of the borrower's lives."""
        lives, max_age = [(life.age, life.sex) for life in self.borrower.lives], self.grid.max_age
        cohorts = cohorts_of(lives, max_age)
        hazards: dict[Cohort, Array] = {}
        for sex in dict.fromkeys(sex for _, sex in cohorts):
            hazards |= self._kept_hazards(tuple(cohort for cohort in cohorts if cohort[1] == sex), block)
        return [self._selected(Diagonals.of(hazards, age, sex, max_age), age, sex) for age, sex in lives]

    def _selected(self, hazards: Diagonals, age: float, sex: str, years_on: int = 0) -> Diagonals:
        selection = self.projections[sex].selection
        if selection is None:
            return hazards
        return selection.applied(hazards, age + years_on, self.borrower.years_in_force + years_on)

    @property
    def has_select_rates(self) -> bool:
        return any(projection.selection is not None for projection in self.projections.values())

    def _kept_hazards(self, cohorts: tuple[Cohort, ...], block: int) -> dict[Cohort, Array]:
        """A book's loans share their cohorts."""
        key, make = (self.keys["mortality"], cohorts), functools.partial(self.cohort_hazards, cohorts, block)
        self.store.refresh(key)
        return self.store.get(key, block, make, lambda hazards: sum(one.nbytes for one in hazards.values()))

    def _period_hazards(self, life: Life, block: int, year: int) -> Array:
        """Down the period table of a later year, from the age reached by then."""
        ages = np.arange(min(int(life.age) + year, self.grid.max_age - 1), self.grid.max_age)
        years = np.full(len(ages), self.grid.start + year)
        return self.sampling.hazards(self.projections[life.sex], ages, years, self.horizon, block)

    def exits(self, block: int) -> Exits:
        def make() -> Exits:
            return Exits.of(self.termination, self._hazards(block), self.borrower, self.grid, self.sampling.size(block))

        return self.store.get(self.keys["exits"], block, make, lambda exits: exits.nbytes)

    def _home(self, block: int) -> Survival:
        """What lapses compete with: the borrowers' leaving the house, or all the exits of a model that has its own."""

        def make() -> Survival:
            if self.termination.own_exits:
                exits = self.exits(block)
                return Survival(np.pad(exits.in_force, ((0, 0), (0, 1))), exits.by_cause)
            with np.errstate(all="ignore"):
                return household(self.termination, self._hazards(block), self.borrower, self.grid)

        return self.store.get(self.keys["home"], block, make, lambda h: (1 + len(h.leaving)) * h.remaining.nbytes)

    def _no_path_lapses(self, block: int) -> dict[str, Array]:
        """A chance of 0 for each cause that only `path_lapses` gives."""
        if not self.termination.reads_paths:
            return {}
        causes = path_causes(self.termination, self.borrower, self.scenarios(block), self.grid)
        known = self.exits(block).by_cause
        return {cause: read_only(np.zeros((1, self.grid.steps))) for cause in causes if cause not in known}

    def _period_in_force(self, block: int, year: int) -> Array:
        lives = [life for life in self.borrower.lives if life.age + year < self.grid.max_age]
        first, *others = (Life(age=life.age + year, sex=life.sex) for life in lives)
        later = attrs.evolve(
            self.borrower,
            age=first.age,
            sex=first.sex,
            partner=others[0] if others else None,
            years_in_force=self.borrower.years_in_force + year,
        )
        grid = attrs.evolve(self.grid, steps=self.grid.steps - year * self.grid.steps_per_year)
        hazards = [
            self._selected(Diagonals(self._period_hazards(one, block, year)), one.age, one.sex, year) for one in lives
        ]
        return Exits.of(self.termination, hazards, later, grid, self.sampling.size(block)).in_force

    def case(self, block: int, delay: int = 0) -> Case:
        """The loan before any contract is known, and so without `path_lapses`."""

        def noise() -> Array:
            own = attrs.evolve(self.sampling, seed=self.sampling.seed + (self.house_number << 64))
            # Sobol points for each house of a book would cost more than they save.
            along = None if self.house_number else self.horizon
            return own.draw("house", block, lambda n, rng: rng.standard_normal((self.horizon.steps + 1, n)).T, along)

        def make() -> Case:
            exits = self.exits(block)
            return Case(
                grid=self.grid,
                borrower=self.borrower,
                scenarios=self.scenarios(block),
                paths=self.sampling.size(block),
                exit_probability=exits.probability,
                in_force=exits.in_force,
                exits=exits.by_cause | self._no_path_lapses(block),
                basis=self.market.basis,
                delay=delay,
                diversified=self.diversified,
                period_hazards=functools.partial(self._period_hazards, self.borrower.lives[0], block),
                period_in_force=functools.partial(self._period_in_force, block),
                noise=noise,
            )

        return self.store.get((self.keys["case"], delay), block, make, lambda _: 4 * self._array_bytes(block))

    def case_under(self, contract: Contract | None, block: int, delay: int) -> Case:
        """The loan with its final exits, once borrowers have seen the contract, if there is one yet."""
        case = self.case(block, delay)
        if contract is None or not self.termination.reads_paths:
            return case
        return lapsing_case(self.termination, contract, case, self._home(block))

    def legs(self, contract: Contract, block: int, delay: int) -> Legs:
        """A contract's legs on one block, weighted by the final exits."""
        case = self.case_under(contract, block, delay)
        legs = Legs(contract, case, self.shocks.expense, self._legs_to_draw(contract, case))
        if self.market.has_tails and legs.drawn & legs.roles.net.keys():
            warn_of_drawn_house("Some payments")
        return legs

    def _legs_to_draw(self, contract: Contract, case: Case) -> frozenset[str]:
        if not (case.diversified and "house_variance" in case.scenarios):
            return frozenset()
        key = fingerprint(contract)
        if key not in self._drawn:
            self._drawn[key] = legs_to_draw(contract, case)
        return self._drawn[key]

    @property
    def blocks(self) -> range:
        return self.sampling.blocks

    def sample(self, blocks: range) -> Sample:
        return self.sampling.sample(blocks)

    def values(self, contract: Contract, names: Sequence[str], delay: int, blocks: range) -> dict[str, Array]:
        """Each path's present value of these legs."""
        parts: dict[str, list[Array]] = {name: [] for name in names}
        for block in blocks:
            legs = self.legs(contract, block, delay)
            for name, values in parts.items():
                values.append(legs.value(name))
        return {name: np.concatenate(values) for name, values in parts.items()}

    def losses(self, contract: Contract, delay: int, blocks: range, pooled: Array) -> Losses:
        def outcomes() -> Iterable[tuple[Array, Array]]:
            return (self.legs(contract, block, delay).outcomes() for block in blocks)

        return Losses(self.sample(blocks), pooled, outcomes if self.single_loan else None)

    def release(self) -> None:
        """Forget the cases, which no other combination of models can use."""
        for delay in range(self.horizon.steps - self.grid.steps + 1):
            self.store.drop((self.keys["case"], delay))
        if self.reshapes:
            self.store.drop(self.keys["scenarios"])
