"""Contracts: who pays whom."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar, Self

import attrs
import pandas as pd

from revmort.interfaces.accrual import Accrual
from revmort.interfaces.elapsed import Elapsed
from revmort.interfaces.ledger import BookLedger
from revmort.interfaces.model import Model
from revmort.interfaces.pricer import Pricer
from revmort.model.case import Case
from revmort.model.estimates import Estimate, Sample
from revmort.model.grid import Array, Grid
from revmort.model.roles import Role
from revmort.model.scenarios import Scenarios
from revmort.support.errors import RevmortError
from revmort.support.options import with_terms

#: Amounts (paths, steps), anything that broadcasts to that, or a function that makes them when asked.
Leg = Array | float | Callable[[], Array]


def _causes(names: str | Iterable[str] | None) -> frozenset[str] | None:
    if names is None:
        return None
    return frozenset([names] if isinstance(names, str) else names)


@attrs.frozen(eq=False)
class OnExit:
    """A leg paid on exit for some causes alone, or after a delay of its own. A list of them makes one leg.

    `causes` are names from `case.exits`; None is all of them. `delay` is in years, up to the contract's `delay`.
    Work the amount out on `case.settled_after(delay)`.
    """

    amount: Leg
    causes: frozenset[str] | None = attrs.field(default=None, converter=_causes)
    delay: float | None = None

    @classmethod
    def pieces(cls, leg: Any) -> "list[OnExit]":
        """Any exit leg as a list of these."""
        if isinstance(leg, list | tuple) and all(isinstance(piece, cls) for piece in leg):
            return list(leg)
        return [leg if isinstance(leg, cls) else cls(leg)]


ExitLeg = Leg | OnExit | Sequence[OnExit]


@attrs.frozen(kw_only=True, eq=False)
class Cashflows:
    """A contract's legs on one block of paths, for one loan, before any weighting or discounting.

    - `in_force`: paid at the start of each step, if the loan is running. `advance` is what the borrower gets.
    - `on_exit`: paid at settlement, if the loan ends in that step. `shortfall` is what the NNEG costs.
      `OnExit` limits a leg to some causes.
    - `net`: the legs that make up the provider's result, +1 for money in and -1 for money out.
    - `roles`: what each leg is: `guarantee` (the NNEG is their value), `advance`, `receipt` (a book's value),
      `premium`, `expense`, `funding` or `memo`. Defaults: `shortfall`, `advance`, `repayment`, `premium` and
      `funding` by their names; any other is a receipt or an expense by its sign in `net`, or else a memo.
    - `passed_on`: expenses that are added to the borrower's debt, or that buy it. `expense_factor` leaves them alone.
    - `payment`: the headline amount. Default: the first year's advances.
    - `premium`: the continuous yearly premium charged, if the contract has one.
    - `crossover`: the chance that an exit in that step is under water. Default: where there is a shortfall.
    - `charge`: the early repayment charge on repaying in each step, for termination models that react to it.
    - `balance`, `equity` and `income`: the debt, the heirs' stake and the borrower's receipts at the start of
      each step, for quotes and plots. Defaults: none, the house less the debt, and `advance`.
    - `on_behalf`: the borrower's debts and bills that are paid in each step, beside the income, for quotes.
    - `added_to_debt`: what each step's advances add to `balance`, for quotes. Default: `advance`.
    - `hazards`: the yearly hazard in each step of ending by each of the contract's `own_causes`.
    - `average_lives`: figures to report, each with its legs: the mean time of their payments, weighted by amount.
    """

    in_force: Mapping[str, Leg] = attrs.field(factory=dict)
    on_exit: Mapping[str, ExitLeg] = attrs.field(factory=dict)
    net: Mapping[str, float]
    payment: float | None = None
    premium: float | None = None
    crossover: ExitLeg | None = None
    balance: Leg | None = None
    equity: Leg | None = None
    income: Leg | None = None
    charge: Leg | None = None
    roles: Mapping[str, Role] = attrs.field(factory=dict)
    passed_on: Sequence[str] = ()
    on_behalf: Leg | None = None
    added_to_debt: Leg | None = None
    hazards: Mapping[str, Leg] = attrs.field(factory=dict)
    average_lives: Mapping[str, Sequence[str]] = attrs.field(factory=dict)


@attrs.frozen(eq=False)
class Separable:
    """A leg for many loans at once: amount[loan] x exp(growth[loan] x time) x factor[path, step].

    Time is the step's start for a leg paid in force, and the settlement date for one paid on exit.
    With `of_house`, an exit leg is also multiplied by the house price index of the loan's region.
    """

    amount: Array
    growth: Array | float = 0.0
    factor: Array | float = 1.0
    of_house: bool = attrs.field(default=False, kw_only=True)


@attrs.frozen(kw_only=True, eq=False)
class BookCashflows:
    """The legs of many loans, in the form that lets a book be valued by sorting.

    `debt` is owed at settlement. The engine sets it against the house, less `sale_cost`, and adds the legs
    `shortfall` and `repayment`. `balance` is the debt at the start of each step.
    """

    debt: Separable
    balance: Separable
    sale_cost: float
    net: Mapping[str, float]
    in_force: Mapping[str, Separable] = attrs.field(factory=dict)
    on_exit: Mapping[str, Separable] = attrs.field(factory=dict)
    payment: Array | float = 0.0
    premium: float | None = None
    roles: Mapping[str, Role] = attrs.field(factory=dict)


@attrs.frozen(kw_only=True, eq=False)
class Disclosure:
    """A table of numbers that a quote shows the borrower. Its index has a name; `format` is how a number prints."""

    title: str
    table: pd.DataFrame
    format: str = ",.2f"
    note: str = ""


@attrs.frozen(kw_only=True)
class Contract(Model):
    """A product. Only `cashflows` is required; the engine calls `size`, then `price`, then `cashflows`."""

    kind: ClassVar[str] = "contract"
    #: See `Tags`.
    book_form: ClassVar[bool] = False
    draws_lives: ClassVar[bool] = False
    book_options: ClassVar[frozenset[str]] = frozenset()

    @abstractmethod
    def cashflows(self, case: Case) -> Cashflows:
        """The legs on one block of paths. A payment may depend only on what is known when it is made."""

    def needs(self) -> set[str]:
        """Series it reads besides `house_price` and `short_rate`; `yield_curve` if it calls `bond_prices`."""
        return set()

    @property
    def delay(self) -> float:
        """Years from the end of the step in which the loan ends to its settlement."""
        return 0.0

    @property
    def own_causes(self) -> tuple[str, ...]:
        """Causes of exit that arise from its own terms, such as default. They compete with the termination model's.

        `cashflows` gives their `hazards`. A step gives each one's yearly hazard as a flow of the same name.
        """
        return ()

    def delay_for(self, cause: str) -> float:
        """The `delay` after an exit by this cause."""
        return self.delay

    def awaiting_sale(self, delay: float) -> Self:
        """The terms of a loan that has already ended: it is lent nothing more, and is settled after this `delay`."""
        raise RevmortError(f"""'{self.name}' cannot value a loan that awaits its sale. Set awaiting_sale = "leave".""")

    def at_completion(self, loans: pd.DataFrame) -> tuple[Array | float, Array | float]:
        """What a tape's loans were charged on top of their first advance, and what it cost to make them."""
        return 0.0, 0.0

    def price_rises(self, elapsed: Elapsed) -> Mapping[str, float]:
        """What each option that is in today's money is multiplied by, when so much time has passed."""
        return {}

    def after_drawing(self, loans: pd.DataFrame, elapsed: Elapsed) -> Mapping[str, Array]:
        """The options, as columns of a tape, that these loans' expected draws have changed by then."""
        return {}

    def size(self, pricer: Pricer) -> Self:
        """Settle the terms that belong to one borrower, such as an income, and refuse an ineligible one."""
        return self

    def price(self, pricer: Pricer) -> Self:
        """Settle the terms that belong to the product, such as a fair premium. A book does this once."""
        return self

    def figures(self, values: Mapping[str, Array], sample: Sample) -> Mapping[str, Estimate | float]:
        """Extra results, from each path's present value of each leg, of `net`, and of `loss` at the short rate.

        `loss` is a pool's. `sample.losses` follows the study's `risk`. For a book, values are the product's totals.
        A plain float gets its standard error by leaving out groups of paths in turn.
        """
        return {}

    def schedule(self) -> pd.DataFrame | None:
        """A table of the settled terms by year, if the product has one."""
        return None

    def disclosures(self, case: Case) -> Mapping[str, Disclosure]:
        """Tables for a quote, by a name fit for a file. The terms are settled; `case` is the first block of paths."""
        return {}

    def for_loan(self, terms: Mapping[str, Any]) -> Self:
        """The contract with a loan tape's `rate` or `margin`, which is continuous."""
        if not terms:
            return self
        names = [name for name in ("rate", "margin") if hasattr(self, name)]
        unknown = sorted(terms.keys() - set(names))
        if unknown:
            name = unknown[0]
            raise RevmortError(
                f"the tape gives a {name} for some loans, and '{self.name}' has no such option. "
                "Empty those cells, or name another `product` for those loans."
            )
        return with_terms(self, **{name: terms.get(name) for name in names})

    def book_cashflows(self, loans: pd.DataFrame, scenarios: Scenarios, grid: Grid) -> BookCashflows | None:
        """The same legs as `cashflows`, for many loans at once; or None, to be valued loan by loan.

        `loans` has `balance` and `house_value`, and one of `rate` and `margin` if the tape gives it.
        """
        return None

    def book_ledger(
        self, loans: pd.DataFrame, scenarios: Scenarios, grid: Grid, causes: Sequence[str]
    ) -> BookLedger | None:
        """The same legs as schedules, for loans that `book_cashflows` cannot describe; or None.

        `loans` is as there, with `years_in_force` too. `causes` are those by which loans end. Amounts may read only
        the series of `scenarios` that have one row.
        """
        return None

    def book_accrual(self, case: Case) -> Accrual | None:
        """Kept for plugins of earlier releases, and never called. A `StepContract` is compiled instead."""
        return None
