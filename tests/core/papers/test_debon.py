import numpy as np
import pytest
from pytest import approx

import revmort
from helpers import shared
from revmort.papers.debon import incomes
from revmort.papers.setting import Setting

pytestmark = pytest.mark.filterwarnings("ignore::revmort.RevmortWarning")


def spain(changes):
    return Setting(shared("data/hmd"), changes).hmd("debon", "ESP")[0]


@pytest.mark.slow
def test_every_line_with_data():
    table = revmort.reproduce("debon", data=shared("data/hmd")).set_index("figure")
    assert list(table.index) == list(revmort.reproduce("debon")["figure"])
    cells = table[table.index.str.contains("monthly income")]
    assert len(cells) == 180 and (cells["tolerance"] == 0.005).all() and (cells["status"] == "differs").all()
    assert (cells["computed"] / cells["published"]).between(1.01, 1.09).all()
    assert (table.loc[["Table 1: term in years", "Section 4.2: parameters for each sex"], "status"] == "matches").all()
    orders = table[table.index.str.contains("ARIMA")]
    assert list(orders["status"]) == ["differs", "differs", "matches", "matches"]
    claims = table[table["evidence"] == "direction"]
    assert set(claims.index[claims["status"] == "differs"]) == {"Figure 7: intervals are wider for women (direction)"}


def test_the_printed_columns_grow_at_three_percent():
    printed = np.array([line.published for line in incomes.figures(None, "")][1:]).reshape(9, 20)
    deflated = printed / 1.03 ** np.arange(20)
    assert deflated == approx(deflated[:, -1:] * np.ones(20), abs=0.008)


@pytest.mark.slow
@pytest.mark.parametrize("spoilt", [{"borrower.sex": "female"}, {"mortality.logit.factor": 3}])
def test_spoilt_inputs_match_nothing_in_table_1(spoilt):
    study = spain({"mortality.logit.order": [0, 1, 0], "paths": 500} | spoilt)
    assert {line.status for line in incomes.figures(study, "")} == {"differs"}


def test_arima_0_1_0_is_the_random_walk():
    for fit in revmort.fit(spain({"mortality.logit.order": [0, 1, 0]})).mortality["logit"].values():
        steps = np.diff(fit.parameters["kt"])
        assert (fit.parameters["drift"], fit.parameters["sigma"]) == approx((steps.mean(), steps.std(ddof=1)), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes", [{}, {"mortality.logit.order": [0, 1, 0], "mortality.logit.factor": 0.933 / incomes.LIGHTER}]
)
def test_lighter_mortality_explains_the_first_incomes_to_90_cents(changes):
    lines = list(incomes.why_table_1_differs(spain(changes), ""))
    assert [line.computed for line in lines] == approx([line.published for line in lines], abs=0.9)
    assert len(lines) == 9 and {line.status for line in lines} == {"explains"}
