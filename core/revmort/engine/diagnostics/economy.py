"""Diagnostics about where an economy starts and where it goes."""

import math

import attrs
import numpy as np

from revmort.engine.diagnostics.common import PROBE, Diagnostics, attempt, raised, remedy
from revmort.engine.diagnostics.series import WatchedHistory, seasonal_files, seasonal_series
from revmort.engine.markets import FittedEconomy
from revmort.model.grid import Array, Grid
from revmort.model.scenarios import Scenarios
from revmort.support.options import quoted

#: Years from the data to `start`: for paths that go on from the last observation, and for parameters alone.
LONGEST_JUMP = 1
LONGEST_GAP = 10
#: The long run ends after so many years, or with the loan. Its levels are averages over the last SPAN years.
LONG_RUN = 40
SPAN = 10
#: The plausible long-run levels of each rate.
RATES = {"short_rate": (-0.01, 0.10), "mortgage_rate": (0.0, 0.14)}
#: How far house prices may outgrow inflation, the short rate, and the short rate on risk-neutral paths.
MOST_OVER_INFLATION = 0.035
MOST_OVER_RATE = 0.04
MOST_OVER_NEUTRAL_RATE = 0.01
LEAST_GROWTH = -0.03
#: The yearly volatility of a house, its own risk included.
HIGHEST_VOLATILITY = 0.45

_OWN_KEYS = "Check the keys that set its long run, and the `years` of its series."


