"""Denuit and Goderniaux's closure, on tables that follow it exactly."""

import numpy as np
import pandas as pd
import pytest

import revmort
from helpers import study

C = -0.0011


def closed(closure, q=None, last=95, **changes):
    ages = np.arange(60, last + 1)
    q = np.exp(C * (130 - ages) ** 2) if q is None else q(ages)
    frame = pd.DataFrame({"age": ages, "deaths": -np.log1p(-q) * 1e6, "exposure": 1e6})
    return revmort.life_table(study(mortality=frame, mortality__table__closure=closure, **changes))["q"]


@pytest.mark.parametrize(
    "closure", [{}, {"method": "binomial"}, {"join": 85, "fit_from": 75}, {"join": "best"}], ids=str
)
def test_it_recovers_the_curve(closure):
    q = closed(closure)
    assert q.to_numpy() == pytest.approx(np.exp(C * (130 - q.index.to_numpy()) ** 2), rel=1e-9)


def test_the_curve_replaces_the_table_from_the_join():
    q = closed({"join": 90, "fit_from": 86}, lambda x: np.where(x > 85, np.exp(C * (130 - x) ** 2), 0.01))
    assert (q[85], q[110]) == pytest.approx((0.01, np.exp(C * 400)))


def test_smoothing_takes_geometric_means_around_the_join():
    rough, smooth = (closed({"join": 90, "smooth": s}, lambda x: 0.002 * x) for s in (False, True))
    assert smooth[89] == pytest.approx(np.exp(np.log(rough.loc[87:91]).mean()))
    assert smooth[80] == rough[80]


@pytest.mark.parametrize("last", [95, 119])
def test_death_is_certain_at_the_closing_age(last):
    q = closed({"closing_age": 105}, last=last)
    assert q[104] < 1 and (q.loc[105:] == 1).all()
