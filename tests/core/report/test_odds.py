"""A risk-neutral tail is marked wherever it is shown, and nothing else is."""

import json

import openpyxl
import pandas as pd
import pytest
from matplotlib.text import Text

import revmort
from helpers import LUMP, MARKET, study
from revmort import plots
from revmort.report import tables
from revmort.report.variation_tables import variation_tables

ECONOMIES = {"real": MARKET | {"growth": 0.03}, "neutral": MARKET}
INSURANCE = {"model": "crossover-insurance", "ltv": 0.4, "rate": 0.05, "premium": 0.01}
TAILS = {"VaR", "CVaR", "VaR 0.95", "CVaR 0.95", "solvency", "crossover", "CVaR contribution"}
TAILS |= {"capital", "run-off capital"}
TAPE = pd.DataFrame({"id": ["a", "b"], "age": [70, 80], "sex": "female", "house_value": 1e5, "balance": 5e4})


def varied(economies, **changes):
    keys = {"economy": economies, "levels": [0.9, 0.95], "stress.crash.house_price_fall": 0.2, "backtest.origins": 0}
    return study().set(keys | changes)


def run(economies):
    contracts = {"loan": LUMP, "cover": INSURANCE}
    return revmort.run(varied(economies, contract=contracts, sweep={"borrower.age": [75]}))


@pytest.fixture(scope="module")
def results():
    return run(ECONOMIES)


@pytest.fixture(scope="module")
def book():
    return revmort.portfolio(varied(ECONOMIES, baseline={"economy": "neutral"}), TAPE, workers=1, loan_by_loan=True)


def every_table(results):
    return [*tables.main_tables(results), *tables.difference_table(results), *variation_tables(results, False)]


def marked(shown):
    """Each marked cell, as its row's economy and its heading."""
    return {(row.get("economy"), name) for row in shown.frame.to_dict("records") for name in row if "*" in row[name]}


def texts(figure):
    return {text.get_text() for text in figure.findobj(Text) if "not real odds" in text.get_text()}


@pytest.mark.parametrize("which", ["results", "book"])
def test_tables_mark_the_risk_neutral_tails_alone(which, request):
    found = set()
    for shown in every_table(request.getfixturevalue(which)):
        # A difference is marked if either side is risk-neutral.
        economy = "real" if shown.title == "Differences from neutral" else "neutral"
        assert marked(shown) == {(economy, name) for name in TAILS & set(shown.frame)}, shown.title
        assert ("* Not real odds" in shown.note) == bool(marked(shown))
        found |= {name for _, name in marked(shown)}
    assert found == TAILS - {
        "CVaR contribution",
        *(["solvency", "capital"] if which == "book" else ["run-off capital"]),
    }


def test_a_range_is_marked_if_it_takes_in_a_risk_neutral_tail():
    results = run(ECONOMIES | {"wild": MARKET | {"volatility": 0.2}})
    (shown,) = tables.model_risk_table(results)
    assert {figure for figure in shown.frame["figure"] if "*" in figure} == {"VaR*", "CVaR*"}
    assert "* Not real odds" in shown.note
    assert {text.split()[1] for text in texts(plots.model_risk(results))} == {"VaR", "CVaR"}


def test_a_books_contributions_are_marked(book):
    (shown,) = tables.book_tables(book, ["age"])
    assert marked(shown) == {(None, "CVaR contribution")}
    for table in (book.stacked("loans"), book.breakdown("age")):
        assert set(table.loc[table["odds"] == "not real odds", "economy"]) == {"neutral"}


def test_real_odds_bear_no_mark():
    real = run({"real": ECONOMIES["real"], "slow": MARKET | {"growth": 0.0}})
    assert not any(marked(shown) or "*" in shown.note for shown in [*every_table(real), *tables.model_risk_table(real)])
    assert "not real odds" not in (json.dumps(real.to_dict()) + real._repr_html_()).lower()


def test_a_sweep_that_changes_the_basis_changes_the_mark():
    (row,) = revmort.run(study(sweep={"economy.market.growth": [0.02]})).sweeps.to_dict("records")
    assert (row["odds"], row["change_odds"]) == ("real odds", "not real odds")


def test_plots_mark_tails_and_not_prices(results):
    for figure in (plots.comparison(results, "var"), plots.sensitivities(results, "cvar"), plots.losses(results)):
        assert {text.split()[0] for text in texts(figure)} == {"neutral"}
    assert texts(plots.crossover(results, [results["neutral", "loan"]]))
    assert not texts(plots.crossover(results, [results["real", "loan"]]))
    assert not texts(plots.comparison(results, "nneg")) | texts(plots.sensitivities(results, "epv"))


def test_saved_files_carry_the_mark_and_no_warning_does(tmp_path):
    results = revmort.run(varied(ECONOMIES))
    assert "* Not real odds" in results.save(tmp_path).read_text()
    assert "* Not real odds" in results._repr_html_()
    assert not any("odds" in warning for warning in results.warnings)
    stored, workbook = revmort.load_results(tmp_path), openpyxl.load_workbook(tmp_path / "results.xlsx")
    for name in ("results", "stresses"):
        headings, *rows = workbook[name].values
        for table in (stored[name], pd.read_csv(tmp_path / f"{name}.csv"), pd.DataFrame(rows, columns=headings)):
            assert table.set_index("economy")["odds"].to_dict() == {"real": "real odds", "neutral": "not real odds"}
