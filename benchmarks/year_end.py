"""The commands of examples/uk-year-end, from start to exit, on a book of realistic size.

Ages are exact, 45% of loans are couples', a tenth are new and have their spreads solved, and about 1% await a sale.
Each command is also given as a multiple of one plain valuation of the same tape, with no stress or measure.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from command import with_bytecode
from timing import machine

EXAMPLE = Path(__file__).parents[1] / "examples/uk-year-end"
PLAIN = "portfolio study.toml tape.csv --set stress= --set measure="
COMMANDS = [
    "portfolio study.toml tape.csv --cash-flows year --out year-end",
    "change last-study.toml study.toml --tapes last-tape.csv tape.csv --roll-forward --of fair.value --out change",
    "explain study.toml tape.csv --loan L0 --out explain",
]


def tapes(count: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Last year's and this year's."""
    rng = np.random.default_rng(1)
    age, is_couple, house = rng.uniform(66, 90, count), rng.random(count) < 0.45, rng.lognormal(12.7, 0.4, count)
    rate, years = rng.uniform(0.05, 0.07, count), rng.uniform(0, 10, count)
    advance = house * rng.uniform(0.12, 0.3, count)
    old = pd.DataFrame({"id": [f"L{number}" for number in range(count)], "age": age, "rate": rate}).assign(
        sex=rng.choice(["F", "M"], count),
        age2=np.where(is_couple, age + rng.uniform(-4, 4, count), np.nan),
        sex2=np.where(is_couple, rng.choice(["F", "M"], count), ""),
        house_value=house,
        balance=advance * (1 + rate) ** years,
        years_in_force=years,
        first_advance=advance,
        original_house_value=house,
        held_spread=rng.uniform(0.005, 0.025, count),
    )
    new = old.assign(**{name: old[name] + 1 for name in ("age", "age2", "years_in_force")})
    fate = np.append(1, rng.random(count - 1))
    dies = (fate < 0.04) & (~is_couple | (fate < 0.02))
    new = new.assign(balance=old["balance"] * (1 + rate), house_value=house * 1.02, death2="")
    new = new.assign(death=np.where(dies, "2025-08-01", ""))
    new["closed"] = np.where((dies & ~is_couple & (fate < 0.02)) | ((fate > 0.04) & (fate < 0.055)), "2025-12-01", "")
    new.loc[new["closed"] != "", "balance"] = 0.0
    made = old.index >= 0.9 * count
    fresh = old[made].assign(years_in_force=years[made] / 10.1, held_spread=np.nan, balance=advance[made])
    return old[~made], pd.concat([new[~made], fresh])


def seconds(command: str, folder: str) -> float:
    start, words = time.perf_counter(), [sys.executable, "-m", "revmort", *command.split()]
    subprocess.run(words, cwd=folder, env=with_bytecode(folder), stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loans", type=int, default=20_000, help="loans in the book (default: %(default)s)")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(EXAMPLE, folder, dirs_exist_ok=True)
        for name, tape in zip(("last-tape.csv", "tape.csv"), tapes(options.loans), strict=True):
            tape.to_csv(Path(folder, name), index=False)
        seconds(PLAIN, folder)
        plain = seconds(PLAIN, folder)
        times = {command.split()[0]: seconds(command, folder) for command in COMMANDS}
    print(f"{machine()}\n{options.loans:,} loans; a plain valuation takes {plain:.1f} s")
    for name, taken in (times | {"all": sum(times.values())}).items():
        print(f"{name:10} {taken:6.0f} s {taken / plain:6.1f} times")


if __name__ == "__main__":
    main()
