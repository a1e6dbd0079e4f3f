"""Why loans end."""

from typing import Any, ClassVar, Literal

import attrs
import numpy as np

from revmort import Array, OptionError, TerminationModel, option, to_hazard, to_q

Schedule = float | dict[int, float]
#: A schedule, or one for each sex.
ByAge = float | dict[int, float] | dict[Literal["female", "male", "total"], Schedule]

_BY_AGE = "One number, or `{ 65 = 1.3, 94 = 1 }`, each holding from its age until the next. Younger ages take 1."
_BY_SEX = "Either may be given by sex: `{ female = 0.14, male = 0.05 }`."
_BY_YEAR = "One number, or by policy year from 1: `{ 6 = 0.02 }` is nothing until year 6."


def stepped(schedule: Schedule, at: np.ndarray, before: float = 0.0) -> Array:
    """Each value holds from its key to the next, and `before` until the first."""
    table = schedule if isinstance(schedule, dict) else {0: schedule}
    return np.array([before, *table.values()], float)[np.searchsorted(list(table), at, side="right")]


def for_sex(given: ByAge, model: TerminationModel, key: str) -> Schedule:
    """The schedule of the person whom the model is asked about."""
    by_sex: Any = given
    if not (isinstance(given, dict) and any(isinstance(name, str) for name in given)):
        return by_sex
    if model.person.sex not in given:
        raise OptionError(key, f"it is given by sex, and has nothing for '{model.person.sex}'. Add that sex.")
    return by_sex[model.person.sex]


@attrs.frozen(kw_only=True)
class MortalityMultiple(TerminationModel):
    """Loans end at a multiple of the death rate, which stands in for every other cause.

    hazard = multiple(x) mu(x, t),   or   q = min(multiple(x) q(x, t), 1)
    """

    name: ClassVar[str] = "mortality-multiple"
    source: ClassVar[str] = "Sun and Sherris (2010), section 5.1"

    multiple: ByAge = option(1.0, f"{_BY_AGE} {_BY_SEX}", above=0, at_most=20)
    applies_to: Literal["hazard", "q"] = option("hazard", "What is multiplied.")

    def decrements(self, hazard: Array, ages: np.ndarray) -> dict[str, Array]:
        multiple = stepped(for_sex(self.multiple, self, "multiple"), ages, before=1.0)
        if self.applies_to == "hazard":
            return {"death": multiple * hazard}
        q = to_q(hazard)
        return {"death": to_hazard(np.where(q < 1, multiple * q, 1.0))}


@attrs.frozen(kw_only=True)
class Repaying(TerminationModel):
    """Loans that are also prepaid and refinanced, by policy year."""

    prepayment: float | dict[int, float] = option(
        0.0, f"The yearly chance of prepaying. {_BY_YEAR}", at_least=0, at_most=0.99
    )
    refinancing: float | dict[int, float] = option(
        0.0, "The yearly chance of refinancing, likewise.", at_least=0, at_most=0.99
    )

    def lapses(self, durations: np.ndarray) -> dict[str, Array]:
        causes = {"prepayment": self.prepayment, "refinancing": self.refinancing}
        return {cause: to_hazard(stepped(schedule, durations + 1)) for cause, schedule in causes.items()}


@attrs.frozen(kw_only=True)
class MultiCause(Repaying):
    """Death at home, a move into care, prepayment and refinancing.

        in force(t) = exp(-integral of (at_home(x) + care(x)) mu) x product of (1 - prepayment)(1 - refinancing)

    The source gives no values, so the defaults add nothing to mortality: supply your own experience.
    """

    name: ClassVar[str] = "multi-cause"
    source: ClassVar[str] = "Ji et al. (2012), as given in Shao, Hanewald and Sherris (2013)"

    at_home: ByAge = option(1.0, f"Deaths at home over all deaths. {_BY_AGE} {_BY_SEX}", at_least=0, at_most=20)
    care: ByAge = option(0.0, "Moves into care as a multiple of the death rate, by age or sex.", at_least=0, at_most=20)

    @classmethod
    def example(cls) -> "MultiCause":
        return cls(at_home=0.9, care={65: 0.1, 85: 0.3}, prepayment={1: 0.0, 3: 0.01}, refinancing=0.005)

    def decrements(self, hazard: Array, ages: np.ndarray) -> dict[str, Array]:
        at_home, care = for_sex(self.at_home, self, "at_home"), for_sex(self.care, self, "care")
        return {"death": stepped(at_home, ages, before=1.0) * hazard, "care": stepped(care, ages) * hazard}
