"""Poisson Lee-Carter beside pystmomo, which must be installed.

python benchmarks/mortality.py COUNTS.csv    (year, age, deaths and exposure for ages 0 to 100)
"""

import sys

import numpy as np
import pystmomo
from timing import best, machine

import revmort
from revmort_mortality import LeeCarter


def main(file: str) -> None:
    data = revmort.read_mortality(file, ages=(0, 100))
    p = data.population("male")

    def peer_fit() -> object:
        return pystmomo.lc().fit(p.deaths, p.exposures, p.ages, p.years)

    ours, theirs = best(lambda: LeeCarter().fit(p)), best(peer_fit)
    print(machine())
    print(f"Fit: revmort {ours:.3f} s, pystmomo {theirs:.3f} s, {theirs / ours:.1f} times faster")

    fit, peer = LeeCarter().fit(p), peer_fit()
    years = np.arange(50)

    def lifetimes() -> object:
        """Survival curves for 50 years from age 51, and the expected lifetime on each."""
        hazards = fit.simulate_cells(51 + years, years, 50, 10_000, np.random.default_rng(1))
        return np.exp(-hazards.cumsum(axis=1)).sum(axis=1)

    ours, theirs = best(lifetimes), best(lambda: pystmomo.simulate(peer, nsim=10_000, h=50, seed=1), 3)
    print(
        f"10,000 cohort lifetimes: revmort {ours:.3f} s, pystmomo's 10,000 x 50 {theirs:.3f} s, "
        f"{theirs / ours:.0f} times faster"
    )
    whole = best(lambda: fit.simulate(50, 10_000, np.random.default_rng(1)), 3)
    print(f"The whole surface, like for like: revmort {whole:.3f} s, {theirs / whole:.1f} times faster")


if __name__ == "__main__":
    main(sys.argv[1])
