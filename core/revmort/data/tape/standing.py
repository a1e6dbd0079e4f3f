"""Which rows are not loans in force."""

import re

import numpy as np

from revmort.data import cells as cell
from revmort.data.tape.fields import Fields
from revmort.data.tape.lives import Life
from revmort.data.tape.statuses import is_of_the_loan, state_of

_TOTAL = re.compile(r"(grand |sub[- ]?)?totals?\b|.* total$", re.IGNORECASE)


def total_rows(fields: Fields, balances: np.ndarray) -> np.ndarray:
    """Rows with no borrower that say they are totals, or have no id and hold the sum of the other rows."""
    totals = np.zeros(fields.size, bool)
    ids, whole = fields.texts("id"), np.nansum(balances)
    nobody = (fields.texts("sex") == "") & (fields.texts("sex2") == "")
    if fields.source.female_share is not None:
        nobody &= fields.texts("age" if "age" in fields.found else "birth") == ""
    for i in np.flatnonzero(nobody):
        labels = (ids[i], cell.text_of(fields.table.columns[0].cells[i]))
        totals[i] = any(map(_TOTAL.match, labels)) or (ids[i] == "" and abs(2 * balances[i] - whole) < 1)
    return totals


def states(fields: Fields) -> np.ndarray:
    """Each row's "in-force", "closed" or "ended", from its status and its date of closing."""
    closed = fields.days("closed")
    over = fields.happened(closed)
    if "status" not in fields.found:
        return np.where(over, "closed", "in-force")
    column = fields.column("status")
    meanings = fields.source.statuses.items()
    own = {cell.key_of(word): "ended" if state in ("death", "care", "default") else state for word, state in meanings}
    stated = fields.table.each(column, lambda c: own.get(cell.key_of(c)) or state_of(c) or "", "")
    advice = 'say what it means under [data.tape]: statuses = { "{}" = "in-force" }, or "closed" or "ended"'
    fields.flag((stated == "") & ~over, f"status '{{}}' is not known; {advice}", fields.texts("status"))
    fields.flag((stated == "in-force") & over, "its status is '{}', yet it has a date of closing", column.cells)
    later = (stated == "closed") & ~over & ~np.isnat(closed.dates)
    fields.flag(later, "it closed on {}, after the valuation date; use a tape of that date", closed.dates)
    return np.where(over, "closed", stated)


def ended(fields: Fields, state: np.ndarray, first: Life, second: Life) -> np.ndarray:
    """Loans with nobody left in the house."""
    nobody = (first.named | second.named) & ~first.present & ~second.present
    stated = state == "ended"
    if "status" in fields.found:
        own = [cell.key_of(word) for word in fields.source.statuses]
        texts = fields.texts("status")
        unclear = stated & first.named & second.named & ~nobody
        unclear[unclear] = [cell.key_of(text) not in own and not is_of_the_loan(text) for text in texts[unclear]]
        fields.flag(unclear, "status '{}' may be of one life or of both; say what it means in `statuses`", texts)
    return nobody | stated
