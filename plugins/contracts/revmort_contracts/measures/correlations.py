"""Totalling risks' capital by correlations, in one stage or by modules in two."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from revmort import Array, OptionError, suggest


class Pair(NamedTuple):
    one: str
    other: str
    correlation: float


@attrs.frozen
class Correlations:
    """`risks` has each risk's stresses. A risk that is in no module stands beside the modules."""

    risks: Mapping[str, Sequence[str]]
    modules: Mapping[str, Sequence[str]]
    pairs: Sequence[Pair]

    def __attrs_post_init__(self) -> None:
        members = [risk for own in self.modules.values() for risk in own]
        for risk in members:
            if risk not in self.risks or members.count(risk) > 1:
                raise OptionError("modules", f"'{risk}' must be a risk, in one module. {suggest(risk, self.risks)}")
        for pair in self.pairs:
            one, other = self._owner(pair.one), self._owner(pair.other)
            if one == other or abs(pair.correlation) > 1:
                raise OptionError("correlations", f"{list(pair)} must name two risks, and a number from -1 to 1.")
            if self._module_of(one) != self._module_of(other):
                raise OptionError(
                    "correlations", f"'{one}' and '{other}' are not in one module. Correlate their modules."
                )
        names = [frozenset(pair[:2]) for pair in self.pairs]
        if len(set(names)) < len(names):
            raise OptionError("correlations", f"{sorted(max(names, key=names.count))} is given twice. Remove one.")

    def _owner(self, name: str) -> str:
        """The risk or module that a name stands for."""
        if name in self.risks or name in self.modules:
            return name
        for risk, labels in self.risks.items():
            if name in labels:
                return risk
        known = [*self.risks, *self.modules]
        raise OptionError("correlations", f"'{name}' is no risk, stress or module. {suggest(name, known)}")

    def _module_of(self, name: str) -> str | None:
        return next((module for module, risks in self.modules.items() if name in risks), None)

    def _between(self, one: str, other: str, worst: Mapping[str, str]) -> float:
        """A pair that names the worst stress outranks one that names its risk."""
        given = {frozenset(pair[:2]): pair.correlation for pair in self.pairs}
        names = itertools.product((worst.get(one, one), one), (worst.get(other, other), other))
        return 1.0 if one == other else next((given[pair] for pair in map(frozenset, names) if pair in given), 0.0)

    def _total(self, amounts: Mapping[str, float], worst: Mapping[str, str]) -> float:
        matrix = _checked(np.array([[self._between(one, other, worst) for other in amounts] for one in amounts]))
        vector = np.array(list(amounts.values()))
        return math.sqrt(max(vector @ matrix @ vector, 0))

    def totals(self, capital: Mapping[str, float], worst: Mapping[str, str]) -> dict[str, float]:
        """The plain sum, each module's total, and the `diversified` total."""
        modules = {name: self._total({r: capital[r] for r in own}, worst) for name, own in self.modules.items()}
        alone = {risk: amount for risk, amount in capital.items() if self._module_of(risk) is None}
        return {"undiversified": sum(capital.values()), **modules, "diversified": self._total(modules | alone, worst)}

    def between_risks(self, worst: Mapping[str, str]) -> Array:
        """Risks of two modules have the correlation of those modules."""

        def between(one: str, other: str) -> float:
            if self._module_of(one) == self._module_of(other):
                return self._between(one, other, worst)
            return self._between(self._module_of(one) or one, self._module_of(other) or other, worst)

        return _checked(np.array([[between(one, other) for other in self.risks] for one in self.risks]))


def _checked(matrix: Array) -> Array:
    if len(matrix) and np.linalg.eigvalsh(matrix).min() < -1e-9:
        raise OptionError("correlations", "no risks can have all of these at once. Bring the largest nearer to 0.")
    return matrix
