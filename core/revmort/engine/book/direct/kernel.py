"""One loan on a task's paths, step by step. Arrays are (steps, paths)."""

import math
from typing import NamedTuple

import numpy as np

from revmort.engine.book.direct import rows
from revmort.engine.book.direct.black import Black, shortfall
from revmort.engine.book.direct.functions import exp, in_place
from revmort.model.grid import Array
from revmort.support.lanes import zeros

#: What a term does. A loan's terms come in this order, but for each account's growth and additions.
GROW, ADD, BALANCE, CHARGE, IN_FORCE, ON_EXIT, CLAIM, SAME_CLAIM = range(8)
#: The columns of `Plan.codes`. TARGET is an account, a leg, or for a claim whether it is guaranteed.
KIND, TARGET, FACTOR, ACCOUNT, CAUSES, DELAY, SCHEDULE, FIRST_BOUND, LAST_BOUND = range(9)
#: In place of a factor, an account, a set of causes or a schedule; and in place of an account.
NONE, HOUSE = -1, -2


class Plan(NamedTuple):
    """A loan's terms, one to a row. Each has a level amount or a schedule. A claim is set against its `houses`.

    A term is also multiplied by the factors `bounded[FIRST_BOUND:LAST_BOUND]`, each held within its row of `bounds`.
    """

    codes: np.ndarray
    levels: Array
    schedules: Array
    houses: Array
    bounded: np.ndarray
    bounds: Array
    accounts: int


class Market(NamedTuple):
    """`slots` are the places of the plan's factors in `factors`. `cash_discount` has no rows unless losses need it.

    `black` has the risk of the house about the index `prices`.
    """

    factors: Array
    slots: np.ndarray
    discount: Array
    cash_discount: Array
    prices: Array
    black: Black


class Home(NamedTuple):
    """The chance that the house is occupied, and (sets of causes, steps, paths) that it is left, for `steps` steps."""

    remaining: Array
    leaving: Array
    steps: int


class Lapses(NamedTuple):
    """Hazards over each step: those known in advance, in all and by set of causes; and one that reads the path."""

    known: Array
    known_by_set: Array
    base: Array
    factor: Array
    in_set: Array
    charge_response: float
    ltv_response: Array
    house: float


class Sums(NamedTuple):
    """By leg, of which the last is the shortfall. `at_cash` and `by_date` are empty unless they are wanted."""

    of_loan: Array
    by_path: Array
    at_cash: Array
    by_step: Array
    by_date: Array
    crossover: Array
    loans: Array
    balance: Array


def add_loan(plan: Plan, market: Market, home: Home, lapses: Lapses, sums: Sums) -> None:
    paths = home.remaining.shape[1]
    held, chances, spare = zeros(plan.accounts, paths), zeros(len(home.leaving) + 2, paths), zeros(10, paths)
    spare.fill(1.0)
    _run(plan, market, home, lapses, sums, held, chances, spare)


