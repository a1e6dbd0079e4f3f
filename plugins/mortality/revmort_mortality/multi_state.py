"""Health states at home, and the moves among them and out of the house."""

from collections.abc import Mapping
from typing import Any, ClassVar

import attrs
import numpy as np

from revmort import Array, OptionError, Tags, option, suggest, warn
from revmort_mortality import health_parameters
from revmort_mortality.termination import ByAge, Repaying, for_sex, stepped

_KEYS = ("from", "to", "rate", "times_mortality", "by_year")


@attrs.frozen(kw_only=True)
class Move:
    """One of `moves`, checked. An age below a table's first takes its first value."""

    origin: str = option(help="Its `from`.")
    to: str = option(help="A state, or a cause of exit.")
    rate: ByAge | None = option(None, "A yearly intensity.", at_least=0, at_most=100)
    times_mortality: ByAge | None = option(None, "A multiple of the study's death rate.", at_least=0, at_most=100)
    by_year: dict[int, float] = option({}, "Multiples from each calendar year on.", at_least=0, at_most=100)


@attrs.frozen(kw_only=True)
class MultiState(Repaying):
    """People move among `states` while they are at home. Any other end of a move is a cause of exit.

    Intensities are level within each year of age and calendar year, and the chain is solved exactly. A couple's loan
    ends when the last of them leaves. A life starts in the first state, or in the one that its trait `state` names.
    """

    name: ClassVar[str] = "multi-state"
    source: ClassVar[str] = "Fu, Sherris and Xu; Sherris and Wei; Li, Shao and Sherris"
    tags = Tags(has_states=True, reads_person=True)

    states: tuple[str, ...] = option(health_parameters.STATES, "The states at home. The first is the start.")
    moves: tuple[dict[str, Any], ...] = option(
        (),
        "Each has `from`, `to`, and a yearly `rate` or `times_mortality`: a number, a table by age, or either for each "
        "sex. `by_year` multiplies it from each calendar year on.",
    )
    parameters: health_parameters.Name | None = option(
        None, "A published US model of healthy, disabled and death. `moves` must add how the disabled leave home."
    )
    _moves: tuple[Move, ...] = attrs.field(init=False, default=(), repr=False, eq=False)

    def __attrs_post_init__(self) -> None:
        if not self.states or len(set(self.states)) < len(self.states) or "death" in self.states:
            raise OptionError("states", "name each state at home once. Death is a cause of exit, and not one of them.")
        object.__setattr__(
            self, "_moves", tuple(self._checked(number, one) for number, one in enumerate(self.moves, 1))
        )
        pairs = [*self._published, *((move.origin, move.to) for move in self._moves)]
        if len(set(pairs)) < len(pairs):
            origin, to = next(pair for pair in pairs if pairs.count(pair) > 1)
            raise OptionError("moves", f"the move from '{origin}' to '{to}' is given twice. Remove one.")
        if self.parameters is not None:
            self._check_published()
        stuck = [state for state in self.states if not self._has_way_out(state, pairs)]
        if stuck:
            raise OptionError("moves", f"nobody in '{stuck[0]}' can ever leave the house. Add a move to \"death\".")

    def _checked(self, number: int, given: Mapping[str, Any]) -> Move:
        where, unknown = f"move {number}", [key for key in given if key not in _KEYS]
        if unknown:
            raise OptionError("moves", f"{where} has the unknown key '{unknown[0]}'. {suggest(unknown[0], _KEYS)}")
        if not {"from", "to"} <= given.keys() or ("rate" in given) == ("times_mortality" in given):
            raise OptionError("moves", f"{where} needs `from`, `to`, and one of `rate` and `times_mortality`.")
        try:
            move = Move(origin=given["from"], **{key: value for key, value in given.items() if key != "from"})
        except OptionError as error:
            raise OptionError("moves", f"{where}: {error}") from None
        if move.origin not in self.states:
            raise OptionError(
                "moves", f"{where} is from '{move.origin}', no state. {suggest(move.origin, self.states)}"
            )
        if move.origin == move.to:
            raise OptionError("moves", f"{where} ends where it starts. Remove it.")
        if move.to not in (*self.states, "death", "care") and "Did you" in (advice := suggest(move.to, self.states)):
            raise OptionError("moves", f"{where} is to '{move.to}', which would be a cause of exit. {advice}")
        return move

    @property
    def _published(self) -> tuple[tuple[str, str], ...]:
        return () if self.parameters is None else health_parameters.MOVES

    def _check_published(self) -> None:
        if not set(health_parameters.STATES) <= set(self.states):
            raise OptionError("states", '`parameters` needs the states "healthy" and "disabled".')
        if not any(move.origin == "disabled" for move in self._moves):
            raise OptionError(
                "moves",
                'the published models do not say when the disabled leave home. Add { from = "disabled", to = "care", '
                "rate = ... }, with 0 if they never do.",
            )

    def _has_way_out(self, state: str, pairs: list[tuple[str, str]]) -> bool:
        reached = {state}
        for _ in self.states:
            reached |= {to for origin, to in pairs if origin in reached}
        return not reached <= set(self.states)

    @classmethod
    def example(cls) -> "MultiState":
        moves = (
            {"from": "healthy", "to": "disabled", "rate": 0.03},
            {"from": "disabled", "to": "healthy", "rate": 0.1},
            {"from": "disabled", "to": "care", "rate": 0.2},
            {"from": "healthy", "to": "death", "times_mortality": 0.8},
            {"from": "disabled", "to": "death", "times_mortality": 2},
        )
        return cls(moves=moves, prepayment=0.01)

    def exemptions(self) -> dict[str, str]:
        if any(move.times_mortality is not None for move in self._moves):
            return {}
        return {"allows_for_a_partner": "Its death rates are its own, and not the study's."}

    def intensities(self, hazard: Array, ages: np.ndarray, years: np.ndarray) -> dict[tuple[str, str], Array]:
        """A death rate of its own takes the life's rating and multiple, as `hazard` already has."""
        person, rates = self.person, {}
        if not any(to == "death" for _, to in (*self._published, *((move.origin, move.to) for move in self._moves))):
            warn("In 'multi-state' no move is to \"death\", so nobody dies at home.")
        rated = {"death": (ages + person.age_rating, person.mortality_multiple)}
        for origin, to in self._published:
            at, multiple = rated.get(to, (ages, 1.0))
            female = {"female": 1.0, "male": 0.0}.get(person.sex, 0.5)
            rates[origin, to] = multiple * health_parameters.intensity(
                str(self.parameters), (origin, to), at, years, female
            )
        for move in self._moves:
            if move.rate is None:
                rate = self._by_age(move.times_mortality, ages) * hazard
            else:
                at, multiple = rated.get(move.to, (ages, 1.0))
                rate = multiple * self._by_age(move.rate, at)
            rates[move.origin, move.to] = rate * stepped(move.by_year, years, before=1.0)
        return rates

    def _by_age(self, given: ByAge | None, ages: Array) -> Array:
        assert given is not None
        table = for_sex(given, self, "moves")
        return stepped(table, ages, before=next(iter(table.values()), 0.0) if isinstance(table, dict) else table)

    def decrements(self, hazard: Array, ages: np.ndarray) -> dict[str, Array]:
        """Only the names of its causes. The engine follows `intensities`."""
        ends = [*(to for _, to in self._published), *(move.to for move in self._moves)]
        return {to: np.zeros(hazard.shape) for to in ends if to not in self.states}
