"""Spot rates by maturity, as every curve takes them, and the curve that joins them."""

import functools
from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np
import pandas as pd

from revmort import Array, OptionError, RevmortError, data_option, look_like_months, rate_option, read_curve, warn

#: Maturities in years -> minus the log of the discount factor.
Integral = Callable[[Array], Array]


@attrs.frozen(eq=False)
class SpotRates:
    """Continuous spot rates at rising maturities."""

    maturities: Array
    rates: Array

    @classmethod
    def of(cls, rates: dict[float, float], file: pd.Series | None, compounding: str) -> "SpotRates":
        """From a curve's `rates`, which are continuous already, or its `file`, which may know its compounding."""
        if file is None:
            maturities, values = np.array(list(rates)), np.array(list(rates.values()))
            if look_like_months(maturities):
                warn(
                    f"The curve's maturities are read as years, up to {maturities.max():g}. If they are months, "
                    'divide them by 12: six months is "0.5".'
                )
        else:
            maturities, values = file.index.to_numpy(float), file.to_numpy()
            if np.abs(values).max() > 1 or values.min() == -1:
                raise RevmortError('the curve\'s file has a rate of 100% or more. Read it with unit = "percent".')
            values = values if file.attrs.get("compounding", compounding) == "continuous" else np.log1p(values)
        if maturities.min() < 0 or maturities.max() <= 0:
            raise RevmortError("a curve's maturities must be above zero. Give them in years.")
        return cls(maturities, values)

    @property
    def last(self) -> float:
        return float(self.maturities[-1])

    def joined(self, times: Array) -> Array:
        """Minus the log of the discount factor, with flat forward rates between the maturities."""
        positive = self.maturities > 0
        maturities, rates = self.maturities[positive], self.rates[positive]
        return np.interp(times, np.append(0, maturities), np.append(0, maturities * rates))

    def extended(self, forward: float, times: Array) -> Array:
        """The same, going on at this forward rate after the last maturity."""
        return self.joined(times) + forward * np.maximum(times - self.last, 0)

    def forward_from(self, start: float) -> float:
        """The forward rate from `start` to the last maturity."""
        before, after = self.joined(np.array([start, self.last]))
        return float((after - before) / (self.last - start))

    @property
    def long_forward(self) -> float:
        """The forward rate over the last third of the span, which one rough rate barely moves."""
        return self.forward_from(2 / 3 * self.last)


@attrs.frozen(kw_only=True)
class SpotTable:
    """Spot rates by maturity. Forward rates are flat between maturities, and the last one goes on for ever."""

    name: ClassVar[str] = "table"

    rates: dict[float, float] = rate_option({}, "Spot rates by maturity in years: `{ 1 = 0.02, 10 = 0.03 }`.")
    file: pd.Series | None = data_option(read_curve, None, "Or a file of them.")

    def __attrs_post_init__(self) -> None:
        if bool(self.rates) == (self.file is not None):
            raise OptionError("", "give either `rates` or `file`.")

    def integral(self, compounding: str) -> Integral:
        spots = SpotRates.of(self.rates, self.file, compounding)
        forward = spots.forward_from(np.append(0, spots.maturities)[-2])
        out_of_line = abs(forward - spots.long_forward) > 0.01 or abs(forward - spots.rates[-1]) > 0.025
        if out_of_line and spots.last < 60:
            warn(
                f"The curve's last two rates imply a forward rate of {forward:.1%}, against a spot rate of "
                f"{spots.rates[-1]:.1%}, and it goes on for ever after year {spots.last:g}. "
                'Add a longer rate, or use model = "smith-wilson".'
            )
        return functools.partial(spots.extended, forward)
