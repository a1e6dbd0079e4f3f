"""Time and peak allocated memory at a usual size and at ten times that, for each reader and for a run."""

import itertools
import tempfile
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from timing import arguments, best, machine

import revmort

RNG = np.random.default_rng(1)


def mortality(rows: int) -> pd.DataFrame:
    year, age = np.divmod(np.arange(rows), 100)
    counts = {"deaths": RNG.uniform(1e2, 1e4, rows), "exposure": RNG.uniform(1e5, 1e6, rows)}
    return pd.DataFrame({"year": 1700 + year // 2, "sex": 1 + year % 2, "age": age, **counts})


def series(rows: int) -> pd.DataFrame:
    return pd.DataFrame({"date": np.datetime64("1800-01-01") + np.arange(rows), "value": RNG.uniform(1, 9, rows)})


def sales(rows: int) -> pd.DataFrame:
    dates = np.datetime64("2000-01-01") + RNG.integers(0, 5000, rows)
    return pd.DataFrame({"id": RNG.integers(0, rows, rows), "date": dates, "price": RNG.uniform(1e5, 1e6, rows)})


def scenarios(rows: int) -> pd.DataFrame:
    path, time = np.divmod(np.arange(rows), 200)
    values = {"house_price": RNG.uniform(1, 2, rows), "short_rate": RNG.uniform(0, 0.1, rows)}
    return pd.DataFrame({"path": path, "time": time / 4, **values})


def measure(work: Callable[[], object]) -> tuple[float, float]:
    seconds = best(work, 2)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return seconds, peak


def reading(read: Callable[[Path], object], table: pd.DataFrame) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        rounded = table.round(dict.fromkeys(table.select_dtypes("number"), 5))
        text, numbers = rounded.to_csv(index=False), itertools.count()

        def afresh() -> object:
            """Under a new name each time, because small files are cached."""
            (path := Path(folder, f"{next(numbers)}.csv")).write_text(text)
            return read(path)

        return measure(afresh)


def show(what: str, usual: tuple[float, float], large: tuple[float, float]) -> None:
    print(
        f"{what}: {usual[0]:.2f} s, {usual[1]:.0f} MB; "
        f"at ten times the size, {large[0] / usual[0]:.1f} x the time and {large[1] / usual[1]:.1f} x the memory"
    )


def main() -> None:
    print(machine())
    for make, read, rows in (
        (mortality, revmort.read_mortality, 10_000),
        (series, revmort.read_series, 10_000),
        (sales, revmort.read_sales, 50_000),
        (revmort.synthetic_tape, revmort.read_tape, 50_000),
        (scenarios, revmort.read_scenarios, 200_000),
    ):
        show(f"{read.__name__}, {rows:,} rows", reading(read, make(rows)), reading(read, make(10 * rows)))
    one = revmort.Study.load("bundled:starter.toml", {"mortality.cbd": None, "economy.market": None})
    runs = (measure(lambda n=n: revmort.run(one, changes={"paths": n})) for n in (10_000, 100_000))
    show("run, 10,000 paths", *runs)


if __name__ == "__main__":
    arguments(__doc__).parse_args()
    main()
