"""`revmort portfolio` from start to exit on the plain book, beside a tight NumPy loop over a precomputed index.

The book is that of book.py: single lives of whole ages, here in a CSV file. The command's time covers starting Python,
reading, fitting, simulating, every loan's figures and printing. A first run, which may compile, is not counted.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from books import PATHS, STEPS
from timing import best, machine

import revmort

#: Loans on which the loop is timed, and from which its time is scaled. They take about as long as the command does.
SAMPLE = 300
STUDY = f"""
start = 2016
paths = {PATHS}
seed = 1
steps_per_year = 4
max_age = {62 + STEPS // 4}
data.mortality = {{ file = "bundled:us_mortality.csv", ages = [55, 100], years = [1970, 2015] }}
mortality.lc.model = "lee-carter"
contract.lump = {{ model = "lump-sum", ltv = 0.35, margin = 0.015, premium = 0.005, sale_cost = 0.06 }}

[economy.market]
model = "gbm"
volatility = 0.1
growth = 0.03
rate = {{ model = "vasicek", start = 0.03, mean = 0.035, speed = 0.15, volatility = 0.01 }}
"""


def with_bytecode(folder: str | Path) -> dict[str, str]:
    """An installed package has its bytecode, even where this shell is told to write none."""
    return os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(Path(folder, "bytecode"))}


def run_command(folder: str) -> tuple[float, float]:
    """The seconds on the clock, and of CPU."""
    command = [sys.executable, "-m", "revmort", "portfolio", "study.toml", "tape.csv"]
    before, start = os.times(), time.perf_counter()
    subprocess.run(command, cwd=folder, env=with_bytecode(folder), capture_output=True, check=True)
    seconds, after = time.perf_counter() - start, os.times()
    return seconds, after.children_user + after.children_system - before.children_user - before.children_system


def loop_seconds(tape: pd.DataFrame) -> float:
    """The NNEG alone, loan by loan on one core, on paths that it is handed."""
    rng, times = np.random.default_rng(1), np.arange(1, STEPS + 1) / 4
    index = np.exp(rng.normal(0.007, 0.05, (PATHS, STEPS)).cumsum(axis=1))
    market = np.exp(rng.normal(0.008, 0.002, (PATHS, STEPS)).cumsum(axis=1))
    weight, sample = rng.random((PATHS, STEPS)) / market, tape.head(SAMPLE)

    def loop() -> None:
        by_path = np.zeros(PATHS)
        for loan in sample.itertuples():
            n = int(4 * (62 + STEPS // 4 - loan.age))
            fixed = not np.isnan(loan.rate)
            debt = loan.balance * np.exp((loan.rate if fixed else loan.margin) * times[:n])
            debt = debt if fixed else debt * market[:, :n]
            loss = np.maximum(debt - 0.94 * loan.house_value * index[:, :n], 0)
            by_path += (weight[:, :n] * loss).sum(axis=1)

    return best(loop, 1) * len(tape) / len(sample)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loans", type=int, default=100_000, help="loans in the book (default: %(default)s)")
    parser.add_argument("--repeats", type=int, default=5, help="runs, of which the best counts (default: %(default)s)")
    parser.add_argument("--sampling", choices=["plain", "sobol"], default="plain", help="default: %(default)s")
    options = parser.parse_args()
    tape = revmort.synthetic_tape(options.loans, couples=0)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text(f'sampling = "{options.sampling}"{STUDY}')
        tape.to_csv(Path(folder, "tape.csv"), index=False)
        run_command(folder)
        # They take turns, so that a change in the machine's speed reaches both.
        turns = [(run_command(folder), loop_seconds(tape)) for _ in range(options.repeats)]
    seconds, cpu = min(command for command, _ in turns)
    loop = min(loop for _, loop in turns)
    ratios = ", ".join(f"{loop / seconds:.0f}" for (seconds, _), loop in turns)
    print(machine())
    print(
        f"revmort portfolio, {options.loans:,} loans: {seconds:.2f} s ({cpu:.2f} s of CPU); "
        f"the loop {loop:,.0f} s, {loop / seconds:.0f} times slower. Turn by turn: {ratios}"
    )


if __name__ == "__main__":
    main()
