"""Putting a study's shocks on a combination of models, and saying where one cannot act."""

import copy
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from revmort.engine.combination import Combination
from revmort.engine.volatility import MEASURED_BLOCKS, Stretch
from revmort.interfaces.termination import TerminationModel, declared_lapses, seeing_loan
from revmort.study.stress import Shocks
from revmort.support.errors import warn


def with_economic_shocks(combination: Combination, shocks: Shocks) -> Combination:
    priced = combination.market.basis != "real-world"
    if shocks.deferment and not priced:
        warn(
            "deferment_shift does not move real-world house prices, only any rental_yield series. "
            "Use house_growth_shift for them."
        )
    stretch = None
    if shocks.volatility:
        blocks, size = combination.blocks[:MEASURED_BLOCKS], combination.sampling.size
        stretch = Stretch.of(shocks.volatility, lambda: ((combination.scenarios(b), size(b)) for b in blocks), priced)
    return attrs.evolve(combination, shocks=shocks, stretch=stretch)


def with_prepayment(combination: Combination, factor: float) -> Combination:
    if factor == 1:
        return combination
    model = combination.termination
    scaled = attrs.evolve(combination, termination=with_scaled_lapses(model, factor))
    if np.array_equal(scaled.exits(0).in_force, combination.exits(0).in_force):
        if not model.reads_paths:
            warn("prepayment_factor does nothing, because this model's exits include no lapses.")
        elif model.own_exits:
            warn("prepayment_factor scales this model's path_lapses, and none of its own exits.")
    return scaled


def with_scaled_lapses(model: TerminationModel, factor: float) -> TerminationModel:
    """The model as a subclass of its own, so that `exits` sees the scaled hazards even where a plugin wrote it."""

    def scaled(hook: str) -> Callable[[Any, Any], dict[str, Any]]:
        def on_unscaled(stressed: Any, given: Any) -> dict[str, Any]:
            # So that one hook that calls the other is not scaled twice.
            unscaled = seeing_loan(model, stressed._person)
            return {cause: factor * np.asarray(h) for cause, h in (getattr(unscaled, hook)(given) or {}).items()}

        return on_unscaled

    def book_lapses(_: Any, *given: Any) -> Any:
        form = declared_lapses(model, *given)
        return form and attrs.evolve(form, factor=factor * form.factor)

    members: dict[str, Any] = {"__slots__": (), "lapses": scaled("lapses")}
    if model.reads_paths:
        members["path_lapses"] = scaled("path_lapses")
        members["book_lapses"] = book_lapses
    changed = copy.copy(model)
    # Caches know a model by the name of its class.
    name = f"{type(model).__module__}.{type(model).__qualname__} x {factor!r}"
    object.__setattr__(changed, "__class__", type(name, (type(model),), members))
    return changed
