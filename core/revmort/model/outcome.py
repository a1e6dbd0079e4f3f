"""What a measure sees: the result of a loan, or of a book, on every path."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Literal, NamedTuple

import attrs
import numpy as np

from revmort.model.estimates import Sample
from revmort.model.grid import Array, Grid
from revmort.model.roles import ROLES, Role
from revmort.model.scenarios import Scenarios
from revmort.support.errors import PluginError, RevmortError, suggest

#: Turns one block's scenarios into others.
Reshape = Callable[[Scenarios], Scenarios]
#: The label of one of the study's stresses, or the keys of a measure's own.
AnyStress = str | Mapping[str, Any]


class Mix(NamedTuple):
    """Stresses together, each scaled by its weight."""

    parts: tuple[tuple[AnyStress, float], ...]


class HeldSpreads(NamedTuple):
    """Discounting each loan at its own spread, or else at this one."""

    otherwise: float | None


class Houses(NamedTuple):
    """Drawing the single house's own risk, or integrating it."""

    drawn: bool


Step = str | Reshape | Mix | HeldSpreads | Houses
#: What `Outcome.loan` holds, of the fields of `LoanPaths`.
LOAN_SERIES = ("in_force", "lapsing", "house", "balance", "equity", "income", "payments")


@attrs.frozen(kw_only=True, eq=False)
class Views:
    """Of all the valuation's paths."""

    grid: Grid
    regions: tuple[str, ...]
    scenarios: Mapping[str, Array]
    survival: Callable[[int | None, str | None], Array]
    loan: Mapping[str, Array] | None


@attrs.frozen(eq=False)
class Dated:
    """Expected cash flows (paths, dates), undiscounted, and the discount factors (paths or 1, dates) for them."""

    times: Array
    by_leg: Mapping[str, Array]
    by_role: Mapping[str, Array]
    cash: Array
    discount: Array
    cash_discount: Array
    #: The part of the first date's advances that opens the loans, on each path.
    opening_advance: Array
    health: Mapping[str, Array] = attrs.field(factory=dict)

    def on(self, rows: np.ndarray) -> "Dated":
        return Dated(
            self.times,
            Table(self.by_leg, rows),
            Table(self.by_role, rows),
            self.cash[rows],
            _rows(self.discount, rows),
            _rows(self.cash_discount, rows),
            self.opening_advance[rows],
            Table(self.health, rows),
        )


