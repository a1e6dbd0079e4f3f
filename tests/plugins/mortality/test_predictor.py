"""The shared fitter, against scipy's densities, numerical derivatives and statsmodels."""

import attrs
import numpy as np
import pytest
from pytest import approx
from scipy.special import expit, logit
from scipy.stats import binom, poisson

import revmort
from mortality_samples import AGES, AX, BORN, BX, KT, RATES, YEARS, exact, noisy, rates_only
from revmort import Population
from revmort_mortality.predictor import Coefficients, Family, Fitter, NotConverged, Predictor, cohort_index

DEATHS, EXPOSURES = np.array([[10.0, 20, 30], [40, 50, 64]]), np.array([[900.0, 800, 700], [600, 500, 400]])
SMALL = Population.from_counts([70, 71], [2000, 2001, 2002], DEATHS, EXPOSURES)
ETA = np.array([[-4.0, -3.5, -3.2], [-2.5, -2.4, -1.5]])
FLOOR = np.array([0.004, 0.066])
LEE_CARTER = Predictor(period=["free"])


def family(population, likelihood="poisson", floor=None):
    return Family(population, likelihood, population.observed, floor)


def test_the_predictor_adds_age_period_and_cohort():
    assert cohort_index(2, 3).tolist() == [[1, 2, 3], [0, 1, 2]]
    terms = Coefficients(
        np.array([1, 2]), np.array([[3, 4]]), np.array([[1, 2, 3]]), np.array([10, 20]), np.arange(1, 5)
    )
    assert terms.eta().tolist() == [[24, 37, 50], [26, 50, 74]]


def test_crude_rates_have_half_a_death_added():
    crude = (DEATHS + 0.5) / (EXPOSURES + 1)
    assert family(SMALL).response == approx(np.log(crude))
    assert family(SMALL, "binomial").response == approx(logit((DEATHS + 0.5) / (EXPOSURES + DEATHS / 2 + 1)))
    # The first of these is barely above its floor, and starts from a tenth of the rate.
    assert family(SMALL, floor=FLOOR).response[1, :2] == approx(np.log([crude[1, 0] / 10, crude[1, 1] - 0.066]))


@pytest.mark.parametrize(
    ("likelihood", "floor", "hazards"),
    [("poisson", FLOOR, np.exp(ETA) + FLOOR[:, None]), ("binomial", None, -np.log(1 - expit(ETA)))],
)
def test_the_link_and_its_inverse(likelihood, floor, hazards):
    found = family(SMALL, likelihood, floor)
    assert found.hazards(ETA, found.floor) == approx(hazards) and found.link(hazards) == approx(ETA)


@pytest.mark.parametrize(("likelihood", "floor"), [("poisson", None), ("poisson", FLOOR), ("binomial", None)])
def test_deviance_score_and_information(likelihood, floor):
    lives = EXPOSURES + DEATHS / 2

    def law(mean):
        return binom(lives, mean / lives) if likelihood == "binomial" else poisson(mean)

    def mean(eta):
        if likelihood == "binomial":
            return lives * expit(eta)
        return EXPOSURES * (np.exp(eta) + (0 if floor is None else floor[:, None]))

    def slope(function):
        return (function(ETA + 1e-6) - function(ETA - 1e-6)) / 2e-6

    deviance, score, information = family(SMALL, likelihood, floor).working(ETA)
    assert deviance == approx(2 * (law(DEATHS).logpmf(DEATHS) - law(mean(ETA)).logpmf(DEATHS)).sum())
    assert score == approx(slope(lambda eta: law(mean(eta)).logpmf(DEATHS)), rel=1e-5)
    assert information == approx(slope(mean) ** 2 / law(mean(ETA)).var(), rel=1e-5)


def test_least_squares_leaves_out_rates_with_no_logarithm():
    rates = np.exp(ETA + 0.5)
    rates[0, 0] = 0
    with np.errstate(divide="ignore"), pytest.warns(revmort.RevmortWarning, match=r"1 cell\(s\)"):
        deviance, score, information = family(attrs.evolve(SMALL, rates=rates), "gaussian").working(ETA)
    assert deviance == approx(5 * 0.25) and score.ravel() == approx([0] + [0.5] * 5)
    assert information.ravel().tolist() == [0] + [1] * 5


@pytest.mark.parametrize(("empty", "advice"), [([100], "[0, 99]"), ([5, 9, 99], "[10, 98]")])
def test_an_age_without_deaths_is_refused_with_ages_that_a_borrower_can_use(empty, advice):
    rates = np.full((101, 20), 0.01)
    rates[empty] = 0
    with pytest.raises(revmort.RevmortError, match=f"age {empty[0]} has almost no deaths") as error:
        family(exact(rates, np.arange(101)))
    assert f"ages = {advice}" in str(error.value)


