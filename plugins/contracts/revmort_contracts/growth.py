"""What a debt grows by, as the terms of a book form."""

import math

import attrs

from revmort import Array, Bounded, Case, Factor, Scenarios, Term


@attrs.frozen(eq=False)
class Growth:
    """At the loan's own `rate`, plus the named market series if there is one. That series counts up to `cap`."""

    case: Case
    rate: float = 0.0
    reference: str | None = None
    cap: float | None = None

    def over(self, steps: int) -> Term:
        """From the start of each step, over this many."""
        own = self._at(self.rate, steps)
        if self.reference is None:
            return Term(own)
        if self.cap is None:
            return Term(own, _market(self.reference, steps))
        each = (_market(self.reference, 1, later=later) for later in range(steps))
        return Term(own, bounded=[Bounded(factor, at_most=self._at(self.cap, 1)) for factor in each])

    def back(self, part: float) -> Term:
        """From this far through each step, back to its start."""
        own = self._at(self.rate, -part)
        if self.reference is None:
            return Term(own)
        factor = _market(self.reference, 1, power=-part)
        if self.cap is None:
            return Term(own, factor)
        return Term(own, bounded=[Bounded(factor, at_least=self._at(self.cap, -part))])

    def _at(self, rate: float, steps: float) -> float:
        return math.exp(rate * steps * self.case.grid.dt)


def _market(reference: str, steps: int, later: int = 0, power: float = 1.0) -> Factor:
    """A power of the series' growth over some steps, which begin `later` steps after each one."""

    def make(scenarios: Scenarios) -> Array:
        growth = scenarios.growth(reference)[:, later:]
        return (growth[:, steps:] / growth[:, :-steps]) ** power

    return Factor(f"{reference} over {steps} steps, {later} steps on, to the power {power}", make)
