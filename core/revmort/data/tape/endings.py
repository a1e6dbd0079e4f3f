"""Why and when a tape's loans ended, or lost a life."""

import numpy as np

from revmort.data import cells as cell
from revmort.data.tape.days import years_between
from revmort.data.tape.fields import Fields
from revmort.data.tape.lives import Life
from revmort.data.tape.statuses import cause_of
from revmort.model.sexes import MIXED

#: A loan that awaits its sale needs no life, but every loan is valued with one.
_ANY_AGE, _ANY_SEX = 80.0, "female"


def latest_causes(fields: Fields, first: Life, second: Life, closed: np.ndarray) -> np.ndarray:
    """For each row, why its last life left or it closed; or else why one of two lives left; or nothing."""
    by_life = np.where(_second_left_last(first, second), second.cause, first.cause)
    nobody = ~first.present & ~second.present
    stated = _stated(fields)
    by_status = np.where(np.isin(stated, ["death", "care", "default"]), stated, np.where(closed, "prepayment", by_life))
    return np.where(nobody & (by_life != "") & (stated != "default"), by_life, by_status)


def _second_left_last(first: Life, second: Life) -> np.ndarray:
    return second.gone & (~first.gone | (second.left > first.left))


def _stated(fields: Fields) -> np.ndarray:
    if "status" not in fields.found:
        return np.full(fields.size, "", object)
    own = {cell.key_of(word): meaning for word, meaning in fields.source.statuses.items()}
    return fields.table.each(fields.found["status"], lambda c: own.get(cell.key_of(c)) or cause_of(c) or "", "")


def awaiting_columns(
    fields: Fields, loans: dict[str, np.ndarray], rows: np.ndarray, causes: np.ndarray, lives: tuple[Life, Life]
) -> dict[str, np.ndarray]:
    """The columns that mark those rows as ended. With no date a loan has just ended, and with no cause, by death."""
    if "ended_by" in fields.found:
        return {
            "ended_by": fields.texts("ended_by"),
            "years_since_end": np.nan_to_num(fields.numbers("years_since_end")),
        }
    if not rows.any():
        return {}
    left, years = np.fmax(lives[0].left, lives[1].left), np.zeros(fields.size)
    if fields.date is not None:
        years = np.nan_to_num(years_between(left, fields.date))
    if undated := int((rows & (np.isnat(left) | (fields.date is None))).sum()):
        fields.warnings.append(f"{undated:,} loan(s) that await a sale are taken to have just ended. Give the dates.")
    return {
        "age": np.where(rows & np.isnan(loans["age"]), _ANY_AGE, loans["age"]),
        "sex": np.where(rows & ~np.isin(loans["sex"], ["female", "male", "total", MIXED]), _ANY_SEX, loans["sex"]),
        "ended_by": np.where(rows, np.where(causes == "", "death", causes), ""),
        "years_since_end": np.where(rows, years, 0.0),
    }
