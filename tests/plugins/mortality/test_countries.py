"""Every model on the Human Mortality Database's files."""

import pytest

import revmort
from helpers import hmd

pytestmark = pytest.mark.slow

# The Bayesian model takes a minute a fit, and `relational` needs a lender's data. Their own files test them.
APART = ("bayesian-lee-carter", "relational")
MODELS = {name: {"model": name} for name in revmort.plugins().query("kind == 'mortality'")["name"] if name not in APART}


@pytest.mark.slow
@pytest.mark.parametrize("country", ["USA", "GBRTENW", "ESP", "PRT", "POL"])
def test_every_model_fits_both_sexes(country):
    data = hmd(country, ages=(55, 95), years=(1970, 2019))
    fits = revmort.fit(revmort.Study(data={"mortality": data}, mortality=MODELS, paths=200))
    assert not fits.failures
    lives = fits.life_expectancy().set_index(["mortality", "sex"])
    assert len(lives) == 2 * len(MODELS)
    gaps = lives["period"] - lives.loc["life-table", "period"]
    assert gaps.abs().max() < 0.8


@pytest.mark.slow
@pytest.mark.parametrize("country", ["USA", "PRT"])
def test_the_oldest_ages_give_a_sound_fit_or_a_clear_message(country):
    data = hmd(country, ages=(55, 110), years=(1970, 2019))
    fits = revmort.fit(revmort.Study(data={"mortality": data}, mortality=MODELS, paths=200))
    assert all("ages = [" in failure for failure in fits.failures)
    assert fits.life_expectancy()["period"].between(16, 24).all()