def test_few_deaths_are_warned_of():
    with pytest.warns(revmort.RevmortWarning, match="Ages 60 to 62 average under 5"):
        family(exact(exposure=390))


def test_the_start_is_exact_on_exact_rates():
    wave = np.outer(np.linspace(-1, 1, 12), 0.1 * np.sin(YEARS))
    mixed = AX[:, None] + 0.05 * KT + wave
    for predictor, eta in ((LEE_CARTER, np.log(RATES)), (Predictor(period=[1, "free"]), mixed)):
        assert Fitter(predictor, family(rates_only(np.exp(eta)), "gaussian")).start().eta() == approx(eta)


def test_too_many_terms_or_too_few_years_are_refused():
    Fitter(Predictor(period=["free"]), family(SMALL)).start()
    with pytest.raises(revmort.RevmortError, match="2 terms are too many"):
        Fitter(Predictor(period=["free"] * 2), family(SMALL)).start()
    with pytest.raises(revmort.RevmortError, match="life-table"):
        Fitter(LEE_CARTER, family(SMALL.select(years=(2000, 2001))))


def test_a_linear_predictor_agrees_with_statsmodels_in_a_few_newton_steps():
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    population, slope, weight = noisy(), np.linspace(0.5, 3, 12), np.linspace(2, 1, 12)
    fitter = Fitter(Predictor(period=[slope], cohort=weight), family(population))
    age, year = np.indices(RATES.shape).reshape(2, -1)
    cohorts = np.eye(31)[BORN.ravel() - BORN.min()] * weight[age, None]
    design = np.hstack([np.eye(12)[age], np.eye(20)[year, 1:] * slope[age, None], cohorts[:, 1:]])
    peer = GLM(population.deaths.ravel(), design, Poisson(), exposure=population.exposures.ravel()).fit()
    terms = fitter.solve(fitter.start(), 6)
    assert 1e5 * np.exp(terms.eta()).ravel() == approx(peer.fittedvalues, rel=1e-7)
    assert fitter.free_parameters(terms) == design.shape[1]


def test_the_fit_is_found_from_a_start_that_newton_overshoots():
    fitter = Fitter(LEE_CARTER, family(exact()))
    far = attrs.evolve(fitter.start(), ax=AX - 6)
    with np.errstate(all="ignore"):
        assert np.exp(fitter.solve(far, 100).eta()) == approx(RATES, rel=1e-8)
        with pytest.raises(NotConverged, match="in 2 iterations"):
            fitter.solve(far, 2)


@pytest.mark.parametrize("likelihood", ["poisson", "binomial"])
def test_rounding_does_not_stop_the_fit_of_a_large_population(likelihood):
    rates, exposure = np.full((12, 20), 0.01) * np.exp(-0.01 * np.arange(20)), 1e7
    for seed in range(30):
        crude = np.random.default_rng(seed).poisson(rates * exposure) / exposure
        fitter = Fitter(LEE_CARTER, family(exact(crude, exposure=exposure), likelihood))
        eta = fitter.solve(fitter.start(), 200).eta()
        assert fitter.family.hazards(eta, np.zeros(1)) == approx(rates, rel=0.01)


@pytest.mark.parametrize("degree", [0, 1, 2])
def test_the_cohort_effect_holds_no_trend_up_to_its_degree(degree):
    fitter = Fitter(Predictor(period=[BX], cohort=1, cohort_degree=degree), family(noisy()))
    gc = fitter.solve(fitter.start(), 50).gc
    moments = np.vander(np.linspace(-1, 1, 31), degree + 2, increasing=True).T @ gc
    assert moments[:-1] == approx(0, abs=1e-10) and abs(moments[-1]) > 1e-4


def test_identification_undoes_a_shift_and_a_scale():
    population = exact().without([2005])
    seen = YEARS != 2005
    shifted = Coefficients(AX - 7 * BX, -3 * BX[None], (KT[None] + 7) / -3, np.zeros(12), np.zeros(31))
    terms = Fitter(LEE_CARTER, family(population)).identified(shifted)
    centre = KT[seen].mean()
    assert terms.bx[0] == approx(BX) and terms.ax == approx(AX + centre * BX)
    assert terms.kt[0] == approx(np.where(seen, KT - centre, np.nan), nan_ok=True)


def test_lee_carter_has_two_parameters_fewer_than_it_names():
    fitter = Fitter(LEE_CARTER, family(exact()))
    assert fitter.free_parameters(fitter.start()) == 2 * len(AGES) + len(YEARS) - 2
