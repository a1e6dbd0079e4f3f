"""A continuous-time Markov chain, solved step by step. Its first states are at home, and the rest are exits."""

import math

import numpy as np

from revmort.model.grid import Array
from revmort.support.compiling import compiled

#: A yearly intensity counts as no more than this: a mean stay of under two days.
_FASTEST = 200.0


@compiled
def step_matrices(
    rates: Array, ends: np.ndarray, states: int, causes: int, older: Array, per_year: int, last: int
) -> Array:
    """The chances (steps, paths, states, states + causes) of each move within each step.

    `rates` is (before and after the birthday, paths, calendar years, moves), and `ends` has each move's two ends.
    `older` is the time in each step that lies after that year's birthday. Everyone leaves in step `last` - 1.
    """
    paths, size = rates.shape[1], states + causes
    matrices, spare = np.zeros((len(older), paths, states, size)), np.empty((2, size))
    for step in range(last):
        year = min(step // per_year, rates.shape[2] - 1)
        if step % per_year and older[step] == older[step - 1]:
            matrices[step] = matrices[step - 1]
            continue
        for path in range(paths):
            for state in range(states):
                row = matrices[step, path, state]
                row[state] = 1.0
                _advance(row, rates[0, path, year], ends, 1 / per_year - older[step], spare)
                _advance(row, rates[1, path, year], ends, older[step], spare)
    for path in range(paths):
        for state in range(states):
            row = matrices[last - 1, path, state]
            row[:states] = 0.0
            row[states:] += 1e-200
            row /= row.sum()
    # Nobody is left to follow these, but a partner's history may run on.
    matrices[last:, :, :, states] = 1.0
    return matrices


@compiled
def _advance(row: Array, rates: Array, ends: np.ndarray, time: float, spare: Array) -> None:
    """row x exp(Q time), by uniformisation: a Poisson number of jumps, some of which go nowhere."""
    pace = 0.0
    for rate in rates:
        pace += min(rate, _FASTEST)
    jumps, now, later = pace * time, spare[0], spare[1]
    if jumps < 1e-15:
        return
    rounds = int(jumps / 30) + 1
    for _ in range(rounds):
        weight, count = math.exp(-jumps / rounds), 0
        for state in range(len(row)):
            now[state] = row[state]
            row[state] *= weight
        while count < jumps / rounds or weight > 1e-15:
            for state in range(len(row)):
                later[state] = now[state]
            for move in range(len(rates)):
                flow = now[ends[move, 0]] * min(rates[move], _FASTEST) / pace
                later[ends[move, 0]] -= flow
                later[ends[move, 1]] += flow
            count += 1
            weight *= jumps / rounds / count
            for state in range(len(row)):
                now[state] = max(later[state], 0.0)
                row[state] += weight * now[state]


@compiled
def forward(matrices: Array, start: int) -> Array:
    """The chance (states + causes, paths, times) of each state at each time, and of each exit in the step before."""
    steps, paths, states, size = matrices.shape
    chances = np.zeros((size, paths, steps + 1))
    chances[start, :, 0] = 1.0
    for path in range(paths):
        for step in range(steps):
            for state in range(states):
                for to in range(size):
                    chances[to, path, step + 1] += chances[state, path, step] * matrices[step, path, state, to]
    return chances
