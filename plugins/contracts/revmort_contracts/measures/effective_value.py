"""The Effective Value Test of a restructured book."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from revmort import (
    Array,
    Estimate,
    Figure,
    Measure,
    OptionError,
    Outcome,
    Tags,
    option,
    rate_option,
    warn,
    with_errors,
    with_terms,
)
from revmort_contracts.measures.lending import Bridge, is_a_lenders, solved_rate
from revmort_contracts.measures.matching_adjustment import benefit
from revmort_contracts.measures.notes import AtIssue, Issue
from revmort_contracts.measures.put_strip import PutStrip
from revmort_contracts.measures.structure import Structure

#: The continuous deferment rates between which the test's turning point is sought.
LOWEST, HIGHEST = -0.1, 0.4
_SHIFTS = ("volatility_shift", "deferment_shift")
#: The options of an economy that do what each shift does.
_OF_THE_ECONOMY = (("volatility", "house_volatility"), ("deferment_rate", "rental_yield"))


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
        Figure(
            "met",
            "Whether the loans, on the test's own assumptions, are worth more than the value placed on their notes.",
            unit="yes or no",
            label="Effective Value Test met",
        ),
        Figure("nneg", "The guarantee at the test's own volatility and deferment rate.", label="NNEG in the test"),
        Figure("just_met_deferment_rate", "The deferment rate at which the surplus is 0.", unit="rate"),
    )

    table_note: ClassVar[str] = (
        "The test sets its own volatility and deferment rate, so its NNEG differs from the study's, which rests on the "
        "economy's. It is met if the surplus, which is economic value less effective value, is above 0."
    )

    volatility: float = option(help="The yearly volatility of a house, for the puts.", above=0, at_most=1)
    deferment_rate: float = rate_option(help="The deferment rate, for the puts.", at_least=-0.05)
    effective_value: float | None = option(None, "The effective value, with any matching adjustment in it.", at_least=0)
    notes: Structure | None = option(None, "Or the notes to value, with the keys of the `notes` measure.")
    matching_adjustment_benefit: float | None = option(None, "The amount to add to the notes' value.", at_least=0)
    liabilities: dict[int, float] | None = option(
        None, "Or the payments that the senior notes match, as { year = amount }, to work it out from.", at_least=0
    )
    fundamental_spread: float = rate_option(0.0, "With `liabilities`: the part of the notes' spread that is for risk.")
    follows_stresses: bool = option(
        False, "Whether a stress's `volatility_shift` and `deferment_shift` move this test's own two inputs too."
    )
    turning_point_in_stress: bool = option(True, "Whether to find the just-met rate under each stress too, slowly.")
    other_risks: float = option(0.0, "An amount to take off economic value.", at_least=0)
    deduct_expenses: bool = option(True, "Whether expenses come off economic value.")

    def __attrs_post_init__(self) -> None:
        if (self.effective_value is None) == (self.notes is None):
            raise OptionError("effective_value", "give this amount, or a `notes` table to work it out from, not both.")
        given = [key for key in ("matching_adjustment_benefit", "liabilities") if getattr(self, key) is not None]
        if self.notes is None and given:
            raise OptionError(given[0], "it goes with `notes`. Include it in `effective_value`.")
        if self.notes is not None and len(given) != 1:
            raise OptionError(
                "matching_adjustment_benefit", "`notes` needs this amount or `liabilities`. Give 0 if there is none."
            )
        if self.liabilities is not None and min(self.liabilities, default=0) < 1:
            raise OptionError("liabilities", "its keys are years from 1, as in { 1 = 50000, 2 = 48000 }.")
        if self.fundamental_spread and self.liabilities is None:
            raise OptionError("fundamental_spread", "it goes with `liabilities`. Give those, or remove it.")

    @classmethod
    def example(cls) -> "EffectiveValueTest":
        """Its inputs are illustrations, and nobody's current values."""
        return cls(volatility=0.15, deferment_rate=0.02, effective_value=30_000)

    def settle(self, outcome: Outcome) -> AtIssue | None:
        return AtIssue.of(self.notes, outcome) if self.notes and is_a_lenders(outcome, self.name) else None

    def figures(self, outcome: Outcome) -> dict[str, Estimate]:
        if not is_a_lenders(outcome, self.name):
            return {}
        _warn_of_one_side(self, outcome.stresses)
        if self.follows_stresses:
            return self._shifted(outcome.stresses)._figures(outcome)
        return self._figures(outcome)

    def _shifted(self, stresses: Sequence[Mapping[str, Any]]) -> "EffectiveValueTest":
        volatility, deferment = (sum(one.get(key, 0.0) for one in stresses) for key in _SHIFTS)
        if self.volatility + volatility <= 0:
            raise OptionError("volatility", "the stress takes it to 0 or below. Use a smaller volatility_shift.")
        return with_terms(self, volatility=self.volatility + volatility, deferment_rate=self.deferment_rate + deferment)

    def _figures(self, outcome: Outcome) -> dict[str, Estimate]:
        economic = functools.cache(functools.partial(self._economic, outcome))
        effective = self._effective(outcome)

        def surplus(deferment_rate: float) -> Estimate:
            return economic(deferment_rate)["economic_value"] - effective["effective_value"]

        now = surplus(self.deferment_rate)
        if abs(now.value) < 2 * now.se:
            warn("The surplus of `effective-value-test` is within two standard errors of 0. Use more paths.")
        verdict = {"surplus": now, "met": outcome.sample.exact(float(now.value > 0))}
        is_wanted = self.turning_point_in_stress or not outcome.stresses
        turning = _turning_point(surplus, self.deferment_rate, outcome.compounding) if is_wanted else {}
        return economic(self.deferment_rate) | effective | verdict | turning

    def _economic(self, outcome: Outcome, deferment_rate: float) -> dict[str, Estimate]:
        """The lines of economic value. The first, less the next four, is the last."""
        strip = outcome.under(scenarios=PutStrip(self.volatility, deferment_rate))
        receipts, advances, expenses, nneg = Bridge.of(strip)
        if "claim" in strip.values:
            warn("An insurer meets the guarantee, so `effective-value-test` shows the lender's receipts and no NNEG.")
        deductions = {
            "further_advances": advances,
            "expenses": expenses * self.deduct_expenses,
            "nneg": nneg,
            "other_risks": np.full(len(nneg), self.other_risks),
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
        if not issue.is_sized and self.liabilities is None:
            return {name: outcome.sample.mean(values) for name, values in self._tranches(issue).items()}

        def means(sized: Issue) -> dict[str, float]:
            return {name: float(values.mean()) for name, values in self._tranches(sized).items()}

        return with_errors(means(issue), lambda rows: means(issued(outcome.on(rows))), outcome.sample)

    def _tranches(self, issue: Issue) -> dict[str, Array]:
        lines = {f"{note.label}_note": issue.senior_value(rank) for rank, note in enumerate(issue.structure.senior)}
        lines["junior_note"] = issue.junior_value()
        typed = self.matching_adjustment_benefit
        amount = typed if self.liabilities is None else benefit(issue, self.liabilities, self.fundamental_spread)
        lines["matching_adjustment_benefit"] = np.full(len(issue.pool.cash), amount)
        return lines | {"effective_value": np.sum(list(lines.values()), axis=0)}


def _warn_of_one_side(test: EffectiveValueTest, stresses: Sequence[Mapping[str, Any]]) -> None:
    """The notes are valued in the study's economy, and the puts on the test's own inputs."""
    keys = [key.split(".") for one in stresses for key in one.get("set", ())]
    moved = {key for one in stresses for key in one}
    for shift, own, others in zip(_SHIFTS, ("volatility", "deferment_rate"), _OF_THE_ECONOMY, strict=True):
        in_notes = shift in moved or any(key[0] == "economy" and key[-1] in others for key in keys)
        in_puts = any(key[0] == "measure" and key[-1] == own for key in keys)
        in_puts = in_puts or (test.follows_stresses and shift in moved)
        if in_notes and not in_puts:
            warn(
                f"A stress moves the economy's {own} and not that of `effective-value-test`, so it moves one side of "
                f"the test only. Use {shift} with follows_stresses = true, or `set` the measure's key too."
            )
        if in_puts and not in_notes and test.notes is not None:
            warn(
                f"A stress moves the {own} of `effective-value-test` and not the notes', so one side of the test only."
            )
    if "house_growth_shift" in moved and test.notes is not None:
        warn("house_growth_shift moves the notes of `effective-value-test` and not its puts, so one side only.")
    if stresses and test.notes is None and not any(key[-1] == "effective_value" for key in keys):
        warn("`effective_value` is typed, so a stress moves one side of the test only. Give `notes`, or `set` it too.")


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
