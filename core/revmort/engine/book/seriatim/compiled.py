"""A task's loans through loops that are compiled from their contract's step."""

from collections.abc import Hashable, Iterator
from typing import Any

import attrs
import numpy as np

from revmort.engine.accumulator import Calendar
from revmort.engine.book.groups import HOUSEHOLD, Group, Household, borrower_of
from revmort.engine.book.paths import Paths
from revmort.engine.book.seriatim.chances import BASE_LAPSES, KEPT, OCCUPIED, STILL_OCCUPIED, known_lapses, leaving
from revmort.engine.book.seriatim.economy import REGIONAL, Economy
from revmort.engine.book.seriatim.households import HouseholdSurvival
from revmort.engine.book.seriatim.houses import Houses
from revmort.engine.book.seriatim.lapses import KnownLapses, causes_of, own_lapses
from revmort.engine.book.seriatim.plain import with_own_store
from revmort.engine.book.seriatim.sales import HOUSE_VALUE, Sales
from revmort.engine.book.seriatim.sums import LoanSums
from revmort.engine.book.seriatim.terms import Describer, Piece
from revmort.engine.book.seriatim.weighting import Basis, Weighting
from revmort.engine.book.totals import Job, Task, Totals
from revmort.model.grid import Array
from revmort.steps.arrays import Inputs
from revmort.steps.loans import column
from revmort.steps.records import Input
from revmort.support import interrupts
from revmort.support.errors import calling
from revmort.support.loops import Loop, arrays_of
from revmort.support.simd import zeros

#: The loans whose terms and sums are held at once.
_BATCH = 250


def add_compiled(job: Job, task: Task, groups: list[Group], totals: Totals) -> None:
    """Add these groups' loans to the totals."""
    valuer = Valuer(job, task, groups)
    for group in groups:
        accumulator = totals.accumulators[group.product]
        for sums in valuer.valued(group):
            if valuer.paths.weights is None:
                sums.add_to(accumulator)
            else:
                accumulator.by_loan["epv"][sums.positions] -= sums.table("by_path")["loss"] @ valuer.paths.weights[:, 0]
    totals.shares = valuer.paths.shares


class Valuer:
    """Values loans of these groups on one task's paths."""

    def __init__(self, job: Job, task: Task, groups: list[Group]) -> None:
        combination = with_own_store(job.combination)
        self.paths, self._contracts = Paths(combination, task, groups), task.contracts
        self.economy, scenarios, model = Economy(self.paths, task), self.paths.scenarios, combination.termination
        causes = causes_of(model, self.economy.on_path, combination.grid, combination.borrower)
        self._describer = Describer(combination, scenarios, self.paths.count, causes)
        self.basis = Basis(
            causes=frozenset(causes),
            on_path=self.economy.on_path,
            sales=Sales("house_variance" in scenarios, combination.grid.exit_at),
            expense=combination.shocks.expense,
            deflated="deflator" in scenarios,
            dated=task.dated and task.weights is None,
            held=combination.held is not None,
            detail=task.detail,
        )
        self.most_steps = task.most_steps or combination.grid.steps
        self.survival = HouseholdSurvival(combination, self.paths.hazards, job.last_chance)
        if self.basis.sales.own_risk:
            variance = scenarios["house_variance"][0]
            self.houses = Houses(combination.sampling.seed, task.blocks[0], self.economy.places, variance)
        self._weightings: dict[Hashable, Weighting] = {}

    def valued(self, group: Group) -> Iterator[LoanSums]:
        """Each batch of the group's loans."""
        contract = self._contracts[group.product]
        who = f"plugin '{contract.name}'"
        for first in range(0, len(group.loans), _BATCH):
            part = group.rows(slice(first, first + _BATCH))
            batch = _Batch(self, part)
            with calling(contract, "terms_of"):
                for piece in self._describer.pieces(contract, part):
                    batch.add(piece, self._weighting(piece, batch.lapsing_by, group.awaits_sale, who))
            batch.sums.close(self.basis.deflated, who)
            yield batch.sums

    def _weighting(self, piece: Piece, lapsing_by: tuple[str, ...], ended: bool, who: str) -> Weighting:
        layout = piece.loans.layout
        meaning = (*layout.net.items(), *layout.roles.items(), *layout.passed_on, layout.payment is None)
        key = (piece.loans.formulas, meaning, str(layout.average_lives), lapsing_by, ended)
        if key not in self._weightings:
            self._weightings[key] = Weighting(piece.loans, self.basis, lapsing_by, ended, who)
        return self._weightings[key]


