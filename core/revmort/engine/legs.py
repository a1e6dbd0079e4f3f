"""A contract's legs on one block: checked, weighted and discounted."""

from collections.abc import Iterable

import numpy as np

from revmort.engine.case import Case
from revmort.errors import PluginError, calling
from revmort.grid import Array
from revmort.interfaces.contract import Cashflows, Contract, Leg


class Legs:
    """Works out each leg once, when it is first asked for."""

    def __init__(self, contract: Contract, case: Case) -> None:
        self.contract, self.case = contract, case
        self._amounts: dict[str, Array] = {}
        self._values: dict[str, Array] = {}
        self.who = f"plugin '{contract.name}'"
        with calling(contract, "cashflows"), np.errstate(all="ignore"):
            self.flows = flows = contract.cashflows(case)
        if not isinstance(flows, Cashflows):
            raise PluginError(f"{self.who}: cashflows() returned {type(flows).__name__}. It must return Cashflows.")
        self.names = [*flows.in_force, *flows.on_exit]
        if len({*self.names, "net", "loss"}) < len(self.names) + 2 or not flows.net.keys() <= set(self.names):
            raise PluginError(
                f"{self.who}: legs need distinct names, other than 'net' and 'loss', and `net` may name only legs."
            )

    def shaped(self, leg: Leg, name: str) -> Array:
        """Any leg as (paths or 1, steps)."""
        with calling(self.contract, "cashflows"), np.errstate(all="ignore"):
            amounts = np.atleast_2d(np.asarray(leg() if callable(leg) else leg, dtype=float))
        paths, steps = self.case.paths, self.case.grid.steps
        if amounts.ndim != 2 or len(amounts) not in (1, paths) or amounts.shape[1] not in (1, steps):
            raise PluginError(
                f"{self.who}: the leg '{name}' has the shape {amounts.shape}, not {(paths, steps)}: paths, steps. "
                "Cut series to size with case.at_start() or case.at_exit()."
            )
        return np.broadcast_to(amounts, (len(amounts), steps))

    def amount(self, name: str) -> Array:
        if name not in self._amounts:
            self._amounts[name] = self.shaped(self.flows.in_force.get(name, self.flows.on_exit.get(name, 0.0)), name)
        return self._amounts[name]

    def probability(self, name: str) -> Array:
        return self.case.in_force if name in self.flows.in_force else self.case.exit_probability

    def by_path(self, amounts: Array, weights: Array, name: str) -> Array:
        with np.errstate(all="ignore"):
            total = np.einsum("ij,ij->i", *np.broadcast_arrays(amounts, weights))
        if not np.isfinite(total).all():
            raise PluginError(
                f"{self.who}: the leg '{name}' is NaN or infinite on some paths. If the economic model lets rates "
                "run away, bound them; otherwise report it to the plugin's author."
            )
        return np.broadcast_to(total, self.case.paths)

    def value(self, name: str) -> Array:
        """Each path's present value of a leg, of the `net` result, or of the `loss`."""
        if name not in self._values:
            self._values[name] = self._value(name)
        return self._values[name]

    def _value(self, name: str) -> Array:
        if name == "loss":
            # A deflator prices; the odds of a loss are real-world ones, at the short rate.
            deflated = "deflator" in self.case.scenarios
            return self.by_path(*self.outcomes(), "net") if deflated else 0.0 - self.value("net")
        if name == "net":
            return sum((sign * self.value(leg) for leg, sign in self.flows.net.items()), np.zeros(self.case.paths))
        weight = self.case.in_force_weight if name in self.flows.in_force else self.case.exit_weight
        return self.by_path(self.amount(name), weight, name)

    def by_step(self, name: str) -> Array:
        """The expected amount of a leg in each step, summed over the block's paths."""
        amounts, probability = np.broadcast_arrays(self.amount(name), self.probability(name))
        return np.einsum("ij,ij->j", amounts, probability) * (self.case.paths / len(amounts))

    def crossover(self) -> Array:
        """Each path's chance that the loan ends under water."""
        given = self.flows.crossover
        chance = (self.amount("shortfall") > 0).astype(float) if given is None else self.shaped(given, "crossover")
        return self.by_path(chance, self.case.exit_probability, "crossover")

    def payment(self) -> Array:
        if self.flows.payment is not None:
            return self.by_path(np.array([[self.flows.payment]], float), np.ones((1, 1)), "payment")
        first_year = self.amount("advance")[:, : self.case.grid.steps_per_year]
        return self.by_path(first_year, np.ones((1, 1)), "advance")

    def _net(self, names: Iterable[str]) -> Array:
        legs = (self.flows.net[name] * self.amount(name) for name in names if name in self.flows.net)
        return sum(legs, np.zeros((1, self.case.grid.steps)))

    def outcomes(self) -> tuple[Array, Array]:
        """One loan's loss (paths, steps) if it ends in each step, at the short rate, and the chance of each."""
        case, discount = self.case, self.case.scenarios.cash_discount
        running = np.cumsum(self._net(self.flows.in_force) * case.at_start(discount), axis=1)
        loss = -(running + self._net(self.flows.on_exit) * case.at_exit(discount))
        shape = (case.paths, case.grid.steps)
        return np.broadcast_to(loss, shape), np.broadcast_to(case.exit_probability, shape)
