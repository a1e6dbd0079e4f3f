"""Completing crude rates at the oldest ages, before a model is fitted to them."""

from typing import Literal

import attrs
import numpy as np

from revmort import Closure, OptionError, Population, RevmortError, option


@attrs.frozen(kw_only=True)
class Completion:
    """ln q(x) = c (closing_age - x)^2, with c fitted to each year's crude rates (Denuit and Goderniaux)."""

    method: Literal["binomial", "least-squares"] = option("binomial", "How c is fitted. Binomial needs counts.")
    fit_from: int = option(75, "c is fitted from this age to the data's last.", at_least=0)
    join: int = option(86, "The age from which the curve replaces the data.", at_least=1)
    last_age: int = option(125, "The last age of the completed table.")
    closing_age: int = option(130, "The age at which q would reach 1.", at_least=90, at_most=150)

    def __attrs_post_init__(self) -> None:
        if not self.join <= self.last_age < self.closing_age:
            raise OptionError(
                "last_age", f"it must be from join, {self.join}, to below closing_age, {self.closing_age}."
            )

    def completed(self, population: Population) -> Population:
        """Rates alone, as nobody was counted at the added ages."""
        if self.method == "binomial" and not population.has_counts:
            raise RevmortError(
                "completion: its binomial method needs deaths and exposures, and the data has only rates. "
                'Give counts, or set completion = { method = "least-squares" }.'
            )
        first, last = population.ages[[0, -1]]
        if not (first <= self.fit_from <= last < self.closing_age and first < self.join <= last + 1):
            raise RevmortError(
                f"completion: fit_from and join must lie within the data's ages, {first} to {last}, and closing_age "
                "above them. Change them, or set ages = [first, last]."
            )
        ages = np.arange(first, self.last_age + 1)
        rates = np.full((len(ages), len(population.years)), np.nan)
        rates[ages < self.join] = population.rates[population.ages < self.join]
        for column in np.flatnonzero(population.observed.any(axis=0)):
            year = population.years[column]
            rates[ages >= self.join, column] = self._curve(population.select(years=(year, year)))
        return attrs.evolve(population, ages=ages, rates=rates, deaths=None, exposures=None)

    def _curve(self, table: Population) -> np.ndarray:
        """One year's hazards from the join to the last age."""
        crude = table.rates[:, 0]
        if self.method == "binomial":
            # Deaths over initial lives, which are the central exposure and half the deaths.
            with np.errstate(all="ignore"):
                crude = -np.log1p(-crude / (1 + crude / 2))
        faulty = table.ages[(table.ages >= self.fit_from) & ~((crude > 0) & (crude < 30))]
        if len(faulty):
            age = faulty[0]
            raise RevmortError(
                f"completion: age {age} in {table.years[0]} has a zero or missing rate, or certain death. "
                "Set ages = [first, last] to stop below it."
            )
        closure = Closure(method=self.method, closing_age=self.closing_age, fit_from=self.fit_from, join=self.join)
        plan = closure.plan(table, crude)
        return plan.hazards(plan.curvature(crude[table.ages >= self.fit_from]), np.arange(self.join, self.last_age + 1))
