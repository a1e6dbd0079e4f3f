"""Scenarios on which any contract's guarantee is a strip of Black-76 puts."""

import attrs
import numpy as np

from revmort import Array, Scenarios, accumulate, warn


@attrs.frozen
class PutStrip:
    """Puts rates on today's forward curve, and every house at its forward price with all its risk left to integrate."""

    volatility: float
    deferment_rate: float

    def __call__(self, scenarios: Scenarios) -> Scenarios:
        grid, times = scenarios.grid, scenarios.grid.times
        forwards = _forward_rates(scenarios)
        integral = accumulate(forwards[:, :-1], grid.dt)[0]
        fall = np.where(times > 0, scenarios.sudden_fall(), 1.0)
        house = np.exp(integral - self.deferment_rate * times) * fall

        def curve(step: int, maturities: Array) -> Array:
            ends = times[step] + maturities
            beyond = np.maximum(ends - times[-1], 0) * forwards[0, -1]
            return np.exp(integral[step] - np.interp(ends, times, integral) - beyond)

        series = {}
        for name, values in scenarios.series.items():
            if name.partition(":")[0] == "house_price":
                regional = scenarios.regional_falls.get(name.partition(":")[2], 0.0)
                series[name] = house * (1 - regional * (times > 0))
            elif name in scenarios.maturities.values():
                years = np.array([float(name.removeprefix("yield_"))])
                series[name] = -np.log([curve(step, years)[0] for step in range(len(times))]) / years
            elif name.endswith("rate"):
                series[name] = values - scenarios["short_rate"] + forwards
            elif name != "deflator":
                series[name] = values
        series["short_rate"] = forwards
        series["rental_yield"] = np.full(len(times), self.deferment_rate)
        series["house_variance"] = self.volatility**2 * times
        return Scenarios(grid, series, curve, wear=fall, regional_falls=scenarios.regional_falls)


def _forward_rates(scenarios: Scenarios) -> Array:
    """Today's risk-free forward rate for each step, as one row."""
    if scenarios.curve is None and len(scenarios["short_rate"]) > 1:
        warn(
            "This economy has random rates and no yield curve, so `effective-value-test` takes its risk-free curve "
            "from today's yields, or else holds today's short rate flat. To choose the curve, use an economy with one."
        )
    return scenarios.todays_forward_rates()
