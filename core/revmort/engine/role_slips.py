"""Whether a contract's legs behave as their roles say."""

import attrs
import numpy as np

from revmort.engine.legs import Legs
from revmort.engine.single_house import with_sale_times


def role_slips(legs: Legs) -> list[str]:
    """A guarantee costs something if houses become worthless, and nothing if they soar. No other leg does."""
    declared = legs.roles.legs("guarantee")
    crashed, soared = _with_houses(legs, 1e-9), _with_houses(legs, 1e9)
    slips = [
        f"The leg '{name}' has the role of the guarantee, and it rises with the house's price. Correct `roles`."
        for name in declared
        if soared.value(name).sum() > crashed.value(name).sum() * (1 + 1e-9) and not _falls_with_the_sale(legs, name)
    ]
    for name in legs.flows.on_exit:
        undeclared = name not in legs.flows.roles and name not in declared and (name in legs.roles.net or not declared)
        if (
            undeclared
            and legs.roles.by_leg[name] in ("memo", "expense")
            and abs(soared.value(name).sum()) < 1e-3 * abs(crashed.value(name).sum())
        ):
            slips.append(
                f"The leg '{name}' behaves as a guarantee and is not counted in the NNEG. "
                f"Give Cashflows `roles={{'{name}': 'guarantee'}}`, or the role that it has."
            )
    return slips


def may_have_slipped(legs: Legs) -> bool:
    """Whether some exit leg has a role that was neither declared nor given by a usual name."""
    return bool(legs.flows.roles) or any(legs.roles.by_leg[name] in ("memo", "expense") for name in legs.flows.on_exit)


def _falls_with_the_sale(legs: Legs, name: str) -> bool:
    """Where the debt follows the house, the guarantee rises with both. It still falls if the sale alone brings more."""
    low, high = (Legs(legs.contract, with_sale_times(legs.case, multiple)).value(name).sum() for multiple in (0.5, 2.0))
    return bool(high < low)


def _with_houses(legs: Legs, multiple: float) -> Legs:
    scenarios = legs.case.scenarios
    later = np.where(scenarios.grid.times > 0, multiple, 1.0)
    moved = {name: values * later for name, values in scenarios.series.items() if name.startswith("house_price")}
    return Legs(
        legs.contract, attrs.evolve(legs.case, scenarios=attrs.evolve(scenarios, series=scenarios.series | moved))
    )
