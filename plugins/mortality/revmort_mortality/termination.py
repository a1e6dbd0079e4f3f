"""Why loans end."""

from typing import ClassVar, Literal

import attrs
import numpy as np

from revmort import Array, TerminationModel, option, to_hazard, to_q

Schedule = float | dict[int, float]

_BY_AGE = "One number, or `{ 65 = 1.3, 94 = 1 }`, each holding from its age until the next. Younger ages take 1."
_BY_YEAR = "One number, or by policy year from 1: `{ 6 = 0.02 }` is nothing until year 6."


def stepped(schedule: Schedule, at: np.ndarray, before: float = 0.0) -> Array:
    """Each value holds from its key to the next, and `before` until the first."""
    table = schedule if isinstance(schedule, dict) else {0: schedule}
    return np.array([before, *table.values()], float)[np.searchsorted(list(table), at, side="right")]


@attrs.frozen(kw_only=True)
class MortalityMultiple(TerminationModel):
    """Loans end at a multiple of the death rate, which stands in for every other cause.

    hazard = multiple(x) mu(x, t),   or   q = min(multiple(x) q(x, t), 1)
    """

    name: ClassVar[str] = "mortality-multiple"
    source: ClassVar[str] = "Sun and Sherris (2010), section 5.1"

    multiple: float | dict[int, float] = option(1.0, _BY_AGE, above=0, at_most=20)
    applies_to: Literal["hazard", "q"] = option("hazard", "What is multiplied.")

    def decrements(self, hazard: Array, ages: np.ndarray) -> dict[str, Array]:
        multiple = stepped(self.multiple, ages, before=1.0)
        if self.applies_to == "hazard":
            return {"death": multiple * hazard}
        q = to_q(hazard)
        return {"death": to_hazard(np.where(q < 1, multiple * q, 1.0))}


@attrs.frozen(kw_only=True)
class MultiCause(TerminationModel):
    """Death at home, a move into care, prepayment and refinancing.

        in force(t) = exp(-integral of (at_home(x) + care(x)) mu) x product of (1 - prepayment)(1 - refinancing)

    The source gives no values, so the defaults add nothing to mortality: supply your own experience.
    """

    name: ClassVar[str] = "multi-cause"
    source: ClassVar[str] = "Ji et al. (2012), as given in Shao, Hanewald and Sherris (2013)"

    at_home: float | dict[int, float] = option(
        1.0, f"Deaths at home over all deaths. {_BY_AGE}", at_least=0, at_most=20
    )
    care: float | dict[int, float] = option(
        0.0, "Moves into care as a multiple of the death rate, by age.", at_least=0, at_most=20
    )
    prepayment: float | dict[int, float] = option(
        0.0, f"The yearly chance of prepaying. {_BY_YEAR}", at_least=0, at_most=0.99
    )
    refinancing: float | dict[int, float] = option(
        0.0, "The yearly chance of refinancing, likewise.", at_least=0, at_most=0.99
    )

    @classmethod
    def example(cls) -> "MultiCause":
        return cls(at_home=0.9, care={65: 0.1, 85: 0.3}, prepayment={1: 0.0, 3: 0.01}, refinancing=0.005)

    def decrements(self, hazard: Array, ages: np.ndarray) -> dict[str, Array]:
        return {"death": stepped(self.at_home, ages, before=1.0) * hazard, "care": stepped(self.care, ages) * hazard}

    def lapses(self, durations: np.ndarray) -> dict[str, Array]:
        causes = {"prepayment": self.prepayment, "refinancing": self.refinancing}
        return {cause: to_hazard(stepped(schedule, durations + 1)) for cause, schedule in causes.items()}
