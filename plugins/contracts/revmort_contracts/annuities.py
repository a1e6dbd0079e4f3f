"""Life annuities bought with a share of the house, with Marciniuk's yearly recalculation."""

from typing import ClassVar, Literal, Self

import attrs
import numpy as np

from revmort import (
    Array,
    Case,
    Cashflows,
    OptionError,
    Pricer,
    RevmortError,
    option,
    rate_option,
    solved_field,
    warn,
    with_terms,
)
from revmort_contracts.indexation import PAST_INFLATION_HELP, Indexation
from revmort_contracts.instalments import Instalments
from revmort_contracts.loan import Loan
from revmort_contracts.secured import OnAHouse

Basis = Literal["rates", "house", "mortality"]


@attrs.frozen(kw_only=True, slots=False)
class LifeAnnuity(OnAHouse):
    """An income for life or for a term, paid while the contract runs."""

    share: float = option(0.5, "The share of the house's value that buys the annuity.", above=0, at_most=1)
    indexation: float | Literal["cpi"] = rate_option(0.0, 'The rise on each anniversary, or "cpi".')
    assumed_inflation: float | None = rate_option(
        None, 'With "cpi": the rise assumed in sizing it. Default: the simulated one.'
    )
    past_inflation: float | None = rate_option(None, PAST_INFLATION_HELP)
    payments_per_year: int = option(1, "Payments a year, each in advance.", at_least=1, at_most=52)
    recalculate: tuple[Basis, ...] = option(
        (), 'What each anniversary takes afresh: any of "rates", "house" and "mortality".'
    )
    roll_up_house: bool = option(
        True, 'With "house" in `recalculate`: whether the revalued share also earns interest from the start.'
    )
    income: float | None = option(None, "The total in the contract's first year, in place of sizing it.", at_least=0)
    expected_in_force: Array | None = solved_field()
    expected_not_lapsed: Array | None = solved_field()

    @property
    def years(self) -> int | None:
        return None

    def needs(self) -> set[str]:
        needs = super().needs() | ({"cpi"} if self.indexation == "cpi" else set())
        return needs | ({"yield_curve"} if self.recalculate else set())

    def size(self, pricer: Pricer) -> Self:
        super().size(pricer)
        borrower = pricer.borrower
        if not self.roll_up_house and "house" not in self.recalculate:
            raise OptionError("roll_up_house", 'it applies to a revalued house. Add "house" to `recalculate`.')
        if self.recalculate:
            if borrower.years_in_force or borrower.balance is not None or self.income is not None:
                raise OptionError(
                    "recalculate",
                    "it sizes the income itself, from the contract's start. "
                    "Remove `income`, and the borrower's balance and years_in_force.",
                )
            if self.indexation == "cpi" and self.assumed_inflation is None:
                raise OptionError(
                    "recalculate", "each anniversary needs a forecast of CPI. Give `assumed_inflation`, such as 0.02."
                )
            return with_terms(
                self,
                expected_in_force=pricer.expect(lambda case: case.in_force)[None],
                expected_not_lapsed=pricer.expect(lambda case: case.not_lapsed * np.ones(case.grid.steps))[None],
            )
        if self.income is not None:
            return self
        if borrower.balance is not None or borrower.years_in_force:
            raise RevmortError("an annuity already in payment cannot be sized again. Give its `income`.")
        assumed = self.indexation == "cpi" and self.assumed_inflation is not None
        trial = with_terms(self, indexation=self.assumed_inflation) if assumed else self
        capital = self.share * borrower.house_value
        found = pricer.find(
            trial,
            "income",
            {"advance": 1},
            target=capital,
            between=(0, 400 * capital),
            otherwise="no payment falls due. Lengthen the term.",
        )
        return with_terms(found, indexation=self.indexation)

    def levels(self, case: Case) -> Array:
        """The yearly rate of payment (paths or 1, policy years from the current one), before any term."""
        if self.recalculate:
            return self._recalculated_and_indexed(case)
        if self.income is None:
            raise RevmortError("the annuity has not been sized. Give `income`, or value the contract through a study.")
        return self.income * Indexation(self.indexation, self.past_inflation).by_year(case)

    def annuity(self, case: Case) -> tuple[Array, Array]:
        """The yearly rate of payment at each step's start, before any term; and its payments, valued then."""
        levels = self.levels(case)
        years = np.round(case.borrower.years_in_force % 1 + case.at_start(case.times[0]), 9).astype(int)
        return levels[:, years], self.payments(case, levels)

    def due(self, case: Case, in_force: Array, over_step: Array, levels: Array | None = None) -> Array:
        """The value at each step's start of its instalments: of 1 a year, or of `levels`."""
        elapsed = case.borrower.years_in_force
        instalments = Instalments(case.grid.steps_per_year, self.payments_per_year, elapsed, self.years)
        return instalments.values(in_force, over_step, levels)

    def payments(self, case: Case, levels: Array) -> Array:
        """What the provider expects to pay in each step, valued at its start."""
        over_step = np.exp(-case.at_start(case.scenarios["short_rate"]) * case.grid.dt)
        return self.due(case, case.in_force, over_step, levels)

    def receipts(self, case: Case, levels: Array) -> Array:
        """What a borrower who stays receives in each step."""
        certain = np.ones((1, case.grid.steps + 1))
        return self.due(case, certain, certain, levels)[:, :-1]

    def headline(self, case: Case, levels: Array) -> float:
        """The first year's total; for an annuity in payment, the coming year's."""
        if not case.borrower.years_in_force:
            return float(levels[:, 0].mean())
        coming_year = self.receipts(case, self.levels(case))[:, : case.grid.steps_per_year]
        return float(coming_year.sum(axis=1).mean())

    def _recalculated_and_indexed(self, case: Case) -> Array:
        """Under CPI the capital pays for the assumed inflation, and the provider bears the gap to the index."""
        if not isinstance(self.indexation, str):
            return self._recalculated(case, self.indexation)
        assert self.assumed_inflation is not None
        surprise = Indexation("cpi").by_year(case) / Indexation(self.assumed_inflation).by_year(case)
        return self._recalculated(case, self.assumed_inflation) * surprise

    def _running_on(self, case: Case, year: int) -> Array:
        """In proportion to the chance, as it is seen on this anniversary, that the contract runs to each later step."""
        assert self.expected_in_force is not None and self.expected_not_lapsed is not None
        now = year * case.grid.steps_per_year
        if "mortality" in self.recalculate:
            return case.period_in_force(year) * self.expected_not_lapsed[:, now:]
        return self.expected_in_force[:, now:]

    def _recalculated(self, case: Case, rise: float) -> Array:
        """Each year, the capital left is spread over the annuity that remains. It earns no mortality credit."""
        grid, m = case.grid, case.grid.steps_per_year
        steps = grid.steps if self.years is None else min(grid.steps, self.years * m)
        instalments = Instalments(m, self.payments_per_year)
        times = grid.times[: steps + 1]
        first_curve = case.scenarios.bond_prices(0, times)
        levels = np.zeros((case.paths, grid.years + 1))
        accumulation, paid = np.ones(case.paths), np.zeros(case.paths)
        for year, now in enumerate(range(0, steps, m)):
            left = steps - now
            if "rates" in self.recalculate:
                curve = case.scenarios.bond_prices(now, times[: left + 1])
            else:
                curve = first_curve[:, now:] / first_curve[:, [now]]
            table = self._running_on(case, year)
            alive = np.pad(table / np.maximum(table[:, :1], 1e-300), ((0, 0), (0, 1)))[:, : left + 1]
            over_step = np.pad(curve[:, 1:] / curve[:, :-1], ((0, 0), (0, 1)))
            due = instalments.values(alive, over_step) * curve
            annuity = np.sum((due * alive)[:, :left] * np.exp(rise * (np.arange(left) // m)), axis=1)
            house = case.house[:, now] if "house" in self.recalculate else case.borrower.house_value
            # A fall in the house can use the capital up. Payments then stop; nothing is asked back.
            capital = np.maximum(self.share * house * accumulation - paid, 0)
            levels[:, year] = np.divide(capital, annuity, out=np.zeros(case.paths), where=annuity > 0)
            certain = instalments.values(np.ones((1, left + 1)), over_step) * curve
            one_year = curve[:, min(m, left)]
            if self.roll_up_house:
                accumulation = accumulation / one_year
            paid = (paid + levels[:, year] * certain[:, : min(m, left)].sum(axis=1)) / one_year
        return levels


@attrs.frozen(kw_only=True)
class ReverseAnnuity(LifeAnnuity):
    """The house passes to the provider in return for an income for life.

        first year's income = share x house / sum of (1/m) growth(k/m) discount(k/m) in-force(k/m)

    There is no debt, so the NNEG is 0.
    """

    name: ClassVar[str] = "reverse-annuity"
    source: ClassVar[str] = "Marciniuk, section 2.1"

    share_sold: float = option(1.0, "The share of the house that the provider gets.", above=0, at_most=1)

    def size(self, pricer: Pricer) -> Self:
        if pricer.borrower.balance:
            warn("A reverse annuity has no debt, so the borrower's `balance` is not used. Set it to 0.")
        return super().size(pricer)

    def cashflows(self, case: Case) -> Cashflows:
        level, payments = self.annuity(case)
        return Cashflows(
            in_force={"advance": payments},
            on_exit={"proceeds": lambda: self.share_sold * case.proceeds(self.sale_cost)},
            net={"proceeds": 1, "advance": -1},
            payment=self.headline(case, level),
            income=lambda: self.receipts(case, self.levels(case)),
            equity=lambda: (1 - self.share_sold) * (1 - self.sale_cost) * case.at_start(case.house),
        )


@attrs.frozen(kw_only=True)
class TermReverseMortgage(LifeAnnuity, Loan):
    """A loan paid out as a life annuity for a term. The debt rolls up until the borrower leaves.

    first year's income = share x house / sum, over the term, of (1/m) growth(k/m) discount(k/m) in-force(k/m)
    """

    name: ClassVar[str] = "term-reverse-mortgage"
    source: ClassVar[str] = "Marciniuk, section 2.1"

    term: int = option(10, "Years of payments.", at_least=1)

    @property
    def years(self) -> int:
        return self.term

    def advances(self, case: Case) -> Array:
        return self.annuity(case)[1]

    def cashflows(self, case: Case) -> Cashflows:
        levels = self.levels(case)
        growth = self.growth(case, self.charged)
        # Instalments inside a step are owed in full by those who outlast it, and in part by those who leave in it.
        over_step = case.at_start(growth) / case.at_end(growth)
        owed = self.due(case, np.ones((1, case.grid.steps)), over_step, levels)
        missed = owed - self.due(case, case.in_force, over_step, levels)
        unpaid = missed * case.in_force / np.maximum(case.exit_probability, 1e-9 * case.in_force + 1e-300)
        flows = self.lending(case, self.payments(case, levels), (owed, unpaid))
        return attrs.evolve(flows, payment=self.headline(case, levels), income=lambda: self.receipts(case, levels))
