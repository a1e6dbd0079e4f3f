"""From the slices in the pools to a tape with one row for each loan."""

import hashlib
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from revmort.data.cells import key_of
from revmort.data.files import locate
from revmort.data.layout import from_frame
from revmort.data.source import Reading
from revmort.data.table import Table
from revmort.data.tape.hmbs import layout
from revmort.data.tape.hmbs.opening import is_pool_file
from revmort.data.tape.hmbs.records import Slices, read_slices
from revmort.data.tape.keys import TapeSource
from revmort.support.errors import RevmortError

FORMAT = "Ginnie Mae's loan-level file"
#: Codes that are kept for breakdowns, or for the user to map.
_CODES = ("issuer", "payment_reason", "msa")
#: The columns that are options of a contract.
OPTIONS = (
    *("max_claim_amount", "undrawn_line", "monthly_advance", "months_left"),
    *("set_aside", "annual_premium", "rate_cap", "strip"),
)
#: What shows that two slices are of one loan.
_OF_THE_WHOLE_LOAN = ("balance", "funded", "max_claim_amount")


class PoolFile(NamedTuple):
    """Its loans, and the keys with what the file itself says filled in."""

    table: Table
    source: TapeSource


def holds_pools(file: Any) -> bool:
    return isinstance(file, str | Path) and is_pool_file(locate(file))


def read_pools(reading: Reading, source: TapeSource, options: Collection[str], compounding: str | None) -> PoolFile:
    """`options` are those of the study's contracts."""
    path = locate(source.file)
    slices = read_slices(path)
    with path.open("rb") as file:
        reading.files[os.fspath(source.file)] = hashlib.file_digest(file, "sha256").hexdigest()
    loans, date = _merged(slices), _last_day(slices.month)
    _check_keys(source, date)
    reading.notes.append(f"{len(slices.columns['id']):,} slices are merged into {len(loans):,} loans, as of {date}.")
    reading.warnings += _not_modelled(loans[~loans["liquidated"]])
    table = from_frame(_as_tape(loans, slices.month, compounding))
    table = attrs.evolve(table, rows=loans["line"].to_numpy(), format=FORMAT).where(source.where)

    mapped = {key_of(str(heading)) for heading in (*source.columns.values(), *source.traits)}
    lacking = [name for name in OPTIONS if name not in options]
    if options and (unheard := [name for name in lacking if name not in source.ignore]):
        reading.warnings.append(f"No contract of the study has the options {', '.join(unheard)}, so they are not used.")
    ignore = (*source.ignore, *(name for name in (*_CODES, *lacking) if key_of(name) not in mapped))
    return PoolFile(table, attrs.evolve(source, date=str(date), rate_basis="nominal-monthly", ignore=ignore))


def _check_keys(source: TapeSource, date: np.datetime64) -> None:
    if source.date is not None and abs(np.datetime64(source.date) - date) > np.timedelta64(31, "D"):
        raise RevmortError(f"the file is as of {date}, and the tape's `date` is {source.date}. Remove that key.")
    if source.unit is not None or source.rate_basis not in (None, "nominal-monthly"):
        raise RevmortError("the layout of this file fixes its units. Remove `unit` and `rate_basis`.")


def _last_day(month: int) -> np.datetime64:
    first = np.datetime64(f"{month // 100}-{month % 100:02}")
    return (first + 1).astype("M8[D]") - 1


def _merged(slices: Slices) -> pd.DataFrame:
    """Each loan as its latest pool has it, with the mean rate of its slices."""
    columns = slices.columns
    if np.isnan(columns["id"]).any():
        line = columns["line"][np.isnan(columns["id"])][0]
        raise RevmortError(f"line {line:,}: this loan has no {layout.NUMBERS['id'].title}. Download the file again.")
    order = np.lexsort((columns["issued"], columns["id"]))
    is_last = np.append(np.diff(columns["id"][order]) != 0, True)
    latest, loan_of = order[is_last], np.empty(len(order), int)
    loan_of[order] = np.cumsum(is_last) - is_last

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(loan_of, np.nan_to_num(values))

    loans = pd.DataFrame({name: values[latest] for name, values in columns.items()})
    loans["liquidated"] = total(columns["liquidated"]) > 0
    _check_agreement(columns, latest[loan_of], ~loans["liquidated"].to_numpy()[loan_of])
    weights = columns["slice_balance"] * (columns["slice_rate"] > 0)
    with np.errstate(invalid="ignore"):
        loans["slice_rate"] = total(weights * columns["slice_rate"]) / total(weights)
    return loans.sort_values("line", ignore_index=True)


