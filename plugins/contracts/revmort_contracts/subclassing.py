"""Honouring a subclass that replaces one of the methods that work on whole arrays."""

import attrs

from revmort import Array, Case, Cashflows
from revmort_contracts.secured import Accruing

#: Replacing one of these changes a debt, or how it is settled, in a way that no step can show.
ON_ARRAYS = ("growth", "roll_up", "settling", "settlement", "by_cover")


def replaces(contract: object, name: str, after: str) -> bool:
    """Whether a class has replaced the method `name` since the last class that wrote the method `after`."""
    latest = next(vars(cls) for cls in type(contract).__mro__ if name in vars(cls) or after in vars(cls))
    return after not in latest


def works_on_arrays(contract: Accruing) -> bool:
    return any(getattr(type(contract), name) is not getattr(Accruing, name) for name in ON_ARRAYS)


def with_own_debt(contract: Accruing, case: Case, flows: Cashflows, balance: Array, debt: Array) -> Cashflows:
    """The legs, with those of the guarantee as the contract's own `settlement` gives them for this debt."""
    return attrs.evolve(
        flows,
        on_exit={**flows.on_exit, **contract.settlement(case, debt)},
        crossover=lambda: case.underwater(debt, contract.sale_cost),
        balance=balance,
    )
