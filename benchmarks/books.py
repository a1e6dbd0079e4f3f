"""The synthetic books that the benchmarks value."""

import numpy as np
import pandas as pd

import revmort

PATHS, STEPS = 10_000, 160
REGIONS = [f"region-{i}" for i in range(10)]
_MARKET = {
    "model": "gbm",
    "volatility": 0.1,
    "growth": 0.03,
    "rate": {"model": "vasicek", "start": 0.03, "mean": 0.035, "speed": 0.15, "volatility": 0.01},
}


def _study(changes: dict) -> revmort.Study:
    common = {"max_age": 62 + STEPS // 4, "paths": PATHS, "mortality.cbd": None, "stress": None, "sweep": None}
    return revmort.Study.load("bundled:starter.toml", common | changes)


def plain_book(loans: int) -> tuple[revmort.Study, pd.DataFrame]:
    """Lump sums on single lives of whole ages."""
    return _study({"economy": {"market": _MARKET}, "contract.lump.premium": 0.005}), revmort.synthetic_tape(loans)


def regional_prices(rng: np.random.Generator) -> pd.DataFrame:
    """Thirty years of an index called "all", and of ten regions that follow it."""
    growth = rng.normal(0, 0.015, (120, 11))
    growth[:, 1:] += growth[:, :1]
    dates = pd.date_range("1990", periods=120, freq="QS", name="date")
    return pd.DataFrame(np.exp(growth.cumsum(axis=0)), dates, ["all", *REGIONS])


def real_book(loans: int) -> tuple[revmort.Study, pd.DataFrame]:
    """Lifetime mortgages: exact ages, 45% couples, care, prepayment, regions, house risk, fees, charges, draws."""
    rng = np.random.default_rng(1)
    regions = regional_prices(rng)
    market = {"model": "varx", "base": _MARKET, "regions": regions, "aggregate": "all", "house_volatility": 0.08}
    contract = {
        "model": "lifetime-mortgage",
        "sale_cost": 0.03,
        "annual_fee": 60,
        "early_repayment_charge": {1: 0.08, 5: 0.04, 9: 0},
        "delays": {"death": 0.75, "care": 0.5},
        "annual_expense": 90,
        "expense_inflation": 0.03,
    }
    exits = {"model": "multi-cause", "care": {62: 0.05, 80: 0.14}, "prepayment": {1: 0.005, 9: 0.02}}
    tape = revmort.synthetic_tape(loans, couples=0.45, regions=REGIONS).drop(columns="margin")
    tape = tape.assign(
        age=tape["age"] + rng.random(loans),
        age2=tape["age2"].astype(float) + rng.random(loans),
        years_in_force=tape["years_in_force"] + rng.random(loans),
        rate=np.round(rng.uniform(0.04, 0.075, loans), 5),
        undrawn=np.round(tape["house_value"] * rng.uniform(0, 0.15, loans) * (rng.random(loans) < 0.6), 2),
    )
    return _study({"economy": {"market": market}, "termination": {"exits": exits}, "contract": {"uk": contract}}), tape
