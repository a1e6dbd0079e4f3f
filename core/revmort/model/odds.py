"""Which figures are not real odds.

Risk-neutral paths are weighted to give prices. A quantile or a probability taken from them forecasts nothing.
"""

from revmort.model.figure import Figure

REAL = "real odds"
NOT_REAL = "not real odds"


def odds_of(*bases: str) -> str:
    """What the tails and probabilities are, of a figure that rests on these bases."""
    return NOT_REAL if "risk-neutral" in bases else REAL


def misleads(figure: Figure, odds: str) -> bool:
    """Whether a figure must be marked wherever it is shown."""
    return odds == NOT_REAL and figure.needs_odds
