"""When to stop, by least-squares Monte Carlo (Longstaff and Schwartz, 2001)."""

from collections.abc import Sequence

import attrs
import numpy as np

from revmort import Array

#: The first signal enters through lines that bend at so many quantiles, and there must be this many paths to a term.
_KNOTS, _PATHS_FOR_EACH = 8, 10


@attrs.frozen(eq=False)
class _Gain:
    """What stopping gains on one date, from the signals (paths, signals). It is level beyond their range."""

    knots: Array
    lowest: Array
    highest: Array
    coefficients: Array | None = None

    @classmethod
    def fitted(cls, signals: Array, gains: Array) -> "_Gain":
        knots = min(_KNOTS, len(gains) // (_PATHS_FOR_EACH * signals.shape[1] * 3))
        shape = cls(
            np.quantile(signals[:, 0], (np.arange(knots) + 0.5) / max(knots, 1)), signals.min(0), signals.max(0)
        )
        return attrs.evolve(shape, coefficients=np.linalg.lstsq(shape._terms(signals), gains, rcond=1e-9)[0])

    def _terms(self, signals: Array) -> Array:
        width = self.highest - self.lowest
        width = np.where(width > 1e-9, width, np.inf)
        signals = np.clip(signals, self.lowest, self.highest)
        scaled = (signals - self.lowest) / width
        bends = np.maximum(signals[:, :1] - self.knots, 0) / width[0]
        others = scaled[:, 1:]
        return np.hstack([np.ones((len(signals), 1)), scaled, bends, others**2, others * scaled[:, :1]])

    def __call__(self, signals: Array) -> Array:
        assert self.coefficients is not None
        return self._terms(signals) @ self.coefficients


@attrs.frozen(eq=False)
class StoppingRule:
    """For each date, the expected gain from stopping; or None, where no path could."""

    gains: list[_Gain | None]

    @classmethod
    def fitted(
        cls, signals: Sequence[Array], allowed: np.ndarray, stopping: Array, going_on: Array, scale: Array
    ) -> "StoppingRule":
        """The rule of least cost. Arrays are (paths, dates), and the costs are present values.

        `going_on` is paid for not stopping on a date. Gains are fitted in units of `scale`, which is known by then.
        """
        gains: list[_Gain | None] = []
        later = np.zeros(len(stopping))
        for date in reversed(range(stopping.shape[1])):
            later, rows = later + going_on[:, date], np.flatnonzero(allowed[:, date])
            if len(rows) < _PATHS_FOR_EACH * 3 * len(signals):
                gains.append(None)
                continue
            seen = np.column_stack([signal[rows, date] for signal in signals])
            gain = _Gain.fitted(seen, (later[rows] - stopping[rows, date]) / scale[rows, date])
            stops = rows[gain(seen) > 1e-12]
            later[stops] = stopping[stops, date]
            gains.append(gain)
        return cls(gains[::-1])

    def stops(self, signals: Sequence[Array], allowed: np.ndarray) -> np.ndarray:
        """(paths, dates): true on the first date, if any, on which each path stops."""
        stops, running = np.zeros(allowed.shape, bool), np.ones(len(allowed), bool)
        for date, gain in enumerate(self.gains):
            rows = np.flatnonzero(running & allowed[:, date])
            if gain is not None and len(rows):
                stopping = rows[gain(np.column_stack([signal[rows, date] for signal in signals])) > 1e-12]
                stops[stopping, date], running[stopping] = True, False
        return stops
