"""Diagnostics about the length of a step."""

import attrs
import numpy as np

from revmort.engine.combination import Combination
from revmort.engine.diagnostics.common import Diagnostics, attempt
from revmort.engine.valuation import Valuation

#: Steps a year that are never doubted.
FINE = 4
#: What the step may add to the NNEG: as a share of it, and as a share of the money advanced.
MOST_OF_NNEG = 0.03
MOST_OF_ADVANCES = 0.0002
#: The yearly volatility of the short rate from which holding it still over a step matters.
LEAST_RATE_VOLATILITY = 0.005


@attrs.frozen
class StepEffect:
    """What a valuation's NNEG owes to its step: the amount, and its share of the NNEG with no step."""

    amount: float
    share: float
    labels: str


def step_effect(valuation: Valuation, combination: Combination) -> StepEffect | None:
    """The effect of a coarse step, if it is material."""
    if combination.grid.steps_per_year >= FINE or combination.grid.exit_at != 1:
        return None
    return attempt(_material_effect, valuation, combination)


def coarse_step(effects: list[StepEffect | None], steps_per_year: int) -> Diagnostics:
    worst = max(filter(None, effects), key=lambda effect: abs(effect.amount), default=None)
    if worst is None:
        return {}
    message = (
        f"A loan is settled at the end of its step, and at {steps_per_year} a year that "
        f"{'raises' if worst.share > 0 else 'lowers'} the NNEG of {worst.labels} by about {abs(worst.share):.0%}. "
        f'Set steps_per_year = {FINE} or more, or exit_timing = "middle".'
    )
    return {"coarse_step": message}


def held_rates(combination: Combination) -> Diagnostics:
    """For market prices. A generator that goes on from history, or replays paths, is defined at its own step."""
    market, m = combination.market, combination.grid.steps_per_year
    if m >= FINE or market.basis != "risk-neutral" or market.as_of is not None or market.max_paths is not None:
        return {}
    if combination.scenarios(0)["short_rate"][:, 1].std() * np.sqrt(m) < LEAST_RATE_VOLATILITY:
        return {}
    message = (
        f"Its random interest rate is held still over each step. At {m} a year that can move the NNEG by {3 / m:.0f}% "
        f"either way, whatever the exit_timing. Set steps_per_year = {FINE} or more."
    )
    return {"held_rates": message}


def _material_effect(valuation: Valuation, combination: Combination) -> StepEffect | None:
    share = _late_share(valuation, combination)
    amount = valuation["nneg"] * share / (1 + share)
    advances = valuation.paths[valuation.legs("advance")].sum(axis=1).mean()
    if abs(share) > MOST_OF_NNEG and abs(amount) > MOST_OF_ADVANCES * advances:
        return StepEffect(amount, share, " / ".join(valuation.key))
    return None


def _late_share(valuation: Valuation, combination: Combination) -> float:
    """Loans end half a step before they are settled, on average. So move each year's cost back by half a step."""
    m = combination.grid.steps_per_year
    in_force = valuation.exits["in_force"].to_numpy()
    ending = -np.diff(in_force, append=0.0)
    delay = round(valuation.contract.delay) if valuation.contract else 0
    shortfall = valuation.cashflows[valuation.legs("guarantee")].sum(axis=1).to_numpy()[delay:][: len(ending)]
    discount = combination.scenarios(0).discount.mean(axis=0)
    settled = (np.arange(len(shortfall)) + delay) * m + (m + 1) / 2
    cost = shortfall * np.interp(settled, np.arange(len(discount)), discount)
    years = np.flatnonzero(ending[: len(cost)] > 1e-9 * in_force[0])
    per_exit = cost[years] / ending[years]
    added = ending[years] @ np.gradient(per_exit, years) / (2 * m)
    return float(added / (cost.sum() - added))
