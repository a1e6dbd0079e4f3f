"""Solving for a key, Sobol indices, and their output."""

import re

import matplotlib
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import qmc, sobol_indices, uniform

import revmort
from helpers import BLACK, LUMP, MARKET, black_nneg, dies_after, put, study
from revmort.analysis.sensitivity.polynomial import Polynomial
from revmort.report.headline import drivers, headlines
from uk_books import FAIR, book, uk_study, uk_tape

pytestmark = pytest.mark.filterwarnings("ignore::revmort.RevmortWarning")
VOLATILITY = {"key": "economy.market.volatility", "between": (0.05, 0.3)}


def test_an_implied_volatility():
    found = revmort.solve(study(economy=BLACK, paths=2), target={"nneg": black_nneg(volatility=0.2)}, **VOLATILITY)
    assert list(found.table.loc[0, ["solution", "solution_se"]]) == approx([0.2, 0], abs=1e-7)


@pytest.mark.slow
def test_a_solution_varies_between_seeds_as_its_error_says():
    short = study(mortality=dies_after(15), max_age=86, paths=300)
    target = {"nneg": put(95_000 * np.exp(0.15), 40_000 * np.exp(0.75), 0.02, 0.2, 15)}
    rows = pd.concat(revmort.solve(short.set({"seed": n}), target=target, **VOLATILITY).table for n in range(20))
    assert np.sqrt(np.mean((rows["solution"] - 0.2) ** 2)) == approx(rows["solution_se"].mean(), rel=0.4)


def test_a_rate_card_has_the_highest_loan_at_each_age():
    """Fixed costs make the spread low for a small loan, and the guarantee for a large one."""
    costly = uk_study(measure=FAIR, contract__loan__initial_expense=1000)
    goal = {"key": "contract.loan.ltv", "target": {"fair.spread": 0.004}, "between": (0.02, 0.7)}
    card = revmort.solve(costly, **goal, over={"borrower.age": [65, 75]}).table
    assert 0.15 < card["solution"][0] < card["solution"][1]
    for age, ltv in card[["borrower.age", "solution"]].to_numpy():
        found = revmort.run(costly, changes={"borrower.age": age, "contract.loan.ltv": ltv}).baseline
        assert found["fair.spread"] == approx(0.004, abs=1e-8)


def test_a_book_is_solved_too():
    goal = {"key": "economy.market.deferment_rate", "between": (0, 0.06)}
    target = book(uk_study(economy__market__deferment_rate=0.02), uk_tape()).baseline["nneg"]
    assert revmort.solve(uk_study(), uk_tape(), target={"nneg": target}, **goal).table["solution"][0] == approx(0.02)


def test_no_root_gives_the_figure_at_both_ends():
    low, high = (f"{black_nneg(volatility=end):,.6g}" for end in (0.05, 0.3))
    with pytest.raises(revmort.RevmortError, match=f"It is {low} at .* and {high} at 0.3"):
        revmort.solve(study(economy=BLACK, paths=2), target={"nneg": 1e6}, **VOLATILITY)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"key": "contract.loan.lvt"}, "Did you mean 'ltv'"),
        ({"key": "seed"}, "cannot be varied"),
        ({"target": {"neng": 1}}, "Did you mean 'nneg'"),
        ({"between": (0.3, 0.1)}, "the lower first"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(revmort.RevmortError, match=message):
        revmort.solve(study(economy=BLACK, paths=2), **VOLATILITY | {"target": {"nneg": 5000}} | keys)


def test_the_indices_of_ishigamis_function():
    points = qmc.Sobol(3, seed=1).random(256)
    x, y, z = (np.pi * (2 * points - 1)).T
    proxy = Polynomial(points, [None] * 3, np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x))
    assert [proxy.first_order(i).value for i in range(3)] == approx([0.3139, 0.4424, 0], abs=2e-3)
    assert [proxy.total(i).value for i in range(3)] == approx([0.5576, 0.4424, 0.2437], abs=2e-3)


def test_a_studys_indices_are_scipys_with_the_economy_as_a_factor():
    economies = {"market": BLACK, "dear": BLACK | {"deferment_rate": 0.025}, "forecast": MARKET | {"growth": 0.03}}
    ranges = {"economy.*.volatility": [0.08, 0.2], "contract.loan.ltv": [0.3, 0.5]}
    found = revmort.sensitivity(study(mortality=dies_after(20), paths=2).set({"economy": economies, "ranges": ranges}))

    def nneg(x):
        forward = 95_000 * np.exp(20 * np.where(x[2] < 0.5, 0.01, -0.005))
        return put(forward, 100_000 * x[1] * np.e, 0.02, x[0], 20)

    theirs = sobol_indices(func=nneg, n=2**15, dists=[uniform(0.08, 0.12), uniform(0.3, 0.2), uniform(0, 1)])
    ours = found.table.query("figure == 'nneg'").set_index("key").loc[[*ranges, "economy"]]
    assert list(ours["first_order"]) == approx(theirs.first_order, abs=0.005)
    assert list(ours["total"]) == approx(theirs.total_order, abs=0.005)
    bar = found.tornado.query("figure == 'nneg'").set_index("key").loc["contract.loan.ltv"]
    assert [bar["low_change"], bar["high_change"]] == approx(
        [nneg([0.13, x, 0]) - nneg([0.13, 0.4, 0]) for x in (0.3, 0.5)]
    )


