"""A contract's cash flows on a debt of 1 that is always repaid, from which a book form can be scaled."""

import attrs
import numpy as np

from revmort import Array, Borrower, Case, Cashflows, Contract, Grid, RevmortError, Scenarios


@attrs.frozen(kw_only=True, eq=False)
class _WithAmpleHouse(Scenarios):
    """Its rates are those of `original`, which has their growth already."""

    original: Scenarios

    def growth(self, rate: str) -> Array:
        return self.original.growth(rate)


def unit_loan(contract: Contract, scenarios: Scenarios, grid: Grid) -> Cashflows:
    rates = {name: values for name, values in scenarios.series.items() if not name.startswith("house_")}
    ample_house = {"house_price": np.full((1, scenarios.grid.steps + 1), 1e280)}
    case = Case(
        grid=grid,
        borrower=Borrower(age=0, sex="total", house_value=1, balance=1),
        scenarios=_WithAmpleHouse(
            scenarios.grid, rates | ample_house, scenarios.curve, scenarios.shares, scenarios.wear, original=scenarios
        ),
        paths=max(len(values) for values in rates.values()),
        exit_probability=np.full((1, grid.steps), np.nan),
        in_force=np.full((1, grid.steps), np.nan),
        delay=grid.whole_steps(contract.delay, "sale_delay"),
        period_hazards=_unknown,
        period_in_force=_unknown,
        noise=_unknown,
    )
    return contract.cashflows(case)


def amounts(leg: object) -> Array:
    """A leg's amounts, worked out if they were left until needed."""
    return np.asarray(leg() if callable(leg) else leg, float)


def _unknown(*_: object) -> Array:
    raise RevmortError("a book form cannot depend on one borrower's life or house. Set book_form = False.")
