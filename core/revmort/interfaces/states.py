"""A life's chain, from the intensities of a termination model that has states."""

from typing import Any

import numpy as np

from revmort.model.borrower import Borrower
from revmort.model.diagonals import Diagonals, ages_of
from revmort.model.grid import Array, Grid
from revmort.model.health import Chain
from revmort.support.errors import PluginError, RevmortError, calling, suggest


def chain_of(model: Any, hazards: Diagonals, person: Borrower, grid: Grid) -> Chain:
    """`model` sees this person. It starts in the state that the trait `state` names, or else in the first."""
    from revmort.model.markov import step_matrices

    states = tuple(model.states)
    start = person.traits.get("state", states[0])
    if start not in states:
        raise RevmortError(f"the trait `state` is '{start}', which '{model.name}' lacks. {suggest(start, states)}")
    later = hazards.before[:, 1:] if hazards.after is None else hazards.after
    after = np.hstack([later, hazards.before[:, -1:]])[:, : hazards.before.shape[1]]
    ages, years = ages_of(person, after.shape[1]), grid.start + np.arange(after.shape[1])
    with calling(model, "intensities"):
        both = [dict(model.intensities(hazards.before, ages, years)), dict(model.intensities(after, ages + 1, years))]
        rates = _stacked(both, len(years))
    moves = list(both[0])
    causes = tuple(dict.fromkeys(end for _, end in moves if end not in states))
    if not (causes and all(origin in states for origin, _ in moves) and rates.min() >= 0):
        raise PluginError(f"plugin '{model.name}': intensities() must lead from its states to an exit, at 0 or more.")
    ends = np.array([[(states + causes).index(end) for end in move] for move in moves])
    into_year = (np.arange(grid.steps) % grid.steps_per_year + 1) * grid.dt
    older = np.clip(person.rated_age % 1 + into_year - 1, 0, grid.dt)
    matrices = step_matrices(rates, ends, len(states), len(causes), older, grid.steps_per_year, person.steps(grid))
    return Chain(states, causes, states.index(start), matrices)


def _stacked(both: list[dict[tuple[str, str], Any]], years: int) -> Array:
    """(before and after the birthday, paths or 1, years, moves)."""
    paths = max(len(np.atleast_2d(rate)) for moves in both for rate in moves.values())
    rates = np.empty((2, paths, years, len(both[0])))
    for side, moves in zip(rates, both, strict=True):
        for number, move in enumerate(both[0]):
            side[:, :, number] = moves[move]
    return rates
