"""The sums of one product's legs. A single loan is a book of one."""

from collections.abc import Iterable, Mapping

import attrs
import numpy as np

from revmort.engine.average_lives import paid_key, years_key
from revmort.engine.legs import Legs
from revmort.model.case import Case
from revmort.model.grid import Array, Grid
from revmort.model.roles import Role, Roles
from revmort.model.scenarios import Scenarios
from revmort.support.errors import PluginError


class Sums(dict[str, Array]):
    """Arrays of one shape by name, each of which starts at zero."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        super().__init__()
        self.shape = shape

    def __missing__(self, name: str) -> Array:
        return self.setdefault(name, np.zeros(self.shape))

    def add(self, others: Mapping[str, Array]) -> None:
        for name, values in others.items():
            self[name] += values

    def total(self, signs: Mapping[str, float] | Iterable[str]) -> Array:
        """The sum of some of the arrays, each with its sign."""
        signs = signs if isinstance(signs, Mapping) else dict.fromkeys(signs, 1.0)
        return sum((sign * self[name] for name, sign in signs.items() if name in self), np.zeros(self.shape))


@attrs.frozen
class Calendar:
    """The dates on which cash can move: each step's start, and its middle if loans end there."""

    grid: Grid

    @property
    def per_step(self) -> int:
        return 1 if self.grid.exit_at in (0, 1) else 2

    @property
    def times(self) -> Array:
        return np.arange(self.per_step * self.grid.steps + 1) * self.grid.dt / self.per_step

    def in_force(self, steps: int) -> slice:
        """The dates of a leg paid at the start of each of these steps."""
        return slice(0, self.per_step * steps, self.per_step)

    def on_exit(self, steps: int, delay: int) -> slice:
        """The dates of a leg paid this many steps after an exit."""
        first = round(self.per_step * (self.grid.exit_at + delay))
        return slice(first, first + self.per_step * steps, self.per_step)

    def factors(self, discount: Array) -> Array:
        """Discount factors on each date."""
        ends = discount[:, : self.grid.steps + 1]
        factors = np.empty((len(ends), len(self.times)))
        factors[:, :: self.per_step] = ends
        if self.per_step == 2:
            factors[:, 1::2] = np.sqrt(ends[:, :-1] * ends[:, 1:])
        return factors


