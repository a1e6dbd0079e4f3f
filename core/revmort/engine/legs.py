"""A contract's legs on one block: checked, weighted and discounted."""

import functools
from collections.abc import Iterable

import attrs
import numpy as np

from revmort.interfaces.contract import Cashflows, Contract, Leg, OnExit
from revmort.model.case import Case
from revmort.model.grid import Array
from revmort.model.roles import Roles
from revmort.support.errors import PluginError, calling

#: Stands for the chance of crossover among the names of legs.
CROSSOVER = "the chance of crossover"


@attrs.frozen(eq=False)
class Part:
    """An exit leg's amounts for some causes, or for all where `causes` is None. `case` settles on its date."""

    amounts: Array
    causes: frozenset[str] | None
    case: Case

    def covers(self, cause: str) -> bool:
        return self.causes is None or cause in self.causes

    @property
    def probability(self) -> Array:
        if self.causes is None:
            return self.case.exit_probability
        covered = (chance for cause, chance in self.case.exits.items() if cause in self.causes)
        return sum(covered, np.zeros((1, self.case.grid.steps)))

    @property
    def weight(self) -> Array:
        if self.causes is None:
            return self.case.exit_weight
        return self.probability * self.case.at_exit(self.case.scenarios.discount)


class Legs:
    """Works out each leg once, when it is first asked for. Those named in `drawn` are worked out on a drawn house.

    With a held `spread`, every amount is first discounted at it, and `net` is before financing.
    """

    def __init__(
        self,
        contract: Contract,
        case: Case,
        expense_factor: float = 1.0,
        drawn: frozenset[str] = frozenset(),
        spread: float | None = None,
    ) -> None:
        self.contract, self.case, self._expense_factor, self.drawn = contract, case, expense_factor, drawn
        self._amounts: dict[str, Array] = {}
        self._parts: dict[str, list[Part]] = {}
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
        self.roles = Roles.of(self.names, flows.net, flows.roles, self.who, flows.passed_on)
        if flows.hazards and not contract.own_causes:
            raise PluginError(f"{self.who}: its `hazards` would be ignored. Name their causes in `own_causes`.")
        self._spread = spread
        if spread is not None:
            self.roles = self.roles.before_financing()
            self.flows = attrs.evolve(flows, net=self.roles.net)

    @functools.cached_property
    def _on_drawn_house(self) -> "Legs":
        return Legs(
            self.contract, attrs.evolve(self.case, diversified=False), self._expense_factor, spread=self._spread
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

    def _stressed(self, leg: Leg, name: str, delay: int | None = None) -> Array:
        amounts = self.shaped(leg, name)
        if self._spread and name != "crossover":
            amounts = amounts * np.exp(-self._spread * self.case.grid.dates_paid(delay))
        return amounts * self._expense_factor if name in self.roles.running_costs else amounts

    def parts(self, name: str) -> list[Part]:
        """A leg paid on exit, by cause."""
        if name in self.drawn:
            return self._on_drawn_house.parts(name)
        if name not in self._parts:
            self._parts[name] = [self._part(piece, name) for piece in OnExit.pieces(self.flows.on_exit[name])]
        return self._parts[name]

    def _part(self, piece: OnExit, name: str) -> Part:
        case = self.case if piece.delay is None else self.case.settled_after(piece.delay)
        return Part(self._stressed(piece.amount, name, case.delay), piece.causes, case)

    def amount(self, name: str) -> Array:
        """A leg's amounts. One that differs by cause is averaged over the causes of each step's exits."""
        if name not in self._amounts:
            self._amounts[name] = self._amount(name)
        return self._amounts[name]

    def _amount(self, name: str) -> Array:
        if name in self.drawn:
            return self._on_drawn_house.amount(name)
        if name not in self.flows.on_exit:
            return self._stressed(self.flows.in_force.get(name, 0.0), name)
        parts = self.parts(name)
        if len(parts) == 1 and parts[0].causes is None:
            return parts[0].amounts
        expected = sum((part.amounts * part.probability for part in parts), np.zeros((1, 1)))
        return expected / np.maximum(self.case.exit_probability, 1e-300)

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
        nothing = np.zeros(self.case.paths)
        if name == "loss":
            # A deflator prices; the odds of a loss are real-world ones, at the short rate.
            deflated = "deflator" in self.case.scenarios
            return self.by_path(*self.outcomes(), "net") if deflated else 0.0 - self.value("net")
        if name == "net":
            return sum((sign * self.value(leg) for leg, sign in self.flows.net.items()), nothing)
        if name in self.flows.on_exit:
            return sum((self.by_path(part.amounts, part.weight, name) for part in self.parts(name)), nothing)
        return self.by_path(self.amount(name), self.case.in_force_weight, name)

    def present_by_step(self, name: str) -> Array:
        """A leg's present values (paths or 1, steps), by the step in which the loan is running or ends."""
        if name in self.flows.in_force:
            return self.amount(name) * self.case.in_force_weight
        return sum((part.amounts * part.weight for part in self.parts(name)), np.zeros((1, 1)))

    def by_step(self, name: str) -> Array:
        """The expected amount of a leg, by the step in which it is paid, summed over the block's paths."""
        steps = self.case.grid.steps
        if name in self.flows.in_force:
            return self._over_paths(self.amount(name), self.case.in_force)
        total = np.zeros(steps + self.case.delay)
        for part in self.parts(name):
            total[part.case.delay :][:steps] += self._over_paths(part.amounts, part.probability)
        return total

    def _over_paths(self, amounts: Array, probability: Array) -> Array:
        amounts, probability = np.broadcast_arrays(amounts, probability)
        return np.einsum("ij,ij->j", amounts, probability) * (self.case.paths / len(amounts))

    def paid_and_when(self, name: str) -> tuple[Array, Array]:
        """Each path's expected payments of a leg, undiscounted; and the same, each times its date in years."""
        grid, paid, weighted = self.case.grid, np.zeros(self.case.paths), np.zeros(self.case.paths)
        pieces: list[tuple[Array, Array, int | None]] = [(self.amount(name), self.case.in_force, None)]
        if name in self.flows.on_exit:
            pieces = [(part.amounts, part.probability, part.case.delay) for part in self.parts(name)]
        for amounts, chance, delay in pieces:
            paid += self.by_path(amounts, chance, name)
            weighted += self.by_path(amounts, chance * grid.dates_paid(delay), name)
        return paid, weighted

    def crossover(self) -> Array:
        """Each path's chance that the loan ends under water."""
        if CROSSOVER in self.drawn:
            return self._on_drawn_house.crossover()
        if self.flows.crossover is not None:
            pieces = OnExit.pieces(self.flows.crossover)
            parts = [self._part(piece, "crossover") for piece in pieces]
        else:
            parts = self._claims()
        chances = (self.by_path(part.amounts, part.probability, "crossover") for part in parts)
        return sum(chances, np.zeros(self.case.paths))

    def _claims(self) -> list[Part]:
        """1 where any guarantee leg pays."""
        claims = [
            part for name in self.roles.legs("guarantee") if name in self.flows.on_exit for part in self.parts(name)
        ]
        if len(claims) == 1:
            return [attrs.evolve(claims[0], amounts=(claims[0].amounts > 0).astype(float))]
        paid = {
            cause: sum((part.amounts for part in claims if part.covers(cause)), np.zeros((1, 1)))
            for cause in (self.case.exits if claims else ())
        }
        return [Part((amounts > 0).astype(float), frozenset([cause]), self.case) for cause, amounts in paid.items()]

    def advances(self) -> Array:
        """What the borrower gets at the start of each step."""
        amounts = [self.amount(name) for name in self.roles.legs("advance")]
        return sum(amounts, np.zeros((1, self.case.grid.steps)))

    def charge_today(self) -> float:
        """For repaying on the valuation date."""
        return 0.0 if self.flows.charge is None else float(self.shaped(self.flows.charge, "charge")[:, 0].mean())

    def payment(self) -> Array:
        if self.flows.payment is not None:
            return self.by_path(np.array([[self.flows.payment]], float), np.ones((1, 1)), "payment")
        first_year = self.advances()[:, : self.case.grid.steps_per_year]
        return self.by_path(first_year, np.ones((1, 1)), "advance")

    def _in_net(self, names: Iterable[str]) -> dict[str, float]:
        return {name: self.flows.net[name] for name in names if name in self.flows.net}

    def outcomes(self) -> tuple[Array, Array]:
        """One loan's loss (paths, outcomes) at the short rate, and the chance of each.

        An outcome is the step in which the loan ends; and its cause too, where the cause changes what is paid.
        """
        case, discount = self.case, self.case.scenarios.cash_discount
        shape = (case.paths, case.grid.steps)
        signs = self._in_net(self.flows.in_force)
        in_force = sum((sign * self.amount(name) for name, sign in signs.items()), np.zeros((1, case.grid.steps)))
        running = np.cumsum(in_force * case.at_start(discount), axis=1)
        parts = [(sign, part) for name, sign in self._in_net(self.flows.on_exit).items() for part in self.parts(name)]
        by_cause = any(part.causes is not None for _, part in parts)
        chances = case.exits if by_cause else {"any": case.exit_probability}
        losses = []
        for cause in chances:
            settled = (sign * part.amounts * part.case.at_exit(discount) for sign, part in parts if part.covers(cause))
            losses.append(np.broadcast_to(-sum(settled, running), shape))
        return np.hstack(losses), np.hstack([np.broadcast_to(chance, shape) for chance in chances.values()])
