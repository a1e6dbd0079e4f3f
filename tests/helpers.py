"""Small studies whose answers can be worked out by hand, and the way to the real data."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import revmort

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"

AGES = np.arange(50, 130)
GOMPERTZ = np.exp(0.1 * AGES - 11.2)
MARKET = {"model": "gbm", "volatility": 0.13, "rate": 0.02, "rental_yield": 0.01}
BLACK = {"model": "black-76", "volatility": 0.13, "rate": 0.02, "deferment_rate": 0.01}
CERTAIN = {"model": "gbm", "volatility": 0.0, "rate": 0.03, "growth": 0.0}
LUMP = {"model": "lump-sum", "ltv": 0.4, "rate": 0.05, "sale_cost": 0.05}


def need(present, what):
    if not present:
        (pytest.fail if os.environ.get("REVMORT_TEST_ALL") else pytest.skip)(f"needs {what}")


def shared(name=""):
    need((SHARED / name).exists(), f"../shared/{name}")
    return SHARED / name


def reference(name):
    return json.loads(shared(f"reference/{name}.json").read_text())


def hmd(code, **keys):
    files = {kind.lower(): shared(f"data/hmd/{code}.{kind}_1x1.txt") for kind in ("Deaths", "Exposures")}
    return revmort.read_mortality(**files, **keys)


def table(hazard=GOMPERTZ):
    return revmort.read_mortality(pd.DataFrame({"age": AGES, "mx": np.broadcast_to(hazard, AGES.shape)}))


TABLE = table()


def dies_after(years, age=70):
    """A table on which the borrower is certain to die in the given year."""
    return revmort.read_mortality(pd.DataFrame({"age": AGES, "q": np.where(age + years - 1 <= AGES, 1.0, 0.0)}))


def study(contract=LUMP, economy=MARKET, mortality=TABLE, exits=None, **changes):
    """A woman of 70 with a house of 100,000, in yearly steps and continuous rates. In a change, __ is a dot."""
    plain = revmort.Study(
        start=2020,
        paths=500,
        steps_per_year=1,
        compounding="continuous",
        data={"mortality": mortality},
        borrower={"age": 70, "sex": "female", "house_value": 100_000},
        mortality={"table": {"model": "life-table"}},
        economy={"market": economy},
        contract={"loan": contract},
        termination={"exits": exits} if exits else {},
    )
    return plain.set({key.replace("__", "."): value for key, value in changes.items()}) if changes else plain


def value(*models, **changes):
    results = revmort.run(study(*models, **changes))
    assert not results.failures
    return results.baseline


def starter(**changes):
    """The study that `revmort init` writes, made quick, on plain random numbers."""
    quick = {"paths": 500, "steps_per_year": 1, "sampling": "plain"}
    changes = quick | {key.replace("__", "."): v for key, v in changes.items()}
    return revmort.Study.load("bundled:starter.toml", changes)


def survival(age=70, per_year=1, max_age=120, hazard=GOMPERTZ):
    """The chance of being alive at each step's boundary."""
    steps = np.repeat(np.broadcast_to(hazard, AGES.shape)[age - 50 : max_age - 50], per_year) / per_year
    return np.append(np.exp(-np.append(0, np.cumsum(steps)))[:-1], 0)


def put(forward, strike, rate, volatility, years):
    """Black's formula."""
    d1 = np.log(forward / strike) / (volatility * np.sqrt(years)) + volatility * np.sqrt(years) / 2
    return np.exp(-rate * years) * (strike * norm.cdf(volatility * np.sqrt(years) - d1) - forward * norm.cdf(-d1))


def black_nneg(per_year=1, delay=0.0, premium=0.0, volatility=0.13):
    """The guarantee of LUMP under MARKET."""
    exits = -np.diff(survival(per_year=per_year))
    t = np.arange(1, len(exits) + 1) / per_year + delay
    return exits @ put(95_000 * np.exp(0.01 * t), 40_000 * np.exp((0.05 + premium) * t), 0.02, volatility, t)


def history(frame, per_year=4, compounding="continuous"):
    """Columns of numbers as a study's series, from 1700."""
    frame = pd.DataFrame(frame)
    dates = (np.datetime64("1700-01") + 12 // per_year * np.arange(len(frame))).astype("datetime64[D]").astype(str)
    series = {name: revmort.read_series(pd.DataFrame({"date": dates, name: np.asarray(frame[name])})) for name in frame}
    return revmort.History(series, per_year, compounding)