def _check_agreement(columns: dict[str, np.ndarray], latest: np.ndarray, is_open: np.ndarray) -> None:
    """`latest` is the row of the latest slice of each row's loan."""
    for name in _OF_THE_WHOLE_LOAN:
        differing = np.flatnonzero(is_open & (np.abs(columns[name] - columns[name][latest]) > 0.011))
        if len(differing):
            rows = sorted([differing[0], latest[differing[0]]])
            first, second = columns["line"][rows]
            raise RevmortError(
                f"lines {first:,} and {second:,} are slices of loan {columns['id'][rows[0]]:010.0f}, and differ in "
                f"{layout.NUMBERS[name].title}. Download the file again; if they still differ, report it."
            )


def _as_tape(loans: pd.DataFrame, month: int, compounding: str | None) -> pd.DataFrame:
    """The file's rates are nominal percentages. A loan with a margin is an adjustable one."""
    since_issue = (_last_day(month) - loans["issued"]).dt.days / 365.25
    months_in_force = _months(month) - _months(loans["funded"])
    adjustable = loans["margin"] > 0
    highest = 12 * np.log1p(loans["rate_cap"].where(adjustable & (loans["rate_cap"] > 0)) / 1200)
    strip = ((loans["rate"] - loans["slice_rate"]) / 100).round(8)
    return pd.DataFrame(
        {
            "id": _texts(loans["id"], 10),
            "product": _texts(loans["payment_option"], 1),
            "age": loans["age"].where(loans["age"] > 0) + since_issue,
            "age2": loans["age2"].where(loans["age2"] > 0) + since_issue,
            "house_value": loans["house_value"],
            "valuation_date": _days(loans["valued"].where(loans["valued"] > 0, 100 * loans["funded"] + 1)),
            "balance": loans["balance"],
            "years_in_force": months_in_force / 12,
            "rate": loans["rate"].where(~adjustable & (loans["rate"] > 0)) / 100,
            "margin": loans["margin"].where(adjustable) / 100,
            "closed": np.where(loans["liquidated"], "yes", "no"),
            "max_claim_amount": loans["max_claim_amount"].where(loans["max_claim_amount"] > 0),
            **{name: loans[name].fillna(0.0) for name in ("undrawn_line", "monthly_advance", "set_aside")},
            "months_left": loans["months_left"].fillna((loans["term"] - months_in_force).clip(lower=0)),
            "annual_premium": loans["premium"] / 10_000,
            "rate_cap": highest if compounding == "continuous" else np.expm1(highest),
            "strip": strip.where(strip >= 0),
            **{name: _texts(loans[name], layout.NUMBERS[name].end - layout.NUMBERS[name].begin + 1) for name in _CODES},
        }
    )


def _months(month: Any) -> Any:
    """Since the year 0, from CCYYMM."""
    return 12 * (month // 100) + month % 100


def _texts(codes: pd.Series, width: int) -> pd.Series:
    return codes.map({code: f"{code:0{width}.0f}" for code in codes.dropna().unique()}).fillna("")


def _days(numbers: pd.Series) -> pd.Series:
    """From CCYYMMDD to ISO text."""
    return _texts(numbers, 8).str.replace(r"(....)(..)(..)", r"\1-\2-\3", regex=True)


def _not_modelled(loans: pd.DataFrame) -> list[str]:
    counts = {
        "have an eligible non-borrowing spouse, whose age the file does not give. They are valued on the borrowers' "
        "lives alone, and so end too soon.": loans["has_spouse"] & ~(loans["age2"] > 0),
        "have a monthly servicing fee, which is not added to their debts.": loans["servicing_fee"] > 0,
        "have no interest rate or margin, so they take the contract's.": ~(loans[["rate", "margin"]] > 0).any(axis=1),
        "have no rate for their slices, so they take the contract's strip.": loans["slice_rate"].isna(),
        "pay their pools more than their own rate, so they take the contract's strip.": (
            loans["slice_rate"] > loans["rate"] + 1e-6
        ),
    }
    return [f"{rows.sum():,} loan(s) {problem}" for problem, rows in counts.items() if rows.any()]
