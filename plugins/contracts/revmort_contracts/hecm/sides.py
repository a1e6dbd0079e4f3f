"""A HECM's legs, for the insurer and for the lender."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from revmort import Array, Cashflows


@attrs.frozen(kw_only=True, eq=False)
class Account:
    """One loan by path and step, whoever holds it."""

    #: Paid to or for the borrower. A loan in force opens with its balance.
    advances: Array
    closing_costs: Array
    balance: Array
    debt: Array
    #: The balance at which the loan passes to HUD, if it does.
    assigned_at: float | None
    upfront_premium: Array
    #: The premium for one step, as a share of the balance.
    step_premium: float
    #: debt -> the premiums paid on it until the sale; None if there is no wait.
    premium_in_delay: Callable[[Array], Array] | None
    #: debt -> the legs `repayment` and `shortfall`.
    settle: Callable[[Array], Mapping[str, Any]]


@attrs.frozen(eq=False)
class _Holding:
    """1 or 0: whether the lender holds the loan when a step's draws are made, and for the rest of that step."""

    before: Array | float
    after: Array | float

    @classmethod
    def of(cls, account: Account) -> "_Holding":
        if account.assigned_at is None:
            return cls(1.0, 1.0)
        after = np.logical_and.accumulate(account.balance < account.assigned_at, axis=1).astype(float)
        return cls(np.hstack([np.ones((len(after), 1)), after[:, :-1]]), after)


def _premiums(account: Account, held: _Holding) -> tuple[dict[str, Any], dict[str, Any]]:
    """The lender pays them while it holds the loan: the legs in force, and on exit."""
    in_force = {"premium": account.step_premium * held.after * account.balance + account.upfront_premium}
    in_delay = account.premium_in_delay
    if in_delay is None:
        return in_force, {}
    return in_force, {"premium_in_delay": lambda: in_delay(held.after * account.debt)}


def insurers(account: Account) -> Cashflows:
    """Premiums less claims. On assignment the insurer buys the loan, makes its draws and is owed its debt."""
    held = _Holding.of(account)
    premiums, late_premiums = _premiums(account, held)
    in_force = {"advance": account.advances, **premiums}
    on_exit = {**account.settle(account.debt), **late_premiums}
    net = {"premium": 1, "shortfall": -1} | dict.fromkeys(late_premiums, 1)
    if account.assigned_at is None:
        return Cashflows(in_force=in_force, on_exit=on_exit, net=net)
    in_force["assignment"] = (held.before - held.after) * account.balance
    in_force["assigned_advance"] = (1 - held.before) * account.advances
    on_exit["assigned_debt"] = (1 - held.after) * account.debt
    return Cashflows(
        in_force=in_force,
        on_exit=on_exit,
        net=net | {"assignment": -1, "assigned_advance": -1, "assigned_debt": 1},
        # `repayment` already counts what comes back of this debt.
        roles={"assigned_debt": "memo"},
        passed_on=["assignment", "assigned_advance"],
    )


def lenders(account: Account) -> Cashflows:
    """The debt, from the house or the insurer, less advances, costs and premiums. The shortfall is the insurer's."""
    held = _Holding.of(account)
    premiums, late_premiums = _premiums(account, held)
    own = account.settle(held.after * account.debt)
    whole = own if account.assigned_at is None else account.settle(account.debt)
    paid = {"advance": held.before * account.advances, "closing_costs": account.closing_costs, **premiums}
    sold = {} if account.assigned_at is None else {"assignment": (held.before - held.after) * account.balance}
    received = {"repayment": own["repayment"], "claim": own["shortfall"]}
    return Cashflows(
        in_force=paid | sold,
        on_exit={**received, "shortfall": whole["shortfall"], **late_premiums},
        net=dict.fromkeys([*paid, *late_premiums], -1) | dict.fromkeys([*sold, *received], 1),
        roles=dict.fromkeys([*premiums, *late_premiums], "expense"),
        passed_on=["closing_costs", *premiums, *late_premiums],
    )
