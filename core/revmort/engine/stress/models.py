"""Putting a study's shocks on a combination of models, and saying where one cannot act."""

import copy
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from revmort.engine.combination import Combination
from revmort.engine.lives import DeathShock
from revmort.engine.volatility import MEASURED_BLOCKS, Stretch
from revmort.interfaces.termination import TerminationModel, as_seen_by, declared_lapses
from revmort.model.population import to_hazard, to_q
from revmort.study.stress import Shocks
from revmort.support.errors import warn

_NEARLY_ALL = 0.9999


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


def with_deaths(combination: Combination, shocks: Shocks) -> Combination:
    if shocks.death_chance == 1 and not shocks.catastrophe:
        return combination
    shock = DeathShock(shocks.death_chance, shocks.catastrophe, combination.grid.start)
    projections = {sex: attrs.evolve(own, shock=shock) for sex, own in combination.projections.items()}
    return attrs.evolve(combination, projections=projections)


def with_care(combination: Combination, factor: float) -> Combination:
    if factor == 1:
        return combination
    model = combination.termination

    def decrements(stressed: Any, hazard: Any, ages: Any) -> dict[str, Any]:
        causes = as_seen_by(model, stressed).decrements(hazard, ages)
        return {cause: factor * own if cause == "care" else own for cause, own in causes.items()}

    def intensities(stressed: Any, *given: Any) -> dict[tuple[str, str], Any]:
        moves = as_seen_by(model, stressed).intensities(*given)
        return {move: factor * own if move[1] == "care" else own for move, own in moves.items()}

    changed = _with_members(model, f"care x {factor!r}", {"decrements": decrements, "intensities": intensities})
    scaled = attrs.evolve(combination, termination=changed)
    if np.array_equal(scaled.exits(0).in_force, combination.exits(0).in_force):
        warn("care_factor does nothing, because under this model's `decrements` nobody moves into care.")
    return scaled


def with_prepayment(combination: Combination, factor: float, of_chances: float = 1.0) -> Combination:
    if factor == of_chances == 1:
        return combination
    model = combination.termination
    if model.reads_paths and of_chances != 1:
        warn("This model's lapses follow the path, so prepayment_chance_factor multiplies their hazards.")
        factor, of_chances = factor * of_chances, 1.0
    scaled = attrs.evolve(combination, termination=with_scaled_lapses(model, factor, of_chances))
    if np.array_equal(scaled.exits(0).in_force, combination.exits(0).in_force):
        if not model.reads_paths:
            warn("prepayment_factor does nothing, because this model's exits include no lapses.")
        elif model.own_exits:
            warn("prepayment_factor scales this model's path_lapses, and none of its own exits.")
    return scaled


def with_scaled_lapses(model: TerminationModel, factor: float, of_chances: float = 1.0) -> TerminationModel:
    def scale(hazard: Any) -> Any:
        hazard = factor * np.asarray(hazard)
        return hazard if of_chances == 1 else to_hazard(np.minimum(of_chances * to_q(hazard), _NEARLY_ALL))

    def scaled(hook: str) -> Callable[[Any, Any], dict[str, Any]]:
        def on_unscaled(stressed: Any, given: Any) -> dict[str, Any]:
            # So that one hook that calls the other is not scaled twice.
            return {cause: scale(h) for cause, h in (getattr(as_seen_by(model, stressed), hook)(given) or {}).items()}

        return on_unscaled

    def book_lapses(_: Any, *given: Any) -> Any:
        form = declared_lapses(model, *given)
        return form and attrs.evolve(form, factor=factor * form.factor)

    members: dict[str, Any] = {"lapses": scaled("lapses")}
    if model.reads_paths:
        members["path_lapses"] = scaled("path_lapses")
        members["book_lapses"] = book_lapses
    return _with_members(model, f"x {factor!r} x {of_chances!r}", members)


def _with_members(model: TerminationModel, change: str, members: dict[str, Any]) -> TerminationModel:
    """The model as a subclass of its own, so that `exits` sees the changed hooks even where a plugin wrote it."""
    cls, changed = type(model), copy.copy(model)
    if model.reads_paths and "book_lapses" not in members:
        members = members | {"book_lapses": lambda _, *given: declared_lapses(model, *given)}
    # Caches know a model by the name of its class.
    name = f"{cls.__module__}.{cls.__qualname__} {change}"
    object.__setattr__(changed, "__class__", type(name, (cls,), {"__slots__": (), **members}))
    return changed
