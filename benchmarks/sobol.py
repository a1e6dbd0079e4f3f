"""How far Sobol sampling cuts the variance of the starter loan's NNEG, and what it costs in CPU time."""

import argparse
import time
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from timing import machine

import revmort

_GBM = {"model": "gbm", "volatility": 0.12, "rate": 0.03, "rental_yield": 0.01}
_VASICEK = {"model": "vasicek", "start": 0.03, "mean": 0.04, "speed": 0.15, "volatility": 0.01, "correlation": 0.2}
_VAR = {"model": "var", "lags": 2, "means": {"short_rate": 0.03}}
_LOAN = {"model": "lump-sum", "ltv": 0.35, "sale_cost": 0.06}
_FLOATING, _FIXED = _LOAN | {"margin": 0.015, "premium": "fair"}, _LOAN | {"rate": 0.055, "premium": 0.0}
CASES = {
    "gbm": (_GBM, _FLOATING),
    "Vasicek, fixed loan": (_GBM | {"rate": _VASICEK}, _FIXED),
    "fitted VAR, 70% loan": (_VAR, _LOAN | {"ltv": 0.7, "margin": 0.015, "premium": 0.0}),
    "fitted VAR, 60% loan": (_VAR, _LOAN | {"ltv": 0.6, "margin": 0.015, "premium": 0.0}),
    "fitted VAR with house risk": (_VAR | {"house_volatility": 0.08}, _FLOATING),
}


class Run(NamedTuple):
    nneg: float
    error: float
    seconds: float


def run(study: revmort.Study, sampling: str, seed: int) -> Run:
    seeded = study.set({"sampling": sampling, "seed": seed})
    start = time.process_time()
    row = revmort.run(seeded).table.iloc[0]
    return Run(row["nneg"], row["nneg_se"], time.process_time() - start)


def typical(runs: Sequence[Run]) -> Run:
    """The mean NNEG, its root mean square standard error, and the median CPU time."""
    values, errors, times = np.array(runs).T
    return Run(values.mean(), np.sqrt(np.mean(errors**2)), float(np.median(times)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paths", type=int, default=8192, help="paths in a run (default: %(default)s)")
    parser.add_argument("--seeds", type=int, default=25, help="runs of each kind (default: %(default)s)")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    alone = {"paths": arguments.paths, "mortality": {"lc": {"model": "lee-carter"}}}
    alone["data.economy.cpi"] = {"file": "bundled:us_economy.csv", "column": "CPIAUCSL"}
    print(machine())
    for name, (economy, loan) in CASES.items():
        study = revmort.Study.load("bundled:starter.toml", alone | {"economy": {"e": economy}, "contract": {"c": loan}})
        # They take turns, so that a change in the machine's speed reaches both.
        turns = [(run(study, "plain", seed), run(study, "sobol", seed)) for seed in range(1, arguments.seeds + 1)]
        plain, sobol = (typical(runs) for runs in zip(*turns, strict=True))
        print(
            f"{name}: plain {plain.nneg:,.0f} ± {plain.error:,.1f} in {plain.seconds:.2f} s; "
            f"sobol {sobol.nneg:,.0f} ± {sobol.error:,.1f} in {sobol.seconds:.2f} s; "
            f"variance {(plain.error / sobol.error) ** 2:,.0f} times smaller, "
            f"time {sobol.seconds / plain.seconds:.2f} times"
        )


if __name__ == "__main__":
    main()
