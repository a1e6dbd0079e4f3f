"""Books of 100,000 and 1,000,000 loans x 10,000 paths x 160 quarters, beside a plain NumPy loop over loans.

Each book runs in its own process, so that its peak memory is its own. revmort's time covers checking the tape,
fitting, simulating, and each loan's value, NNEG, EPV and contribution to CVaR. The loop's covers the NNEG alone, on
paths that it is handed; it is timed on a sample and scaled.
"""

import json
import resource
import subprocess
import sys
import time

import numpy as np
import pandas as pd
from scipy.special import ndtr
from timing import best, machine

import revmort

PATHS, STEPS, SAMPLE = 10_000, 160, 40
REGIONS = [f"region-{i}" for i in range(10)]


def book(loans: int, mixed: bool) -> tuple[revmort.Study, pd.DataFrame]:
    market = {
        "model": "gbm",
        "volatility": 0.1,
        "growth": 0.03,
        "rate": {"model": "vasicek", "start": 0.03, "mean": 0.035, "speed": 0.15, "volatility": 0.01},
    }
    if mixed:
        growth = np.random.default_rng(1).normal(0, 0.015, (120, 11))
        growth[:, 1:] += growth[:, :1]
        dates = pd.date_range("1990", periods=120, freq="QS", name="date")
        regions = pd.DataFrame(np.exp(growth.cumsum(axis=0)), dates, ["all", *REGIONS])
        market = {"model": "varx", "base": market, "regions": regions, "aggregate": "all", "house_volatility": 0.08}
    changes = {
        "max_age": 62 + STEPS // 4,
        "mortality.cbd": None,
        "economy": {"market": market},
        "contract.lump.premium": 0.005,
    }
    tape = revmort.synthetic_tape(loans, couples=0.3 * mixed, regions=REGIONS if mixed else ())
    return revmort.Study.load("bundled:starter.toml", changes), tape


def loop_seconds(tape: pd.DataFrame, mixed: bool) -> float:
    rng, times = np.random.default_rng(1), np.arange(1, STEPS + 1) / 4
    index = np.exp(rng.normal(0.007, 0.05, (PATHS, STEPS)).cumsum(axis=1))
    market = np.exp(rng.normal(0.008, 0.002, (PATHS, STEPS)).cumsum(axis=1))
    weight, deviation = rng.random((PATHS, STEPS)) / market, 0.08 * np.sqrt(times)

    def loop() -> None:
        by_path = np.zeros(PATHS)
        for loan in tape.head(SAMPLE).itertuples():
            n = int(4 * (62 + STEPS // 4 - loan.age))
            fixed = not np.isnan(loan.rate)
            debt = loan.balance * np.exp((loan.rate if fixed else loan.margin) * times[:n])
            debt = debt if fixed else debt * market[:, :n]
            house = 0.94 * loan.house_value * index[:, :n]
            if mixed:
                d = np.log(debt / house) / deviation[:n]
                loss = debt * ndtr(d + deviation[:n] / 2) - house * ndtr(d - deviation[:n] / 2)
            else:
                loss = np.maximum(debt - house, 0)
            by_path += (weight[:, :n] * loss).sum(axis=1)

    return best(loop, 3) * len(tape) / SAMPLE


def measure(loans: int, mixed: bool) -> dict[str, float]:
    study, tape = book(loans, mixed)
    revmort.portfolio(study, tape.head(20), changes={"paths": 500})  # Compiles the kernels.
    start = time.perf_counter()
    result = revmort.portfolio(study, tape).baseline
    seconds = time.perf_counter() - start
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    error = result["approximation_error"] if mixed else 0.0
    return {"seconds": seconds, "memory": memory, "loop": loop_seconds(tape, mixed), "error": error}


def main() -> None:
    print(machine())
    for mixed in (False, True):
        first = None
        for loans in (100_000, 1_000_000):
            child = subprocess.run(
                [sys.executable, __file__, str(loans), str(int(mixed))], capture_output=True, check=True
            )
            m = json.loads(child.stdout)
            first = first or m["seconds"]
            print(
                f"{'Mixed' if mixed else 'Single lives'}, {loans:,} loans: "
                f"{m['seconds']:.1f} s ({m['seconds'] / first:.1f} x), "
                f"{m['memory']:.2f} GB; the loop {m['loop']:,.0f} s, {m['loop'] / m['seconds']:.0f} times slower"
                + f"; approximation error {m['error']:.4%}"
                * mixed
            )


if __name__ == "__main__":
    print(json.dumps(measure(int(sys.argv[1]), sys.argv[2] == "1"))) if len(sys.argv) > 1 else main()
