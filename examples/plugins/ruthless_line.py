"""A credit line that is drawn against the guarantee. Try: revmort check ruthless-line --plugin ruthless_line.py"""

import attrs
import numpy as np

import revmort


@attrs.frozen(kw_only=True)
class RuthlessLine(revmort.Contract):
    """A line that grows at the loan's rate, and is left alone until it is worth more than the house. Then all is drawn.

    The borrower holds a put on the house for nothing, since an undrawn line costs no interest.
    """

    name = "ruthless-line"

    limit: float = revmort.option(0.5, "Today's line, as a share of the house.", at_least=0, at_most=1)
    rate: float = revmort.rate_option(0.06, "The rate at which the line and the debt grow.")
    trigger: float = revmort.option(
        1.0, "The line is drawn once it is this share of the house.", at_least=0, at_most=10
    )

    def cashflows(self, case):
        if case.borrower.balance is not None:
            raise revmort.RevmortError("it values new lines alone. Remove the borrower's `balance`.")
        line = self.limit * case.borrower.house_value * np.exp(self.rate * case.times)
        is_worth_drawing = case.at_start(line) >= self.trigger * case.at_start(case.house)
        is_drawn = np.logical_or.accumulate(is_worth_drawing, axis=1)
        draws_now = np.diff(is_drawn, axis=1, prepend=False)
        debt = is_drawn * case.at_exit(line)
        shortfall = case.shortfall(debt)
        return revmort.Cashflows(
            in_force={"advance": draws_now * case.at_start(line)},
            on_exit={"repayment": debt - shortfall, "shortfall": shortfall},
            net={"repayment": 1, "advance": -1},
            balance=is_drawn * case.at_start(line),
        )