@pytest.mark.slow
def test_an_index_varies_between_seeds_as_its_error_says():
    ranges = {"economy.market.volatility": [0.08, 0.2], "contract.loan.ltv": [0.3, 0.5]}
    short = study(mortality=dies_after(15), max_age=86, paths=200, ranges=ranges)
    rows = pd.concat(revmort.sensitivity(short.set({"seed": n}), figures=["nneg"]).table for n in range(20))
    rows = rows.query("key == 'contract.loan.ltv'")
    assert rows["total"].std() == approx(rows["total_se"].mean(), rel=0.4)


@pytest.mark.slow
def test_with_no_ranges_a_book_has_the_standard_moves_as_stresses():
    found = revmort.sensitivity(uk_study(), uk_tape(2), figures=["value"], points=24)
    stress = book(uk_study(stress={"s": {"deferment_shift": 0.01}}), uk_tape(2)).stresses
    bars = found.tornado.set_index("key")
    assert len(bars) == 6 and bars["high_change"].all()
    assert bars.loc["deferment_shift", "high_change"] == approx(stress["value_change"][0])
    assert found.table["first_order"].sum() <= 1 <= found.table["total"].sum()


def test_the_report_says_that_the_rental_yield_drives_the_price():
    results = revmort.run(study(LUMP, BLACK, paths=2, stress={"s": {"deferment_shift": 0.01}}))
    moved = {driver.name: driver for driver in drivers(results, headlines(results)[0])}
    assert moved["Rental yield ±1 point"].up == approx(results.stresses["nneg_change"][0])


def test_a_sweep_takes_points():
    points = [{"borrower": {"age": 75}, "contract.loan.ltv": 0.3}, {"economy.market.volatility": 0.2}]
    sweeps = revmort.run(study(economy=BLACK, paths=2, sweep={"points": points, "borrower.age": [80]})).sweeps
    both = revmort.run(study(economy=BLACK, paths=2, borrower__age=75, contract__loan__ltv=0.3)).baseline
    assert list(sweeps["nneg"][1:]) == approx([both["nneg"], black_nneg(volatility=0.2)])


def test_the_commands(cli, tmp_path):
    cli("init", "--template", "capital")
    quick = ["study.toml", "--set", "measure=", "--set", "steps_per_year=1", "--json", "--out"]
    goal = ["--for", "contract.mortgage.ltv", "--target", "nneg=9000", "--between", "0.1,0.6"]
    rows = cli("solve", *quick, "card", *goal, "--over", "borrower.age=65,75").json["solutions"]
    assert rows[0]["solution"] < rows[1]["solution"] and rows[0]["solution_se"] == 0
    rows = cli("sensitivity", *quick, "ranks", "--set", "ranges.contract.mortgage.ltv=[0.2,0.4]").json["sensitivity"]
    assert [rows[0][name] for name in ("key", "figure", "first_order", "total")] == [
        "contract.mortgage.ltv",
        "nneg",
        1,
        1,
    ]
    assert (tmp_path / "ranks/tornado.png").exists() and (tmp_path / "card/solutions.csv").exists()


TABLE = pd.DataFrame(
    {"model": ["a_1 & $b$", "c"] * 2, "age": [65, 65, 75, 75], "nneg": [1234.56, -20.123, 5.0, np.nan]}
    | {"nneg_se": [56.7, 0.123, 0, np.nan], "premium": [0.0051, 0.01, 0.02, 0.03], "premium_se": 0.00012}
)


def test_latex_rounds_at_the_error_and_escapes_text():
    lines = revmort.to_latex(TABLE, caption="50% {of} it", label="tab:a").splitlines()
    assert lines[2] == r"\caption{50\% \{of\} it}"
    assert lines[6] == r"model & age & NNEG & premium (\%) \\"
    assert lines[8] == r"a\_1 \& \$b\$ & 65 & 1,235 (57) & 0.510 (0.012) \\"
    assert lines[9] == r"c & 65 & $-$20.12 (0.12) & 1.000 (0.012) \\"
    assert re.search(r"c & 75 &  & 3", lines[11])


def test_figures_follow_the_users_style_with_legends_and_units():
    with matplotlib.rc_context({"font.size": 17, "axes.prop_cycle": matplotlib.cycler(color=["red", "green"])}):
        [axes] = revmort.plots.grouped(TABLE, "premium", by="age", group="model").axes
        [bars] = revmort.plots.grouped(TABLE, "nneg", by="model", group="age", unit="£").axes
        own = revmort.plots.losses(revmort.run(study(paths=50))).axes[0]
    assert [container[0].get_color() for container in axes.containers] == ["red", "green"]
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["a_1 & $b$", "c"]
    assert (axes.get_ylabel(), bars.get_ylabel()) == ("premium (% a year)", "NNEG (£)")
    assert axes.xaxis.label.get_fontsize() == own.xaxis.label.get_fontsize() == 17
    assert own.patches[0].get_facecolor() == (1, 0, 0, 1)
    with pytest.raises(revmort.RevmortError, match="several rows share one age"):
        revmort.plots.grouped(TABLE, "nneg", by="age")


def test_a_rates_change_is_a_percentage_too_and_no_row_is_dropped_from_a_figure():
    assert "$-$0.3000" in revmort.to_latex(pd.DataFrame({"premium_change": [-0.003]}))
    with pytest.raises(revmort.RevmortError, match="some rows have no age"):
        revmort.plots.grouped(TABLE.assign(age=[65, 70, 75, np.nan]), "nneg", by="age")