@in_place
def _run(
    plan: Plan, market: Market, home: Home, lapses: Lapses, sums: Sums, held: Array, chances: Array, spare: Array
) -> None:
    """`held` is the accounts. `chances` are of ending by each set of causes, then by any, and of being in force."""
    sets = len(home.leaving)
    debt, put, under, hazard, balance, ones = spare[0], spare[2], spare[3], spare[4], spare[5], spare[0, :0]
    in_force, claimed = chances[sets + 1], False
    for t in range(home.steps):
        for n in range(len(plan.codes)):
            kind, target, delay = plan.codes[n, KIND], plan.codes[n, TARGET], plan.codes[n, DELAY]
            step = max(t - 1, 0) if kind == GROW else t
            schedule = plan.codes[n, SCHEDULE]
            amount = plan.levels[n] if schedule == NONE else plan.schedules[schedule, step]
            if amount == 0 and kind in (ADD, IN_FORCE, ON_EXIT):
                continue
            date = t + 1 + delay if kind >= ON_EXIT else t
            slot, account = plan.codes[n, FACTOR], plan.codes[n, ACCOUNT]
            factor = ones if slot == NONE else market.factors[market.slots[slot], step]
            for b in range(plan.codes[n, FIRST_BOUND], plan.codes[n, LAST_BOUND]):
                # Two rows take turns, so that a loop never reads what it writes.
                product, other = spare[8 + b % 2], market.factors[market.slots[plan.bounded[b]], step]
                rows.times_bounded(product, factor, other, plan.bounds[b, 0], plan.bounds[b, 1])
                factor = product
            basis = ones if account == NONE else market.prices[date] if account == HOUSE else held[account]
            if kind == GROW:
                rows.scale(held[target], amount, factor)
            elif kind == ADD:
                rows.add(held[target], amount, factor, basis)
            elif kind == BALANCE:
                rows.product(balance, amount, factor, basis)
            elif kind == CHARGE:
                if lapses.base[t] > 0:
                    rows.product(debt, amount, factor, basis)
                    _respond(hazard, lapses, t, balance, debt, market.prices[t], spare)
                _chances(chances, spare[6 + t % 2], spare[7 - t % 2], hazard, home, lapses, t)
                loans, owed = _stocks(in_force, balance)
                sums.loans[t] += loans
                sums.balance[t] += owed
            else:
                causes = plan.codes[n, CAUSES]
                chance = in_force if kind == IN_FORCE else chances[sets if causes == NONE else causes]
                if kind == CLAIM:
                    rows.product(debt, amount, factor, basis)
                    claimed = shortfall(put, under, debt, plan.houses[n], market.prices[date], market.black, date)
                if kind >= CLAIM:
                    if claimed:
                        rows.add(sums.crossover, 1.0, under, chance)
                    if not (claimed and target):
                        continue
                    target, amount, factor, basis = len(sums.of_loan) - 1, 1.0, put, ones
                value, cash = rows.pay(sums.by_path[target], amount, factor, basis, chance, market.discount[date])
                sums.of_loan[target] += value
                sums.by_step[target, t if kind == IN_FORCE else t + delay] += cash
                if len(sums.at_cash):
                    rows.add_discounted(sums.at_cash[target], amount, factor, basis, chance, market.cash_discount[date])
                if len(sums.by_date):
                    rows.add_weighted(sums.by_date[target, date], amount, factor, basis, chance)


@in_place
def _stocks(in_force: Array, balance: Array) -> tuple[float, float]:
    loans = owed = 0.0
    for p in range(len(in_force)):
        loans += in_force[p]
        owed += in_force[p] * balance[p]
    return loans, owed


@in_place
def _respond(hazard: Array, lapses: Lapses, t: int, balance: Array, charge: Array, index: Array, spare: Array) -> None:
    """The hazard that reads the path, over this step."""
    base, factor = lapses.base[t], lapses.factor[t]
    for p in range(len(hazard)):
        hazard[p] = base * factor[p]
    if lapses.charge_response:
        rows.respond_to_charge(hazard, lapses.charge_response, charge, balance)
    if lapses.ltv_response.shape[1]:
        rows.respond_to_ltv(hazard, lapses.ltv_response, balance, lapses.house, index, spare)


@in_place
def _chances(chances: Array, kept: Array, after: Array, hazard: Array, home: Home, lapses: Lapses, t: int) -> None:
    """This step's chances, as `with_lapses` has them. `kept` and `after` are of not having lapsed."""
    sets, known, responds = len(home.leaving), lapses.known[t], lapses.base[t] > 0
    now, later = home.remaining[t], home.remaining[t + 1]
    if responds:
        for p in range(len(kept)):
            value = kept[p] * exp(-known - hazard[p])
            after[p] = 0.0 if value < 1e-100 else value
    else:
        staying = math.exp(-known)
        for p in range(len(kept)):
            after[p] = kept[p] * staying
    for s in range(sets):
        chance, leaving, own = chances[s], home.leaving[s, t], lapses.known_by_set[s, t]
        counted, in_set = 1.0 * responds, lapses.in_set[s] * responds
        for p in range(len(kept)):
            share = (own + in_set * hazard[p]) / (known + counted * hazard[p] + 1e-100)
            lapsing = (kept[p] - after[p]) * share * (now[p] + later[p])
            chance[p] = (leaving[p] * (kept[p] + after[p]) + lapsing) / 2
    ending, in_force = chances[sets], chances[sets + 1]
    for p in range(len(kept)):
        running = now[p] * kept[p]
        in_force[p] = running
        ending[p] = running - later[p] * after[p]