class Accumulator:
    """Sums over loans for each path, over paths for each loan, and over both for each step.

    With `dated`, cash flows are kept by path and date too. `grid` runs to the last settlement.
    """

    def __init__(self, loans: int, paths: int, grid: Grid, dated: bool = False) -> None:
        self.calendar, self.dated = Calendar(grid), dated
        self.roles = Roles({}, {})
        #: Present values of each leg, of `net` and of `loss`.
        self.by_path = Sums((paths,))
        #: `payment`, `crossover`, and the sums behind any average lives.
        self.extras = Sums((paths,))
        #: `value`, `nneg` and `epv`.
        self.by_loan = Sums((loans,))
        #: Undiscounted amounts of each leg.
        self.by_step = Sums((grid.steps,))
        self.by_date = Sums((paths, len(self.calendar.times)))
        #: The running loans in each state of health, at the start of each step. They are kept with dates.
        self.by_state = Sums((paths, grid.steps))
        #: The `loans` in force and their `balance`, at the start of each step.
        self.stocks = Sums((grid.steps,))
        #: The chance of ending in each step, by cause.
        self.exits = Sums((grid.steps,))
        #: The chance of running in each state of health, at the start of each step.
        self.health = Sums((grid.steps,))
        #: The premium charged; and for a book, that times each balance.
        self.premium = 0.0
        self.premium_on_balances = 0.0
        #: What its loans owe on the valuation date; None for a new loan.
        self.opening_balance: float | None = None

    def opening_advance(self) -> Array:
        """The first date's advances on each path, less any instalment that loans in force are paid then."""
        first = sum((self.by_date[name][:, 0] for name in self.roles.legs("advance")), np.zeros(self.by_path.shape))
        if self.opening_balance is None:
            return first
        # A contract with no debt, such as an annuity, does not count a balance as advanced.
        return np.where(first >= self.opening_balance * (1 - 1e-4), np.minimum(first, self.opening_balance), 0.0)

    def note_roles(self, roles: Roles) -> None:
        self.roles = self.roles | roles

    def of_role(self, role: Role) -> Array:
        return self.by_path.total(self.roles.legs(role))

    def add_values(self, legs: Legs, position: int, rows: slice) -> None:
        """One loan's present values on one block."""
        self.note_roles(legs.roles)
        self.premium = legs.flows.premium or 0.0
        for name in (*legs.names, "net", "loss"):
            self.by_path[name][rows] += legs.value(name)
        for name in legs.roles.legs("guarantee"):
            if legs.amount(name).min() < 0:
                raise PluginError(f"{legs.who}: its shortfall is negative on some paths. Use case.shortfall().")
        for column, names in loan_columns(legs.roles).items():
            self.by_loan[column][position] += sum(legs.value(name).sum() for name in names)
        if self.dated:
            self._add_dates(legs, rows)

    def add_extras(self, legs: Legs, rows: slice) -> None:
        self.extras["payment"][rows] += legs.payment()
        self.extras["crossover"][rows] += legs.crossover()
        for figure, names in legs.flows.average_lives.items():
            for paid, weighted in map(legs.paid_and_when, names):
                self.extras[paid_key(figure)][rows] += paid
                self.extras[years_key(figure)][rows] += weighted

    def _add_dates(self, legs: Legs, rows: slice) -> None:
        steps = legs.case.grid.steps
        for state, running in _by_state(legs.case).items():
            self.by_state[state][rows, :steps] += running
        for name in kept_by_date(legs.roles):
            cash = self.by_date[name][rows]
            if name in legs.flows.in_force:
                cash[:, self.calendar.in_force(steps)] += legs.amount(name) * legs.case.in_force
                continue
            for part in legs.parts(name):
                cash[:, self.calendar.on_exit(steps, part.case.delay)] += part.amounts * part.probability

    def add_run_off(self, legs: Legs) -> None:
        """One loan's expected amounts, balance and exits by step, on one block."""
        case = legs.case
        for name in legs.names:
            amounts = legs.by_step(name)
            self.by_step[name][: len(amounts)] += amounts
        steps = slice(case.grid.steps)
        self.stocks["loans"][steps] += case.in_force.mean(axis=0) * case.paths
        if legs.flows.balance is not None:
            balance = legs.shaped(legs.flows.balance, "balance")
            self.stocks["balance"][steps] += (balance * case.in_force).mean(axis=0) * case.paths
        for cause, chance in case.exits.items():
            self.exits[cause][steps] += chance.mean(axis=0) * case.paths

    def add_health(self, case: Case) -> None:
        """One loan's chance of running in each state, on one block."""
        for state, running in _by_state(case).items():
            self.health[state][: case.grid.steps] += running.mean(axis=0) * case.paths

    def add_paths(self, part: "Accumulator", rows: slice) -> None:
        """The same loans' sums on further paths."""
        self.note_roles(part.roles)
        self.premium, self.premium_on_balances = part.premium, part.premium_on_balances
        for table in ("by_path", "extras", "by_date", "by_state"):
            for name, values in getattr(part, table).items():
                getattr(self, table)[name][rows] = values
        self.by_loan.add(part.by_loan)
        self.by_step.add(part.by_step)
        self.stocks.add(part.stocks)


def _by_state(case: Case) -> dict[str, Array]:
    if not case.has_health:
        return {}
    return {state: case.in_force * case.health.in_state(state) for state in case.health.states}


def loan_columns(roles: Roles) -> dict[str, list[str]]:
    """The legs that make up each of a loan's own figures."""
    return {"value": roles.worth, "nneg": roles.legs("guarantee"), "epv": ["net"]}


def kept_by_date(roles: Roles) -> list[str]:
    return [name for name, role in roles.by_leg.items() if role != "memo" or name in roles.net]


def discounts(scenarios: Iterable[Scenarios], sizes: Iterable[int], calendar: Calendar) -> tuple[Array, Array]:
    """The pricing and the short-rate discount factors (paths or 1, dates) of consecutive blocks."""
    pricing, cash = [], []
    for block in scenarios:
        pricing.append(calendar.factors(block.discount))
        cash.append(calendar.factors(block.cash_discount))
    sizes = list(sizes)
    return stack(pricing, sizes), stack(cash, sizes)


def stack(parts: list[Array], sizes: list[int]) -> Array:
    """Blocks one under another; or one row, if every path has the same."""
    if all(len(part) == 1 and np.array_equal(part, parts[0]) for part in parts):
        return parts[0]
    return np.concatenate([np.broadcast_to(p, (size, p.shape[1])) for p, size in zip(parts, sizes, strict=True)])
