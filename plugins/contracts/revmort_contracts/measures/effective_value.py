"""The Effective Value Test of a restructured book."""

import functools
from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np

from revmort import Array, Estimate, Figure, Measure, OptionError, Outcome, Tags, option, rate_option, warn, with_errors
from revmort_contracts.measures.lending import is_a_lenders, owners_cash, present_value, solved_rate
from revmort_contracts.measures.notes import AtIssue, Issue
from revmort_contracts.measures.put_strip import PutStrip
from revmort_contracts.measures.structure import Structure

#: The continuous deferment rates between which the test's turning point is sought.
LOWEST, HIGHEST = -0.1, 0.4


@attrs.frozen(kw_only=True)
class EffectiveValueTest(Measure):
    """Economic value against effective value, and the deferment rate at which they are equal.

    economic value = the loans' cash flows at risk-free rates - expenses - NNEG - other risks
    effective value = the value of every note + the matching adjustment benefit
    The NNEG is a strip of Black-76 puts, whatever the study's economy.
    """

    name: ClassVar[str] = "effective-value-test"
    source: ClassVar[str] = "After the PRA's SS3/17, chapter 3"
    tags = Tags(needs_dates=True)
    declared_figures = (
        Figure("economic_value", "The loans at risk-free rates, less advances, expenses, the NNEG and other risks."),
        Figure("effective_value", "The value of the notes, with the matching adjustment benefit."),
        Figure("surplus", "Economic value less effective value."),
        Figure("met", "Whether the surplus is above 0.", unit="yes or no"),
        Figure("just_met_deferment_rate", "The deferment rate at which the surplus is 0.", unit="rate"),
    )

    volatility: float = option(help="The yearly volatility of a house, for the puts.", above=0, at_most=1)
    deferment_rate: float = rate_option(help="The deferment rate, for the puts.", at_least=-0.05)
    effective_value: float | None = option(None, "The effective value, with any matching adjustment in it.", at_least=0)
    notes: Structure | None = option(None, "Or the notes to value, with the keys of the `notes` measure.")
    matching_adjustment_benefit: float | None = option(None, "The amount to add to the notes' value.", at_least=0)
    other_risks: float = option(0.0, "An amount to take off economic value.", at_least=0)
    deduct_expenses: bool = option(True, "Whether expenses come off economic value.")

    def __attrs_post_init__(self) -> None:
        if (self.effective_value is None) == (self.notes is None):
            raise OptionError("effective_value", "give this amount, or a `notes` table to work it out from, not both.")
        if self.notes is None and self.matching_adjustment_benefit is not None:
            raise OptionError("matching_adjustment_benefit", "it goes with `notes`. Include it in `effective_value`.")
        if self.notes is not None and self.matching_adjustment_benefit is None:
            raise OptionError("matching_adjustment_benefit", "`notes` needs this amount. Give 0 if there is none.")

    @classmethod
    def example(cls) -> "EffectiveValueTest":
        """Its inputs are illustrations, and nobody's current values."""
        return cls(volatility=0.15, deferment_rate=0.02, effective_value=30_000)

    def settle(self, outcome: Outcome) -> AtIssue | None:
        return AtIssue.of(self.notes, outcome) if self.notes and is_a_lenders(outcome, self.name) else None

    def figures(self, outcome: Outcome) -> dict[str, Estimate]:
        if not is_a_lenders(outcome, self.name):
            return {}
        economic = functools.cache(functools.partial(self._economic, outcome))
        effective = self._effective(outcome)

        def surplus(deferment_rate: float) -> Estimate:
            return economic(deferment_rate)["economic_value"] - effective["effective_value"]

        now = surplus(self.deferment_rate)
        if abs(now.value) < 2 * now.se:
            warn("The surplus of `effective-value-test` is within two standard errors of 0. Use more paths.")
        verdict = {"surplus": now, "met": outcome.sample.exact(float(now.value > 0))}
        turning = _turning_point(surplus, self.deferment_rate, outcome.compounding)
        return economic(self.deferment_rate) | effective | verdict | turning

    def _economic(self, outcome: Outcome, deferment_rate: float) -> dict[str, Estimate]:
        """The lines of economic value. The first, less the next four, is the last."""
        strip = outcome.under(scenarios=PutStrip(self.volatility, deferment_rate))
        net = present_value(owners_cash(strip), strip.discount, strip.times)
        advances = strip.value_of("advance") - strip.opening_advance
        expenses, nneg = strip.value_of("expense"), strip.value_of("guarantee")
        if "claim" in strip.values:
            warn("An insurer meets the guarantee, so `effective-value-test` shows the lender's receipts and no NNEG.")
            nneg = np.zeros(len(net))
        receipts = net + advances + expenses + nneg
        deductions = {
            "further_advances": advances,
            "expenses": expenses * self.deduct_expenses,
            "nneg": nneg,
            "other_risks": np.full(len(net), self.other_risks),
        }
        lines = {"risk_free_value": receipts, **deductions, "economic_value": receipts - sum(deductions.values())}
        if "claim" in strip.values:
            del lines["nneg"]
        return {name: outcome.sample.mean(values) for name, values in lines.items()}

    def _effective(self, outcome: Outcome) -> dict[str, Estimate]:
        """The lines of effective value. Notes are valued in the study's own economy."""
        notes = self.notes
        if notes is None:
            return {"effective_value": outcome.sample.exact(self.effective_value or 0.0)}

        def issued(paths: Outcome) -> Issue:
            return Issue.of(notes, paths, self.settled(paths).sizes)

        issue = issued(outcome)
        if not issue.is_sized:
            return {name: outcome.sample.mean(values) for name, values in self._tranches(issue).items()}

        def means(sized: Issue) -> dict[str, float]:
            return {name: float(values.mean()) for name, values in self._tranches(sized).items()}

        return with_errors(means(issue), lambda rows: means(issued(outcome.on(rows))), outcome.sample)

    def _tranches(self, issue: Issue) -> dict[str, Array]:
        lines = {f"{note.label}_note": issue.senior_value(rank) for rank, note in enumerate(issue.structure.senior)}
        lines["junior_note"] = issue.junior_value()
        lines["matching_adjustment_benefit"] = np.full(len(issue.pool.cash), self.matching_adjustment_benefit)
        return lines | {"effective_value": np.sum(list(lines.values()), axis=0)}


def _turning_point(surplus: Callable[[float], Estimate], start: float, compounding: str) -> dict[str, Estimate]:
    """The deferment rate at which the test is just met. Each trial values the loans again."""
    from scipy.optimize import brentq

    met = surplus(start).value > 0
    end = HIGHEST if met else LOWEST
    near = start
    for far in (start + (end - start) * part for part in (0.1, 0.3, 1.0)):
        if (surplus(far).value > 0) != met:
            break
        near = far
    else:
        warn(
            f"`effective-value-test` is {'met' if met else 'failed'} at every deferment rate "
            f"{'up' if met else 'down'} to a continuous {end:.0%}, so there is no rate at which it is just met."
        )
        return {}
    rate = float(brentq(lambda trial: surplus(trial).value, near, far, xtol=1e-9))
    step = 1e-5 if met else -1e-5
    slope = (surplus(rate + step).value - surplus(rate).value) / step
    return {"just_met_deferment_rate": solved_rate(rate, surplus(rate), slope, compounding)}
