"""A UK study and tapes for it: exact ages, couples, loans in force and a spread for each."""

import numpy as np
import pandas as pd

import revmort
from helpers import study

MORTGAGE = {
    "model": "lifetime-mortgage",
    "ltv": 0.3,
    "rate": 0.06,
    "sale_cost": 0.03,
    "early_repayment_charge": {1: 0.08, 5: 0.04, 9: 0},
    "annual_expense": 90,
    "exit_expense": 400,
}
CURVE = {"model": "table", "rates": {1: 0.037, 10: 0.04, 30: 0.043}}
ECONOMY = {"model": "black-76", "volatility": 0.13, "deferment_rate": 0.03, "rate": CURVE}
EXITS = {"model": "multi-cause", "care": 0.1, "prepayment": 0.02}
FAIR = {"fair": {"model": "spread"}}


def uk_study(contract=MORTGAGE, economy=ECONOMY, exits=EXITS, **changes):
    return study(contract, economy, exits=exits, **{"paths": 2, "compounding": "annual"} | changes)


def uk_tape(count=4, **columns):
    rng = np.random.default_rng(count)
    age, house = rng.uniform(66, 88, count), rng.uniform(2e5, 5e5, count)
    is_couple = np.arange(count) % 2 == 1
    loans = pd.DataFrame({"id": [f"L{number}" for number in range(count)], "age": age, "house_value": house})
    return loans.assign(
        sex=rng.choice(["female", "male"], count),
        age2=np.where(is_couple, age + rng.uniform(-3, 3, count), np.nan),
        sex2=np.where(is_couple, "female", ""),
        balance=house * rng.uniform(0.2, 0.6, count),
        rate=rng.uniform(0.05, 0.07, count),
        years_in_force=rng.integers(1, 9, count),
    ).assign(**columns)


def book(study, tape, **keys):
    results = revmort.portfolio(study, tape, **keys)
    assert not results.failures, results.failures
    return results
