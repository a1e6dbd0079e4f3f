import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner
from pytest import approx

import revmort
from helpers import BLACK, CERTAIN, GOMPERTZ, LUMP, MARKET, black_nneg, dies_after, starter, study, table
from revmort import RevmortError
from revmort.cli import app

FIGURES = ["value", "nneg", "epv"]
OLD = pd.DataFrame(
    {
        "id": ["007", "b", "c", "d"],
        "age": [70, 75, 80, 72],
        "sex": ["female", "male", "female", "male"],
        "age2": [None, None, None, 70],
        "sex2": ["", "", "", "female"],
        "house_value": [100e3, 200e3, 150e3, 120e3],
        "balance": [40e3, 90e3, 80e3, 50e3],
        "rate": [0.05, 0.06, 0.04, 0.05],
        "broker": list("wxyz"),
    }
)


def steps(old, new, **keys):
    found = revmort.change(old, new, **keys).table.set_index("step")
    assert found[FIGURES][:-1].sum().to_numpy() == approx(found.loc["closing", FIGURES].to_numpy(float), rel=1e-12)
    return found


def nneg(of, tape=None):
    return (revmort.run(of) if tape is None else revmort.portfolio(of, tape)).baseline.estimates["nneg"]


def test_steps_and_interaction_match_black():
    old = study(economy=BLACK)
    new = old.set({"economy.market.volatility": 0.2, "contract.loan.rate": 0.06})
    base, rate, volatility = black_nneg(), black_nneg(premium=0.01), black_nneg(volatility=0.2)
    both = black_nneg(premium=0.01, volatility=0.2)
    alone = [base, rate - base, volatility - base, both - rate - volatility + base, both]
    assert steps(old, new)["nneg"].tolist() == approx(alone)
    assert steps(old, new, method="stepwise")["nneg"].tolist() == approx([base, rate - base, both - rate, 0, both])


def test_a_loans_value_is_its_discounted_repayment():
    old = study(economy=CERTAIN, mortality=dies_after(5))
    found = steps(old, old.set({"borrower.age": 71, "start": 2021, "borrower.years_in_force": 1}))
    assert found.loc[["opening", "closing"], "value"].tolist() == approx(40_000 * np.exp([0.1, 0.08]))
    assert list(found.index) == ["opening", "time", "left over", "closing"]


def test_errors_are_paired_and_a_new_seed_is_sampling():
    old, same_paths = study(), study(contract__loan__ltv=0.41)
    new = same_paths.set({"seed": 2, "paths": 700})
    found, paired = steps(old, new), nneg(same_paths) - nneg(old)
    assert found.loc["contract.loan.ltv", ["nneg", "nneg_se"]].tolist() == approx([paired.value, paired.se])
    assert found.loc["sampling", "nneg"] == approx(nneg(new).value - nneg(same_paths).value)
    assert found.loc["sampling", "nneg_se"] == approx(np.hypot(nneg(new).se, nneg(same_paths).se))
    assert found.loc["left over", "nneg"] == 0


def test_labels_titles_and_other_combinations_are_not_inputs():
    new = study(title="Next", economy__other=BLACK).set({"contract": {"renamed": LUMP}})
    assert list(steps(study(), new).index) == ["opening", "left over", "closing"]
    picked = steps(study(), new, pick={"economy": ("market", "other")})
    assert picked.loc["economy.other", "nneg"] == approx(black_nneg() - nneg(study()).value)
    assert "economy.other" in steps(study(), new.set({"baseline.economy": "other"})).index
    with pytest.raises(RevmortError, match="no economy is labelled 'other'"):
        steps(study(), new, pick={"economy": "other"})


def test_the_ends_are_those_of_a_run_of_the_whole_grid():
    old = starter(paths=100)
    found = steps(old, old.set({"borrower.house_value": 123_456}))
    assert found.loc["opening", "nneg"] == approx(nneg(old).value, rel=1e-12)


def test_data_and_keys_that_belong_together_are_one_input():
    floating = {"model": "lump-sum", "ltv": 0.4, "margin": 0.02, "sale_cost": 0.05}
    found = steps(study(), study(floating, mortality=table(GOMPERTZ * 0.9)))
    assert list(found.index[1:-2]) == ["contract.loan.rate + margin", "data.mortality"]
    rates = {"contract.loan.rate": 0.05, "economy.market.rate": 0.02, "economy.market.rental_yield": 0.01}
    requoted = study().set({"compounding": "annual"} | {key: float(np.expm1(rate)) for key, rate in rates.items()})
    assert steps(study(), requoted)["nneg"][1:-1].to_dict() == approx({"compounding": 0, "left over": 0}, abs=1e-6)


