"""From a loan's sums on the representative paths to its sums on every path, by least squares on the pilots.

Every step is linear in the loan's sums, so the loans' figures add up to those of their total.
"""

from collections.abc import Collection

import attrs
import numpy as np

from revmort.engine.book.reduction.profiles import LOSS, NET, Line, Profiles
from revmort.model.grid import Array

#: The ridges that are tried, as shares of the strongest way in which the pilots differ.
_RIDGES = np.logspace(-7, 0.5, 16)
#: The most that a year's cash on the few paths is scaled up by. A larger ratio would rest on a rare event.
_HIGHEST_RATIO = 2.0


def in_proportion(values: Array) -> Array:
    """For each row, the weight that makes a small loan count as much as a large one; but not one that is next to 0."""
    sizes = np.linalg.norm(values, axis=1, keepdims=True)
    return 1 / (sizes + 0.1 * sizes.mean() + 1e-100)


def _ridge_inverse(known: Array, wanted: Array) -> Array:
    """What writes any loan's `known` as a mix of the pilots'.

    Its ridge is the one that best foretells each pilot's `wanted` from the other pilots.
    """
    weights = in_proportion(known)
    left, strengths, right = np.linalg.svd(known * weights, full_matrices=False)
    if strengths[0] == 0:
        return np.zeros(known.T.shape)
    wanted = wanted * weights

    def left_out_error(ridge: float) -> float:
        kept = strengths**2 / (strengths**2 + ridge**2)
        missed = wanted - (left * kept) @ (left.T @ wanted)
        own_say = left**2 @ kept
        return float(np.square(missed / np.maximum(1 - own_say, 1e-15)[:, None]).sum())

    ridge = min(strengths[0] * _RIDGES, key=left_out_error)
    return (right.T * (strengths / (strengths**2 + ridge**2))) @ (left * weights).T


@attrs.frozen(eq=False)
class _ByPath:
    """A present value. It starts from its mean on the few paths, which is exact if every path has the same."""

    line: Line
    to_pilots: Array
    #: Each pilot's own mean on the few paths, and its value on every path or in each weighted sum of them.
    means: Array
    full: Array
    #: The total weight of each of those.
    weights: Array | float = 1.0

    @classmethod
    def of(cls, line: Line, few: Profiles, full: Profiles) -> "_ByPath":
        means, runs = few[line].mean(axis=1), np.array_split(full[line], min(16, full.paths), axis=1)
        gaps = np.column_stack([run.mean(axis=1) - means for run in runs])
        return cls(line, _ridge_inverse(few[line], gaps), means, full[line])

    def spread(self, few: Profiles) -> Array:
        mix = few[self.line] @ self.to_pilots
        return (few[self.line].mean(axis=1) - mix @ self.means)[:, None] * self.weights + mix @ self.full

    def summing(self, sums: Array) -> "_ByPath":
        return attrs.evolve(self, full=self.full @ sums, weights=sums.sum(axis=0))


@attrs.frozen(eq=False)
class _ByYear:
    """Cash or a stock. It starts from that on the few paths, times the pilots' ratio for the year.

    The rest is fitted to those amounts and to the present values of a leg, `beside`, which `scale` makes as large.
    """

    line: Line
    ratios: Array
    beside: Line
    scale: float
    to_pilots: Array
    gaps: Array

    @classmethod
    def of(cls, line: Line, few: Profiles, full: Profiles) -> "_ByYear":
        on_few, on_all = few[line].sum(axis=0), full[line].sum(axis=0)
        ratios = np.divide(on_all, on_few, out=np.ones(len(on_few)), where=on_few != 0).clip(0, _HIGHEST_RATIO)
        beside = Line("by_path", line.name) if line.table == "by_step" else NET
        guess = few[line] * ratios
        scale = float(np.linalg.norm(guess) / (np.linalg.norm(few[beside]) or 1.0))
        gaps = full[line] - guess
        return cls(line, ratios, beside, scale, _ridge_inverse(np.hstack([guess, scale * few[beside]]), gaps), gaps)

    def spread(self, few: Profiles) -> Array:
        guess = few[self.line] * self.ratios
        return guess + np.linalg.multi_dot(
            [np.hstack([guess, self.scale * few[self.beside]]), self.to_pilots, self.gaps]
        )


@attrs.frozen(eq=False)
class Spreader:
    """What the pilots teach. The net value follows from the legs, and so does the loss unless there is a deflator.

    Where large legs nearly cancel, as an issuer's do, their errors would swamp it. It is then fitted itself, and one
    `balancing` leg takes up the difference.
    """

    by_path: list[_ByPath]
    by_year: list[_ByYear]
    #: The lines on which some pilot has a value.
    known: frozenset[Line]
    balancing: str | None = None

    @classmethod
    def taught_by(cls, few: Profiles, full: Profiles, deflated: bool, fits_net: bool = False) -> "Spreader":
        """From the same pilots on the few paths and on all of them."""
        derived = [NET] * (not fits_net) + [LOSS] * (not deflated)
        others = [leg for leg in full.roles.net if full.roles.by_leg[leg] != "guarantee"]
        lines = [line for line in full.lines if line not in derived]
        return cls(
            [_ByPath.of(line, few, full) for line in lines if line.is_by_path],
            [_ByYear.of(line, few, full) for line in lines if not line.is_by_path],
            frozenset(line for line, values in few.lines.items() if values.any()),
            max(others, key=lambda leg: np.abs(full.legs([leg])).sum()) if fits_net else None,
        )

    def strangers(self, few: Profiles) -> np.ndarray:
        """Whether each loan has a leg that no pilot has, and about which the pilots therefore say nothing."""
        unknown = [values.any(axis=1) for line, values in few.lines.items() if line not in self.known]
        return np.any([np.zeros(len(few.positions), bool), *unknown], axis=0)

    def summing(self, sums: Array, lines: Collection[Line]) -> "Spreader":
        """What gives these present values alone, summed over every path with each column of these weights."""
        return attrs.evolve(self, by_path=[fit.summing(sums) for fit in self.by_path if fit.line in lines], by_year=[])

    def spread(self, few: Profiles) -> Profiles:
        """The loans on every path, and by year."""
        lines = {fit.line: fit.spread(few) for fit in self.by_path}
        nothing = np.zeros(lines[self.by_path[0].line].shape)
        net = sum((sign * lines.get(Line("by_path", leg), nothing) for leg, sign in few.roles.net.items()), nothing)
        if self.balancing is not None:
            lines[Line("by_path", self.balancing)] += (lines[NET] - net) / few.roles.net[self.balancing]
            net = lines[NET]
        by_year = {fit.line: fit.spread(few) for fit in self.by_year}
        return attrs.evolve(few, lines={NET: net, LOSS: -net} | lines | by_year)
