import numpy as np
import pytest
from pytest import approx

import revmort
from helpers import shared
from revmort.papers.portugal.expectancies import table_4_1
from revmort.papers.portugal.explanation import why_table_5_1_differs
from revmort.papers.portugal.payoffs import table_5_1
from revmort.papers.portugal.printed import BASELINE, PANELS
from revmort.papers.setting import Setting

pytestmark = pytest.mark.filterwarnings("ignore::revmort.RevmortWarning")


def files(code):
    return {f"data.mortality.{k.lower()}": str(shared(f"data/hmd/{code}.{k}_1x1.txt")) for k in ("Deaths", "Exposures")}


def expectancies(changes):
    return list(table_4_1(Setting(shared("data"), changes)))


def test_without_data_every_line_is_listed_and_only_table_4_1_is_of_values():
    table = revmort.reproduce("portugal")
    tables = table["figure"].str.partition(":")[0]
    assert (table["status"] == "needs data").all() and table["figure"].is_unique
    assert {"Table 4.3", "Table 4.4", "Table 4.5"} < set(tables)
    assert (tables == "Table 4.1").sum() == 20 and (tables == "Table 5.1").sum() == 25 * 6 + 6 * 5 + 4
    assert (table.loc[tables == "Table 5.1", "evidence"] == "direction").all()
    assert table.loc[tables == "Table 5.1", "reason"].str.contains("PRT.Deaths_1x1.txt").all()


def test_life_expectancies_are_within_4_percent_and_two_match():
    lines = expectancies({})
    assert [line.computed for line in lines] == approx([line.published for line in lines], rel=0.04)
    assert [line.computed for line in lines[:4]] == approx([line.published for line in lines[:4]], abs=0.03)
    assert sum(line.status == "matches" for line in lines) == 2


@pytest.mark.slow
@pytest.mark.parametrize("spoil", [lambda: files("USA") | {"borrower.sex": "female"}, lambda: {"borrower.sex": "male"}])
def test_other_lives_match_no_value(spoil):
    assert {line.status for line in expectancies(spoil())} == {"differs"}


def test_every_panel_is_compared_and_those_that_disagree_say_why():
    lines = {line.figure[11:]: line for line in table_5_1(Setting(shared("data"), {"paths": 200}))}
    assert all(line.computed is not None for line in lines.values())
    assert lines["panel F, 0.45, payment"].computed == approx(54_000)
    # The paper's VaR is a payoff, so the tail beyond it is lower.
    assert lines["baseline CVaR"].computed < lines["baseline VaR"].computed < lines["baseline EPV"].computed
    for claim in ("NNEG falls with age", "premium rises with LTV", "premium ignores the house's value"):
        assert lines[f"the {claim} (direction)"].status == "matches"
    for claim, why in (("premium rises with mortality", "death rates"), ("NNEG ignores the loan's rate", "strike")):
        line = lines[f"the {claim} (direction)"]
        assert line.status == "differs" and why in line.reason


def test_the_printed_payoffs_move_by_ten_loans_per_unit_of_borrowing_ratio():
    rows = next(panel.rows for panel in PANELS if panel.letter == "E")
    for figure in ("epv", "var", "cvar"):
        slopes = [(getattr(row, figure) - getattr(BASELINE, figure)) / (0.92 - at) for at, row in rows.items()]
        assert np.array(slopes) / BASELINE.payment == approx(9.94, abs=0.01)


def test_the_printed_var_has_table_4_5s_covariance_and_prices_a_loan():
    study = revmort.Study.load("bundled:portugal-var.toml", files("PRT") | {"paths": 200})
    fit = revmort.fit_economy(study.economy["printed"], study.history)
    printed = [1.461, -0.107, 0.039, 0, 0.139, 0.038, -0.014, 0.168, -0.002, 0.023]
    assert 1e4 * fit.parameters["covariance"][np.triu_indices(4)] == approx(printed, abs=5e-4)
    assert fit.parameters["lags"] == 4 and fit.parameters["largest_root"] < 1
    # With no shocks the yield stays where it starts, and the same house is valued at a flat rate.
    central = study.set({"economy.printed.base.parameters.deviations": [0, 0, 0, 0], "economy.printed.volatility": 0})
    flat = study.set({"economy": {"flat": {"model": "gbm", "volatility": 0, "growth": 0.005, "rate": 0.005}}})
    assert revmort.run(central).baseline["epv"] == approx(revmort.run(flat).baseline["epv"])


@pytest.mark.slow
def test_the_likely_cause_of_table_5_1_is_shown_as_an_explanation_and_never_as_a_match():
    lines = {line.figure[23:]: line for line in why_table_5_1_differs(Setting(shared("data"), {"paths": 500}))}
    assert {line.evidence for line in lines.values()} == {"explanation"}
    gaps = {name: abs(line.computed / line.published - 1) for name, line in lines.items()}
    under_water = {"panel F, 0.5, VaR", "panel G, 0.015, VaR"}
    assert {name for name, gap in gaps.items() if name.endswith("VaR") and gap > 0.008} == under_water
    assert {name for name, line in lines.items() if line.status != "explains"} == under_water
    nnegs = [line for name, line in lines.items() if name.endswith("NNEG")]
    # The smallest is printed as 9.
    assert [line.computed for line in nnegs] == approx([line.published for line in nnegs], rel=0.03, abs=0.5)
