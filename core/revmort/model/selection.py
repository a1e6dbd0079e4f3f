"""Select mortality: lives that were chosen lately die less often than others of their age."""

from collections.abc import Mapping

import attrs
import numpy as np

from revmort.model.borrower import Borrower
from revmort.model.diagonals import Diagonals
from revmort.model.grid import Array


@attrs.frozen(eq=False)
class Selection:
    """By age at issue, the select hazard in each policy year as a multiple of the ultimate one at the age reached."""

    multiples: Mapping[int, tuple[float, ...]]

    def applied(self, hazards: Diagonals, age: float, years_in_force: float) -> Diagonals:
        """For a life of this exact age. Where a policy year turns inside a span of level hazard, it takes the mean."""
        by_year = self.multiples.get(int(age - years_in_force + 1e-9), ())
        edges = np.arange(len(by_year) + 1)
        saved = np.append(0, np.cumsum(1 - np.array(by_year)))

        def mean(starts: Array, length: float) -> Array:
            return 1 - (np.interp(starts + length, edges, saved) - np.interp(starts, edges, saved)) / length

        starts, birthday = years_in_force + np.arange(hazards.before.shape[1]), 1 - age % 1
        before = hazards.before * mean(starts, birthday)
        if hazards.after is None:
            return Diagonals(before)
        return Diagonals(before, hazards.after * mean(starts[: hazards.after.shape[1]] + birthday, age % 1))


def own_hazards(cohorts: Diagonals, person: Borrower, selection: Selection | None) -> Diagonals:
    """A person's hazards, from those of the cohorts around their rated age."""
    selected = cohorts if selection is None else selection.applied(cohorts, person.rated_age, person.years_in_force)
    return selected.times(person.mortality_multiple)
