"""Senior and junior notes on a book's cash flows."""

from typing import ClassVar

import attrs
import numpy as np

from revmort import Array, Estimate, Figure, Measure, Outcome, Tags, option, warn
from revmort_contracts.measures.lending import is_a_lenders, present_value
from revmort_contracts.measures.pool import Pool
from revmort_contracts.measures.sizing import Sizes, schedules_of
from revmort_contracts.measures.structure import SeniorNote, Structure, negligible
from revmort_contracts.measures.waterfall import Paid


@attrs.frozen(eq=False)
class Issue:
    """A structure, sized and paid on every path. Its methods give a value for each path."""

    structure: Structure
    pool: Pool
    schedules: list[Array]
    paid: Paid

    @classmethod
    def of(cls, structure: Structure, outcome: Outcome, sizes: Sizes) -> "Issue":
        if not outcome.has_odds:
            warn(
                "This economy's paths are not a distribution, so the notes are paid from expected cash flows: they "
                "have no chance of loss, and senior values ignore it. Use an economy such as gbm."
            )
        pool = Pool.of(outcome)
        schedules = [sizes.schedule(note, pool) for note in structure.senior]
        return cls(structure, pool, schedules, structure.pay(pool, schedules))

    @property
    def is_sized(self) -> bool:
        return any(note.sized_under is not None for note in self.structure.senior)

    def value(self, cash: Array, spread: float = 0.0) -> Array:
        values = present_value(cash, self.pool.discount, self.pool.times, spread)
        return np.broadcast_to(values, len(self.pool.cash))

    def senior_value(self, rank: int) -> Array:
        return self.value(self.paid.senior[rank], self.structure.senior[rank].spread)

    def junior_value(self) -> Array:
        return self.value(self.paid.junior - self.paid.top_up, self.structure.junior_spread)

    def losses(self, party: str, owed: Array) -> dict[str, Array]:
        """From what a party is owed after each date: whether any is never paid, and that amount's present value."""
        lost = owed[:, -1] > negligible(self.pool)
        return {
            f"{party}_chance_of_loss": lost.astype(float),
            f"{party}_expected_loss": lost * owed[:, -1] * self.pool.cash_discount[:, -1],
        }


@attrs.frozen(eq=False)
class AtIssue:
    """What is fixed when the notes are issued, and no stress changes."""

    sizes: Sizes
    #: The advance, less the senior notes' promised value.
    stake: float

    @classmethod
    def of(cls, structure: Structure, outcome: Outcome) -> "AtIssue":
        pool = Pool.of(outcome)
        schedules = schedules_of(structure, outcome, pool)
        raised = sum(
            present_value(due, pool.discount, pool.times, note.spread).mean()
            for note, due in zip(structure.senior, schedules, strict=True)
        )
        return cls(Sizes(structure.senior, schedules), float(outcome.opening_advance.mean() - raised))


