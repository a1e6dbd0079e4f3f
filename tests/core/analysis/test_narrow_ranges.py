"""A backtest says when ranges clearly fail, and seldom accuses a sound model."""

import json

import numpy as np
import pandas as pd
import pytest

import revmort
from helpers import history, starter
from revmort.analysis.narrow_ranges import clearly_fails, failures, understates_a_guarantee


def rows(coverage, origins=3, horizon=5, spacing=5, **columns):
    cells = pd.MultiIndex.from_product([np.arange(origins) * spacing, range(1, horizon + 1)], names=["origin", "ahead"])
    return cells.to_frame(index=False).assign(coverage=coverage, **({"crps": 1.0, "mae": 2.0, "below": 0.0} | columns))


@pytest.mark.parametrize(("true_spread", "least", "most"), [(1, 0, 0.04), (4, 0.85, 1)])
def test_how_often_a_random_walk_is_accused(true_spread, least, most):
    plan, rng = rows(0.0, origins=8, horizon=10, spacing=2), np.random.default_rng(5)
    walks = true_spread * rng.standard_normal((400, 25)).cumsum(axis=1)
    start, ahead = plan["origin"].to_numpy(), plan["ahead"].to_numpy()
    covered = np.abs(walks[:, start + ahead] - walks[:, start]) < 1.645 * np.sqrt(ahead)
    assert least <= np.mean([clearly_fails(plan.assign(coverage=one), 0.9) for one in covered]) <= most


def test_the_same_coverage_counts_for_more_from_more_origins():
    assert not clearly_fails(rows(0.6, origins=1), 0.9)
    assert clearly_fails(rows(0.6, origins=10), 0.9)


@pytest.mark.parametrize(("drift", "least", "most"), [(0, 0, 0.04), (1, 0, 0), (-1, 0.85, 1)])
def test_only_misses_below_the_range_understate_a_guarantee(drift, least, most):
    plan, rng = rows(0.9, origins=8, horizon=10, spacing=2), np.random.default_rng(5)
    walks = (drift + rng.standard_normal((200, 25))).cumsum(axis=1)
    start, ahead = plan["origin"].to_numpy(), plan["ahead"].to_numpy()
    below = walks[:, start + ahead] - walks[:, start] < -1.645 * np.sqrt(ahead)
    accused = [understates_a_guarantee("ln house_price", plan.assign(below=one), 0.9) for one in below]
    assert least <= np.mean(accused) <= most


@pytest.mark.parametrize(("growth", "side"), [(-0.1, "below"), (0.1, "above")])
def test_a_backtest_counts_each_side_and_warns_of_the_low_one(growth, side):
    series = history({"house_price": np.exp(growth * np.arange(40))}, 1).series
    flat = {"model": "gbm", "volatility": 0.01, "growth": 0, "rate": 0.03}
    with pytest.warns(revmort.RevmortWarning) as caught:
        scores = revmort.backtest(revmort.Study(data={"economy": series}, economy={"e": flat}, steps_per_year=1))
    assert scores[side][0] == 1 == scores["below"][0] + scores["above"][0]
    assert any("understate a guarantee" in str(one.message) for one in caught) == (side == "below")


def test_the_remedy_suits_the_model():
    study = starter()
    label = next(iter(study.economy))
    scores = pd.concat(
        [
            rows(0.2, kind="mortality", model="cbd", target="ln m, male"),
            rows(0.2, kind="economy", model=label, target="ln house_price"),
            rows(0.0, kind="economy", model=label, target="short_rate", crps=2.0),
        ]
    )
    scores.attrs["risk_neutral"] = [label]
    lives, houses = failures(study, scores).values()
    assert "20% of male death rates" in lives and 'model = "ensemble" or drift_uncertainty = true' in lives
    assert "risk-neutral" in houses and "no range for short rates" in houses


def test_a_failure_reaches_the_terminal_the_json_and_the_report(cli, tmp_path):
    (tmp_path / "one.toml").write_text(
        """
        paths = 100
        steps_per_year = 1
        data.mortality = { file = "bundled:us_mortality.csv", ages = [60, 95], years = [1970, 2015] }
        borrower = { age = 70, sex = "male", house_value = 100000 }
        mortality.frozen = { model = "life-table" }
        economy.market = { model = "black-76", volatility = 0.13, rate = 0.02, deferment_rate = 0.01 }
        contract.loan = { model = "lump-sum", ltv = 0.3, rate = 0.05 }
        backtest.paths = 100
        """
    )
    tested = cli("backtest", "one.toml", "--json")
    (message,) = tested.json["warnings"]
    assert message.startswith("mortality.frozen: It gives no range for male") and "ensemble" in message
    assert message in tested.err
    ran = cli("run", "one.toml", "--out", "out", "--json")
    assert ran.json["backtest_warnings"] == [message] and message in ran.err
    assert json.loads((tmp_path / "out/results.json").read_text())["backtest_warnings"] == [message]
    summary, rest = (tmp_path / "out/report.html").read_text(encoding="utf-8").split("</header>")
    assert "mortality.frozen failed their backtest" in summary and "gives no range" in rest
