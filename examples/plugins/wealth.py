"""Mortality by wealth. Try: revmort check wealth --plugin wealth.py"""

import attrs

import revmort


@attrs.frozen(kw_only=True)
class Wealth(revmort.TerminationModel):
    """Richer owners live longer: hazard = mu x (house value / typical) ^ -elasticity."""

    name = "wealth"
    tags = revmort.Tags(reads_person=True)

    typical: float = revmort.option(300_000.0, "The house value that has the population's death rates.", above=0)
    elasticity: float = revmort.option(0.2, "An illustration, not an estimate.", at_least=0, at_most=1)

    def decrements(self, hazard, ages):
        return {"death": hazard * (self.person.house_value / self.typical) ** -self.elasticity}
