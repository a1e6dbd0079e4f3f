"""How the guarantee and the value move with markets and with lives."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np

from revmort import Array, Estimate, Figure, Measure, OptionError, Outcome, RevmortError, Tags, option, warn

#: Every figure is for a move of this size: 1% of house prices or death rates, or a point of a rate or a volatility.
UNIT = 0.01


class Bump(NamedTuple):
    name: str
    #: The stress for a move of so much.
    stress: Callable[[float], dict[str, Any]]


@attrs.frozen(kw_only=True)
class Greeks(Measure):
    """The slopes of the NNEG and of the value, by small moves either way on the same random numbers, with terms held.

    slope = (figure after a rise - figure after a fall) / (2 x bump),   for a move of 1%, or of one point
    """

    name: ClassVar[str] = "greeks"
    tags = Tags(base_only=True)
    table_note: ClassVar[str] = (
        "Each is the change for a rise of 1% in house prices, for one point on a rate or a volatility, or for a fall "
        "of 1% in death rates. The value is that of receipts, net of the guarantee."
    )
    declared_figures = (
        Figure("*_delta", "The change for a rise of 1% in house prices."),
        Figure("*_delta_*", "The change for a rise of 1% in one region's."),
        Figure("*_gamma", "The change in delta for that rise."),
        Figure("*_vega", "The change for a point more of a house's volatility."),
        Figure("*_deferment", "The change for a point more of the deferment rate."),
        Figure("*_rho", "The change for a point more on every zero rate."),
        Figure("*_rho_*", "The change for a point more on the zero rates around one term."),
        Figure("*_longevity", "The change for a fall of 1% in every death rate."),
    )

    key_rates: tuple[int, ...] = option(
        (2, 5, 10, 20, 30), "Terms in years. Each one's move fades to nothing at the next.", at_least=1, at_most=100
    )
    bump: float = option(
        0.1, "The size of the moves, as a share of 1% or of a point. Gamma's is 1%.", above=0, at_most=5
    )

    def __attrs_post_init__(self) -> None:
        if list(self.key_rates) != sorted(set(self.key_rates)):
            raise OptionError("key_rates", "give each term once, from the shortest.")

    @classmethod
    def example(cls) -> "Greeks":
        return cls(key_rates=())

    def figures(self, outcome: Outcome) -> dict[str, Estimate]:
        size, slopes = self.bump * UNIT, {}
        for name, stress in self._bumps(outcome):
            try:
                up, down = (_amounts(outcome.under(stress=stress(sign * size))) for sign in (1, -1))
            except RevmortError as error:
                if name != "vega":
                    raise
                warn(f"`greeks` gives no vega: {error}")
                continue
            slopes[name] = {of: (up[of] - down[of]) / (2 * self.bump) for of in up}
        now, up, down = map(_amounts, (outcome, *(outcome.under(stress=_houses(move)) for move in (UNIT, -UNIT))))
        gamma = {of: up[of] - 2 * now[of] + down[of] for of in now}
        slopes = {"delta": slopes["delta"], "gamma": gamma} | slopes
        return {f"{of}_{name}": outcome.sample.mean(own[of]) for of in now for name, own in slopes.items()}

    def _bumps(self, outcome: Outcome) -> Iterator[Bump]:
        yield Bump("delta", _houses)
        for region in outcome.regions if len(outcome.regions) > 1 else ():
            yield Bump(f"delta_{region}", _of_region(region))
        yield Bump("vega", lambda move: {"volatility_shift": move})
        if outcome.basis != "real-world":
            # That stress compounds with the rate, and the move is to add to it.
            is_annual = outcome.compounding == "annual" and "rental_yield" in outcome.scenarios
            growth = float(np.exp(outcome.scenarios["rental_yield"][:, 0].mean())) if is_annual else 1.0
            yield Bump("deferment", lambda move: {"deferment_shift": move / growth})
        yield Bump("rho", lambda move: {"zero_rate_shift": move})
        for term in self.key_rates:
            yield Bump(f"rho_{term}", self._around(term))
        yield Bump("longevity", lambda move: {"mortality_factor": 1 - move})

    def _around(self, term: int) -> Callable[[float], dict[str, Any]]:
        return lambda move: {"zero_rate_shift": {other: move * (other == term) for other in self.key_rates}}


def _houses(move: float) -> dict[str, Any]:
    return {"house_price_fall": -move}


def _of_region(region: str) -> Callable[[float], dict[str, Any]]:
    return lambda move: {"house_price_fall_by_region": {region: -move}}


def _amounts(outcome: Outcome) -> dict[str, Array]:
    return {"nneg": outcome.value_of("guarantee"), "value": outcome.value}
