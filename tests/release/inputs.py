"""The made-up files that the frozen studies read."""

import numpy as np
import pandas as pd

TAPE = """id,age,sex,house_value,balance,rate,margin,years_in_force,age2,sex2
a,66,female,250000,70000,0.055,,0,,
b,72,male,400000,180000,0.06,,4,69,female
c,72,male,150000,90000,,0.02,7,,
d,81,female,320000,240000,0.045,,11,,
e,88,female,500000,210000,,0.03,2,90,male
"""
FIXED_TAPE = """id,age,sex,house_value,balance
a,66,female,250000,70000
b,79,male,400000,150000
"""
REVALUED_TAPE = """id,age,sex,house_value,balance,years_in_force,original_house_value
a,78,male,300000,90000,6,220000
"""
FACTORS = """age,0.05,0.06,0.07
70,0.46,0.41,0.37
71,0.47,0.42,0.38
"""


def counts(youngest):
    """Gompertz mortality with a trend, a cohort wave and infant deaths, 1991 to 2015."""
    rng = np.random.default_rng(1)
    age, year = np.meshgrid(np.arange(youngest, 96), np.arange(1991, 2016), indexing="ij")
    trend = np.cumsum(rng.normal(-0.015, 0.012, year.shape[1]))
    rates = np.exp(-10.8 + 0.1 * age + (2.6 - age / 45) * trend + 0.03 * np.sin((year - age) / 4))
    rates += 0.005 * np.exp(-age)
    exposures = np.round(1e6 * np.exp(-0.002 * np.maximum(age - 60, 0) ** 2))
    columns = {"year": year, "age": age, "deaths": rng.poisson(rates * exposures), "exposures": exposures}
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}).assign(sex="female")


def scenarios():
    rng = np.random.default_rng(2)
    path, time = np.meshgrid(np.arange(1, 41), np.arange(62), indexing="ij")
    house = np.exp(np.cumsum(rng.normal(0.015, 0.1, path.shape), axis=1))
    columns = {"path": path, "time": time, "house_price": house, "short_rate": rng.uniform(0.01, 0.04, path.shape)}
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}).round(6)


def large_tape():
    """Enough loans to be approximated."""
    rng = np.random.default_rng(3)
    houses = rng.uniform(1e5, 6e5, 600).round()
    columns = {"age": rng.integers(65, 90, 600), "house_value": houses, "balance": houses * rng.uniform(0.2, 0.6, 600)}
    return pd.DataFrame(columns).round(2).assign(sex="female").rename_axis("id")


def write_inputs(folder):
    large_tape().to_csv(folder / "large_tape.csv")
    counts(65).to_csv(folder / "counts.csv", index=False)
    counts(0).to_csv(folder / "all_ages.csv", index=False)
    scenarios().to_csv(folder / "scenarios.csv", index=False)
    (folder / "tape.csv").write_text(TAPE)
    (folder / "bad_tape.csv").write_text(TAPE + "f,70,female,-1,1000,0.05,,0,,\n")
    (folder / "fixed_tape.csv").write_text(FIXED_TAPE)
    (folder / "revalued_tape.csv").write_text(REVALUED_TAPE)
    (folder / "factors.csv").write_text(FACTORS)
    (folder / "table.pairs").write_text(" ".join(f"{age}>{np.exp(0.1 * age - 11):.6f}" for age in range(60, 101)))
