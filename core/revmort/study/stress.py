"""A [stress.LABEL] table."""

import re
from collections.abc import Mapping
from typing import Any

import attrs

from revmort.support.errors import OptionError, under_key
from revmort.support.options import option, rate_option
from revmort.support.structure import structure

#: The tables whose keys a stress may set. Any other key would change the paths, or the loan itself.
SETTABLE = ("economy", "mortality", "termination", "contract", "measure", "data")


def _is_numbered(table: Mapping[Any, Any]) -> bool:
    """Whether it is a table by year, age or maturity."""
    return all(re.fullmatch(r"-?[\d.]+", str(key)) for key in table)


def _dotted(table: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """Values by dotted key, whether or not the file quotes the keys.

    A table is itself a value if it stands under a quoted key, is numbered, or names the `model` of an option.
    """
    flat: dict[str, Any] = {}
    for key, value in table.items():
        dotted = f"{prefix}{key}"
        is_table = isinstance(value, Mapping) and bool(value)
        of_an_option = dotted.count(".") >= 2
        whole = "." in str(key) or (is_table and of_an_option and (_is_numbered(value) or "model" in value))
        flat |= _dotted(value, f"{dotted}.") if is_table and not whole else {dotted: value}
    return flat


def key_by_key(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The same settings with each table of named keys taken apart, so that it changes only the keys that it has."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, Mapping) and not _is_numbered(value):
            flat |= key_by_key({f"{key}.{inner}": item for inner, item in value.items()})
        else:
            flat[key] = value
    return flat


def _settings(table: Any) -> dict[str, Any]:
    with under_key("set"):
        settings = _dotted(structure(table, dict[str, Any]))
        for key, value in key_by_key(settings).items():
            section, _, rest = key.partition(".")
            if section not in SETTABLE or "." not in rest:
                raise OptionError(
                    key,
                    "a stress keeps the borrower and the paths, so it cannot set this. Use a [sweep], or name a key "
                    f"such as economy.LABEL.KEY under one of: {', '.join(SETTABLE)}.",
                )
            if section == "contract" and (value is None or isinstance(value, str)):
                raise OptionError(
                    key, "a stress holds the contract's design and solves for nothing. Give a number, or use a [sweep]."
                )
    return settings


@attrs.frozen(kw_only=True)
class Stress:
    """A shock applied after the contract's terms are settled."""

    house_price_fall: float = option(0.0, "The share that house prices fall at once.", at_least=-1, at_most=0.99)
    rate_shift: float = rate_option(0.0, "Added to every interest rate.")
    mortality_factor: float = option(1.0, "Multiplies every hazard.", above=0, at_most=10)
    house_growth_shift: float = rate_option(0.0, "Added to the yearly growth of house prices.")
    volatility_shift: float = option(
        0.0, "Added to the yearly volatility of a house: its index's and its own together.", at_least=-0.5, at_most=0.5
    )
    deferment_shift: float = rate_option(0.0, "Added to the deferment rate, or net rental yield.")
    prepayment_factor: float = option(1.0, "Multiplies every hazard of lapsing.", at_least=0, at_most=20)
    expense_factor: float = option(1.0, "Multiplies every leg whose role is `expense`.", at_least=0, at_most=20)
    set: dict[str, Any] = attrs.field(
        factory=dict,
        converter=_settings,
        hash=False,
        metadata={"help": 'New values by dotted key, such as `{ "economy.*.volatility" = 0.14 }`.'},
    )
