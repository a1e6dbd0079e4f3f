"""A yield curve."""

from typing import Any

import pandas as pd

from revmort.data import cells as cell
from revmort.data.curves import read_curve
from revmort.data.curves.reader import NO_MATURITIES, maturities_in
from revmort.data.kinds.advice import add_caution, toml
from revmort.data.table import Table
from revmort.support.errors import RevmortError

#: A refusal that a guess can settle: its words, the keys to try, and the doubt that remains.
_GUESSES = (
    ("could be percent or decimal", {"unit": "percent"}, "The rates are taken to be in percent."),
    ("how often coupons", {"compounding": "annual"}, "The par yields are taken to have annual coupons."),
)


def recognises(table: Table) -> bool:
    return True


def advise(table: Table, keys: dict[str, Any], facts: dict[str, str]) -> str:
    terms = maturities_in(table, keys.get("maturity_column"))
    if terms is None:
        facts["layout"] = "not recognised"
        raise RevmortError(f"It has no ages, dates, paths or loans that can be told, and {NO_MATURITIES}")
    facts["layout"] = "spot rates by maturity"
    rates = [c.name for c in table.columns if c is not terms and c.share(cell.is_number) > 0.5]
    if len(rates) > 1 and "column" not in keys:
        add_caution(facts, f"It holds {len(rates)} curves, and this is the first. Choose with --column.")
    return lines({"column": rates[0]} | keys if rates else keys, facts)


def lines(keys: dict[str, Any], facts: dict[str, str]) -> str:
    curve, keys = _read(keys, facts)
    origin = curve.attrs["origin"]
    if any("were bootstrapped" in warning for warning in origin["warnings"]):
        facts["layout"] = facts["layout"].replace("spot rates", "par yields")
        return lines(keys | {"quotes": "par"}, facts)
    for warning in origin["warnings"]:
        add_caution(facts, warning)
    facts |= {"notes": " ".join(origin["notes"])} if origin["notes"] else {}
    facts["range"] = f"{curve.index[0]:g} to {curve.index[-1]:g} years, {curve.iloc[0]:.3%} to {curve.iloc[-1]:.3%}"
    return f'# under [economy.LABEL], with model = "gbm"\nrate = {{ model = "table", file = {toml(keys)} }}'


def _read(keys: dict[str, Any], facts: dict[str, str]) -> tuple[pd.Series, dict[str, Any]]:
    try:
        return read_curve(**keys), keys
    except RevmortError as error:
        for words, guess, unsure in _GUESSES:
            if words in str(error) and not guess.keys() & keys.keys():
                add_caution(facts, unsure)
                return _read(keys | guess, facts)
        raise
