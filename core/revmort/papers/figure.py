"""A published figure beside the computed one."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from revmort.study import Study


@attrs.frozen
class Figure:
    """`tolerance` is absolute. `reason` says why the figure would differ, or which file it needs."""

    figure: str
    published: float
    computed: float | None
    tolerance: float
    reason: str = ""
    detail: str = ""

    def to_dict(self, paper: str) -> dict[str, Any]:
        status = (
            "needs data"
            if self.computed is None
            else "matches"
            if abs(self.computed - self.published) <= self.tolerance
            else "differs"
        )
        reason = (
            None
            if status == "matches"
            else self.reason or "No reason is known. With few paths, it may be simulation noise."
        )
        return {"paper": paper, **attrs.asdict(self), "status": status, "reason": reason}


def direction(figure: str, published: float, computed: float | None, missing: str = "") -> Figure:
    """A claim about which way a ratio lies from 1: 1 is above, -1 below and 0 equal."""

    def sign(ratio: float) -> float:
        return 0.0 if abs(ratio - 1) < 1e-6 else 1.0 if ratio > 1 else -1.0

    if computed is None:
        return Figure(f"{figure} (direction)", sign(published), None, 0.0, missing)
    return Figure(
        f"{figure} (direction)",
        sign(published),
        sign(computed),
        0.0,
        detail=f"ratio {published:.3g} published, {computed:.3g} here",
    )


@attrs.frozen
class Setting:
    """Where to look for data, and the user's changes to every study."""

    data: Path | None
    changes: Mapping[str, Any]

    def study(self, name: str, changes: Mapping[str, Any] | None = None) -> Study:
        return Study.load(f"bundled:{name}.toml", {**(changes or {}), **self.changes})

    def find(self, pattern: str) -> str | None:
        files = sorted(self.data.rglob("*")) if self.data else []
        return next(
            (str(path.resolve()) for path in files if re.search(pattern, path.name, re.IGNORECASE) and path.is_file()),
            None,
        )

    def hmd(self, name: str, code: str) -> tuple[Study | None, str]:
        """A study on one country's HMD files, or None; and what to download."""
        files = {f"data.mortality.{kind}": self.find(rf"^{code}\W*{kind}_1x1") for kind in ("deaths", "exposures")}
        missing = (
            f"Download {code}.Deaths_1x1.txt and {code}.Exposures_1x1.txt from the Human Mortality Database "
            "(mortality.org), and pass their folder as --data."
        )
        return self.study(name, files) if all(files.values()) else None, missing
