"""A fit in place of its model."""

import pickle

import pytest

import revmort
from helpers import starter
from revmort_mortality import LeeCarter

pytestmark = pytest.mark.filterwarnings("ignore::revmort.RevmortWarning")


@pytest.fixture(scope="module")
def study():
    own = {
        "mortality.lc.factor": 0.9,
        "mortality.lc.bootstrap": 3,
        "mortality.lc.bootstrap_method": "residual",
        "economy.var.maintenance_drag": 0.01,
    }
    only = {
        "mortality.cbd": None,
        "economy.market": None,
        "sweep": None,
        "borrower.partner": {"age": 72, "sex": "male"},
    }
    return starter(paths=60).set(own | only)


@pytest.fixture(scope="module")
def fits(study):
    return revmort.fit(study)


def given(study, fits):
    mortality, economy = pickle.loads(pickle.dumps((fits.mortality, fits.economy)))
    return revmort.Study(
        **{key: getattr(study, key) for key in ("paths", "steps_per_year", "borrower", "contract", "stress")},
        start=study.start_year,
        mortality=mortality,
        economy=economy,
    )


@pytest.mark.slow
def test_it_gives_the_same_figures_with_no_data_and_no_fitting(study, fits, monkeypatch, tmp_path):
    expected = revmort.run(study)
    monkeypatch.setattr(LeeCarter, "fit", None)
    found = revmort.run(given(study, fits))
    assert found.table.equals(expected.table)
    assert found.stresses.equals(expected.stresses)
    assert "given-fit" in found.save(tmp_path).read_text(encoding="utf-8")


def test_the_bootstraps_refits_are_reachable(fits):
    drifts = {float(refit.parameters["drift"]) for refit in fits.mortality["lc"]["female"].refits}
    assert len(drifts) == 3


def test_it_cannot_be_backtested_on_the_years_that_it_has_seen(study, fits):
    with pytest.raises(revmort.RevmortError, match="already fitted"):
        revmort.backtest(study.set({"mortality": fits.mortality, "economy": fits.economy}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"steps_per_year": 4}, "fitted at 1 steps"), ({"mortality.lc.ages": [60, 90]}, "already fitted")],
)
def test_what_would_need_a_new_fit_is_refused(study, fits, changes, message):
    with pytest.raises(revmort.RevmortError, match=message):
        revmort.run(given(study, fits), changes=changes)


@pytest.mark.slow
def test_the_command_shows_and_writes_the_errors(cli):
    cli("init")
    assert "drift" in cli("fit", "study.toml", "--paths", 50, "--out", "out").out.partition("Estimates")[2]
    with open("out/summary.csv") as file:
        assert file.readline() == "kind,model,sex,parameter,estimate,se\n"


def test_sexes_that_were_fitted_with_other_factors_are_refused(study, fits):
    men = revmort.fit(study, changes={"mortality.lc.factor": 2}).mortality["lc"]["male"]
    with pytest.raises(revmort.RevmortError, match="different `closure` or `factor`"):
        study.set({"mortality": {"lc": fits.mortality["lc"] | {"male": men}}})
