"""Values that can be valued, and are more likely to be slips. Each warning names its loans."""

import datetime

import numpy as np

from revmort.data.tape.fields import Fields
from revmort.support.errors import listing

#: A balance is questioned outside these multiples of its house.
_LEAST_LTV, _MOST_LTV = 0.005, 1.5
#: A yearly rate of 13% is this much a month.
_MONTHLY = 0.011


def questions(fields: Fields, loans: dict[str, np.ndarray]) -> list[str]:
    """About the loans that will be valued."""
    valued = fields.open & ~np.isin(fields.table.rows, list(fields.problems))
    with np.errstate(all="ignore"):
        ltv = loans["balance"] / loans["house_value"]
    under_water = valued & (ltv > 1)
    most = 1 if under_water.sum() > max(valued.sum() / 2, 1) else _MOST_LTV
    amounts = "Check that the two are in the same whole units, and are not swapped; `unit` can scale a column."
    odd = {
        f"have a balance of over {most:.0%} of the house. {amounts}": ltv > most,
        f"have a balance of under {_LEAST_LTV:.1%} of the house. {amounts}": (ltv > 0) & (ltv < _LEAST_LTV),
    }
    if fields.source.rate_basis is None:
        problem = f'have a yearly rate of {_MONTHLY:.1%} or less. If it is monthly, set rate_basis = "per-month".'
        odd[problem] = (loans["rate"] > 0) & (loans["rate"] <= _MONTHLY)
    found = [_naming(fields, loans["id"], rows & valued, problem) for problem, rows in odd.items()]
    return [warning for warning in (*found, *_future_dates(fields, loans["id"])) if warning]


def _future_dates(fields: Fields, ids: np.ndarray) -> list[str]:
    """With no valuation date, such a date may have left its loan out."""
    today = np.datetime64(datetime.date.today()) if fields.date is None else fields.date
    good, warnings = ~np.isin(fields.table.rows, list(fields.problems)), []
    for key, days in fields.dates_read().items():
        when = "in the future" if fields.date is None else f"after the valuation date, {today}"
        taken = "as past" if fields.date is None else "as not yet come"
        effect = "Check it." if "valuation" in key else f"The event is taken {taken}; check the date."
        problem = f"have a date in '{fields.found[key].name}' that lies {when}. {effect}"
        warnings.append(_naming(fields, ids, good & (days.dates > today), problem))
    return warnings


def _naming(fields: Fields, ids: np.ndarray, rows: np.ndarray, problem: str) -> str:
    if not rows.any():
        return ""
    named = listing(f"'{name}' (row {row})" for name, row in zip(ids[rows], fields.table.rows[rows], strict=True))
    return f"{rows.sum():,} loan(s), {named}, {problem}"
