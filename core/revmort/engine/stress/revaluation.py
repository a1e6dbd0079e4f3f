"""Revalue a loan or portfolio under a stress, on the same scenarios."""

import functools
import pickle
import types
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any

import attrs
import numpy as np

from revmort.engine.combination import Combination
from revmort.engine.stress.studies import NUMBERED, stressed, warn_of_no_expenses, with_stress
from revmort.model.outcome import AnyStress, HeldSpreads, Houses, Mix, Outcome, Step
from revmort.study.definition import Study
from revmort.study.stress import Stress
from revmort.support.errors import RevmortError, suggest, warn
from revmort.support.options import continuous
from revmort.support.structure import keys_of, structure

#: The most that one valuation keeps of its other outcomes. Beyond it, the oldest are valued again when asked for.
KEPT_BYTES = 400_000_000


@attrs.frozen(eq=False)
class Setting:
    """One cell of a study's grid: its combination of models, and what that was made from."""

    study: Study
    labels: dict[str, str]
    combination: Combination
    #: (a variation of the study, its name, the labels) -> the same cell's combination in it.
    combine: Callable[[Study, str, dict[str, str]], Combination]
    houses: Houses | None = None

    @property
    def models(self) -> str:
        return " / ".join(self.labels.values())

    def under(self, step: Step) -> "Setting":
        """The same cell with stresses, a change to its scenarios, or held spreads, on top."""
        if isinstance(step, HeldSpreads):
            return attrs.evolve(self, combination=attrs.evolve(self.combination, held=step))
        if isinstance(step, Houses):
            houses = attrs.evolve(self.combination, diversified=not step.drawn, single_loan=False)
            return attrs.evolve(self, combination=houses, houses=step)
        if isinstance(step, str):
            self._stress(step)
            return self._in(stressed(self.study, step), f"stress.{step}")
        if isinstance(step, Mix):
            study = self.study
            for stress, weight in step.parts:
                # A label is used once, and a scaled stress must not pass for the study's own.
                label = f"{stress if isinstance(stress, str) else 'of a measure'}{NUMBERED}{len(study.applied)}"
                study = with_stress(study, label, self._stress(stress).scaled(weight))
            return self._in(study, "a measure's stresses")
        reshapes = (*self.combination.reshapes, step)
        pooled = attrs.evolve(self.combination, reshapes=reshapes, diversified=True, single_loan=False)
        return attrs.evolve(self, combination=pooled)

    def _stress(self, given: AnyStress) -> Stress:
        if not isinstance(given, str):
            return structure(dict(given), Stress)
        if given not in self.study.stress:
            advice = suggest(given, self.study.stress) if self.study.stress else "Add that table."
            raise RevmortError(f"the study has no [stress.{given}]. {advice}")
        return self.study.stress[given]

    def _in(self, study: Study, name: str) -> "Setting":
        combination = attrs.evolve(self.combine(study, name, self.labels), held=self.combination.held)
        setting = attrs.evolve(self, study=study, combination=combination)
        steps: list[Step] = [*self.combination.reshapes, *filter(None, [self.houses])]
        return functools.reduce(Setting.under, steps, setting)

    @property
    def stresses(self) -> tuple[dict[str, Any], ...]:
        """As `Outcome.stresses`."""
        applied = [continuous(self.study.stress[label], self.study.compounding) for label in self.study.applied]
        keys, blank = keys_of(Stress), Stress()
        return tuple(
            {key: getattr(one, key) for key in keys if getattr(one, key) != getattr(blank, key)} for one in applied
        )

    @property
    def kinds_of_change(self) -> set[str]:
        """What differs from the plain study, whatever the amounts."""
        keys = {key for one in self.stresses for key in (*one, *map(repr, one.get("set", {}).items()))}
        reshapes = {getattr(one, "__qualname__", type(one).__qualname__) for one in self.combination.reshapes}
        return keys | reshapes | {f"held: {self.combination.held}"}


class Revaluer:
    """Values each variation of an outcome once. `value(setting, dated)` does the work."""

    def __init__(self, setting: Setting, base: Outcome, value: Callable[[Setting, bool], Outcome]) -> None:
        self._setting, self._base, self._value = setting, base, value
        self._check_expenses(setting, base)
        self._kept: OrderedDict[Hashable, Outcome] = OrderedDict()

    def __call__(self, steps: tuple[Step, ...], dated: bool) -> Outcome:
        key = (tuple(map(_identity, steps)), dated)
        if key not in self._kept:
            setting = functools.reduce(Setting.under, steps, self._setting)
            try:
                self._kept[key] = attrs.evolve(self._value(setting, dated), stresses=setting.stresses)
            finally:
                setting.combination.release()
            self._check_expenses(setting, self._kept[key])
            if isinstance(steps[0], str) and len(steps) == 1 and _same(self._kept[key], self._base):
                warn(f"A measure asks for stress.{steps[0]}, which changes no cash flow under {setting.models}.")
        self._kept.move_to_end(key)
        while len(self._kept) > 1 and sum(map(_bytes, self._kept.values())) > KEPT_BYTES:
            self._kept.popitem(last=False)
        return self._kept[key]

    @staticmethod
    def _check_expenses(setting: Setting, outcome: Outcome) -> None:
        if setting.combination.shocks.expense and not outcome.value_of("expense").any():
            warn_of_no_expenses(setting.study)


def _same(one: Outcome, other: Outcome) -> bool:
    return all(name in other.values and np.array_equal(one.values[name], other.values[name]) for name in one.values)


def _bytes(outcome: Outcome) -> int:
    """Roughly: an array for each leg, and some for roles, cash and discount factors."""
    dates = 0 if outcome._dated is None else len(outcome.times)
    return 8 * outcome.sample.paths * (len(outcome.values) + 7) * (1 + dates)


def _identity(thing: Any, within: tuple[Any, ...] = ()) -> Hashable:
    """Equal for functions with the same code and the same captured values, though a measure makes them afresh."""
    if any(thing is outer for outer in within):
        return "itself"
    parts: tuple[Any, ...]
    if isinstance(thing, types.CodeType | types.ModuleType | type):
        return thing
    if isinstance(thing, functools.partial):
        parts = (thing.func, thing.args, thing.keywords)
    elif isinstance(thing, types.MethodType):
        parts = (thing.__func__, thing.__self__)
    elif isinstance(thing, types.FunctionType):
        captured = [cell.cell_contents for cell in thing.__closure__ or () if cell != types.CellType()]
        parts = (thing.__code__, thing.__module__, thing.__defaults__, thing.__kwdefaults__, captured)
    elif isinstance(thing, dict):
        parts = tuple(thing.items())
    elif isinstance(thing, list | tuple):
        parts = tuple(thing)
    elif attrs.has(type(thing)) and not isinstance(thing, Outcome):
        parts = attrs.astuple(thing, recurse=False)
    else:
        return _content(thing)
    return (type(thing), *(_identity(part, (*within, thing)) for part in parts))


def _content(thing: Any) -> Hashable:
    """What cannot be compared equals nothing, so that it is valued again."""
    if isinstance(thing, Outcome):
        return object()
    try:
        return pickle.dumps(thing)
    except (pickle.PicklingError, TypeError, AttributeError):
        return object()
