"""Borrowers who repay when that costs them least."""

from typing import Any, ClassVar

import attrs
import numpy as np

from revmort import Array, LoanPaths, LoanState, Pricer, RevmortError, Tags, option
from revmort_mortality.stopping import StoppingRule
from revmort_mortality.termination import MultiCause

#: The share that is left of those who all repay. A hazard must be finite.
_LEFT = 1e-13
#: The equalities whose two sides would have different rules.
_UNMET = ("a_loan_rolls_forward", "nothing_jumps_at_a_whole_number", "volatility_may_be_split")


@attrs.frozen(kw_only=True)
class OptimalPrepayment(MultiCause):
    """`multi-cause`, with a share of borrowers who repay on the date that makes the loan cheapest for them.

        repay if: debt + charge < expected value of all later payments, net of the guarantee and of later advances

    The expectation is a regression on the house over the debt and on the short rate. It is fitted on paths of its
    own, so the valuation's paths do not flatter it.
    """

    name: ClassVar[str] = "optimal-prepayment"
    source: ClassVar[str] = "After Longstaff and Schwartz (2001)"
    tags = Tags(reads_paths=True, solves=True)

    share: float = option(1.0, "The share of borrowers who follow the rule.", at_least=0, at_most=1)
    training_paths: int = option(10_000, "The paths that the rule is fitted to.", at_least=100, at_most=200_000)
    refits: int = option(
        4,
        "Further rules, on other paths, whose spread joins the standard errors. 0 leaves that noise out.",
        at_least=0,
        at_most=50,
    )

    @classmethod
    def example(cls) -> "OptimalPrepayment":
        return cls(share=0.5, care=0.1, training_paths=200, refits=0)

    @property
    def paths_to_solve(self) -> int:
        return self.training_paths

    @property
    def solutions_for_error(self) -> int:
        return self.refits

    def exemptions(self) -> dict[str, str]:
        reason = "The rule is fitted afresh for each loan, date and economy, and a path's choice jumps when it changes."
        return dict.fromkeys(_UNMET, reason)

    def solve(self, contract: Any, pricer: Pricer) -> StoppingRule:
        blocks = [_Choice.of(own) for own in pricer.paths(contract)]
        whole = _Choice(*(np.concatenate(arrays) for arrays in zip(*map(attrs.astuple, blocks), strict=True)))
        return StoppingRule.fitted(
            [whole.cover, whole.rate], whole.allowed, whole.repaying, whole.going_on, whole.scale
        )

    def path_lapses(self, state: LoanState) -> dict[str, Array]:
        if state.solution is None or not self.share:
            return {"prepayment": np.zeros((1, state.grid.steps))}
        cover, rate, allowed = np.broadcast_arrays(*_signals(state))
        repays = state.solution.stops([cover, rate], allowed)
        return {"prepayment": repays * -np.log(max(1 - self.share, _LEFT)) / state.grid.dt}


def _signals(state: LoanState) -> tuple[Array, Array, np.ndarray]:
    """The log of the house over the debt and the short rate, as known on the day of repaying; and whether one can."""
    cover = state.house_at_exit / np.maximum(state.balance, 1e-9 * state.borrower.house_value)
    is_later = state.times + state.grid.exit_at * state.grid.dt > 0
    return np.log(np.maximum(cover, 1e-9)), state.at_exit(state.scenarios["short_rate"]), (state.balance > 0) & is_later


@attrs.frozen(eq=False)
class _Choice:
    """What a borrower sees in each step, and today's expected cost of repaying in it or not: (paths, steps)."""

    cover: Array
    rate: Array
    allowed: np.ndarray
    repaying: Array
    going_on: Array
    scale: Array

    @classmethod
    def of(cls, loan: LoanPaths) -> "_Choice":
        on_prepayment = loan.receipts_on("prepayment")
        if "repayment" not in on_prepayment or "claim" in on_prepayment:
            raise RevmortError(
                "optimal-prepayment needs a debt that the borrower alone repays, in a leg called `repayment`. "
                "Value this contract under another termination model."
            )
        on_exits = sum(chance * sum(loan.receipts_on(cause).values()) for cause, chance in loan.exits.items())
        running = (loan.payments - loan.income) * loan.in_force * loan.discount
        cover, rate, allowed = _signals(loan.state)
        scale = loan.in_force * loan.balance * loan.state.at_exit(loan.state.scenarios.discount)
        going_on = on_exits + np.pad(running[:, 1:], ((0, 0), (0, 1)))
        arrays = (cover, rate, allowed & (scale > 1e-200), loan.in_force * sum(on_prepayment.values()), going_on, scale)
        return cls(*(np.broadcast_to(own, (loan.paths, loan.state.grid.steps)) for own in arrays))
