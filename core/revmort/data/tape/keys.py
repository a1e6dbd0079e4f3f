"""The keys of `[data.tape]`."""

import datetime
from collections.abc import Mapping
from typing import Any, Literal

import attrs
import pandas as pd

from revmort.data.curves.reader import read_curves
from revmort.data.series import read_indices, read_series
from revmort.data.source import Source
from revmort.support.errors import OptionError, RevmortError, under_key
from revmort.support.options import data_option, option
from revmort.support.structure import build, keys_of, structure

Unit = Literal["decimal", "percent", "basis-points", "hundredths", "thousands", "months", "years"]
#: What a figure in each unit is divided by.
DIVISORS = {"decimal": 1, "percent": 100, "basis-points": 10_000, "hundredths": 100, "thousands": 0.001}
DIVISORS |= {"months": 12, "years": 1}


def _iso_date(value: Any) -> str | None:
    if value is None:
        return None
    try:
        return datetime.date.fromisoformat(str(value).split(" ")[0]).isoformat()
    except ValueError:
        raise OptionError("date", f"must be a date such as 2025-12-31, not {value!r:.40}.") from None


def _read_index(file: Any = None, **keys: Any) -> pd.Series | pd.DataFrame:
    """One index for every house, or an index for each region."""
    if "column" not in keys:
        return read_indices(file, **keys)
    try:
        return read_series(file, **keys)
    except RevmortError:
        stacked = read_indices(file, **keys)
        if keys["column"] in stacked or stacked.shape[1] == 1:
            raise
        return stacked


@attrs.frozen(kw_only=True, eq=False)
class TapeSource(Source):
    """Keys for a loan tape."""

    date: str | None = attrs.field(default=None, converter=_iso_date, metadata={"help": "The valuation date."})
    columns: dict[str, str | int] = option({}, 'Headings by meaning: `{ rate = "Current Interest Rate" }`.')
    ignore: tuple[str, ...] = option((), "Headings that play no part in the valuation.")
    traits: tuple[str, ...] = option((), "Headings that plugins read as traits. The second life's end in 2.")
    statuses: dict[str, Literal["in-force", "closed", "ended", "death", "care", "default"]] = option(
        {}, "What the lender's own statuses mean."
    )
    products: dict[str, str] = option({}, 'The contract for each of its product codes: `{ "1" = "tenure" }`.')
    female_share: float | None = option(
        None, "For loans with no sex: the share of first borrowers who are women.", at_least=0, at_most=1
    )
    awaiting_sale: Literal["leave", "value"] = option("leave", "What becomes of loans that have ended and are unpaid.")
    completion_curves: Any = data_option(
        read_curves, None, "A yield curve for each date, on which a loan with no `held_spread` has it solved."
    )
    house_index: Any = data_option(_read_index, None, "House prices, by region or not, that bring values up to `date`.")
    unit: Literal["percent", "decimal"] | dict[str, Unit] | None = option(
        None, 'How rates are written; or a unit for single columns: `{ balance = "hundredths", rate = "percent" }`.'
    )
    rate_basis: Literal["study", "annual", "nominal-monthly", "per-month"] | None = option(
        None, "How `rate` compounds. Default: annual under a heading that says AER, or else as in the study."
    )


def study_keys(given: Any) -> TapeSource | None:
    """The [data.tape] table."""
    if given is None:
        return None
    with under_key("tape"):
        source = structure(given, TapeSource)
        if source.file is not None:
            raise OptionError("file", "name the tape in the command: revmort portfolio STUDY TAPE.")
    return source


def combined(base: TapeSource | None, keys: Mapping[str, Any]) -> TapeSource:
    """The study's keys, with those given beside the file in their place."""
    table = {key: getattr(base, key) for key in keys_of(TapeSource)} if base else {}
    return build(TapeSource, table | {key: value for key, value in keys.items() if value is not None})
