"""The stated errors are honest."""

import attrs
import numpy as np
import pytest

import revmort
from helpers import BLACK, LUMP, MARKET, black_nneg, study, value

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def no_checks_of_inputs(monkeypatch):
    """They change no figure, and would take half the time of a thousand small runs."""
    monkeypatch.setattr("revmort.engine.workspace.about_mortality", lambda *_: {})
    monkeypatch.setattr("revmort.engine.workspace.about_economy", lambda *_: {})
    monkeypatch.setattr("revmort.engine.grid_run.step_effect", lambda *_: None)


def covered(estimates, truth):
    return np.mean([abs(e.value - truth) <= 1.96 * e.se for e in estimates])


def over_seeds(base):
    return [revmort.run(attrs.evolve(base, seed=seed)) for seed in range(200)]


# With 200 seeds, a true coverage of 95% falls between 91% and 99% at least 99 times in 100.
@pytest.mark.parametrize("antithetic", [False, True])
def test_intervals_cover_the_closed_form(antithetic):
    runs = over_seeds(study(antithetic=antithetic))
    assert 0.91 <= covered([r.baseline.estimates["nneg"] for r in runs], black_nneg()) <= 0.99


def test_intervals_carry_the_error_of_a_solved_premium():
    loan = LUMP | {"ltv": 0.2, "premium": "fair"}
    exact, runs = value(loan, BLACK), over_seeds(study(loan, paths=1000))
    for figure in ("premium", "nneg", "epv"):
        assert 0.91 <= covered([r.baseline.estimates[figure] for r in runs], exact[figure]) <= 0.99, figure


def test_paired_intervals_cover_the_true_difference():
    runs = over_seeds(study(economy__other=MARKET | {"volatility": 0.15}))
    gaps = [r["other"].estimates["nneg"] - r["market"].estimates["nneg"] for r in runs]
    assert 0.91 <= covered(gaps, black_nneg(volatility=0.15) - black_nneg()) <= 0.99
    assert runs[0].differences()["nneg_change_se"].item() == gaps[0].se < runs[0].baseline.estimates["nneg"].se / 4


def test_tail_errors_match_the_spread_over_seeds():
    runs = over_seeds(study(paths=2000, levels=[0.95]))
    for figure in ("var", "cvar"):
        estimates = [r.baseline.estimates[figure] for r in runs]
        assert np.mean([e.se for e in estimates]) == pytest.approx(np.std([e.value for e in estimates]), rel=0.15)


def test_antithetic_paths_cut_the_error():
    plain, paired = (value(paths=2000, antithetic=a).estimates["nneg"].se for a in (False, True))
    assert paired < 0.7 * plain


def test_paths_are_added_until_the_target_is_met():
    results = revmort.run(study(target_se=100))
    assert results.baseline.estimates["nneg"].se <= 100
    assert results.baseline["nneg"] == value(paths=results.record()["paths"])["nneg"]


def test_a_target_that_is_not_met_is_reported():
    assert any("was not met" in w for w in revmort.run(study(target_se=1, max_paths=1000)).warnings)