@attrs.frozen(kw_only=True, eq=False)
class Outcome:
    """The result of a loan, or of a whole book, on every path. Exits are integrated, as in a large pool.

    `values[leg]` is each path's present value of a leg, of the `net` result, or of the `loss` at the short rate.
    `sample` turns such values into estimates. Whatever has a date needs the measure's `needs_dates = True`.
    """

    sample: Sample
    values: Mapping[str, Array]
    #: The generator's basis.
    basis: str = "real-world"
    #: How the study types and reports rates. A measure's own rate options arrive continuous.
    compounding: Literal["annual", "continuous"] = "annual"
    #: Whether every path is equally likely, so that chances and tails can be read from the paths.
    has_odds: bool = True
    #: The keys of each stress that it is under, less those that do nothing. Rates are continuous.
    stresses: tuple[Mapping[str, Any], ...] = ()
    #: Whether any of its loans has a `held_spread`.
    has_held_spreads: bool = False
    _by_loan: Callable[[], Mapping[str, Array]] | None = attrs.field(default=None, repr=False)
    _views: Views | None = attrs.field(default=None, repr=False)
    _by_role: Mapping[str, Array] = attrs.field(factory=dict, repr=False)
    _dated: Dated | None = attrs.field(default=None, repr=False)
    #: (stresses and reshapes in order, whether dates are wanted) -> that outcome on all the valuation's paths.
    _revalue: Callable[[tuple[Step, ...], bool], "Outcome"] | None = attrs.field(default=None, repr=False)
    _steps: tuple[Step, ...] = attrs.field(default=(), repr=False)
    #: Which of the valuation's paths these are, if not all.
    _chosen: np.ndarray | None = attrs.field(default=None, repr=False)
    #: (which paths, or None for all) -> the terms that the measure settled on them.
    _terms: Callable[[np.ndarray | None], Any] | None = attrs.field(default=None, repr=False)

    def value_of(self, role: Role) -> Array:
        """Each path's present value of all the legs with this role."""
        return self._by_role.get(_checked(role), np.zeros(self.sample.paths))

    @property
    def value(self) -> Array:
        """Each path's present value of the receipts, net of the guarantee: a book's `value`."""
        return self._by_role["value"]

    @property
    def steps_per_year(self) -> int:
        return self._seen.grid.steps_per_year

    @property
    def regions(self) -> tuple[str, ...]:
        """Those in which its houses are."""
        return self._seen.regions

    @property
    def scenarios(self) -> Mapping[str, Array]:
        """The generator's series (paths or 1, steps + 1), under any stresses."""
        return Table(self._seen.scenarios, self._chosen, "the generator has no series")

    def survival(self, age: int | None = None, sex: str | None = None) -> Array:
        """The share (paths or 1, years + 1) of a cohort that is alive. By default it is the youngest borrower's."""
        whole = self._seen.survival(age, sex)
        return whole if self._chosen is None else _rows(whole, self._chosen)

    @property
    def loan(self) -> Mapping[str, Array] | None:
        """One loan's `in_force`, `lapsing`, `house`, `balance`, `equity`, `income` and `payments`: see `LoanPaths`.

        It is None for a book. The equity at an exit is the borrower's bequest.
        """
        return None if self._seen.loan is None else Table(self._seen.loan, self._chosen, "a loan has no series")

    @property
    def _seen(self) -> Views:
        if self._views is None:
            raise RevmortError("this outcome did not come from a valuation, so it has no paths to show.")
        return self._views

    @property
    def times(self) -> Array:
        """The dates of the cash flows, in years from the valuation. They are evenly spaced, and the first is 0."""
        return self._dates.times

    @property
    def cashflows(self) -> Mapping[str, Array]:
        """Each leg's amounts (paths, dates), undiscounted. `memo` legs are not kept."""
        return self._dates.by_leg

    def cash_of(self, role: Role) -> Array:
        """The amounts (paths, dates) of all the legs with this role."""
        if _checked(role) not in self._dates.by_role:
            return np.zeros_like(self.cash)
        return self._dates.by_role[role]

    @property
    def cash(self) -> Array:
        """The provider's money in less money out (paths, dates), before any financing.

        A loan in force counts as advanced at its balance on the first date.
        """
        return self._dates.cash

    @property
    def opening_advance(self) -> Array:
        """On each path, what new loans are lent on the first date, and the balance of loans in force.

        An instalment that a loan in force is paid on that date is no part of it, but a further advance.
        """
        return self._dates.opening_advance

    @property
    def health(self) -> Mapping[str, Array]:
        """By state: the running loans (paths, steps) with a borrower in it at each step's start. Empty if no states."""
        return self._dates.health

    @property
    def discount(self) -> Array:
        """The factors (paths or 1, dates) that turn cash flows into values: the deflator, if there is one."""
        return self._dates.discount

    @property
    def cash_discount(self) -> Array:
        """Discount factors (paths or 1, dates) at the short rate."""
        return self._dates.cash_discount

    @property
    def _dates(self) -> Dated:
        if self._dated is None:
            raise PluginError("it reads cash flows by date. Give the measure `needs_dates: ClassVar[bool] = True`.")
        return self._dated

    def on(self, rows: np.ndarray) -> "Outcome":
        """The same outcome on the paths with these numbers."""
        return attrs.evolve(
            self,
            sample=self.sample.on(rows),
            values=Table(self.values, rows),
            by_role=Table(self._by_role, rows),
            dated=None if self._dated is None else self._dated.on(rows),
            chosen=(np.arange(self.sample.paths) if self._chosen is None else self._chosen)[rows],
        )

    def under(self, *, stress: AnyStress | None = None, scenarios: Reshape | None = None) -> "Outcome":
        """The same loan or book, on the same random numbers and with its terms held, valued again.

        `stress` names one of the study's [stress.LABEL] tables, or is a dict of such a table's keys. It comes on top
        of any that is being reported.
        `scenarios` is a function that each block's `Scenarios` pass through, after all stresses. The risk of the
        single house is then integrated, as in a pool.
        """
        if (stress is None and scenarios is None) or not isinstance(stress, str | Mapping | None):
            raise PluginError('under() takes stress="LABEL", scenarios=function, or both.')
        if scenarios is not None and not callable(scenarios):
            raise PluginError("under(scenarios=...) takes a function from Scenarios to Scenarios.")
        shocks = Mix(((stress, 1.0),)) if isinstance(stress, Mapping) else stress
        return self._after(*(step for step in (shocks, scenarios) if step is not None))

    def under_all(self, stresses: Iterable[tuple[AnyStress, float]]) -> "Outcome":
        """As `under`, for several stresses at once. Each has a weight: 0.5 is half of it, and -1 its opposite."""
        return self._after(Mix(tuple((stress, float(weight)) for stress, weight in stresses if weight)))

    def at_held_spreads(self, otherwise: float | None = None) -> "Outcome":
        """The same, with every amount first discounted at its loan's `held_spread`, or else at this continuous one.

        Its `net` is the value of `cash`, before any financing. Whatever is revalued from it keeps the spreads.
        """
        return self._after(HeldSpreads(otherwise))

    def with_houses(self, *, drawn: bool) -> "Outcome":
        """One loan, with the risk of its own house drawn on each path, or integrated as in a pool. A book is a pool."""
        if self.loan is None and drawn:
            raise PluginError("a book's houses cannot be drawn. Ask for that only where `outcome.loan` is not None.")
        return self if self.loan is None else self._after(Houses(drawn))

    @property
    def loans(self) -> Mapping[str, Array]:
        """For a book: each loan's `value`, `nneg`, `epv` and `balance`, over all paths and in the tape's order."""
        if self._by_loan is None:
            raise PluginError(
                "this outcome has no figures by loan. Ask for those of `at_held_spreads()`, in `by_loan`."
            )
        return self._by_loan()

    def _after(self, *more: Step) -> "Outcome":
        if self._revalue is None:
            raise RevmortError("this outcome did not come from a valuation, so it cannot be valued again.")
        steps = (*self._steps, *more)
        whole = attrs.evolve(self._revalue(steps, self._dated is not None), revalue=self._revalue, steps=steps)
        whole = attrs.evolve(whole, terms=self._terms)
        return whole if self._chosen is None else whole.on(self._chosen)


