"""The further sums by step that a schedule may ask of each loan, and their names."""

from typing import Literal

from revmort.model.roles import Roles

#: Exits and their cash by cause; or the present value of the provider's cash.
Detail = Literal["causes", "present"]

LOANS, BALANCE = "in force", "the balance"
ADVANCES, RECEIPTS, EXPENSES, GUARANTEE, CASH = "all advances", "all receipts", "all expenses", "all claims", "all cash"
#: The balance that the engine counts as advanced today, and the part of that which is in the provider's cash.
OPENING, OPENING_CASH = "the opening advance", "the opening cash"
PRESENT_IN_FORCE, PRESENT_ON_EXIT = "present value in force", "present value on exit"


def exits_by(cause: str) -> str:
    return f"exits by {cause}"


def receipts_on(cause: str) -> str:
    return f"receipts on {cause}"


def settled(leg: str) -> str:
    """A leg, or the part of a total, that is paid on exit: in the step of the exit and not of the sale."""
    return f"settled as {leg}"


def running(total: str) -> str:
    """The part of a total that is paid while loans run."""
    return f"{total} in force"


def totals(roles: Roles) -> dict[str, dict[str, float]]:
    """The signs of the legs in each total."""
    by_role = {ADVANCES: roles.legs("advance"), RECEIPTS: roles.worth, GUARANTEE: roles.legs("guarantee")}
    by_role[EXPENSES] = roles.legs("expense")
    return {name: dict.fromkeys(legs, 1.0) for name, legs in by_role.items()} | {CASH: roles.cash}
