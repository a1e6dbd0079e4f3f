"""Study files, and what their mistakes are told."""

import codecs
import json
from pathlib import Path

import pytest

import revmort
from helpers import LUMP, MARKET, starter, study
from revmort import RevmortError, Study
from revmort_contracts import LumpSum
from revmort_economy import Gbm
from revmort_mortality import Cbd

STORED = Path(__file__).parent / "stored"


def test_python_objects_make_the_same_study():
    built = Study(
        start=2016,
        paths=500,
        steps_per_year=1,
        data={"mortality": revmort.read_mortality("bundled:us_mortality.csv", ages=(55, 100), years=(1970, 2015))},
        borrower=revmort.Borrower(age=70, sex="female", house_value=400_000),
        mortality=Cbd(),
        economy=Gbm(volatility=0.12, rate=0.03, rental_yield=0.01),
        contract=LumpSum(ltv=0.35, margin=0.015, premium="fair", sale_cost=0.06),
    )
    assert revmort.run(built).baseline.paths.equals(revmort.run(starter())["cbd", "market"].paths)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("cp1252"),
    ],
)
def test_a_study_survives_the_way_it_is_saved(tmp_path, save):
    path = revmort.init(tmp_path)
    path.write_text(text := 'title = "Previsão"\n' + path.read_text(), encoding="utf-8")
    clean = Study.load(path).to_dict()
    path.write_bytes(save(text))
    assert Study.load(path).to_dict() == clean


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pahts": 10}, "pahts: unknown key. Did you mean 'paths'"),
        ({"contract.lump.margn": 0.01}, "contract.lump.margn: unknown key. Did you mean 'margin'"),
        ({"mortality.lc.model": "lee-karter"}, "mortality.lc.model: .*Did you mean 'lee-carter'"),
        ({"economy.market.rate": 5}, "economy.market.rate: .*for 5% write 0.05"),
        ({"contract.lump.ltv": 1.2}, "contract.lump.ltv: must be at most 1"),
        ({"contract.lump.ltv": 0.9, "economy.var": None}, "no fair premium"),
        ({"contract.lump.rate": 0.05}, "not both"),
        ({"contract.lump.sale_delay": 0.3}, "not a whole number of steps"),
        ({"borrower.age": 40}, "age 40 is outside the table"),
        ({"borrower.age": "old"}, "borrower.age: must be a number"),
        ({"borrower.house_value": float("nan")}, "finite"),
        ({"borrower": None}, r"no \[borrower\] table"),
        ({"data.mortality.file": "nowhere.csv"}, "nowhere.csv: there is no such file"),
        ({"data.economy.house_price.column": "Dalas"}, "Did you mean 'Dallas'"),
        ({"data.economy.short_rate.unit": None, "economy.market": None}, "percent or decimal"),
        ({"economy.var.series": ["house_price", "gdp"], "economy.market": None}, "'gdp' is not in"),
        ({"mortality.lc.method": "poisson", "mortality.cbd": None}, "needs deaths and exposures"),
        ({"mortality.cbd.max_iterations": 1, "mortality.lc": None, "mortality.cbd.clip": 3}, "did not converge"),
        ({"sweep": {"borrower.aeg": [60]}}, "sweep.*Did you mean 'age'"),
        ({"sweep": {"target_se": [10, 20]}}, "sweep.target_se: this key does not change"),
        ({"data.economy.short_rate.unit": "decimal", "economy.market": None}, 'typically.*unit = "percent"'),
        ({"paths": 10**9}, "at most 10,000,000"),
        ({"paths": 10**7, "sweep": {"seed": list(range(3000))}}, "grid cells is above the limit"),
    ],
)
def test_a_mistake_names_the_file_the_place_and_the_fix(changes, message):
    with pytest.raises(RevmortError, match=f"(?s)^bundled:starter.toml: .*{message}"):
        revmort.run(starter(**changes))


def test_bad_toml_names_its_line(tmp_path):
    (tmp_path / "s.toml").write_text("seed = 1\nrate = 5%\n")
    with pytest.raises(RevmortError, match=r"s\.toml: this is not valid TOML.*line 2"):
        Study.load(tmp_path / "s.toml")


def test_a_study_file_cannot_name_code_to_run():
    with pytest.raises(RevmortError, match="no model is called"):
        starter(mortality__lc__model="os:system")


def test_one_bad_cell_does_not_lose_the_others():
    contracts = {
        "good": LUMP,
        "ltv": LUMP | {"ltv": 1.5},
        "young": LUMP | {"min_age": 75},
        "cpi": {"model": "income-stream", "indexation": "cpi"},
        "unfair": LUMP | {"ltv": 0.9, "premium": "fair"},
    }
    results = revmort.run(study().set({"contract": contracts, "economy.cpi": MARKET | {"inflation": 0.02}}))
    assert {v.key[2:] for v in results} == {("market", "good"), ("cpi", "good"), ("cpi", "cpi")}
    errors = {failure.labels["contract"]: failure.error for failure in results.failures}
    for label, words in {"ltv": "at most 1", "young": "too young", "cpi": "'cpi'", "unfair": "no fair"}.items():
        assert words in errors[label]


def test_a_result_repeats_itself_and_notices_changed_data(tmp_path):
    (tmp_path / "q.csv").write_text("age,q\n" + "".join(f"{age},{age / 1000}\n" for age in range(60, 121)))
    first = revmort.run(study(data__mortality=str(tmp_path / "q.csv"), seed=7))
    (tmp_path / "results.json").write_text(json.dumps(first.to_dict()))
    assert revmort.run(tmp_path / "results.json").table.equals(first.table)
    assert first.record()["versions"]["revmort"] == revmort.__version__

    (tmp_path / "q.csv").write_text((tmp_path / "q.csv").read_text().replace("0.07\n", "0.08\n"))
    with pytest.raises(RevmortError, match=r"q\.csv has changed"):
        revmort.run(tmp_path / "results.json")


def test_results_stored_in_format_1_open_and_repeat():
    stored = revmort.load_results(STORED / "format-1.json")
    assert {"results", "differences", "model_risk", "sweeps", "stresses", "record"} <= stored.keys()
    again = revmort.run(STORED / "format-1.json").table
    for figure in ("payment", "nneg", "nneg_se", "premium", "epv", "var", "cvar"):
        assert again[figure].tolist() == pytest.approx(stored["results"][figure].tolist(), rel=1e-6)


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "results.json").write_text('{"format": 99}')
    with pytest.raises(RevmortError, match="Upgrade revmort"):
        revmort.load_results(tmp_path)
