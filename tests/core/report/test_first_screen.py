"""The report keeps market prices and forecasts apart, and says what was assumed."""

import numpy as np
import pytest

import revmort
from helpers import MARKET, study
from revmort import plots
from revmort.analysis.comparison import family_of
from revmort.engine.grid_run import _percent
from revmort.report import first_screen, tables, words
from revmort.report.assumptions import assumptions
from revmort.report.headline import drivers, headlines

REAL = MARKET | {"growth": 0.03}
ECONOMIES = {"real": REAL, "slow": MARKET | {"growth": 0.01}, "calm": MARKET, "wild": MARKET | {"volatility": 0.25}}
SMALL = {"paths": 200, "steps_per_year": 1, "backtest.origins": 0}


@pytest.fixture(scope="module")
def results():
    varied = {"stress.crash.house_price_fall": 0.2, "sweep": {"borrower.age": [65, 80]}}
    return revmort.run(study().set(SMALL | varied | {"economy": ECONOMIES}))


def test_model_risk_within_a_basis_is_that_of_a_study_with_no_other(results):
    split = results.model_risk_by_basis()
    for family, labels in {"market price": ["calm", "wild"], "real-world forecast": ["real", "slow"]}.items():
        alone = revmort.run(study().set(SMALL | {"economy": {label: ECONOMIES[label] for label in labels}}))
        own = split[split["basis"] == family].drop(columns="basis").reset_index(drop=True)
        assert own.equals(alone.model_risk())
    whole = results.model_risk().set_index("figure").loc["nneg"]
    assert (whole["low"], whole["high"]) == (results.table["nneg"].min(), results.table["nneg"].max())
    assert len(results.to_dict()["model_risk_by_basis"]) == len(split)


def test_a_difference_of_basis_alone_is_no_model_risk():
    pair = revmort.run(study().set(SMALL | {"economy": {"real": REAL, "calm": MARKET}}))
    assert len(pair.model_risk()) and not tables.model_risk_table(pair)
    assert "runs from" not in " ".join(words.answer(pair))
    assert list(tables.difference_table(pair)[0].frame["basis"]) == ["differs"]
    assert not plots.model_risk(pair).axes[0].patches


def test_a_deflator_gives_market_prices_and_forecast_tails():
    basis = "real-world with a deflator"
    assert (family_of(basis, "nneg"), family_of(basis, "cvar")) == ("market price", "real-world forecast")


def test_each_basis_has_its_own_answer_and_range(results):
    market, forecast, caution = words.answer(results)
    assert "market price" in market and "(wild)" in market and "slow" not in market
    assert "forecast" in forecast and "(slow)" in forecast and "wild" not in forecast
    assert "not model risk" in caution
    cards = first_screen.cards(results)
    assert [card.amount for card in cards] == [f"{results[label]['nneg']:,.0f}" for label in ("calm", "real")]
    assert [[bar.name for bar in card.ranges] for card in cards] == [["calm", "wild"], ["real", "slow"]]
    assert ["VaR 99%" in card.facts for card in cards] == [False, True]
    highest = results.table["nneg"].max()
    assert cards[1].ranges[0].end == pytest.approx(100 * results["real"]["nneg"] / highest, abs=0.01)


def test_drivers_are_changes_from_the_cards_own_figure(results):
    base = results["calm"]["nneg"]
    moved = {d.name: (d.down, d.up) for d in drivers(results, headlines(results)[0]) if "±" not in d.name}
    crash = results.stresses.set_index("economy").loc["calm", "nneg"]
    young, old = results.sweeps.set_index("economy").loc["calm", "nneg"]
    assert moved == {
        "Choice of economic model": pytest.approx((0, results["wild"]["nneg"] - base)),
        "Stress 'crash': house prices fall 20% at once": pytest.approx((0, crash - base)),
        "Borrower's age at 80 or 65": pytest.approx((old - base, young - base)),
    }


def test_a_sweep_that_changes_the_basis_is_shown_apart():
    swept = revmort.run(study(sweep={"economy.market.growth": [0.02]}).set(SMALL))
    assert all("±" in driver.name for driver in drivers(swept, headlines(swept)[0]))
    market, forecast = plots.sensitivities(swept).axes
    assert not market.lines and list(forecast.lines[0].get_ydata()) == list(swept.sweeps["nneg"])


@pytest.mark.parametrize(
    ("plot", "shared"),
    [(plots.comparison, "x"), (plots.sensitivities, "y"), (plots.crossover, "xy"), (plots.losses, "xy")],
)
def test_panels_share_axes_that_hold_all_their_lines(results, plot, shared):
    axes = plot(results).axes
    for i, which in enumerate("xy"):
        if which in shared:
            ((low, high),) = {getattr(ax, f"get_{which}lim")() for ax in axes}
            lines = [line for ax in axes for line in ax.lines if line.get_transform() == ax.transData]
            assert len(axes) > 1 and all(
                np.all((low <= (v := line.get_xydata()[:, i])) & (v <= high)) for line in lines
            )


def test_assumptions_part_what_was_set_from_the_defaults():
    curve = {"model": "table", "rates": {1: 0.037, 10: 0.04}}
    own = study().set(SMALL | {"economy": {"flat": MARKET | {"rate": curve}}, "seed": 1})
    found = {one.title: one for one in assumptions(own, own.to_dict(), book=False)}
    chosen = {row.key: row for row in found["Economy 'flat': gbm"].chosen}
    assert (chosen["rate"].value, chosen["rate.rates"].value) == ("table", "1: 3.7%\n10: 4%")
    assert chosen["volatility"].meaning
    assert {"paths", "backtest.origins"} <= {row.key for row in found["Simulation"].chosen}
    assert {"seed", "levels", "backtest.horizon"} <= {row.key for row in found["Simulation"].defaults}


def test_a_tiny_share_of_paths_does_not_read_as_none():
    assert [_percent(share) for share in (0.25, 0.001, 0.0004, 1e-6)] == ["25.0%", "0.1%", "0.040%", "0.00010%"]