@attrs.frozen(eq=False)
class Outlook:
    """A generator's own paths, before any stress."""

    market: FittedEconomy
    scenarios: Scenarios
    regions: list[str | None]
    compounding: str

    @classmethod
    def of(cls, market: FittedEconomy, horizon: Grid, regions: list[str | None], compounding: str) -> "Outlook":
        grid = attrs.evolve(horizon, steps=min(horizon.steps, LONG_RUN * horizon.steps_per_year))
        paths = min(PROBE.paths // 2, market.max_paths or PROBE.paths)
        sampling = attrs.evolve(PROBE, paths=paths, antithetic=market.max_paths is None)
        return cls(market, sampling.scenarios(market, grid, 0), regions, compounding)

    @property
    def steps(self) -> int:
        """The length of the span that levels are averaged over."""
        return min(SPAN * self.scenarios.grid.steps_per_year, self.scenarios.grid.steps)

    @property
    def years(self) -> float:
        return self.steps * self.scenarios.grid.dt

    @property
    def when(self) -> str:
        end = self.scenarios.grid.times[-1]
        return f"in years {end - self.years:.0f} to {end:.0f}"

    def level(self, rate: str) -> float:
        return float(np.median(self.scenarios[rate][:, -self.steps - 1 : -1].mean(axis=1)))

    def growth(self, index: Array) -> float:
        """The yearly growth of an index's mean, taken from its quartiles as if it were lognormal."""
        low, median, high = np.quantile(np.log(index[:, -1] / index[:, -self.steps - 1]), [0.25, 0.5, 0.75])
        deviation = (high - low) / 1.349
        return float(median + deviation**2 / 2) / self.years

    def median_growth(self, index: Array) -> float:
        return float(np.median(np.log(index[:, -1] / index[:, -self.steps - 1]))) / self.years

    def shown(self, rate: float) -> str:
        return f"{quoted(rate, self.compounding):.1%}"


def about_economy(
    market: FittedEconomy, history: WatchedHistory, horizon: Grid, regions: list[str | None], compounding: str
) -> Diagnostics:
    doubts = raised([seasonal_series, seasonal_files], history) | raised([old_data], market, history, horizon.start)
    outlook = attempt(Outlook.of, market, horizon, regions, compounding)
    if outlook is None or outlook.years < SPAN:
        return doubts
    return doubts | raised([drifting_rates, drifting_houses, wild_houses], outlook)


def old_data(market: FittedEconomy, history: WatchedHistory, start: int) -> str | None:
    if market.as_of is not None and abs(market.as_of - start) > LONGEST_JUMP:
        return (
            f"Its paths start from the economy of {math.ceil(market.as_of) - 1}, where its data end, but the loan "
            f"starts in {start}. Set `start`, or `years` on the series, if that is not meant."
        )
    for name, series in history.used().items():
        if start - (last := series.index[-1].year) > LONGEST_GAP:
            return (
                f"It learns from data.economy.{name}, which ends in {last}, {start - last} years before the loan "
                f"starts in {start}. Give a later series, or set `start`."
            )
    return None


def drifting_rates(outlook: Outlook) -> str | None:
    scenarios, model = outlook.scenarios, outlook.market.model
    for name, (lowest, highest) in RATES.items():
        if name in scenarios and not lowest <= (level := outlook.level(name)) <= highest:
            by_key = {"means": f"Pin it with means = {{ {name} = ... }}.", "rate": "Check `rate` at long maturities."}
            if outlook.market.basis == "risk-neutral":
                by_key = {"deflator": "Give longer yield_N series, or check `deflator`."} | by_key
            advice = remedy(model, by_key, _OWN_KEYS)
            return f"Its {name} runs to {outlook.shown(level)} {outlook.when}, which is implausible. {advice}"
    if "deflator" not in scenarios or scenarios.curve is None:
        return None
    # A deflator prices on a curve of its own, whatever the real-world rate does.
    end = scenarios.grid.times[-1]
    near, far = scenarios.bond_prices(0, np.array([end - outlook.years, end]))[0]
    forward = math.log(near / far) / outlook.years
    lowest, highest = RATES["short_rate"]
    if lowest <= forward <= highest:
        return None
    advice = remedy(model, {"deflator": "Give longer yield_N series, or check `deflator`."}, _OWN_KEYS)
    return f"It prices on a forward rate of {outlook.shown(forward)} {outlook.when}, which is implausible. {advice}"


def drifting_houses(outlook: Outlook) -> str | None:
    for region in outlook.regions:
        index, neutral = outlook.scenarios.house_index(region), outlook.market.basis == "risk-neutral"
        # The margin for risk-neutral paths is too fine for an estimated mean. The median lies safely below it.
        growth = outlook.median_growth(index) if neutral else outlook.growth(index)
        if problem := _wrong_with_growth(outlook, growth):
            by_key = {"growth": "Check `growth`.", "means": "Pin it with means = { house_price = ... }."}
            if neutral:
                by_key = {key: f"Check `{key}`." for key in ("rental_yield", "deferment_rate", "deflator", "basis")}
            return (
                f"Its house prices{f' in {region}' if region else ''} still grow by {outlook.shown(growth)} a year "
                f"{outlook.when}, {problem}. {remedy(outlook.market.model, by_key, _OWN_KEYS)}"
            )
    return None


def wild_houses(outlook: Outlook) -> str | None:
    scenarios, year = outlook.scenarios, outlook.scenarios.grid.steps_per_year
    own = scenarios["house_variance"][0, year] if "house_variance" in scenarios else 0.0
    volatility = math.sqrt(np.log(scenarios["house_price"][:, year]).var() + own)
    if volatility <= HIGHEST_VOLATILITY:
        return None
    advice = remedy(outlook.market.model, {"volatility": "Check `volatility`: for 13% write 0.13."}, _OWN_KEYS)
    return f"Its house prices have a volatility of {volatility:.0%} in the first year, which is implausible. {advice}"


def _wrong_with_growth(outlook: Outlook, growth: float) -> str | None:
    rate = outlook.level("short_rate")
    if outlook.market.basis == "risk-neutral":
        too_fast = growth - rate > MOST_OVER_NEUTRAL_RATE
        return f"though risk-neutral prices cannot outgrow the rate of {outlook.shown(rate)}" if too_fast else None
    if growth < LEAST_GROWTH:
        return "a fall without end that overstates the guarantee"
    if "cpi" in outlook.scenarios:
        inflation = outlook.growth(outlook.scenarios["cpi"])
        if growth - inflation > MOST_OVER_INFLATION:
            return f"so far above inflation of {outlook.shown(inflation)} that the guarantee is understated"
    if growth - rate > MOST_OVER_RATE:
        return f"so far above the short rate of {outlook.shown(rate)} that the guarantee is understated"
    return None
