"""Each loan's own terms: its product, its rate, and any option of its contract."""

import re
import tomllib
import typing
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from revmort.data import cells as cell
from revmort.data.tape.fields import Fields
from revmort.data.tape.headings import words_of
from revmort.data.tape.keys import DIVISORS
from revmort.data.tape.mapping import heading_of
from revmort.support.errors import RevmortError

_UNREADABLE = object()


def products(fields: Fields, codes: np.ndarray) -> np.ndarray:
    """The contracts' labels. A code that `products` does not name is taken as one."""
    labels = fields.source.products
    if not labels:
        return codes
    if "product" not in fields.found:
        raise RevmortError('products: the tape has no product column. Map one: columns = { product = "..." }.')
    return pd.Series(codes, dtype=object).replace(labels).to_numpy(object)


def rates(fields: Fields, compounding: str | None) -> dict[str, np.ndarray]:
    """`rate` and `margin`. A rate on a known basis is put in the study's compounding; with no study, annual."""
    rate, margin = fields.numbers("rate"), fields.numbers("margin")
    both = ~np.isnan(rate) & ~np.isnan(margin)
    fields.flag(both & (rate != 0) & (margin != 0), "it has both a rate and a margin; leave one empty")
    if compounding is not None and not fields.found.keys() & {"rate", "margin"}:
        fields.warnings.append("It has no `rate` or `margin` column, so every loan takes its contract's.")
    return {
        "rate": _compounded(fields, np.where(both & (rate == 0) & (margin != 0), np.nan, rate), compounding),
        "margin": np.where(both & (margin == 0), np.nan, margin),
    }


def is_monthly(heading: str) -> bool:
    return bool({"mer", "monthly", "month", "nominal"}.intersection(words_of(heading)))


def _compounded(fields: Fields, rate: np.ndarray, compounding: str | None) -> np.ndarray:
    if "rate" not in fields.found:
        return rate
    heading, basis = heading_of(fields.found["rate"]), fields.source.rate_basis
    if basis is None and {"aer", "effective"}.intersection(words_of(heading)) and not is_monthly(heading):
        basis = "annual"
    if basis is None and is_monthly(heading):
        raise RevmortError(
            f"'{heading}' may not be a yearly effective rate. Under [data.tape] set rate_basis = \"nominal-monthly\" "
            'if 6% means 0.5% a month, or "per-month" if it holds the 0.5%.'
        )
    if basis in (None, "study"):
        return rate
    if basis != "annual":
        rate = (1 + rate / (12 if basis == "nominal-monthly" else 1)) ** 12 - 1
        fields.flag(rate > 0.35, "its rate comes to {} a year; check rate_basis", rate.round(3))
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.log1p(rate) if compounding == "continuous" else rate


def _divisor(fields: Fields, name: str, highest: float | None) -> float:
    """`highest` is what a rate or a share can be as a decimal; None for an option that is neither."""
    column = fields.found[name]
    if fields.table.has_percent(column):
        return 1
    if unit := fields.unit_of(name):
        return DIVISORS[unit]
    if "%" in heading_of(column):
        return 100
    if fields.unit_of_rates != "percent" or highest is None or not column.share(cell.is_number):
        return 1
    largest = np.nanmax(np.abs(fields.column_numbers(column)[0]), initial=0)
    if 0 < largest <= highest:
        fields.warnings.append(
            f"The column '{column.name}' is read as decimals, though rates are in percent. To settle it, give each "
            f'column its unit: unit = {{ rate = "percent", {name} = "decimal" }}.'
        )
    return 100 if largest > highest else 1


def option_values(fields: Fields, name: str, hint: Any, highest: float | None) -> np.ndarray:
    """Floats, NaN where empty; or, if the option takes more than numbers, objects with None where empty."""
    column, scale = fields.column(name), _divisor(fields, name, highest)
    kinds = set(typing.get_args(hint) or [hint]) - {type(None)}
    numeric = kinds <= {float, int} and typing.get_origin(hint) not in (dict, tuple)
    if numeric or all(map(cell.is_number, column.distinct())):
        values, bad = fields.column_numbers(column)
        fields.flag(bad, f"{name} '{{}}' is not a number", column.cells)
        if hint is not bool:
            return values / scale
    codes, distinct = pd.factorize(column.cells, use_na_sentinel=False)
    parsed = np.empty(len(distinct), object)
    for i, value in enumerate(distinct):
        parsed[i] = None if cell.is_missing(value) else _parse(cell.text_of(value), hint, scale)
    bad = np.array([value is _UNREADABLE for value in parsed])
    advice = "write a schedule as 8%, 7%, 0% or { 1 = 0.08, 5 = 0 }"
    fields.flag(bad[codes], f"{name} '{{}}' cannot be read; {advice}", column.cells)
    parsed[bad] = None
    return parsed[codes]


def _parse(text: str, hint: Any, scale: float) -> Any:
    if hint is bool:
        truth = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(("false", "no", "n", "0"), False)
        return truth.get(text.casefold(), _UNREADABLE)
    if text.startswith(("{", "[")):
        return _toml_value(text)
    if (number := cell.to_number(text, ".")) is not None:
        return number / scale
    parts = re.split(r"\s*[;/|]\s*" if re.search("[;/|]", text) else r"\s*,\s*", text)
    if typing.get_origin(hint) is tuple:
        return tuple(parts)
    numbers = [cell.to_number(part, "," if "," in part else ".") for part in parts]
    if all(number is None for number in numbers):
        return text
    if None in numbers or re.fullmatch(r"\d+,\d+ ?%?", text):
        return _UNREADABLE
    return {year: number / scale for year, number in enumerate(numbers, 1) if number is not None}


def _toml_value(text: str) -> Any:
    text = re.sub(r"(\d+(?:\.\d+)?) ?%", lambda match: repr(float(match[1]) / 100), text)
    try:
        value = tomllib.loads("value = " + re.sub(r"(?<=[{,])\s*(\d+\.\d+)\s*=", r'"\1" =', text))["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return _UNREADABLE
    if isinstance(value, list):
        return tuple(value)
    return {_key(key): item for key, item in value.items()}


def _key(text: str) -> Any:
    return int(text) if text.isdecimal() else float(text) if re.fullmatch(r"\d+\.\d+", text) else text


def as_text(value: Any) -> Any:
    """A schedule or list in a DataFrame, as a file would hold it."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f'"{key}" = {item}' for key, item in value.items()) + " }"
    return str(list(value)) if isinstance(value, list | tuple) else value
