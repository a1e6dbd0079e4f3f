"""A lender's book beside the plain one, and beside valuing each loan in turn. All run on 10,000 paths of 160 quarters.

Each book runs in its own process, so that its peak memory is its own. The time covers checking the tape, fitting,
simulating, measuring the approximation, and each loan's figures with their standard errors.
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import median
from typing import NamedTuple

from books import plain_book, real_book
from timing import machine

import revmort
from revmort.engine.book.choose import Chooser

BOOKS = {"plain": plain_book, "real": real_book, "pilots": real_book}
#: Loans on which the loop is timed. Its time is scaled from them, less that of a book of two.
SAMPLE = 22


class Measured(NamedTuple):
    seconds: float
    gigabytes: float
    errors: dict[str, float]


def measure(kind: str, loans: int) -> Measured:
    study, tape = BOOKS[kind](loans)
    if kind == "pilots":
        Chooser._can_be_anchored = lambda *_: False
    revmort.portfolio(study, tape.head(600), changes={"paths": 500})  # Loads the kernels.
    start = time.perf_counter()
    result = revmort.portfolio(study, tape).baseline
    seconds = time.perf_counter() - start
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    return Measured(seconds, memory, {name: result[name] for name in result.estimates if "approximation" in name})


def loop_seconds(loans: int) -> float:
    study, tape = real_book(SAMPLE)
    times = []
    for count in (2, 2, SAMPLE):
        start = time.perf_counter()
        revmort.portfolio(study, tape.head(count), loan_by_loan=True)
        times.append(time.perf_counter() - start)
    return (times[2] - times[1]) / (SAMPLE - 2) * loans


def apart(kind: str, loans: int) -> Measured:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        result = pool.submit(measure, kind, loans).result()
    errors = "".join(f"; {name} {error:.4%}" for name, error in result.errors.items())
    print(f"{kind} book, {loans:,} loans: {result.seconds:.1f} s, {result.gigabytes:.2f} GB{errors}", flush=True)
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loans", type=int, default=100_000, help="The size of each book.")
    parser.add_argument("--quick", action="store_true", help="Leave out the book of ten times that size.")
    parser.add_argument("--repeats", type=int, default=5, help="Turns of the two books, of which the median counts.")
    arguments = parser.parse_args()
    print(machine())
    turns = [(apart("plain", arguments.loans), apart("real", arguments.loans)) for _ in range(arguments.repeats)]
    ratios = sorted(real.seconds / plain.seconds for plain, real in turns)
    seconds = median(real.seconds for _, real in turns)
    spread = f"from {ratios[0]:.1f} to {ratios[-1]:.1f}"
    print(f"The real book takes {seconds:.1f} s: {median(ratios):.1f} times as long as the plain one, {spread}.")
    print(f"From pilot loans it takes {apart('pilots', arguments.loans).seconds / seconds:.1f} times as long.")
    loop = loop_seconds(arguments.loans)
    print(f"Loan by loan it would take {loop:,.0f} s: {loop / seconds:,.0f} times as long.", flush=True)
    if not arguments.quick:
        large = apart("real", 10 * arguments.loans)
        print(f"Ten times the loans take {large.seconds / seconds:.1f} times as long.")


if __name__ == "__main__":
    main()
