"""Exits as a level times a multiple for each factor, as `revmort experience --fit` writes them."""

from typing import Any, ClassVar

import attrs
import numpy as np

from revmort import Array, OptionError, TerminationModel, option, suggest, to_hazard, warn
from revmort_mortality.termination import stepped

_CAUSES = ("death", "care", "prepayment")
#: The factors whose multiples each hold from their key to the next.
_STEPPED = ("age", "policy_year")


@attrs.frozen(kw_only=True)
class RatedExits(TerminationModel):
    """Death, care and prepayment, each at a level times a multiple for each factor.

        hazard of death or care = level x multiples x mu(x, t)
        hazard of prepayment = -log(1 - level) x multiples

    The factors are `age`, `policy_year`, `sex`, `region` and any trait. For prepayment the age is the youngest's, and
    the sex is "couple" for the whole life of a loan that has two borrowers today. Bands of policy year for death and
    care turn on the nearest birthday, and bands of age for prepayment on the nearest anniversary.
    """

    name: ClassVar[str] = "rated-exits"

    death: float = option(1.0, "Deaths at home, as a multiple of the death rate.", at_least=0, at_most=100)
    care: float = option(0.0, "Moves into care, likewise.", at_least=0, at_most=100)
    prepayment: float = option(0.0, "The yearly chance of prepaying.", at_least=0, at_most=0.99)
    multiples: dict[str, dict[str, dict[Any, float]]] = option(
        {}, "By cause, factor and level: `{ death = { sex = { female = 0.9, male = 1.1 } } }`.", at_least=0
    )

    def __attrs_post_init__(self) -> None:
        for cause, factors in self.multiples.items():
            if cause not in _CAUSES:
                raise OptionError("multiples", f"'{cause}' is not a cause. {suggest(cause, _CAUSES)}")
            if not all(str(key).isdigit() for name in _STEPPED for key in factors.get(name, ())):
                raise OptionError(f"multiples.{cause}", "the keys of `age` and `policy_year` are whole numbers.")

    @classmethod
    def example(cls) -> "RatedExits":
        multiples: Any = {"death": {"age": {60: 0.9, 80: 1.1}}, "prepayment": {"policy_year": {1: 0.5, 6: 2.0}}}
        return cls(death=0.9, care=0.1, prepayment=0.01, multiples=multiples)

    @property
    def reads_person(self) -> bool:  # type: ignore[override]
        """Sex, age and policy year are known to the hooks that they belong to."""
        known = {"death": {"sex", "age"}, "care": {"sex", "age"}, "prepayment": {"policy_year"}}
        return any(factors.keys() - known[cause] for cause, factors in self.multiples.items())

    def decrements(self, hazard: Array, ages: np.ndarray) -> dict[str, Array]:
        levels = {"death": self.death, "care": self.care}
        return {cause: level * self._multiple(cause, ages, None) * hazard for cause, level in levels.items()}

    def lapses(self, durations: np.ndarray) -> dict[str, Array]:
        return {"prepayment": to_hazard(self.prepayment) * self._multiple("prepayment", None, durations)}

    def _multiple(self, cause: str, ages: Any, durations: Any) -> Array:
        """One of `ages` and `durations` is given, and the other follows from the age at issue."""
        total = np.ones(len(durations if ages is None else ages))
        for factor, levels in self.multiples.get(cause, {}).items():
            if factor not in _STEPPED:
                total = total * self._of_level(cause, factor, levels)
                continue
            if factor == "age":
                at = ages if ages is not None else durations + 0.5 + self.person.youngest - self.person.years_in_force
            else:
                at = 1 + (durations if ages is None else ages + 0.5 - self.person.age + self.person.years_in_force)
            table = dict(sorted((int(key), value) for key, value in levels.items()))
            total = total * stepped(table, at, before=next(iter(table.values()), 1.0))
        return total

    def _of_level(self, cause: str, factor: str, levels: dict[Any, float]) -> float:
        person = self.person
        if factor == "sex":
            level: Any = "couple" if cause == "prepayment" and person.partner else person.sex
        elif factor == "region":
            level = person.region
        else:
            level = person.traits.get(factor)
            if level is None and person.partner:
                level = person.partner.traits.get(factor)
        text = f"{level:.15g}" if isinstance(level, float) else str(level or "")
        text = str(level).lower() if isinstance(level, bool) else text
        by_text = {str(key): value for key, value in levels.items()}
        if text not in by_text:
            warn(f"'rated-exits' has no multiple for {factor} = '{text}', so such a life takes 1, about the average.")
        return by_text.get(text, 1.0)
