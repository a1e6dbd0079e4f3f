"""A [stress.LABEL] table."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from revmort.model.curve_moves import CurveMove, with_moved_curve
from revmort.model.scenarios import REGION, Scenarios, house_indices, read_only
from revmort.support.errors import OptionError, under_key
from revmort.support.hashing import fingerprint
from revmort.support.options import continuous, option, rate_option, solved_field, with_terms
from revmort.support.structure import structure

#: The tables whose keys a stress may set. Any other key would change the paths, or the loan itself.
SETTABLE = ("economy", "mortality", "termination", "contract", "measure", "data")
_RATES: dict[str, Any] = {"at_least": -0.3, "at_most": 0.3}


def _together(shares: Iterable[float]) -> float:
    """Each takes its share of what the others leave."""
    return 1 - math.prod(1 - share for share in shares)


def _is_numbered(table: Mapping[Any, Any]) -> bool:
    """Whether it is a table by year, age or maturity."""
    return all(re.fullmatch(r"-?[\d.]+", str(key)) for key in table)


def dotted_keys(table: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """Values by dotted key, whether or not the file quotes the keys.

    A table is itself a value if it stands under a quoted key, is numbered, or names the `model` of an option.
    """
    flat: dict[str, Any] = {}
    for key, value in table.items():
        dotted = f"{prefix}{key}"
        is_table = isinstance(value, Mapping) and bool(value)
        of_an_option = dotted.count(".") >= 2
        whole = "." in str(key) or (is_table and of_an_option and (_is_numbered(value) or "model" in value))
        flat |= dotted_keys(value, f"{dotted}.") if is_table and not whole else {dotted: value}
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
        settings = dotted_keys(structure(table, dict[str, Any]))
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
    house_price_fall_by_region: dict[str, float] = option(
        {}, "A further fall at once in these regions: `{ London = 0.1 }`.", at_least=-1, at_most=0.99
    )
    zero_rates: float | dict[float, float] | None = option(
        None, "Today's zero rates, in place of the economy's. A table by term has lines between its terms.", **_RATES
    )
    zero_rate_shift: float | dict[float, float] = option(0.0, "Added to today's zero rates, by term.", **_RATES)
    zero_rate_factor: float | dict[float, float] = option(
        1.0, "Multiplies today's zero rates by term, where they are above 0.", at_least=0, at_most=10
    )
    least_zero_rate_rise: float | None = option(None, "The least that any zero rate rises by.", **_RATES)
    death_chance_factor: float = option(1.0, "Multiplies every yearly chance of death.", above=0, at_most=10)
    catastrophe: float = option(0.0, "Added to every chance of death in the first year.", at_least=0, at_most=0.5)
    care_factor: float = option(1.0, "Multiplies every hazard of moving into care.", at_least=0, at_most=20)
    prepayment_chance_factor: float = option(1.0, "Multiplies every yearly chance of lapsing.", at_least=0, at_most=20)
    mass_prepayment: float = option(0.0, "The share of every loan that is repaid at once.", at_least=0, at_most=1)
    #: The share of the stress that applies, where a measure has scaled it. The keys above are scaled already.
    weight: float = solved_field(1.0)
    set: dict[str, Any] = attrs.field(
        factory=dict,
        converter=_settings,
        hash=False,
        metadata={"help": 'New values by dotted key, such as `{ "economy.*.volatility" = 0.14 }`.'},
    )

    def scaled(self, weight: float) -> "Stress":
        """Shifts times the weight, and factors to its power. Below 0 it is the opposite stress, where there is one."""
        shifts = ("rate_shift", "house_growth_shift", "volatility_shift", "deferment_shift")
        factors = ("mortality_factor", "prepayment_factor", "expense_factor", "care_factor")
        factors_of_chances = ("death_chance_factor", "prepayment_chance_factor")

        def power(factor: float) -> float:
            return factor**weight if factor else max(1 - weight, 0.0)

        return with_terms(
            self,
            **{key: weight * getattr(self, key) for key in shifts},
            **{key: power(getattr(self, key)) for key in (*factors, *factors_of_chances)},
            house_price_fall=1 - power(1 - self.house_price_fall),
            house_price_fall_by_region={
                name: 1 - power(1 - fall) for name, fall in self.house_price_fall_by_region.items()
            },
            catastrophe=max(weight, 0) * self.catastrophe,
            mass_prepayment=max(1 - power(1 - self.mass_prepayment), 0.0),
            weight=weight * self.weight,
        )

    def curve_move(self, compounding: str) -> CurveMove | None:
        keys = (self.zero_rates, self.zero_rate_shift, self.zero_rate_factor, self.least_zero_rate_rise)
        if keys == (None, 0, 1, None):
            return None
        return CurveMove(
            rates=self.zero_rates,
            shift=self.zero_rate_shift,
            factor=self.zero_rate_factor,
            least_rise=self.least_zero_rate_rise,
            weight=self.weight,
            compounding=compounding,
        )

    def __attrs_post_init__(self) -> None:
        for key in ("zero_rates", "zero_rate_shift", "zero_rate_factor"):
            if getattr(self, key) == {}:
                raise OptionError(key, "the table is empty. Give a value for at least one term, or remove it.")


@attrs.frozen(kw_only=True)
class Shocks:
    """What the engine itself applies of all the stresses in force, together. Rates are continuous."""

    growth: float = 0.0
    deferment: float = 0.0
    volatility: float = 0.0
    prepayment: float = 1.0
    expense: float = 1.0
    care: float = 1.0
    prepayment_chance: float = 1.0
    death_chance: float = 1.0
    catastrophe: float = 0.0
    mass_prepayment: float = 0.0
    regional_falls: Mapping[str, float] = attrs.field(factory=dict)
    curve_moves: tuple[CurveMove, ...] = ()

    @classmethod
    def of(cls, given: Iterable[Stress], compounding: str) -> "Shocks":
        stresses = [continuous(stress, compounding) for stress in given]
        falls = [stress.house_price_fall_by_region for stress in stresses]
        return cls(
            growth=math.fsum(stress.house_growth_shift for stress in stresses),
            deferment=math.fsum(stress.deferment_shift for stress in stresses),
            volatility=math.fsum(stress.volatility_shift for stress in stresses),
            prepayment=math.prod((stress.prepayment_factor for stress in stresses), start=1.0),
            expense=math.prod((stress.expense_factor for stress in stresses), start=1.0),
            care=math.prod(stress.care_factor for stress in stresses),
            prepayment_chance=math.prod(stress.prepayment_chance_factor for stress in stresses),
            death_chance=math.prod(stress.death_chance_factor for stress in stresses),
            catastrophe=math.fsum(stress.catastrophe for stress in stresses),
            mass_prepayment=_together(stress.mass_prepayment for stress in stresses),
            regional_falls={name: _together(one.get(name, 0) for one in falls) for own in falls for name in own},
            curve_moves=tuple(filter(None, (stress.curve_move(compounding) for stress in stresses))),
        )

    @property
    def on_scenarios(self) -> tuple[Any, ...]:
        """Each part is false if it does nothing."""
        regional, curves = tuple(self.regional_falls.items()), tuple(map(fingerprint, self.curve_moves))
        return self.growth, self.deferment, self.volatility, regional, curves

    def applied(self, scenarios: Scenarios, basis: str) -> Scenarios:
        """The scenarios under all but the shift in volatility."""
        for move in self.curve_moves:
            scenarios = with_moved_curve(scenarios, move, basis != "real-world")
        return self._with_regional_falls(self._drifted(scenarios, basis))

    def _with_regional_falls(self, scenarios: Scenarios) -> Scenarios:
        if not self.regional_falls:
            return scenarios
        later = scenarios.grid.times > 0
        fallen = {
            REGION + name: read_only(scenarios.house_index(name) * (1 - fall * later))
            for name, fall in self.regional_falls.items()
        }
        return attrs.evolve(scenarios, series=scenarios.series | fallen, regional_falls=self.regional_falls)

    def _drifted(self, scenarios: Scenarios, basis: str) -> Scenarios:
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
