"""Dependent spouses. Try: revmort check widowhood --plugin widowhood.py"""

import attrs

import revmort


@attrs.frozen(kw_only=True)
class Widowhood(revmort.TerminationModel):
    """A survivor dies sooner: most of all just after the loss, and a widower more than a widow.

        hazard in year k after the loss = mu x (lasting + shock x (1 - k / fades_in)),   k = 0, ..., fades_in

    The defaults are illustrations, not estimates.
    """

    name = "widowhood"
    tags = revmort.Tags(dependent_lives=True)

    lasting: float = revmort.option(1.05, "The multiple of the death rate that stays for good.", above=0, at_most=5)
    widow_shock: float = revmort.option(0.3, "What a woman's first year alone adds to it.", at_least=0, at_most=5)
    widower_shock: float = revmort.option(0.6, "What a man's first year alone adds to it.", at_least=0, at_most=5)
    fades_in: int = revmort.option(3, "The years until the shock has gone.", at_least=1, at_most=20)

    def decrements(self, hazard, ages):
        return {"death": hazard}

    def bereaved(self, hazard, ages, sex):
        shocks = {"female": self.widow_shock, "male": self.widower_shock}
        shock = shocks.get(sex, (self.widow_shock + self.widower_shock) / 2)
        left = [1 - year / self.fades_in for year in range(self.fades_in + 1)]
        return [hazard * (self.lasting + shock * share) for share in left]
