"""Summing exposure, exits and expected exits over the cells that are asked for."""

from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np
import pandas as pd

from revmort.analysis.experience.expected import OF_LIVES, Hazards, LifeHazards, LoanHazards, Unknown
from revmort.analysis.experience.exposure import Cutter, Method, Pieces
from revmort.analysis.experience.spells import Window, of_lives, of_loans, trait_of
from revmort.data.tape.history import BY
from revmort.model.population import to_q
from revmort.support import progress

CAUSES = (*OF_LIVES, "prepayment")
#: What changes within a spell, and what else needs no column of the history.
TIMES = ("age", "policy_year", "calendar_year")
OWN = (*TIMES, "sex", "life")
#: A column of sums is named (figure, weight, basis). Exposure and exits are the same on every basis.
ANY_BASIS = -1
_LOANS_AT_ONCE = 100_000


@attrs.frozen(eq=False)
class Basis:
    """What gives expected exits."""

    lives: LifeHazards | Unknown
    loans: LoanHazards | Unknown


@attrs.frozen(eq=False)
class Tally:
    window: Window
    method: Method
    bases: Sequence[Basis]
    by: Sequence[str]

    def sums(self, loans: pd.DataFrame, margins: Sequence[Sequence[str]]) -> list[pd.DataFrame]:
        """For each margin, a table indexed by the cause and by its names, which are among `by` and `TIMES`."""
        parts: list[list[pd.DataFrame]] = [[] for _ in margins]
        for first in range(0, len(loans), _LOANS_AT_ONCE):
            progress.report(f"Counting loans from {first + 1:,}")
            for cells in self._cells(loans.iloc[first : first + _LOANS_AT_ONCE]):
                for own, names in zip(parts, margins, strict=True):
                    own.append(_summed(cells, names))
        return [_summed(pd.concat(own), names) for own, names in zip(parts, margins, strict=True) if own]

    def _cells(self, loans: pd.DataFrame) -> Iterator[pd.DataFrame]:
        lives, whole = of_lives(loans, self.window), of_loans(loans, self.window)
        if len(lives):
            yield self._of(lives, OF_LIVES, [basis.lives.of(lives) for basis in self.bases])
            yield self._of(whole, ["prepayment"], [basis.loans.of(whole) for basis in self.bases])

    def _of(self, spells: pd.DataFrame, causes: Sequence[str], hazards: Sequence[Hazards]) -> pd.DataFrame:
        levels = pd.DataFrame({name: _levels(spells, name) for name in self.by if name not in TIMES})
        groups = (
            levels.groupby(list(levels), sort=False).ngroup().to_numpy() if levels.size else np.zeros(len(spells), int)
        )
        examples = np.unique(groups, return_index=True)[1]
        exits = {cause: (spells["cause"] == cause).to_numpy() for cause in causes}
        balances = spells["balance"].fillna(0.0).to_numpy() if "balance" in spells else None
        tables = []
        for pieces in Cutter(spells, self.window, self.method):
            cell, keys = pd.factorize((groups[pieces.spell] << 20) + (pieces.age << 10) + pieces.policy_year)
            labels = {name: levels[name].to_numpy()[examples[keys >> 20]] for name in levels}
            labels |= {"age": (keys >> 10) % 1024, "policy_year": keys % 1024, "calendar_year": pieces.year}
            weights = {"count": 1.0} | ({} if balances is None else {"balance": balances[pieces.spell]})
            rates = [own(pieces) for own in hazards]
            for cause in causes:
                figures = self._figures(pieces, exits[cause], [own[cause] for own in rates])
                sums = {
                    (figure, name, basis): np.bincount(cell, values * weight)
                    for (figure, basis), values in figures.items()
                    for name, weight in weights.items()
                }
                index = pd.MultiIndex.from_frame(pd.DataFrame({"cause": cause, **labels}))
                tables.append(pd.DataFrame(sums, index=index))
        return pd.concat(tables)

    def _figures(
        self, pieces: Pieces, has_exit: np.ndarray, hazards: Sequence[np.ndarray]
    ) -> Mapping[tuple[str, int], np.ndarray]:
        """Days in force estimate a hazard, and the annual method a chance."""
        exits = pieces.is_last & has_exit[pieces.spell]
        exposure = pieces.exposure + exits * pieces.rest_of_year
        figures = {("exits", ANY_BASIS): exits, ("exposure", ANY_BASIS): exposure}
        for number, hazard in enumerate(hazards):
            rate = hazard if self.method == "days" else to_q(hazard)
            figures["expected", number] = exposure * rate
        return figures


def _levels(spells: pd.DataFrame, name: str) -> np.ndarray:
    """As text. A trait is that of each life."""
    column = {"sex": "group", "life": "life"}.get(name, BY + name)
    codes, levels = pd.factorize(spells[column] if column in spells else trait_of(spells, name.casefold()))
    texts = [f"{level:.15g}" if isinstance(level, float) else level for level in levels]
    return np.array([*texts, ""], object)[codes]


def _summed(cells: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """What cannot be expected stays unknown."""
    return cells.groupby(level=["cause", *names], sort=False).sum(min_count=1)