class Table(Mapping[str, Array]):
    """Arrays by name that cannot be written to. With `rows`, each is cut to those paths when it is first read."""

    def __init__(
        self,
        arrays: Mapping[str, Array | Callable[[], Array]],
        rows: np.ndarray | None = None,
        lacking: str = "the contract has no leg",
    ) -> None:
        self._arrays, self._rows, self._lacking = arrays, rows, lacking
        self._read: dict[str, Array] = {}

    def __getitem__(self, name: str) -> Array:
        if name not in self._arrays:
            raise _NoSuchLeg(f"{self._lacking} '{name}'. {suggest(name, self._arrays)}")
        if name not in self._read:
            given = self._arrays[name]
            array = given() if callable(given) else given
            self._read[name] = array.view() if self._rows is None else _rows(array, self._rows).view()
            self._read[name].flags.writeable = False
        return self._read[name]

    def __contains__(self, name: object) -> bool:
        return name in self._arrays

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)


class _NoSuchLeg(RevmortError, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])


def _rows(array: Array, rows: np.ndarray) -> Array:
    return array if len(array) == 1 else array[rows]


def _checked(role: Role) -> Role:
    if role not in ROLES:
        raise PluginError(f"there is no role '{role}'. {suggest(role, ROLES)}")
    return role
