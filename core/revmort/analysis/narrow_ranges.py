"""Whether a backtest's ranges clearly failed, and what would help."""

import functools

import attrs
import numpy as np
import pandas as pd

from revmort.interfaces.model import Model
from revmort.model.grid import Array
from revmort.study.definition import Study
from revmort.support.errors import RevmortError, collecting
from revmort.support.registry import registry
from revmort.support.structure import keys_of

#: How often a sound model may be accused, for one target.
FALSE_ALARMS = 0.025
#: Misses must also be this many times as common as they should be.
_EXCESS = 1.5
#: Switches that a plugin may declare, each of which widens its ranges.
_SWITCHES = ("parameter_uncertainty", "drift_uncertainty")
_TRIALS = 4000


def failures(study: Study, scores: pd.DataFrame) -> dict[str, str]:
    """A message for each model whose ranges clearly failed on any target, by its key in the study."""
    if scores.empty:
        return {}
    interval, messages = study.backtest.interval, {}
    for (kind, label), own in scores.groupby(["kind", "model"], sort=False):
        failed = {target: rows for target, rows in own.groupby("target", sort=False) if clearly_fails(rows, interval)}
        # With no spread, CRPS is the absolute error.
        fixed = [target for target, rows in failed.items() if np.allclose(rows["crps"], rows["mae"])]
        held = [f"{rows['coverage'].mean():.0%} of {_words(t)}" for t, rows in failed.items() if t not in fixed]
        sentences = []
        if held:
            sentences += [
                f"Its {100 * interval:g}% ranges held only {' and '.join(held)} in the backtest, too few to be chance, "
                "so do not rely on its VaR.",
                _remedy(getattr(study, str(kind))[label], kind == "economy" and label in scores.attrs["risk_neutral"]),
            ]
        too_low = [
            f"{rows['below'].mean():.0%} of {_words(target)}"
            for target, rows in own.groupby("target", sort=False)
            if target not in fixed and understates_a_guarantee(str(target), rows, interval)
        ]
        if too_low:
            sentences.append(
                f"In the backtest {' and '.join(too_low)} fell below its range, where {(1 - interval) / 2:.0%} should. "
                "Misses on that side understate a guarantee, so add a [stress] as large as they were."
            )
        if fixed:
            wider = _wider_models(getattr(study, str(kind))[label])
            sentences.append(
                f"It gives no range for {' or '.join(map(_words, fixed))}, which moved in the backtest, so its VaR "
                f"leaves that risk out. Try {' or '.join(wider) or 'a model in which they are random'}."
            )
        if sentences:
            messages[f"{kind}.{label}"] = f"{kind}.{label}: {' '.join(sentences)}"
    return messages


def clearly_fails(rows: pd.DataFrame, interval: float) -> bool:
    """Whether a sound model would seldom cover so little, at these origins and years ahead."""
    coverage = rows["coverage"].mean()
    if 1 - coverage < _EXCESS * (1 - interval):
        return False
    by_chance = np.mean(_sound_misses(rows, interval) == 0, axis=1)
    return bool(np.mean(by_chance <= coverage + 1e-9) <= FALSE_ALARMS)


def understates_a_guarantee(target: str, rows: pd.DataFrame, interval: float) -> bool:
    """Whether house prices or death rates fell below their range more often than a sound model's would.

    Either makes a guarantee dearer. A rate has no such side, since that depends on the contract.
    """
    below = rows["below"].mean()
    if not target.startswith("ln ") or below < _EXCESS * (1 - interval) / 2:
        return False
    by_chance = np.mean(_sound_misses(rows, interval) < 0, axis=1)
    return bool(np.mean(by_chance >= below - 1e-9) <= FALSE_ALARMS)


def _sound_misses(rows: pd.DataFrame, interval: float) -> Array:
    return _misses_of_walks(tuple(rows["origin"] - rows["origin"].min()), tuple(rows["ahead"]), interval)


@functools.lru_cache(maxsize=16)
def _misses_of_walks(origins: tuple[int, ...], aheads: tuple[int, ...], interval: float) -> Array:
    """-1 below the range, 1 above it and 0 inside, for the true model of a random walk in many histories.

    Its misses come in runs, and overlapping forecasts share them. One walk stands for all ages.
    """
    from scipy.special import ndtri

    start, ahead = np.array(origins), np.array(aheads)
    walks = np.random.default_rng(0).standard_normal((_TRIALS, (start + ahead).max() + 1)).cumsum(axis=1)
    errors = (walks[:, start + ahead] - walks[:, start]) / np.sqrt(ahead)
    return np.sign(errors) * (np.abs(errors) > ndtri((1 + interval) / 2))


def _words(target: object) -> str:
    quantity, _, sex = str(target).partition(", ")
    return f"{sex} death rates" if sex else quantity.removeprefix("ln ").replace("_", " ") + "s"


def _remedy(model: Model, risk_neutral: bool) -> str:
    if risk_neutral:
        return "It is risk-neutral, so its drift is no forecast: measure risk with a real-world model."
    wider = _wider_models(model)
    switches = [f"{key} = true" for key in _SWITCHES if _can_switch_on(model, key)]
    if wider or switches:
        return f"Try {' or '.join(wider + switches)}, and backtest again."
    return "Try fitted parameters, a longer history or another model, and add a [stress] as large as the miss."


def _wider_models(model: Model) -> list[str]:
    installed = registry().models(model.kind)
    return [f'model = "{name}"' for name, cls in installed.items() if cls.widens_ranges and not model.widens_ranges]


def _can_switch_on(model: Model, key: str) -> bool:
    if key not in keys_of(type(model)) or getattr(model, key):
        return False
    try:
        with collecting():
            attrs.evolve(model, **{key: True})
    except RevmortError:
        return False
    return True
