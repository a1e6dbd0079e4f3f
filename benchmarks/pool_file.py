"""Reading a made-up Ginnie Mae file of 300,000 loans in 4.5 million slices, beside pandas on its first 200,000 lines.

Run it as `python benchmarks/pool_file.py [FILE]`. It writes 1.9 GB, which is kept only if FILE is given.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import revmort
from revmort.data.tape.hmbs import layout

LOANS, POOLS, SLICES = 300_000, 1500, 15
_PEERS_LINES = 200_000


def loan_records() -> np.ndarray:
    rng = np.random.default_rng(0)
    houses, plans = rng.uniform(150_000, 900_000, LOANS), rng.choice([1, 2, 3], LOANS, p=[0.3, 0.1, 0.6])
    balances, rates = houses * rng.uniform(0.15, 0.75, LOANS), rng.uniform(4, 8, LOANS).round(3)
    values = {
        "id": np.arange(1, LOANS + 1),
        "balance": balances,
        "slice_balance": balances / SLICES,
        "rate": rates,
        "slice_rate": rates - rng.uniform(0.36, 1.5, LOANS),
        "margin": (plans > 1) * rng.choice([1.5, 2, 2.5], LOANS),
        "funded": 100 * rng.integers(2012, 2023, LOANS) + rng.integers(1, 13, LOANS),
        "age": rng.integers(63, 92, LOANS),
        "age2": rng.integers(62, 88, LOANS) * (rng.random(LOANS) < 0.4),
        "house_value": houses,
        "valued": 20250601,
        "payment_option": plans,
        "undrawn_line": (plans == 3) * houses * rng.uniform(0, 0.2, LOANS),
        "monthly_advance": (plans == 2) * houses / 500,
        "premium": rng.choice([50, 125], LOANS),
        "max_claim_amount": 0.85 * houses,
    }
    records = np.full((LOANS, 413), ord("0"), np.uint8)
    records[:, 0], records[:, -1] = ord("L"), ord("\n")
    for name, numbers in values.items():
        field = layout.NUMBERS[name]
        whole = np.round(np.reshape(numbers, (-1, 1)) * 10**field.decimals).astype(np.int64)
        records[:, field.place] = ord("0") + whole // 10 ** np.arange(field.end - field.begin, -1, -1) % 10
    return records


def write(path: Path) -> None:
    records, name, in_a_pool = loan_records(), "GNMA_HMB_LL_MON_202511001", LOANS * SLICES // POOLS
    with path.open("wb") as file:
        file.write(f"H{name}N20251120251208\n".encode())
        for pool in range(POOLS):
            header = f"000000000{pool:06}HRA2023{1 + pool % 12:02}010000202511"
            slices = records.take(np.arange(pool * in_a_pool, (pool + 1) * in_a_pool), axis=0, mode="wrap")
            slices[:, layout.POOL_OF_LOAN.place] = np.frombuffer(f"{pool:06}".encode(), np.uint8)
            file.write(f"P{header}\n".encode() + slices.tobytes() + f"T{header}{in_a_pool:07}\n".encode())
        file.write(f"Z{name}{POOLS:07}{LOANS * SLICES:09}{LOANS * SLICES + 2 * POOLS + 2:09}202511\n".encode())


def main(path: Path) -> None:
    write(path)
    start = time.perf_counter()
    loans = revmort.read_tape(path, female_share=0.6)
    own, memory = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    start = time.perf_counter()
    places = [(field.begin - 1, field.end) for field in layout.NUMBERS.values()]
    pd.read_fwf(path, colspecs=places, header=None, nrows=_PEERS_LINES, dtype=str)
    peer = (time.perf_counter() - start) * LOANS * SLICES / _PEERS_LINES
    print(f"{len(loans):,} loans in {own:.1f} s and {memory:.1f} GB: {peer / own:.1f} times as fast as read_fwf alone")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(folder) / "pools.txt")
