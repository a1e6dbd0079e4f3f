"""Doing a book's tasks: here, on threads, or on a Dask cluster."""

import contextlib
import functools
import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import attrs
import numpy as np
from threadpoolctl import threadpool_limits

from revmort.engine.book.cluster import on_cluster
from revmort.engine.book.draws import MOST_IN_TAIL, with_weight
from revmort.engine.book.groups import Route
from revmort.engine.book.seriatim.plain import add_one_by_one
from revmort.engine.book.totals import Job, Task, Totals
from revmort.engine.figures import sum_of
from revmort.interfaces.contract import Contract
from revmort.model.grid import Array
from revmort.support import interrupts
from revmort.support.errors import RevmortError, collecting

#: The most blocks in a task; and the tasks that are wanted, because each is a batch for the loans' standard errors.
TASK_BLOCKS, BATCHES = 5, 8

#: Calls one function, which a cluster is sent once, on each item; and yields the results in order.
Runner = Callable[[Callable[[Any], Any], list[Any]], Iterable[Any]]


def batches(blocks: range) -> list[range]:
    """The blocks of each task. They depend on nothing else, so that sums are taken in the same order everywhere."""
    return split(blocks, max(BATCHES, math.ceil(len(blocks) / TASK_BLOCKS)))


def split(blocks: range, most: int) -> list[range]:
    """Into runs that are as even as can be."""
    return [blocks[part[0] : part[-1] + 1] for part in np.array_split(np.arange(len(blocks)), most) if len(part)]


def do_task(job: Job, task: Task) -> Totals:
    totals = Totals(job, task)
    groups = [group for group in job.groups if group.product in task.contracts and group.in_tasks]
    at_once = [group for group in groups if group.route is Route.SORTED]
    one_by_one = [group for group in groups if group.route is Route.LOAN_BY_LOAN]
    with collecting() as totals.warnings, np.errstate(all="ignore"):
        if at_once:
            from revmort.engine.book.sorting.route import add_sorted

            add_sorted(job, task, at_once, totals)
        if compiled := [group for group in groups if group.route is Route.COMPILED]:
            from revmort.engine.book.seriatim.compiled import add_compiled

            add_compiled(job, task, compiled, totals)
        if one_by_one:
            add_one_by_one(job, task, one_by_one, totals)
    return totals


def keeping_worst(job: Job, level: float) -> Job:
    """The job, told to keep its worst paths if one task could share out CVaR on them alone."""
    fits = (1 - level) * job.combination.sampling.paths <= MOST_IN_TAIL
    sorted_alone = all(group.route is Route.SORTED for group in job.groups)
    return attrs.evolve(job, tail=1 - level if fits and sorted_alone else 0.0)


def on_kept_paths(job: Job, contracts: dict[str, Contract], first: Totals, weights: Array, run: Runner) -> Array | None:
    """Each loan's weighted EPV, from the paths that the first pass kept; or None, if it did not keep them all."""
    draws = with_weight(first.worst, weights)
    if draws is None:
        return None
    halves = [Task(contracts, job.combination.blocks, weights, draws=draws, cohorts=slice(h, None, 2)) for h in (0, 1)]
    return sum_of(totals.by_loan("epv") for totals in run(functools.partial(do_task, job), halves))


@contextlib.contextmanager
def runner(workers: int | None, scheduler: str | None) -> Iterator[Runner]:
    if workers is not None and not 1 <= workers <= 1024:
        raise RevmortError(f"workers must be from 1 to 1024, not {workers}.")
    if workers is not None and scheduler is not None:
        raise RevmortError("give workers or a scheduler, not both. A cluster has its own workers.")
    # One BLAS thread everywhere keeps the arithmetic the same, to the last bit, however the work is spread.
    with (
        threadpool_limits(1),
        on_cluster(scheduler) if scheduler else _threads(workers or min(os.cpu_count() or 1, 8)) as run,
    ):
        yield run


@contextlib.contextmanager
def _threads(workers: int) -> Iterator[Runner]:
    def run(work: Callable[[Any], Any], tasks: list[Any]) -> Iterator[Any]:
        pending: deque[Future[Any]] = deque()
        for task in tasks:
            pending.append(pool.submit(interrupts.until, over, work, task))
            if len(pending) > workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    pool, over = ThreadPoolExecutor(workers), threading.Event()
    try:
        yield run
    finally:
        over.set()
        pool.shutdown(wait=False, cancel_futures=True)
