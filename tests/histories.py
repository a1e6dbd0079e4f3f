"""Loan histories that are simulated from known rates."""

import numpy as np
import pandas as pd

YEAR = 365.25


def _days(date):
    return np.datetime64(date, "D").astype(int)


def _dates(days, end):
    return np.where(days <= end, np.nan_to_num(days, posinf=0), np.nan).astype("datetime64[D]")


def simulated(count, seed=1, death=None, care=0.2, prepayment=None, couples=0.4, first="2008-01-01", last="2023-12-31"):
    """Lives die at `death[band]` times helpers.GOMPERTZ, and loans prepay at a hazard of `prepayment[band]`."""
    death, prepayment = death or {"A": 0.7, "B": 1.2}, prepayment or {"A": 0.04, "B": 0.02}
    rng, end = np.random.default_rng(seed), _days(last)
    band, completion = rng.choice(list(death), count), rng.integers(_days(first), end, count)
    multiple, lapses = (pd.Series(band).map(by_band).to_numpy() for by_band in (death, prepayment))
    repaid = completion + np.floor(YEAR * rng.exponential(1 / lapses))
    loans = {"id": np.arange(count), "completion": _dates(completion, end), "band": band}
    is_couple, left = rng.random(count) < couples, []
    for suffix, there in (("", np.ones(count, bool)), ("2", is_couple)):
        age = rng.uniform(60, 85, count)
        # The table holds each year of age at the curve's value at its start, which is half a year behind.
        hazard = (multiple + care) * np.exp(0.1 * (age - 0.5) - 11.2)
        leaves = completion + np.floor(YEAR * 10 * np.log1p(0.1 * rng.exponential(size=count) / hazard))
        dies, seen = rng.random(count) < multiple / (multiple + care), there & (leaves <= repaid)
        loans[f"birth{suffix}"] = _dates(np.where(there, completion - np.round(age * YEAR), np.inf), end)
        loans[f"sex{suffix}"] = np.where(there, rng.choice(["female", "male"], count), "")
        loans[f"death{suffix}"] = _dates(np.where(seen & dies, leaves, np.inf), end)
        loans[f"care{suffix}"] = _dates(np.where(seen & ~dies, leaves, np.inf), end)
        left.append(np.where(there, leaves, 0))
    empty = np.max(left, axis=0)
    loans["closed"] = _dates(np.where(repaid < empty, repaid, empty + 250), end)
    return pd.DataFrame(loans | {"balance": np.round(rng.lognormal(11, 0.5, count), -2)})
