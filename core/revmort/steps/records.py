"""What a step reads and what it gives."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import attrs
import numpy as np

from revmort.model.grid import Array, Grid
from revmort.model.roles import Role
from revmort.support.errors import RevmortError, suggest

#: Flows that mean what they do in `Cashflows`, and are not legs.
STOCKS = ("balance", "charge", "income", "on_behalf", "added_to_debt")


class Record:
    """Named values, read as `record.name` or `record["name"]`."""

    def __init__(self, **values: Any) -> None:
        vars(self).update(values)

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"{type(self).__name__} has no '{name}'. {suggest(name, vars(self))}")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in vars(self).items())})"


class Terms(Record):
    """All that a step knows of its loan, by name.

    An amount is a float, a column with a row for each loan, or an array (loans or 1, steps); a tuple may hold several.
    The step sees one loan's amount in one step. Text, None, True, False and whole numbers reach it as they are.
    """


class State(Record):
    """The accounts that one step hands to the next, by name. Each is 0 before the first step."""


class Flows(Record):
    """The amounts of one step, or of one settlement, by name."""


def _as_set(causes: Iterable[str] | None) -> frozenset[str] | None:
    return None if causes is None else frozenset([causes] if isinstance(causes, str) else causes)


@attrs.frozen
class Settlement:
    """How loans that end by some `causes` are settled. None stands for every cause.

    `delay` is in years, and by default the contract's. `guaranteed` is there for `settle` to read.
    """

    causes: frozenset[str] | None = attrs.field(default=None, converter=_as_set)
    delay: float | None = None
    guaranteed: bool = True


@attrs.frozen(kw_only=True, eq=False)
class Layout:
    """What a step contract's flows are for.

    - `net`, `roles`, `passed_on` and `average_lives` are as in `Cashflows`.
    - `settlements` cover each cause of exit once.
    - `payment` and `premium` are as in `Cashflows`, and may be columns with a row for each loan.
    - `equity(house, balance)` gives the heirs' stake, for quotes and plots.
    """

    net: Mapping[str, float]
    roles: Mapping[str, Role] = attrs.field(factory=dict)
    passed_on: Sequence[str] = ()
    settlements: Sequence[Settlement] = (Settlement(),)
    payment: Array | float | None = None
    premium: Array | float | None = None
    equity: Callable[[Array, Array], Array] | None = None
    average_lives: Mapping[str, Sequence[str]] = attrs.field(factory=dict)

    def legs_among(self, flows: Iterable[str], on_exit: Iterable[str]) -> list[str]:
        """The flows of a step that are paid. The others are stocks, or workings that `settle` reads."""
        paid = {"advance", "premium", *self.net, *self.roles} - set(STOCKS)
        legs, twice = [name for name in flows if name in paid], paid.intersection(flows, on_exit)
        if twice:
            raise RevmortError(f"both step() and settle() give the leg '{min(twice)}'. Give the two different names.")
        return legs


class Input(NamedTuple):
    """Something that a step reads, `later` steps on.

    Its `kind` is "term", "state", "series", "sold" (a series at settlement), "house_index", "time" or "first".
    """

    kind: str
    name: str = ""
    later: int = 0


class Market:
    """The economy and the clock at the start of one step. `market["short_rate"]` is any series of the scenarios."""

    def __init__(self, read: Callable[[Input], Any], dt: float) -> None:
        self._read = read
        #: The step's length in years.
        self.dt = dt

    def __getitem__(self, series: str) -> Any:
        return self._read(Input("series", series))

    @property
    def time(self) -> Any:
        """Years since the valuation date."""
        return self._read(Input("time"))

    @property
    def first(self) -> Any:
        """1 in the first step, and 0 after it."""
        return self._read(Input("first"))

    @property
    def house_index(self) -> Any:
        """The house price index of the loan's region, which is 1 on the valuation date."""
        return self._read(Input("house_index"))


class House(Protocol):
    """The house at settlement, as a `Case` has it."""

    def proceeds(self, sale_cost: Any) -> Any: ...

    def shortfall(self, debt: Any, sale_cost: Any) -> Any: ...

    def underwater(self, debt: Any, sale_cost: Any) -> Any: ...


class Sale:
    """The settlement of a loan that ends in one step. `sale["cpi"]` is any series of the scenarios on that date."""

    def __init__(
        self,
        read: Callable[[Input], Any],
        flows_after: Callable[[int], Flows],
        house: House,
        grid: Grid,
        settlement: Settlement,
        delay: int,
    ) -> None:
        self._read, self._flows_after, self._house, self._grid = read, flows_after, house, grid
        #: Those of its `Settlement`.
        self.causes, self.guaranteed = settlement.causes, settlement.guaranteed
        #: The steps from the loan's end to the sale, and a step's length in years.
        self.delay, self.dt = delay, grid.dt

    def __getitem__(self, series: str) -> Any:
        return self._read(Input("sold", series, self.delay))

    def years(self, wait: int | None = None) -> float:
        """The time from the step's start to the sale; or to `wait` steps after the loan's end."""
        return (self._grid.exit_at + self._waited(wait)) * self.dt

    @property
    def time(self) -> Any:
        """Years since the valuation date."""
        return self._read(Input("time")) + self.years()

    def growth(self, rate: str, wait: int | None = None) -> Any:
        """What 1 grows to over `years(wait)`, at the continuous rate that each step's flows have under this name."""
        last = self._waited(wait)
        whole_steps = sum(self._flows_after(later)[rate] for later in range(last))
        return np.exp((whole_steps + self._flows_after(last)[rate] * self._grid.exit_at) * self.dt)

    def _waited(self, wait: int | None) -> int:
        if wait is not None and not 0 <= wait <= self.delay:
            raise ValueError(f"`wait` is a number of steps from 0 to {self.delay}, not {wait}")
        return self.delay if wait is None else wait

    def proceeds(self, sale_cost: Any = 0.0) -> Any:
        """What the house fetches, less this share. In a pool, the mean over houses."""
        return self._house.proceeds(sale_cost)

    def shortfall(self, debt: Any, sale_cost: Any = 0.0) -> Any:
        """max(debt - proceeds, 0). In a pool, its exact mean over the risk of the single house."""
        return self._house.shortfall(debt, sale_cost)

    def underwater(self, debt: Any, sale_cost: Any = 0.0) -> Any:
        """The chance that the debt exceeds the proceeds."""
        return self._house.underwater(debt, sale_cost)
