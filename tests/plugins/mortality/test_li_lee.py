"""Li-Lee: recovered parameters, and sexes that stay apart."""

import attrs
import numpy as np
import pytest
from pytest import approx

import revmort
from mortality_samples import AGES, AX, BX, OneShockEach, exact, rates_only
from revmort_mortality import LiLee

YEARS = np.arange(1900, 2020)
OWN_BX = np.linspace(-1, 3, len(AGES)) / len(AGES)


def truth():
    """Kt, and a departure with a persistence of 0.7 that raises men as it lowers women, unrelated to Kt."""
    rng, own = np.random.default_rng(4), np.zeros(len(YEARS))
    common = np.cumsum(rng.normal(-0.15, 0.2, len(YEARS)))
    for t in range(1, len(YEARS)):
        own[t] = 0.7 * own[t - 1] + rng.normal(0, 0.1)
    return common - common.mean(), own - own.mean()


COMMON, OWN = truth()


def sexes(table=exact, gap=0.5):
    shared, own = AX[:, None] + np.outer(BX, COMMON), np.outer(OWN_BX, OWN)
    women, men = (table(np.exp(logs), years=YEARS) for logs in (shared - own, shared + own + gap))
    return attrs.evolve(women, sex="female").beside(attrs.evolve(men, sex="male"))


def test_it_conforms():
    revmort.testing.assert_conforms("li-lee")


@pytest.mark.parametrize(("table", "error"), [(rates_only, 1e-5), (exact, 0.15)])
def test_it_recovers_its_parameters(table, error):
    """With counts men weigh more, so a little of their departure passes for common."""
    found = LiLee().fit(sexes(table).of("male")).parameters
    assert found["common_bx"] == approx(BX, abs=0.002)
    assert found["common_kt"] == approx(COMMON, abs=error)
    assert found["ax"] == approx(AX + 0.5, abs=0.002)
    assert np.corrcoef(found["kt"], OWN)[0, 1] > 0.99
    assert found["drift"] == approx(np.diff(COMMON).mean(), rel=0.01)


def test_persistence_is_that_of_statsmodels_across_a_gap():
    from statsmodels.tsa.arima.model import ARIMA

    found = LiLee().fit(sexes(rates_only).without([1950, 1951])).parameters
    peer = ARIMA(10 * found["kt"], order=(1, 0, 0), trend="n").fit()
    assert found["persistence"] == approx(peer.params[0], abs=1e-3)
    assert found["persistence"] == approx(0.7, abs=0.15)


def test_the_gap_between_the_sexes_has_a_bounded_variance_and_the_level_has_not():
    fits = [LiLee(persistence=0.5).fit(sexes(rates_only).of(sex)) for sex in ("female", "male")]
    women, men = (np.log(fit.simulate(40, 123, OneShockEach()) / fit.central(40))[:, -1] for fit in fits)
    found = fits[0].parameters
    assert np.sum((men - women)[:, -1] ** 2) == approx((2 * OWN_BX[-1] * found["own_sigma"]) ** 2 / 0.75, rel=1e-3)
    assert np.sum((men + women)[:, -1] ** 2) == approx(40 * (2 * BX[-1] * found["sigma"]) ** 2, rel=1e-3)
    gap = np.log(fits[1].central(40) / fits[0].central(40))[-1]
    assert gap == approx(0.5 + 2 * OWN_BX[-1] * OWN[-1] * 0.5 ** np.arange(1, 41), abs=1e-5)


def test_the_options_of_the_trend():
    recent = LiLee(trend_years=(2000, 2019)).fit(sexes(rates_only)).parameters
    steps = np.diff(COMMON[-20:])
    assert (recent["drift"], recent["sigma"]) == approx((steps.mean(), steps.std(ddof=1)), rel=1e-4)
    fits = [LiLee(drift_uncertainty=on).fit(sexes(rates_only)) for on in (False, True)]
    sure, unsure = (np.sum(np.log(f.simulate(9, 30, OneShockEach()) / f.central(9))[:, 0, -1] ** 2) for f in fits)
    assert unsure - sure == approx((9 * BX[0] * fits[0].parameters["sigma"]) ** 2 / 119, rel=1e-3)


def test_what_is_amiss_is_named():
    with pytest.raises(revmort.RevmortError, match="did not converge in 1 "):
        LiLee(max_iterations=1).fit(sexes())
    with pytest.raises(revmort.RevmortError, match="both sexes"):
        LiLee().fit(attrs.evolve(exact(), sex="female").beside())
    with pytest.warns(revmort.RevmortWarning, match="Men are forecast to die less"):
        LiLee().fit(sexes(gap=-0.1))
    short = attrs.evolve(exact(), sex="male")
    with pytest.warns(revmort.RevmortWarning) as said:
        assert LiLee().fit(sexes().beside(short)).population.years[0] == 2000
    assert "both sexes have" in str(said[0].message)


def test_each_sex_counts_its_own_parameters_and_half_of_the_common_ones():
    in_a_factor = len(AGES) + len(YEARS) - 2
    assert LiLee().fit(sexes()).free_parameters == len(AGES) + in_a_factor + in_a_factor // 2
