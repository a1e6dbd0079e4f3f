"""One loan's workbook. LibreOffice works out its formulas afresh, with an input changed."""

import shutil
import subprocess

import attrs
import openpyxl
import pytest
from pytest import approx

import revmort
from helpers import LUMP, ROOT, need
from uk_books import ECONOMY, MORTGAGE, book, uk_study, uk_tape

FULL = MORTGAGE | {"delays": {"death": 1, "care": 0.5}, "reserve": 0.1, "drawdown": 0.2, "interest_paid": 0.2}
SIMULATED = {"model": "gbm", "volatility": 0.1, "house_volatility": 0.08, "rate": 0.04, "rental_yield": 0.03}
PARTNER = {"age": 73.4, "sex": "male"}


@attrs.frozen(kw_only=True)
class Bullet(revmort.Contract):
    """A contract with no step."""

    name = "bullet"

    def cashflows(self, case):
        shortfall = case.shortfall(90_000.0)
        on_exit = {"repayment": 90_000 - shortfall, "shortfall": shortfall}
        return revmort.Cashflows(in_force={}, on_exit=on_exit, net={"repayment": 1})


def figures(found):
    return dict(found.figures.set_index("figure")["on_this_path"])


def recalculated(found, folder, **inputs):
    """Saving with openpyxl drops every stored result, so LibreOffice has only the formulas."""
    need(shutil.which("soffice"), "LibreOffice")
    workbook = openpyxl.load_workbook(found.save(folder / "ours"))
    cells = {name.value.replace(" ", "_"): value for name, value, _ in workbook["inputs"].rows}
    for name, value in inputs.items():
        cells[name].value = value
    workbook.save(folder / "changed.xlsx")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    convert = ["--headless", "--convert-to", "xlsx", "--outdir", folder / "theirs", folder / "changed.xlsx"]
    subprocess.run(["soffice", profile, *convert], check=True, capture_output=True)
    summary = openpyxl.load_workbook(folder / "theirs/changed.xlsx", data_only=True)["summary"]
    return {figure: summary.cell(row, 2).value for row, figure in enumerate(figures(found), 2)}


@pytest.mark.slow
@pytest.mark.parametrize("timing", ["end", "middle"])
def test_the_workbook_follows_its_inputs(tmp_path, timing):
    study = uk_study(FULL, steps_per_year=2, borrower__partner=PARTNER, exit_timing=timing)
    theirs = recalculated(revmort.explain(study), tmp_path, volatility=0.2, rate=0.07, withheld=0.05)
    changes = {"economy.market.volatility": 0.2, "contract.loan.rate": 0.07, "contract.loan.sale_cost": 0.05}
    ours = revmort.run(study.set(changes)).baseline
    assert theirs == approx({"value": ours["loan_value"], "nneg": ours["nneg"], "epv": ours["epv"]}, rel=1e-9)


@pytest.mark.slow
def test_an_outside_contract_has_live_formulas_on_a_simulated_path(tmp_path):
    revmort.load_plugin(ROOT / "examples/plugins/shared_appreciation.py")
    study = uk_study({"model": "shared-appreciation"}, SIMULATED, paths=8)
    theirs = recalculated(revmort.explain(study, path=3), tmp_path, share=0.1)
    ours = revmort.run(study.set({"contract.loan.share": 0.1})).baseline.paths.iloc[2]
    assert [theirs["nneg"], theirs["epv"]] == approx([ours["shortfall"], ours["net"]], rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("contract", [FULL, LUMP, LUMP | {"annual_fee": 200, "premium": 0.005}])
@pytest.mark.parametrize("economy", [ECONOMY, SIMULATED], ids=["black-76", "simulated"])
def test_a_books_loan_has_the_books_figures(contract, economy):
    study, tape = uk_study(contract, economy, paths=8, steps_per_year=2), uk_tape()
    found, loan = revmort.explain(study, tape, loan="L1", path=2), book(study, tape).baseline.loans.iloc[1]
    assert found.to_dict()["has_formulas"]
    assert found.path == (2 if economy is SIMULATED else None)
    assert list(found.figures["mean"]) == approx([loan["value"], loan["nneg"], loan["epv"]], rel=1e-5)


def test_a_contract_with_only_cashflows_gets_values_and_says_so():
    found = revmort.explain(uk_study(Bullet()))
    assert "values, and not formulas" in found.warnings[0]
    assert figures(found)["nneg"] == approx(revmort.run(uk_study(Bullet())).baseline["nneg"], rel=1e-9)


def test_a_users_text_is_never_a_formula(tmp_path):
    attack = '=HYPERLINK("x")'
    tape = uk_tape(2, id=[attack, "b"], held_spread=0.01)
    found = revmort.explain(uk_study(measure={"fair": {"model": "spread"}}), tape, loan=attack)
    cells = [cell for sheet in openpyxl.load_workbook(found.save(tmp_path)) for row in sheet.rows for cell in row]
    assert {cell.data_type for cell in cells if "HYPERLINK" in str(cell.value)} == {"s"}


def test_the_command_writes_the_workbook_and_names_a_loan_that_is_missing(cli, tmp_path):
    cli("init", "--template", "capital")
    uk_tape().to_csv("tape.csv", index=False)
    assert cli("explain", "study.toml", "tape.csv", "--loan", "L2", "--out", "out", "--json").json["has_formulas"]
    assert openpyxl.load_workbook(tmp_path / "out/explain.xlsx").sheetnames == ["summary", "inputs", "steps"]
    assert "no loan 'L9'" in cli("explain", "study.toml", "tape.csv", "--loan", "L9", code=2).err
