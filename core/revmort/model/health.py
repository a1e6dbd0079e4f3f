"""Lives that move among states of health while they are at home: their chances, and histories that are drawn."""

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from revmort.model.grid import Array
from revmort.model.survival import Survival
from revmort.support.errors import RevmortError, suggest


class Chain(NamedTuple):
    """One life. `steps` (steps, paths or 1, states, states + causes) has the chance of each move within each step."""

    states: tuple[str, ...]
    causes: tuple[str, ...]
    start: int
    steps: Array

    def followed(self) -> tuple[Survival, Array]:
        """Its exits, and its chance (states, paths, steps) of being in each state as each step starts."""
        from revmort.model.markov import forward

        chances, count = forward(self.steps, self.start), len(self.states)
        leaving = {cause: chances[count + number, :, 1:] for number, cause in enumerate(self.causes)}
        return Survival(chances[:count].sum(axis=0), leaving), chances[:count, :, :-1]


@attrs.frozen(eq=False)
class Health:
    """The borrowers' states at the start of each step, given that the loan is running.

    `lives` has an array (states, paths or 1, steps) for each borrower, and `occupied` the chance that either is at
    home. Under a contract with the tag `draws_lives` each path has one history, so every chance is 0 or 1.
    """

    states: tuple[str, ...]
    lives: Sequence[Array]
    occupied: Array

    def in_state(self, state: str) -> Array:
        """The chance (paths or 1, steps) that a borrower who is at home is in this state."""
        if state not in self.states:
            raise RevmortError(f"the termination model has no state '{state}'. {suggest(state, self.states)}")
        anyone: Array = np.zeros((1, 1))
        for life in self.lives:
            own = life[self.states.index(state)]
            anyone = anyone + own - anyone * own
        return anyone / np.maximum(self.occupied, 1e-300)

    def on_first(self, paths: int) -> "Health":
        """The same, on so many of the paths."""
        return Health(self.states, [life[:, :paths] for life in self.lives], self.occupied[:paths])


def drawn_histories(chains: Sequence[Chain], uniforms: Array) -> tuple[Survival, Health]:
    """Each path's history of a house that stays occupied, and the chances of exit along it.

    The date of the last exit is still integrated. A partner's earlier exit is drawn. `uniforms` is (paths, steps).
    """
    (paths, steps), count, first = uniforms.shape, len(chains[0].states), chains[0]
    # The state numbered `count` is that of having left. A single life has a partner who already has.
    now = [np.full(paths, chain.start) for chain in chains] + [np.full(paths, count)] * (2 - len(chains))
    history, remaining = np.empty((2, paths, steps), int), np.ones((paths, steps + 1))
    leaving = np.zeros((len(first.causes), paths, steps))
    for step in range(steps):
        history[:, :, step] = now
        (one, one_exits), (other, other_exits) = (
            _next(chain.steps[step], state) for chain, state in zip((first, chains[-1]), now, strict=True)
        )
        last_to_go = one_exits * _gone(other, now[1]) + other_exits * _gone(one, now[0])
        leaving[:, :, step] = remaining[:, step] * last_to_go.T
        # Every pair of states but the last, in which both have left.
        staying = np.cumsum((one[:, :, None] * other[:, None, :]).reshape(paths, -1)[:, :-1], axis=1)
        remaining[:, step + 1] = remaining[:, step] * staying[:, -1]
        pair = (staying[:, :-1] < uniforms[:, step, None] * staying[:, -1:]).sum(axis=1)
        now = list(np.divmod(pair, count + 1))
    lives = [1.0 * (states == np.arange(count)[:, None, None]) for states in history[: len(chains)]]
    home = Survival(remaining, dict(zip(first.causes, leaving, strict=True)))
    return home, Health(first.states, lives, np.ones((1, steps)))


def _next(moves: Array, state: np.ndarray) -> tuple[Array, Array]:
    """By path: the chance of each state after the step, having left included; and of leaving in it by each cause."""
    count, paths = moves.shape[1], np.arange(len(state))
    at_home = (state < count)[:, None]
    row = moves[paths if len(moves) > 1 else 0, np.minimum(state, count - 1)] * at_home
    exits = row[:, count:]
    return np.hstack([row[:, :count], exits.sum(axis=1, keepdims=True) + ~at_home]), exits


def _gone(after: Array, state: np.ndarray) -> Array:
    """The chance that a partner goes first. An exit in the same step counts half, as in `last_survivor`."""
    return np.where(state == after.shape[1] - 1, 1.0, after[:, -1] / 2)[:, None]
