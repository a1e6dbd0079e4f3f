"""Prepayment that depends on the path. Try: revmort check rational-prepayment --plugin rational_prepayment.py"""

import attrs
import numpy as np

import revmort


@attrs.frozen(kw_only=True)
class RationalPrepayment(revmort.TerminationModel):
    """Borrowers repay more when rates have fallen, less when there is a charge, and never when they owe too much.

        saving = years_saved x (short rate at the start - short rate now) - charge / balance
        hazard = base x 2 / (1 + exp(-sensitivity x saving)),   while loan-to-value < highest_ltv

    The defaults are illustrations, not estimates.
    """

    name = "rational-prepayment"
    tags = revmort.Tags(reads_paths=True)

    base: float = revmort.option(0.02, "The yearly hazard of prepaying when nothing is saved.", at_least=0, at_most=5)
    sensitivity: float = revmort.option(20.0, "How sharply borrowers react to a saving.", at_least=0)
    years_saved: float = revmort.option(5.0, "The years of lower interest that a borrower counts.", at_least=0)
    highest_ltv: float = revmort.option(1.0, "Nobody prepays at or above this loan-to-value.", above=0)

    def decrements(self, hazard, ages):
        return {"death": hazard}

    def path_lapses(self, state: revmort.LoanState):
        fall = state.short_rate[:, :1] - state.short_rate
        cost = state.charge / np.maximum(state.balance, 1e-9)
        saving = self.years_saved * fall - cost
        keenness = 1 + np.tanh(self.sensitivity * saving / 2)
        return {"prepayment": self.base * keenness * (state.loan_to_value < self.highest_ltv)}