class _Batch:
    """Some loans of one group, with the arrays that their loops read and write."""

    def __init__(self, valuer: Valuer, group: Group) -> None:
        self._valuer, self._economy, combination = valuer, valuer.economy, valuer.paths.combination
        calendar = Calendar(attrs.evolve(combination.grid, steps=combination.horizon.steps))
        self.sums = LoanSums(group, valuer.paths.count, self._economy.padded, calendar)
        self._households: list[Any]
        if group.has_covariates or group.awaits_sale or combination.is_personal:
            self._households = list(map(borrower_of, group.loans.to_dict("records")))
        else:
            self._households = list(map(Household._make, zip(*(group.loans[name] for name in HOUSEHOLD), strict=True)))
        self._held_spreads = column(group.loans, "held_spread")
        self._female_shares = column(group.loans, "female_share")[:, 0]
        self._regions = group.loans["region"].tolist()
        lapses = KnownLapses(combination.termination, column(group.loans, "years_in_force"), combination.grid)
        model = combination.termination
        known = own_lapses(model, self._households, combination.grid) if model.reads_person else lapses.by_cause()
        known = {} if group.awaits_sale else known
        self.lapsing_by = tuple(known)
        self._by_loan = {known_lapses(cause): hazard for cause, hazard in known.items()}
        self._by_loan[HOUSE_VALUE] = column(group.loans, "house_value")
        if self._economy.on_path is not None:
            base = lapses.base(self._economy.on_path, column(group.loans, "rate_at_completion"))
            self._by_loan[BASE_LAPSES] = base * (not group.awaits_sale)

    def add(self, piece: Piece, weighting: Weighting) -> None:
        valuer, keys = self._valuer, arrays_of(weighting.writes)
        self.sums.roles |= weighting.roles
        self.sums.note(piece.rows, piece.loans.layout)
        carried = [write.array for write in weighting.writes if not write.adds]
        state, opening = zeros(len(carried), self._economy.padded), zeros(len(carried), self._economy.padded)
        opening[carried.index(KEPT), : valuer.paths.count] = 1
        sets, region = tuple(weighting.sets), self._regions[piece.rows[0]]
        arrays = self._of_household(sets) | {key: row[None, None] for key, row in zip(carried, state, strict=True)}
        arrays |= {target: self.sums.array(target) for target in weighting.targets}
        arrays |= {key: self._array(key, piece, region) for key in keys if key not in arrays}
        loop = Loop(weighting.writes, arrays, self._economy.padded)
        regional = [key for key in keys if isinstance(key, Input) and key.kind in REGIONAL]
        draws_houses = any(isinstance(key, Input) and key.kind == "own_index" for key in keys)
        for row in piece.rows:
            interrupts.check()
            if self._regions[row] != region:
                region = self._regions[row]
                loop = loop.with_arrays({key: self._economy(key, region) for key in regional})
            steps = valuer.survival.fill(self._households[row], sets, self._female_shares[row])
            if draws_houses:
                valuer.houses.draw(self.sums.positions[row], steps + max(piece.loans.rules.delays) + 1)
            state[:] = opening
            loop.run(row, min(steps, valuer.most_steps))

    def _of_household(self, sets: tuple[frozenset[str], ...]) -> dict[Any, Array]:
        occupied, left = self._valuer.survival.arrays(len(sets))
        by_set = {leaving(number): chance[None] for number, chance in enumerate(left)}
        return by_set | {OCCUPIED: occupied[None], STILL_OCCUPIED: occupied[None, 1:]}

    def _array(self, key: Any, piece: Piece, region: str) -> Array:
        if key in self._by_loan:
            return self._by_loan[key][:, :, None]
        if key.kind == "held":
            combination = self._valuer.paths.combination
            dates = combination.grid.dates_paid(int(key.name) if key.name else None)
            return np.exp(-combination.held_spreads(self._held_spreads) * dates)[:, :, None]
        if key.kind == "own_index":
            return self._valuer.houses.index[None, key.later :]
        if key.kind != "term":
            return self._economy(key, region)
        amounts = Inputs(piece.loans.amounts, self._valuer.paths.scenarios, piece.loans.rules.grid)(key)
        return self._economy.laid_out(amounts) if piece.sized else amounts[:, :, None]
