"""The Svensson curve."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pytest import approx

from helpers import BLACK, LUMP, value
from revmort import RevmortError, RevmortWarning
from revmort_economy import Svensson
from revmort_economy.svensson import _forward_loadings

YEARS = np.arange(1.0, 11)


def formula(t, b0, b1, b2, b3, tau1, tau2):
    f1, f2 = (1 - np.exp(-t / tau1)) / (t / tau1), (1 - np.exp(-t / tau2)) / (t / tau2)
    return b0 + b1 * f1 + b2 * (f1 - np.exp(-t / tau1)) + b3 * (f2 - np.exp(-t / tau2))


def fitted(maturities, rates):
    return Svensson(rates=dict(zip(maturities, rates, strict=True))).integral("continuous")


def test_given_parameters_follow_the_formula_and_are_recovered_from_exact_rates():
    t = np.array([1.0, 2, 3, 5, 10, 15, 20, 30, 7, 60])
    spots = formula(t, 0.04, -0.02, 0.01, -0.03, 2, 9)
    assert Svensson(beta=(4, -2, 1, -3), tau=(2, 9), unit="percent").integral("annual")(t) == approx(spots * t)
    assert fitted(t[:8], spots[:8])(t) == approx(spots * t, abs=1e-6)


@pytest.mark.filterwarnings("error::revmort.RevmortWarning")
@pytest.mark.parametrize(
    ("beta", "tau", "basis_points"),
    [
        ([0.0401, -0.0105, 0.0063, 0], 2.3811, [331, 352, 366, 376, 383, 388, 392, 395, 397, 398]),
        ([0.0416, -0.0107, -0.0069, 0], 3.5894, [320, 326, 332, 338, 344, 350, 355, 359, 364, 368]),
    ],
)
def test_ten_rounded_rates_give_the_price_of_the_curve_behind_them(beta, tau, basis_points):
    rates = dict(zip(YEARS, np.array(basis_points) / 1e4, strict=True))
    truth, fit = (
        value(LUMP | {"ltv": 0.3, "rate": 0.045}, BLACK | {"rate": {"model": "svensson"} | keys}, compounding="annual")
        for keys in ({"beta": beta, "tau": [tau, 5]}, {"rates": rates})
    )
    assert fit["nneg"] == approx(truth["nneg"], rel=0.025)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::revmort.RevmortWarning")
@settings(max_examples=15, phases=[Phase.generate])
@given(
    beta=st.tuples(st.floats(0, 0.08), st.floats(-0.04, 0.04), st.floats(-0.04, 0.04), st.floats(-0.02, 0.02)),
    tau=st.tuples(st.floats(0.5, 4), st.floats(3, 10)),
    maturities=st.sampled_from([YEARS, YEARS[:6], YEARS[:6] / 2, np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])]),
    noise=st.sampled_from([0, 1e-4, 5e-4]),
    seed=st.integers(0, 100),
)
def test_any_plausible_rates_are_fitted_with_a_sane_tail(beta, tau, maturities, noise, seed):
    errors = np.random.default_rng(seed).uniform(-noise, noise, len(maturities))
    rates = np.round(formula(maturities, *beta, *tau) + errors, 4)
    integral, last = fitted(maturities, rates), maturities[-1]
    assert integral(maturities) / maturities == approx(rates, abs=5e-4 + 2 * noise)
    long_forward = (last * rates[-1] - np.interp(2 * last / 3, maturities, maturities * rates)) / (last / 3)
    assert np.diff(integral(last + np.arange(1.0, 100))) == approx(long_forward, abs=0.0151)


@pytest.mark.filterwarnings("ignore:The Svensson curve misses")
def test_a_straight_line_is_not_carried_on():
    # The forward rate rises by one point a year, and is 9.3% over the last third.
    forwards = np.diff(fitted(YEARS, 0.01 + 0.005 * YEARS)(np.arange(11.0, 100)))
    assert forwards == approx(0.0933, abs=0.0151)


def test_noise_is_smoothed_and_leaves_the_tail_alone():
    curve, t = (0.04, -0.02, 0.01, 0, 2, 5), np.arange(1.0, 41)
    noise = 3e-4 * np.array([1, -1, 0, 1, -1, 1, 0, -1, -1, 1])
    found = fitted(YEARS, formula(YEARS, *curve) + noise)(t) / t - formula(t, *curve)
    assert np.abs(found[1:10]).max() < 1.5e-4 and np.abs(found).max() < 15e-4


def test_forward_loadings_are_the_slope_of_the_spot_curve():
    t, parameters = np.array([0.7, 4, 25]), (0.04, -0.02, 0.01, -0.03, 2, 9)
    low, high = (u * formula(u, *parameters) for u in (t - 1e-4, t + 1e-4))
    assert _forward_loadings(t, np.array(parameters[4:])) @ parameters[:4] == approx((high - low) / 2e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rates": {t: 0.03 + 0.01 * (t == 5) for t in YEARS}}, r"misses one of the rates by [5-9]\d basis"),
        ({"rates": dict.fromkeys(YEARS[:6], 0.03)}, "end at year 6"),
        ({"rates": dict.fromkeys(YEARS, 0.03), "unit": "percent"}, "not applied"),
        ({"beta": (0.04, -0.02, 0, 0), "tau": (2, 5), "unit": "percent"}, 'unit = "decimal"'),
    ],
)
def test_a_doubtful_curve_is_reported(keys, message):
    with pytest.warns(RevmortWarning, match=message):
        Svensson(**keys).integral("continuous")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"beta": (4, -2, 1, 0), "tau": (2, 5)}, 'add unit = "percent"'),
        ({"beta": (400, -2, 1, 0), "tau": (2, 5), "unit": "percent"}, "Check `beta`"),
        ({"beta": (0.04, 0, 0, 0)}, "with `tau`"),
        ({"rates": dict.fromkeys(YEARS[:5], 0.03)}, "six rates"),
    ],
)
def test_a_bad_curve_is_refused(keys, message):
    with pytest.raises(RevmortError, match=message):
        Svensson(**keys).integral("continuous")
