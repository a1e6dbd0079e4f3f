"""Measuring the anchored route against exact values, and refining it until it is close enough."""

import functools
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import attrs
import pandas as pd

from revmort.engine.book.accuracy import TOLERANCE, Errors, errors_of, sample_of
from revmort.engine.book.anchored.route import Anchored
from revmort.engine.book.groups import Group
from revmort.engine.book.sizing import Sizer
from revmort.engine.book.tasks import do_task
from revmort.engine.book.totals import Job, Task, Totals
from revmort.engine.combination import Combination
from revmort.interfaces.contract import Contract
from revmort.support import interrupts

#: Anchors and nodes, from the quickest.
LEVELS = ((8, 96), (16, 128), (32, 160))
_FEWEST_PATHS = 200


def calibrated(
    job: Job, combination: Combination, groups: list[Group], contracts: dict[str, Contract], sizer: Sizer
) -> tuple[Anchored | None, Errors]:
    """The quickest setting that meets the tolerance, if any does; and the errors of the last that was tried.

    The loans on which it is tried are not those that the anchors were fitted to.
    """
    sample, task = sample_of(groups), Task(contracts, _trial_block(combination), values_only=True)
    exactly = attrs.evolve(job, groups=[sizer.plain(group) for group in sample])
    exact = None
    for anchors, nodes in levels_for(combination):
        trial = functools.partial(_try, job, combination, groups, sample, task, anchors, nodes)
        if exact is None:
            exact, (anchored, rough, by_loan) = _both(functools.partial(do_task, exactly, task), trial)
        else:
            anchored, rough, by_loan = trial()
        errors = errors_of(exact, rough, by_loan, sample)
        if errors.within(TOLERANCE):
            return anchored, errors
    return None, errors


def levels_for(combination: Combination) -> list[tuple[int, int]]:
    """Without risk of the single house the put has a kink, which needs closer nodes."""
    closer = 1 if "house_variance" in combination.scenarios(0) else 2
    return [(anchors, nodes * closer) for anchors, nodes in LEVELS]


def _trial_block(combination: Combination) -> range:
    """The block after that of the anchors, unless it is missing or too small to show the worst paths."""
    second = combination.blocks[1:2]
    return second if second and combination.sampling.size(1) >= _FEWEST_PATHS else range(1)


def _both(first: Callable[[], Any], second: Callable[[], Any]) -> tuple[Any, Any]:
    """Two results, worked out side by side."""
    pool, over = ThreadPoolExecutor(1), threading.Event()
    try:
        pending = pool.submit(interrupts.until, over, first)
        other = second()
        return pending.result(), other
    finally:
        over.set()
        pool.shutdown(wait=False)


def _try(
    job: Job, combination: Combination, groups: list[Group], sample: list[Group], task: Task, anchors: int, nodes: int
) -> tuple[Anchored, Totals, pd.Series]:
    anchored, totals = Anchored.of(combination, groups, anchors, nodes), Totals(job, task)
    valued = attrs.evolve(anchored, groups=sample).add(
        totals.accumulators, task.contracts, task.blocks, map, priced=True
    )
    assert valued is not None
    return anchored, totals, valued.by_loan(None, map)["nneg"]
