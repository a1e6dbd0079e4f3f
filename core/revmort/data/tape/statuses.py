"""What a status, or a yes-or-no cell, says."""

import re

from revmort.data import cells as cell

_DEFAULT = "(in)?(tandi|ti|tax(es)?(and)?insurance)?default(ed)?|(in)?foreclosure"
#: These say that the loan has ended, however many lives it has.
_OF_THE_LOAN = f"due(and)?payable|repossessed|inpossession|{_DEFAULT}"
_STATES = {
    "in-force": "inforce|if|live|active|open|current|performing|ongoing|completed|outstanding|inpayment|onrisk|alive"
    "|ok|normal|(in)?arrears",
    "closed": "(fully|full|early|voluntary)?(redeemed|redemption|repaid|repayment|closed|settled|paidoff|prepaid)"
    "(infull|early|voluntary|voluntarily|death|deceased|ltc|care)?"
    "|paidinfull|discharged|terminated|cancell?ed|writtenoff|ntu|nottakenup|notinforce|prepayment|voluntary|refinanced|surrender(ed)?",
    # Nobody lives in the house any longer, and the debt is still to be repaid.
    "ended": "(deceased|dead|died|death|(moved)?(in|into|to)?(longterm)?care|ltc)((awaiting|pending)(sale|redemption))?"
    f"|(awaiting|pending)sale|{_OF_THE_LOAN}",
}
_NO = re.compile("n|no|false|0|alive|living|inforce|active|athome|notapplicable")
_YES = re.compile("y|yes|true|1|deceased|dead|died|(in)?(longterm)?care|ltc")


def state_of(value: object) -> str | None:
    key = cell.key_of(value)
    return next((state for state, pattern in _STATES.items() if re.fullmatch(pattern, key)), None)


def cause_of(value: object) -> str | None:
    """As `state_of`, but "death", "care" or "default" where the words say which."""
    state, key = state_of(value), cell.key_of(value)
    if re.fullmatch(_DEFAULT, key):
        return "default"
    if state in ("closed", "ended") and re.search("deceased|dead|died|death", key):
        return "death"
    return "care" if state in ("closed", "ended") and re.search("care|ltc", key) else state


def is_of_the_loan(value: object) -> bool:
    return bool(re.fullmatch(_OF_THE_LOAN, cell.key_of(value)))


def says_no(value: object) -> bool:
    return bool(_NO.fullmatch(cell.key_of(value)))


def says_gone(value: object) -> bool | None:
    """Under a heading such as "Alive". None if it cannot be told."""
    key = cell.key_of(value)
    if key in ("n", "no", "false", "0", "deceased", "dead", "died"):
        return True
    return False if cell.is_missing(value) or key in ("y", "yes", "true", "1", "alive", "living") else None


def says_yes(value: object) -> bool:
    """A cross is a tick here, though it marks a missing figure elsewhere."""
    return value in ("x", "X") or bool(_YES.fullmatch(cell.key_of(value)))
