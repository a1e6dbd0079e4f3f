"""One combination of models: its scenarios, exits and cases, block by block."""

import functools
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from revmort.engine.awaiting import check_nothing_is_lent, until_sale
from revmort.engine.exits import Exits
from revmort.engine.lapsing import lapsing_case, path_causes, with_causes_of
from revmort.engine.legs import Legs
from revmort.engine.lives import Projection
from revmort.engine.loan_paths import loan_paths
from revmort.engine.markets import FittedEconomy, reshaped
from revmort.engine.sampling import Sampling
from revmort.engine.single_house import legs_to_draw, warn_of_drawn_house
from revmort.engine.store import Store
from revmort.engine.volatility import Stretch
from revmort.interfaces.contract import Contract
from revmort.interfaces.pricer import Pricer
from revmort.interfaces.termination import TerminationModel, chains_of, cumulative_lapses, household, seeing_loan
from revmort.model.borrower import Borrower, Life
from revmort.model.case import Case
from revmort.model.diagonals import Cohort, Diagonals, cohorts_of
from revmort.model.estimates import Losses, Sample
from revmort.model.grid import Array, Grid
from revmort.model.health import Chain, Health, drawn_histories
from revmort.model.loan_paths import LoanPaths
from revmort.model.outcome import HeldSpreads, Reshape
from revmort.model.scenarios import Scenarios, read_only
from revmort.model.selection import own_hazards
from revmort.model.sexes import by_sex, mean_by_name, refuse_unknown_sex
from revmort.model.survival import Survival, with_lapses
from revmort.study.stress import Shocks
from revmort.support import interrupts
from revmort.support.errors import RevmortError, calling, warn
from revmort.support.hashing import fingerprint
from revmort.support.options import with_terms

