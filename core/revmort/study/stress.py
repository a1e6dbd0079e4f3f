"""A [stress.LABEL] table."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from revmort.model.scenarios import Scenarios, house_indices, read_only
from revmort.support.errors import OptionError, under_key
from revmort.support.options import continuous, option, rate_option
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


@attrs.frozen(kw_only=True)
class Shocks:
    """What the engine itself applies of all the stresses in force, together. Rates are continuous."""

    growth: float = 0.0
    deferment: float = 0.0
    volatility: float = 0.0
    prepayment: float = 1.0
    expense: float = 1.0

    @classmethod
    def of(cls, given: Iterable[Stress], compounding: str) -> "Shocks":
        stresses = [continuous(stress, compounding) for stress in given]
        return cls(
            growth=math.fsum(stress.house_growth_shift for stress in stresses),
            deferment=math.fsum(stress.deferment_shift for stress in stresses),
            volatility=math.fsum(stress.volatility_shift for stress in stresses),
            prepayment=math.prod((stress.prepayment_factor for stress in stresses), start=1.0),
            expense=math.prod((stress.expense_factor for stress in stresses), start=1.0),
        )

    @property
    def on_scenarios(self) -> tuple[float, float, float]:
        return self.growth, self.deferment, self.volatility

    def drifted(self, scenarios: Scenarios, basis: str) -> Scenarios:
        """The scenarios with the shifts in growth and in the deferment rate."""
        if not (self.growth or self.deferment):
            return scenarios
        times = scenarios.grid.times
        # No arbitrage: a higher rent lowers the forward price. A real-world forecast does not depend on it.
        drift = self.growth - (0.0 if basis == "real-world" else self.deferment)
        moved = {name: scenarios[name] * np.exp(drift * times) for name in house_indices(scenarios)}
        if "rental_yield" in scenarios:
            moved["rental_yield"] = scenarios["rental_yield"] + self.deferment
        series = {name: read_only(values) for name, values in (scenarios.series | moved).items()}
        return attrs.evolve(scenarios, series=series, wear=scenarios.wear * np.exp(self.growth * times))
