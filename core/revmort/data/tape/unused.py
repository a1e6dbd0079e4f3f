"""Columns that look as if they bear on the price, and are not used."""

import re
from collections.abc import Collection

import numpy as np

from revmort.data import cells as cell
from revmort.data.table import Column, Table
from revmort.data.tape.headings import is_of_second_life, words_of
from revmort.data.tape.keys import TapeSource
from revmort.data.tape.mapping import Found, heading_of, is_ignored
from revmort.data.tape.statuses import says_no, says_yes, state_of

#: Words of a heading, and the options of a contract that it may hold.
_OPTIONS = {
    r"undrawn|unused|(remaining|available|drawdown|cash) (facility|reserve)|(facility|reserve) (remaining|available)"
    r"|credit line|line of credit": ("undrawn", "undrawn_line"),
    r"protect\w*|inheritance": ("protected_share",),
    r"(?<!household )(?<!borrower )income|annuity|monthly (payment|advance)": ("income", "monthly_advance"),
    r"(initial|original|first) (advance|loan|principal)": ("first_advance",),
    r"erc|(early )?(repayment|redemption) charges?|prepayment penalty|charge schedule": ("early_repayment_charge",),
}
OPTION_NAMES = frozenset(name for names in _OPTIONS.values() for name in names)
_EVENTS = {
    r"deaths?|died|dead|deceased|dod|alive|surviv\w+": "death",
    r"care|ltc|nursing|vacated": "care",
    r"redeemed|redemption(?! (charges?|figure|amount))|closed|closure|terminated|termination|exit|settled": "closed",
    r"status|in ?force(?! (years|months))|active": "status",
}
_OTHER_STATUS = r"marital|employment|tax|smoker|smoking|residency|kyc|insurance|title|years|months"


def unused_columns(table: Table, source: TapeSource, found: Found, options: Collection[str]) -> dict[str, str]:
    """By heading, the meaning that each such column seems to have."""
    suspects = {}
    for column in table.columns:
        if column in found.values() or is_ignored(column, source):
            continue
        key = _Suspect(column, found, options).meaning()
        if key and not (key in found and np.array_equal(found[key].cells, column.cells)):
            suspects[column.name] = key
    return suspects


def may_be_mapped(heading: str) -> bool:
    """Under a heading such as "Not in care" or "Surviving spouse", a yes may mean the opposite of the event."""
    return not re.search(r"\b(not?|non|alive|living|surviv\w+|active|in ?force|open)\b", " ".join(words_of(heading)))


class _Suspect:
    def __init__(self, column: Column, found: Found, options: Collection[str]) -> None:
        self.column, self.found, self.options = column, found, options
        self.words = " ".join(words_of(heading_of(column)))
        self.suffix = "2" if is_of_second_life(heading_of(column)) else ""

    def says(self, pattern: str) -> bool:
        return bool(re.search(rf"\b({pattern})\b", self.words))

    def lacks(self, *keys: str) -> bool:
        return not self.found.keys() & set(keys)

    def _repeats(self, key: str) -> bool:
        return key in self.found and np.array_equal(self.found[key].cells, self.column.cells)

    def meaning(self) -> str | None:
        key = (
            self._option() or self._valuation() or self._event() or self._second_life() or self._rate() or self._term()
        )
        return key if key and not all(map(self._changes_nothing, self.column.distinct())) else None

    def _changes_nothing(self, value: object) -> bool:
        if self.says("alive|active|in ?force") and (says_yes(value) or says_no(value)) and not state_of(value):
            return cell.key_of(value) in ("y", "yes", "true", "1")
        return says_no(value) or state_of(value) == "in-force" or cell.to_number(cell.text_of(value), ".") == 0

    def _option(self) -> str | None:
        names = (name for pattern, names in _OPTIONS.items() if self.says(pattern) for name in names)
        return next((name for name in names if name in self.options and name not in self.found), None)

    def _valuation(self) -> str | None:
        if not self.says(r"valuation|valued|appraisal|survey|value") or self.says("next"):
            return None
        return "valuation_date" if self.says("date|dt|year|on") and self.lacks("valuation_date") else None

    def _event(self) -> str | None:
        key = next((key for pattern, key in _EVENTS.items() if self.says(pattern)), None)
        if key is None or self.says(_OTHER_STATUS):
            return None
        if key == "closed" and not self.lacks("status", "closed"):
            return None
        key += self.suffix if key in ("death", "care") else ""
        return None if key in self.found and self.says("cause|reason|notified|notification|age") else key

    def _second_life(self) -> str | None:
        if self.suffix and self.says("sex|gender") and self.lacks("sex2"):
            return "sex2"
        if not self.lacks("age2", "birth2"):
            return "age2" if self.says("3|third") and self.says("age|dob|birth") else None
        if self.suffix and self.says("age|dob|birth|born"):
            return "age2" if self.says("age") else "birth2"
        if self.says("sex|gender") and self.column.share(cell.to_sex) > 0.5 and not self._repeats("sex"):
            return "sex2"
        if self.says("dob|birth|born") and not self.lacks("birth") and not self._repeats("birth"):
            return "birth2"
        if self.says("joint|lives|borrowers|basis|couple"):
            keys = {cell.key_of(value) for value in self.column.distinct()}
            joint = {"j", "joint", "jointlife", "jl", "couple", "2"}
            return "age2" if keys & (joint | ({"y", "yes", "true", "1"} if self.says("joint") else set())) else None
        return None

    def _rate(self) -> str | None:
        if not self.says(r"(interest)?rate|coupon|aer|mer|apr|margin|spread|interest(?! (paid|accrued))"):
            return None
        if self.column.share(cell.is_number) < 0.5:
            floats = any(re.search("variable|float|track", str(value), re.I) for value in self.column.distinct())
            return "margin" if floats and self.lacks("margin") else None
        if self.says("accrued|rolled|exchange|fx|tax|commission|discount|date"):
            return None
        if self.says("margin|spread"):
            return "margin"
        restated = self.says("original|initial|mer|apr|nominal|monthly|band")
        return None if restated and not self.lacks("rate") else "rate"

    def _term(self) -> str | None:
        timed = self.says("(months|years) (in force|elapsed|on book)|seasoning|duration")
        return "years_in_force" if timed and self.lacks("years_in_force", "completion") else None