@attrs.frozen(kw_only=True)
class Notes(Structure, Measure):
    """Senior notes with fixed cash flows, and a junior note that takes the rest, with a reserve and a facility.

    Each year's receipts pay expenses and further advances, then the claims in `priority`, then the junior note.
    A missed payment is carried forward at the short rate. What is unpaid when the last loan ends is lost.
    """

    name: ClassVar[str] = "notes"
    tags = Tags(needs_dates=True)
    declared_figures = (
        Figure("pool_value", "Today's value of the loans' cash."),
        Figure("*_promised_value", "Today's value of a note's payments, if all are made on time."),
        Figure("*_late_payment_chance", "The chance that any payment is late.", unit="share", kind="chance"),
        Figure("*_chance_of_loss", "The chance that the holder loses anything.", unit="share", kind="chance"),
        Figure("*_expected_loss", "The mean present value of what the holder loses.", kind="tail"),
    )

    junior_price: float | None = option(
        None, "The junior holder's stake. Default: the advance, less the senior notes' promised value.", at_least=0
    )
    show_payments: bool = option(False, "Report each senior note's payment in each year.")

    @classmethod
    def example(cls) -> "Notes":
        senior = SeniorNote(payments=dict.fromkeys(range(5, 21), 2000.0))
        return cls(senior=(senior,), reserve=2000, facility=2000, facility_spread=0.01)

    def settle(self, outcome: Outcome) -> AtIssue | None:
        return AtIssue.of(self, outcome) if is_a_lenders(outcome, self.name) else None

    def figures(self, outcome: Outcome) -> dict[str, Estimate | float]:
        if not is_a_lenders(outcome, self.name):
            return {}
        terms: AtIssue = self.settled(outcome)
        issue = Issue.of(self, outcome, terms.sizes)
        by_path = {"pool_value": issue.value(issue.pool.cash)}
        for rank in range(len(self.senior)):
            by_path |= self._senior(issue, rank, outcome.has_odds)
        by_path |= self._junior(issue, terms, outcome.has_odds) | self._facility(issue, outcome.has_odds)
        if self.show_payments:
            by_path |= self._payments(issue)
        # Sizes and the stake are means over these same paths. Plain floats have that counted in their errors.
        rerun = set(by_path) - {"pool_value"} if issue.is_sized else set()
        if self.junior_price is None and len(outcome.discount) > 1:
            rerun |= {"junior_stake", "junior_chance_of_loss", "junior_expected_loss"}
        means = {name: outcome.sample.mean(np.broadcast_to(x, outcome.sample.paths)) for name, x in by_path.items()}
        return {name: mean.value if name in rerun else mean for name, mean in means.items()}

    def _senior(self, issue: Issue, rank: int, has_odds: bool) -> dict[str, Array]:
        note, schedule, arrears = self.senior[rank], issue.schedules[rank], issue.paid.arrears[rank]
        figures = {
            f"{note.label}_total_payments": schedule.sum(keepdims=True),
            f"{note.label}_promised_value": issue.value(schedule, note.spread),
            f"{note.label}_value": issue.senior_value(rank),
        }
        if not has_odds:
            return figures
        late = arrears.max(axis=1) > negligible(issue.pool)
        return figures | {f"{note.label}_late_payment_chance": late.astype(float)} | issue.losses(note.label, arrears)

    def _junior(self, issue: Issue, terms: AtIssue, has_odds: bool) -> dict[str, Array]:
        paid = issue.paid
        figures = {"junior_value": issue.junior_value(), "junior_top_ups": issue.value(paid.top_up)}
        if not has_odds:
            return figures
        stake = terms.stake if self.junior_price is None else self.junior_price
        if stake <= 0 and self.junior_price is None:
            warn(
                "The senior notes raise more than the advance, so the junior note has no stake to lose. "
                "Give `junior_price` to count its loss against another amount."
            )
        loss = stake - present_value(paid.junior - paid.top_up, issue.pool.cash_discount, issue.pool.times)
        return figures | {
            "junior_stake": np.array([stake]),
            "junior_chance_of_loss": (loss > negligible(issue.pool)).astype(float),
            "junior_expected_loss": np.maximum(loss, 0),
        }

    def _facility(self, issue: Issue, has_odds: bool) -> dict[str, Array]:
        if not self.facility:
            return {}
        figures = {"facility_value": issue.value(issue.paid.facility), "facility_peak": issue.paid.drawn.max(axis=1)}
        return figures | (issue.losses("facility", issue.paid.drawn) if has_odds else {})

    def _payments(self, issue: Issue) -> dict[str, Array]:
        figures = {}
        for note, schedule in zip(self.senior, issue.schedules, strict=True):
            last = min(note.term or issue.pool.whole_years, issue.pool.whole_years)
            for year in note.payments or range(1, last + 1):
                figures[f"{note.label}_year_{year}"] = schedule[year : year + 1]
        return figures
