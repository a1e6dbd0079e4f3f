"""The book form of lapses that depend on the path; and the types of `book_accrual`, which older plugins import."""

import math
from collections.abc import Callable, Mapping, Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from revmort.model.grid import Array
from revmort.model.roles import Role
from revmort.model.scenarios import Scenarios


@attrs.frozen(eq=False)
class Factor:
    """A series that many loans share. Within a product, one name is always the same factor, and is made once.

    `make(scenarios)` gives (paths or 1, steps), for as many steps as those scenarios allow.
    """

    name: str
    make: Callable[[Scenarios], Array]


@attrs.frozen(eq=False)
class Bounded:
    """A shared factor, held within one loan's own bounds: a market rate's growth under a cap, say."""

    factor: Factor
    at_least: float = -math.inf
    at_most: float = math.inf


@attrs.frozen(eq=False)
class Term:
    """amounts[step] x factor[path, step] x what the named account holds at the step's start.

    `amounts` is a number or (1, steps). It may be (paths, steps), which is slower than a shared factor. On exit,
    `causes` and `delay` are as in `OnExit`, and `of_house` puts the house price index in the place of an account.
    The term is also multiplied by each of `bounded`.
    """

    amounts: Array | float
    factor: Factor | None = None
    account: str | None = None
    causes: Sequence[str] | None = None
    delay: float | None = None
    of_house: bool = False
    bounded: Sequence[Bounded] = ()

    def times(self, multiple: Array | float) -> "Term":
        return attrs.evolve(self, amounts=self.amounts * multiple)

    def of(self, account: str) -> "Term":
        return attrs.evolve(self, account=account)


@attrs.frozen(eq=False)
class Account:
    """held(t) = held(t - 1) x growth(t - 1) + added(t). What is added may read the accounts that come before it."""

    added: Sequence[Term]
    growth: Term


@attrs.frozen(eq=False)
class Secured:
    """A debt at settlement, set against `house`: what the lender may take of the house, at today's price.

    It counts in the chance of crossover. If `guaranteed`, the shortfall is lost.
    """

    debt: Term
    house: float
    guaranteed: bool = True


@attrs.frozen(kw_only=True, eq=False)
class Accrual:
    """One loan's legs, each a sum of terms. The engine rolls the accounts up on every path.

    `on_exit["repayment"]` is the debt in full. The engine works out the shortfall from `claims`, and adds it to each
    of `shortfall_in` with its sign. The rest is as in `Cashflows`; `payment` may differ by path.
    """

    accounts: Mapping[str, Account]
    in_force: Mapping[str, Sequence[Term]]
    on_exit: Mapping[str, Sequence[Term]]
    claims: Sequence[Secured]
    balance: Term
    net: Mapping[str, float]
    shortfall_in: Mapping[str, float] = attrs.field(factory=lambda: {"repayment": -1.0, "shortfall": 1.0})
    charge: Term | None = None
    payment: Array | float = 0.0
    premium: float | None = None
    roles: Mapping[str, Role] = attrs.field(factory=dict)
    passed_on: Sequence[str] = ()


@attrs.frozen(kw_only=True, eq=False)
class BookLapses:
    """A termination model's `path_lapses`, for any loan.

        hazard = by_year(policy year) x factor[path, step]
                 x exp(-charge_response x charge / balance) x ltv_response(balance / house)

    `by_year` takes policy years, as `lapses` does; a step that spans two has their mean. `ltv_response` has straight
    lines between its points, and is level beyond the ends.
    """

    cause: str
    by_year: Callable[[NDArray[np.int64]], Array]
    factor: Array | float = 1.0
    charge_response: float = 0.0
    ltv_response: Mapping[float, float] = attrs.field(factory=dict)
    #: For loans that have their own `rate_at_completion`: those rates -> a further multiple for each.
    by_completion: Callable[[Array], Array] | None = None