#: Added to the seed for the paths on which a termination model solves.
_OTHER_PATHS = 1 << 63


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
    held: HeldSpreads | None = None
    #: Whether these are the paths on which a termination model solves.
    is_solving: bool = False
    #: Which of many independent sets of such paths it is given.
    solving_draw: int = 0
    #: What it found for the latest contract, by that one's fingerprint.
    _solutions: dict[str, Any] = attrs.field(factory=dict, init=False)
    #: The legs that need a drawn house, by the fingerprint of their contract.
    _drawn: dict[str, frozenset[str]] = attrs.field(factory=dict, init=False)

    @functools.cached_property
    def keys(self) -> dict[str, Hashable]:
        lives = fingerprint([(p.key, p.model.factor, p.model.closure, p.shock) for p in self.projections.values()])
        # A model's own `exits` is shown the whole borrower, and may read any of it.
        sees_all = self.termination.own_exits or self.termination.reads_person
        shown: Any = self.borrower if sees_all else (self.borrower.lives, self.borrower.years_in_force)
        shown = shown if self.borrower.female_share is None else (shown, self.borrower.female_share)
        lives_key = fingerprint(
            lives, [id(p.selection) for p in self.projections.values()], self.termination, shown, self.borrower.ended_by
        )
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
        return functools.reduce(reshaped, self.reshapes, self.shocks.applied(scenarios, self.market.basis))

    def cohort_hazards(self, cohorts: Sequence[Cohort], block: int) -> dict[Cohort, Array]:
        """Each cohort's force of mortality (paths or 1, years), from the valuation date to `max_age`."""
        hazards: dict[Cohort, Array] = {}
        for sex in dict.fromkeys(sex for _, sex in cohorts):
            own = [cohort for cohort in cohorts if cohort[1] == sex]
            spans = [np.arange(age, self.grid.max_age) for age, _ in own]
            years = np.concatenate([self.grid.start + span - span[0] for span in spans])
            # A life that is rated younger has no use for years beyond its own last.
            years = np.minimum(years, self.grid.start + self.horizon.years + 1)
            cells = self.sampling.hazards(self.projections[sex], np.concatenate(spans), years, self.horizon, block)
            ends = np.cumsum([len(span) for span in spans])
            hazards |= dict(zip(own, np.split(cells, ends[:-1], axis=1), strict=True))
        return hazards

    def _hazards(self, block: int) -> list[Diagonals]:
        """Those of each of the borrower's lives."""
        lives, max_age = [(life.rated_age, life.sex) for life in self.borrower.lives], self.grid.max_age
        cohorts = cohorts_of(lives, max_age)
        hazards: dict[Cohort, Array] = {}
        for sex in dict.fromkeys(sex for _, sex in cohorts):
            hazards |= self._kept_hazards(tuple(cohort for cohort in cohorts if cohort[1] == sex), block)
        return [self.own_hazards(hazards, person) for person in self.borrower.persons]

    def own_hazards(self, cohorts: Mapping[Cohort, Array], person: Borrower) -> Diagonals:
        around = Diagonals.of(cohorts, person.rated_age, person.sex, self.grid.max_age)
        return own_hazards(around, person, self.projections[person.sex].selection)

    @property
    def is_personal(self) -> bool:
        """Whether lives of one age and sex may differ under these models, even with no ratings."""
        select = any(projection.selection is not None for projection in self.projections.values())
        return select or self.termination.reads_person or self.termination.has_states

    def _kept_hazards(self, cohorts: tuple[Cohort, ...], block: int) -> dict[Cohort, Array]:
        """A book's loans share their cohorts."""
        key, make = (self.keys["mortality"], cohorts), functools.partial(self.cohort_hazards, cohorts, block)
        self.store.refresh(key)
        return self.store.get(key, block, make, lambda hazards: sum(one.nbytes for one in hazards.values()))

    def _period_hazards(self, life: Life, block: int, year: int) -> Array:
        """Down the period table of a later year, from the age reached by then."""
        refuse_unknown_sex(self.borrower, "the contract reads later life tables")
        ages = np.arange(min(int(life.rated_age) + year, self.grid.max_age - 1), self.grid.max_age)
        years = np.full(len(ages), self.grid.start + year)
        years = np.minimum(years, self.grid.start + self.horizon.years + 1)
        hazards = self.sampling.hazards(self.projections[life.sex], ages, years, self.horizon, block)
        return Diagonals(hazards).times(life.mortality_multiple).before

    def exits(self, block: int) -> Exits:
        def make() -> Exits:
            if cause := self.borrower.ended_by:
                return Exits.checked(self.termination, {cause: np.eye(1, self.grid.steps)}, self.grid, 1)
            if self.borrower.female_share is not None:
                by_cause = mean_by_name([(chance, one.exits(block).by_cause) for chance, one in self._by_sex()])
                return Exits.checked(self.termination, by_cause, self.grid, self.sampling.size(block))
            return Exits.of(self.termination, self._hazards(block), self.borrower, self.grid, self.sampling.size(block))

        return self.store.get(self.keys["exits"], block, make, lambda exits: exits.nbytes)

    def _by_sex(self) -> list[tuple[float, "Combination"]]:
        return [(chance, attrs.evolve(self, borrower=one)) for chance, one in by_sex(self.borrower)]

    def _home(self, block: int) -> Survival:
        """What lapses compete with: the borrowers' leaving the house, or all the exits of a model that has its own."""

        def make() -> Survival:
            if self.termination.own_exits:
                exits = self.exits(block)
                return Survival(np.pad(exits.in_force, ((0, 0), (0, 1))), exits.by_cause)
            if self.borrower.female_share is not None:
                homes = [(chance, one._home(block)) for chance, one in self._by_sex()]
                remaining = np.asarray(sum(chance * home.remaining for chance, home in homes))
                return Survival(remaining, mean_by_name([(chance, home.leaving) for chance, home in homes]))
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
        persons = [one for one in self.borrower.persons if max(one.age, one.rated_age) + year < self.grid.max_age]
        grid = attrs.evolve(self.grid, steps=self.grid.steps - year * self.grid.steps_per_year)
        if not persons:
            return np.eye(1, grid.steps)
        first, partner = persons[0], persons[0].partner if len(persons) == 2 else None
        later = with_terms(
            first,
            age=first.age + year,
            partner=partner and with_terms(partner, age=partner.age + year),
            years_in_force=first.years_in_force + year,
        )
        hazards = []
        for now, then in zip(persons, later.persons, strict=True):
            period, selection = Diagonals(self._period_hazards(now, block, year)), self.projections[now.sex].selection
            hazards.append(selection.applied(period, then.rated_age, then.years_in_force) if selection else period)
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
                health=functools.partial(self._health, block) if self.termination.has_states else None,
            )

        return self.store.get((self.keys["case"], delay), block, make, lambda _: 4 * self._array_bytes(block))

    def case_under(self, contract: Contract | None, block: int, delay: int) -> Case:
        """The loan with its final exits, once borrowers have seen the contract, if there is one yet."""
        case = self.case(block, delay)
        if contract is None:
            return case
        if self.borrower.ended_by:
            return with_causes_of(contract, case)
        home = None
        if contract.draws_lives and self.termination.has_states:
            case, home = self._with_lives_drawn(case, block)
        if not self.lapses_by_path(contract):
            return case
        return lapsing_case(
            self.termination, contract, case, home or self._home(block), self._solution(contract, delay)
        )

    def lapses_by_path(self, contract: Contract) -> bool:
        """Whether the loan's exits depend on the contract's cash flows."""
        return self.termination.reads_paths or bool(contract.own_causes)

    def _solution(self, contract: Contract, delay: int) -> Any:
        model = self.termination
        if not model.solves or self.is_solving:
            return None
        if (key := fingerprint(contract)) not in self._solutions:
            if self.market.max_paths is not None:
                raise RevmortError(f"'{model.name}' needs paths of its own, and this economy replays stored ones.")
            sampling = Sampling(self.sampling.seed + _OTHER_PATHS + (self.solving_draw << 48), model.paths_to_solve)
            apart = attrs.evolve(self, sampling=sampling, diversified=False, held=None, house_number=0, is_solving=True)
            self._solutions.clear()
            with calling(model, "solve"):
                self._solutions[key] = seeing_loan(model, self.borrower).solve(contract, Pricer(apart, delay))
            apart.release()
        return self._solutions[key]

    def loan_paths(self, contract: Contract, block: int, delay: int) -> LoanPaths:
        return loan_paths(
            (attrs.evolve(self, diversified=False) if self.diversified else self).legs(contract, block, delay)
        )

    def _chains(self, block: int) -> list[Chain]:
        return chains_of(self.termination, self._hazards(block), self.borrower, self.grid)

    def _health(self, block: int) -> Health:
        chains = self._chains(block)
        return Health(chains[0].states, [chain.followed()[1] for chain in chains], self._home(block).remaining[:, :-1])

    def _with_lives_drawn(self, case: Case, block: int) -> tuple[Case, Survival]:
        """The case along one history of health for each path, and the exits from the house along it."""

        def draw() -> tuple[Survival, Health]:
            own = attrs.evolve(self.sampling, seed=self.sampling.seed + (self.house_number << 64))
            uniforms = own.draw("health", block, lambda n, rng: rng.random((self.grid.steps, n)).T)
            return drawn_histories(self._chains(block), uniforms)

        key = ("drawn", self.keys["exits"], self.house_number)
        home, health = self.store.get(key, block, draw, lambda _: 8 * self._array_bytes(block))
        model = seeing_loan(self.termination, self.borrower)
        by_cause = with_lapses(home, cumulative_lapses(model, self.borrower.years_in_force, self.grid))
        exits = Exits.checked(model, by_cause, self.grid, case.paths)
        drawn = attrs.evolve(
            case,
            exit_probability=exits.probability,
            in_force=exits.in_force,
            exits={**case.exits, **exits.by_cause},
            health=lambda: health,
        )
        return drawn, home

    def legs(self, contract: Contract, block: int, delay: int) -> Legs:
        """A contract's legs on one block, weighted by the final exits."""
        interrupts.check()
        if self.borrower.ended_by:
            contract = until_sale(contract, self.borrower, self.grid)
            delay = self.grid.whole_steps(contract.delay, "sale_delay")
        case = self.case_under(contract, block, delay)
        spread = None if self.held is None else float(self.held_spreads(self.borrower.held_spread))
        legs = Legs(contract, case, self.shocks.expense, self._legs_to_draw(contract, case), spread)
        if self.borrower.ended_by:
            check_nothing_is_lent(legs)
        if self.market.has_tails and legs.drawn & legs.roles.net.keys():
            warn_of_drawn_house("Some payments")
        if self.market.has_tails and contract.draws_lives and not self.single_loan:
            warn(
                "Some payments depend on a history of health, so each path draws a life for each loan. Expected values "
                "hold. Where one loan stands for a pool, VaR and CVaR overstate the risk: value a tape for those."
            )
        return legs

    def held_spreads(self, own: Any) -> Array:
        """The spreads of loans whose own are these, or are missing."""
        assert self.held is not None
        own = np.asarray(own, float)
        if self.held.otherwise is None and np.isnan(own).any():
            raise RevmortError(
                "some loans have no held_spread. Give them one, or give the measure a `spread` for them."
            )
        return np.nan_to_num(own, nan=self.held.otherwise or 0.0)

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
