"""Prepayment that responds to rates, to the charge and to the loan against the house."""

import functools
from typing import ClassVar

import attrs
import numpy as np

from revmort import Array, BookLapses, Grid, LoanState, OptionError, Scenarios, option, rate_option, warn
from revmort_mortality.dependent_lives import DependentLives

_NOT_RATES = ("house_price", "house_variance", "cpi", "gdp", "deflator")
#: Above this a loan-to-value is far more likely a percentage than a decimal.
_HIGHEST_LTV = 5


@attrs.frozen(kw_only=True)
class Behavioural(DependentLives):
    """`dependent-lives`, where prepayment responds to rates, to the charge and to the loan against the house.

        hazard = -log(1 - prepayment(policy year))
                 x exp(rate_response x fall in the market rate)
                 x exp(-charge_response x charge / balance)
                 x ltv_response(balance / house)

    `refinancing` does not respond. The defaults respond to nothing: supply your own experience.
    """

    name: ClassVar[str] = "behavioural"

    rate_response: float = option(
        0.0, "At 20, a fall of one point multiplies prepayment by exp(0.2).", at_least=0, at_most=200
    )
    market_rate: str = option("short_rate", "The economy's series that borrowers watch, such as `mortgage_rate`.")
    rate_at_completion: float | None = rate_option(
        None, "That series when a loan was made, unless the loan has its own. Default: its value on the valuation date."
    )
    charge_response: float = option(
        0.0, "At 10, a charge of 5% of the balance multiplies prepayment by exp(-0.5).", at_least=0, at_most=1000
    )
    ltv_response: dict[float, float] = option(
        {},
        'Multiples by loan-to-value, as `{ "0.6" = 1, "1" = 0 }`: straight lines between, and level beyond the ends.',
        at_least=0,
        at_most=20,
    )

    def __attrs_post_init__(self) -> None:
        if self.market_rate.split(":")[0] in _NOT_RATES:
            raise OptionError("market_rate", f"'{self.market_rate}' is not a rate. Name one such as short_rate.")
        for ltv in self.ltv_response:
            if not 0 <= ltv <= _HIGHEST_LTV:
                raise OptionError(
                    "ltv_response", f'its keys are decimals from 0 to {_HIGHEST_LTV}, not {ltv:g}. For 80% write "0.8".'
                )

    @classmethod
    def example(cls) -> "Behavioural":
        return cls(prepayment=0.02, rate_response=20, charge_response=10, ltv_response={0.6: 1, 1.0: 0}, widower=1.3)

    @property
    def reads_paths(self) -> bool:  # type: ignore[override]
        return bool(self.rate_response or self.charge_response or self.ltv_response)

    def lapses(self, durations: np.ndarray) -> dict[str, Array]:
        lapses = super().lapses(durations)
        if self.reads_paths:
            lapses["prepayment"] = np.zeros(len(durations))
        return lapses

    def _warn_of_no_prepayment(self) -> None:
        if not np.any(list(self.prepayment.values()) if isinstance(self.prepayment, dict) else self.prepayment):
            warn("In 'behavioural' the responses multiply `prepayment`, which is 0, so nobody prepays. Set it.")

    def path_lapses(self, state: LoanState) -> dict[str, Array]:
        self._warn_of_no_prepayment()
        hazard = self.base_hazard(state) * self.rate_multiple(state)
        if self.charge_response:
            hazard = hazard * np.exp(-self.charge_response * _charge_over_balance(state))
        if self.ltv_response:
            hazard = hazard * np.interp(state.loan_to_value, list(self.ltv_response), list(self.ltv_response.values()))
        return {"prepayment": hazard}

    def book_lapses(self, scenarios: Scenarios, grid: Grid) -> BookLapses:
        self._warn_of_no_prepayment()
        return BookLapses(
            cause="prepayment",
            by_year=self._by_year,
            factor=self._response_to(scenarios[self.market_rate][:, : grid.steps]) if self.rate_response else 1.0,
            charge_response=self.charge_response,
            ltv_response=self.ltv_response,
            by_completion=functools.partial(self._own_start, scenarios) if self.rate_response else None,
        )

    def _own_start(self, scenarios: Scenarios, rates: Array) -> Array:
        """What measuring the fall from each loan's own rate multiplies the shared response by."""
        shared = scenarios[self.market_rate][0, 0] if self.rate_at_completion is None else self.rate_at_completion
        return np.exp(self.rate_response * (rates - shared))

    def _by_year(self, durations: np.ndarray) -> Array:
        return super().lapses(durations)["prepayment"]

    def base_hazard(self, state: LoanState) -> Array:
        """The mean (1, steps) over each step, which may span two policy years."""
        durations = state.borrower.years_in_force + state.grid.times
        years = np.arange(int(durations[-1]) + 2)
        by_year = self._by_year(years[:-1])
        cumulative = np.interp(durations, years, np.append(0, np.cumsum(by_year)))
        return np.diff(cumulative)[None] / state.grid.dt

    def rate_multiple(self, state: LoanState) -> Array | float:
        """What the market rate multiplies prepayment by, (paths, steps)."""
        if not self.rate_response:
            return 1.0
        return self._response_to(state.at_start(state.scenarios[self.market_rate]), state.borrower.rate_at_completion)

    def _response_to(self, rate: Array, own: float | None = None) -> Array:
        given = self.rate_at_completion if own is None else own
        first = rate[:, :1] if given is None else given
        return np.exp(self.rate_response * (first - rate))


def _charge_over_balance(state: LoanState) -> Array:
    """It is 0 where nothing is owed."""
    return state.charge / np.where(state.balance > 0, state.balance, np.inf)