@pytest.mark.parametrize("method", ["alone", "stepwise"])
def test_an_input_that_is_invalid_alone_moves_with_what_it_needs(method):
    old, new = study(max_age=90), study(borrower__age=95, contract__loan__ltv=0.5)
    found = revmort.change(old, new, method=method)
    assert found.table["step"][1:-2].tolist() == ["time + max_age", "contract.loan.ltv"]
    assert found.table["nneg"][1] == approx(nneg(study(borrower__age=95)).value - nneg(old).value)
    assert "time moves with max_age" in found.warnings[0]


@pytest.mark.slow
def test_a_books_steps_match_separate_runs():
    old, new = study(paths=60), study(paths=60, economy=MARKET | {"volatility": 0.15})
    stayed = OLD[1:]
    aged = stayed.assign(age=[76, 81, 72])
    widowed = aged.assign(age=[76, 81, 71], sex=["male", "female", "female"], age2=None, sex2="")
    grown = widowed.assign(balance=stayed["balance"] * 1.05)
    floating = grown.assign(rate=[None, 0.04, 0.05], margin=[0.03, None, None], broker="v")
    closing = pd.concat([OLD[:1].assign(id="7"), floating[::-1]])
    runs = [(old, tape) for tape in (OLD, stayed, aged, widowed, grown, floating)] + [(new, floating), (new, closing)]
    found = steps(old, new, tapes=(OLD, closing), method="stepwise")
    names = ["loans that left", "time", "lives", "tape.balance", "tape.rate", "economy.market.volatility", "new loans"]
    assert list(found.index[1:-2]) == names
    assert found["nneg"][1:-2].tolist() == approx(np.diff([nneg(*run).value for run in runs]))


@pytest.mark.slow
def test_renamed_products_bad_rows_and_a_book_that_is_all_new():
    old = study(paths=20).set({"contract": {"a": LUMP, "b": LUMP | {"sale_cost": 0.1}}})
    new = old.set({"contract": {"x": LUMP | {"sale_cost": 0.2}, "b": LUMP | {"sale_cost": 0.1}}})
    tapes = OLD.assign(product=list("aabb")), OLD.assign(product=list("xxbb"), balance=[40e3, 90e3, -1, 50e3])
    assert list(steps(old, new, tapes=tapes, skip_bad_rows=True).index[1:-2]) == ["bad rows", "contract.x.sale_cost"]
    found = revmort.change(old, old, tapes=(OLD, OLD.assign(id=list("pqrs"))))
    assert found.table["value"][1] == -found.table["value"][0]
    assert "No id is in both" in found.warnings[0]


def test_the_command_reads_stored_results_and_keeps_text_as_text(tmp_path):
    label = "=<b>1"
    stored = revmort.run(starter(paths=20, mortality__cbd=None, contract={label: LUMP})).to_dict()
    (tmp_path / "old.json").write_text(json.dumps(stored))
    stored["record"]["study"]["contract"][label]["ltv"] = 0.5
    (tmp_path / "new.json").write_text(json.dumps(stored))
    files = [str(tmp_path / name) for name in ("old.json", "new.json")]
    ran = CliRunner().invoke(app, ["change", *files, "--json", "--stepwise", "--out", str(tmp_path)])
    printed = json.loads(ran.stdout)
    assert printed == json.loads((tmp_path / "change.json").read_text())
    assert (printed["method"], printed["steps"][1]["step"]) == ("stepwise", f"contract.{label}.ltv")
    assert "<b>" not in (tmp_path / "change.html").read_text()
    sheet = openpyxl.load_workbook(tmp_path / "change.xlsx")["change"]
    assert sheet["D3"].value == approx(pd.read_csv(tmp_path / "change.csv")["value"][1])


def test_more_paths_are_sampling_with_the_error_of_nested_samples():
    found = steps(study(paths=500), study(paths=2000))
    assert list(found.index) == ["opening", "left over", "sampling", "closing"]
    deviation = revmort.run(study(paths=2000)).baseline.paths["shortfall"].std()
    assert found.loc["sampling", "nneg_se"] == approx(deviation * np.sqrt(1 / 500 - 1 / 2000))
