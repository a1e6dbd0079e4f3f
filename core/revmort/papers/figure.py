"""A published figure beside the computed one, and what would count as a match."""

import math
from typing import Any, Literal

import attrs

#: Standard errors that a simulated figure may stray by. Chance alone then fails about 1 line in 400.
STANDARD_ERRORS = 3
#: How near an explanation must come to a printed figure, as a share of it.
_EXPLAINED = 0.05


def tolerance(*, unit: float = 0.0, se: float = 0.0, their_se: float = 0.0, inputs: float = 0.0) -> float:
    """The one rule for every line.

    - `unit`: the last printed digit, such as 0.1. Rounding hides half of it.
    - `se` and `their_se`: the simulation error of our figure, and of the paper's at the paths that it ran.
    - `inputs`: how far the figure moves when the paper's printed inputs move within their own rounding.
    """
    return unit / 2 + inputs + STANDARD_ERRORS * math.hypot(se, their_se)


@attrs.frozen
class Figure:
    """`tolerance` is absolute. `reason` says why the figure would differ, or which data it lacks.

    `evidence` is "value" only where the number was computed from the paper's inputs. A sign, a ratio between two
    cases, or a series rescaled to a printed entry is a "direction". An "explanation" departs from the paper's
    stated method or inputs to show where a gap comes from, so it never counts as a match.
    """

    figure: str
    published: float | None
    computed: float | None
    tolerance: float
    reason: str = ""
    detail: str = ""
    evidence: Literal["value", "direction", "explanation"] = "value"

    @property
    def status(self) -> str:
        if self.computed is None or self.published is None:
            return "needs data"
        if self.evidence == "explanation":
            return "explains" if abs(self.computed / self.published - 1) < _EXPLAINED else "differs"
        return "matches" if abs(self.computed - self.published) <= self.tolerance * (1 + 1e-9) else "differs"

    def to_dict(self, paper: str) -> dict[str, Any]:
        reason = self.reason or "No reason is known. With few paths, it may be simulation noise."
        shown = {"status": self.status, "reason": None if self.status == "matches" else reason}
        return {"paper": paper, **attrs.asdict(self), **shown}


def lacking(table: str, data: str) -> Figure:
    """A whole table that cannot be computed, with the data that it lacks."""
    return Figure(table, None, None, 0.0, data)


def explanation(figure: str, published: float, computed: float | None, unit: float, reason: str) -> Figure:
    """What a figure would be if the paper had done as `reason` says."""
    detail = "" if computed is None else f"{computed / published - 1:+.2%} from the printed figure"
    return Figure(figure, published, computed, tolerance(unit=unit), reason, detail, "explanation")


def direction(figure: str, published: float, computed: float | None, reason: str = "") -> Figure:
    """A claim about which way a ratio lies from 1: 1 is above, -1 below and 0 equal."""

    def sign(ratio: float) -> float:
        return 0.0 if abs(ratio - 1) < 1e-6 else 1.0 if ratio > 1 else -1.0

    name = f"{figure} (direction)"
    if computed is None:
        return Figure(name, sign(published), None, 0.0, reason, evidence="direction")
    detail = f"ratio {published:.3g} published, {computed:.3g} here"
    return Figure(name, sign(published), sign(computed), 0.0, reason, detail, "direction")
