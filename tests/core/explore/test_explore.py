"""The page to explore a study, without a browser."""

import io
import json
import socket
import sys
import threading
import tomllib
import urllib.error
import urllib.request
import zipfile
from pathlib import Path
from typing import Literal

import attrs
import numpy as np
import pytest
from pytest import approx

import revmort
from browsers import serving, until
from explored import SCRIPT, TAPE, rates, write_study
from helpers import ROOT, black_nneg, shared
from revmort.engine.lives import Projection
from revmort.study.scaffold import TEMPLATES, tape_beside
from revmort.support import progress
from revmort.support.entries import KINDS
from revmort.support.registry import registry

pytest.importorskip("starlette")

from revmort.explore import controls, server, tab, takeaway, typed, uploads, views
from revmort.explore.changed import with_changes_noted
from revmort.explore.editing import Editing
from revmort.explore.shapes import shapes_of
from revmort.explore.tab import Tab
from revmort.explore.valuing import PATHS, Start, valued


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("explore"))


@pytest.fixture(scope="module")
def start(file):
    return Start.of(file)


class User:
    """Works a tab as the page does, but does not wait for the ranking."""

    def __init__(self, start):
        self.tab = Tab(start)
        self.editing = self.tab.editing

    def change(self, entered=None, **action):
        self.editing.enter(entered or {})
        self.said = self.editing.act(action) if action else ""
        self.tab.follow()
        until(lambda: not self.tab.state(-1)["doing"])
        return self.tab.state(-1)["problems"]

    def upload(self, name, content):
        (self.tab.folder / name).write_text(content)
        self.editing.receive(self.tab.folder / name)
        return self.editing.uploads[name]

    @property
    def results(self):
        return self.tab.last_good.results

    def part(self, name):
        return self.tab.state(-1)["parts"][name]

    def taken_away(self, folder):
        name, content = takeaway.study_with_files(self.tab.last_good)
        if name.endswith(".zip"):
            zipfile.ZipFile(io.BytesIO(content)).extractall(folder)
        else:
            (folder / name).write_bytes(content)
        return folder / "explored.toml"


@pytest.fixture
def user_of(monkeypatch):
    made = []
    monkeypatch.setattr(tab.first_screen, "cards", lambda _: [])

    def make(start):
        made.append(User(start))
        made[-1].change()
        return made[-1]

    yield make
    for one in made:
        one.tab.close()


@pytest.fixture
def user(user_of, start):
    return user_of(start)


def test_a_change_gives_the_closed_form_on_the_same_fits(user, monkeypatch):
    monkeypatch.setattr(Projection, "of", None)
    assert not user.change({"economy.market.volatility": ".2", "contract.loan.premium": "1%"})
    assert user.results["table", "market"]["nneg"] == approx(black_nneg(premium=0.01, volatility=0.2))
    assert "volatility of &#39;market&#39; is 0.2" in user.part("summary") and "was " in user.part("summary")


@pytest.mark.parametrize(
    ("text", "value"),
    [(".15", 0.15), ("350,000", 350_000), ("6%", 0.06), ("-1e-2", -0.01), (" 5. ", 5), ("", None), ("fair", "fair")],
)
def test_numbers_as_people_type_them(text, value):
    assert typed.read(text, shapes_of(float | Literal["fair"])[0]) == value


@pytest.mark.parametrize(
    "text", ["0.06-", "two", "0,06", "0,060", "1,23", "1.2.3", "nan", "inf", "1 000", "0x10", "1_0"]
)
def test_text_in_any_doubt_is_no_number(text):
    with pytest.raises(revmort.RevmortError, match="cannot be read"):
        typed.read(text, shapes_of(float)[0])


@pytest.mark.parametrize(
    ("key", "entered", "message"),
    [
        ("contract.loan.sale_cost", "0.06-", "cannot be read"),
        ("contract.loan.ltv", "35", "Must be at most 1, not 35"),
        ("contract.loan.ltv", "1e999", "finite"),
        ("borrower.age", "", "This is needed"),
        ("paths", "20.5", "a whole number"),
        ("economy.market.volatility", "-1", "Must be"),
    ],
)
def test_a_bad_value_is_refused_beside_its_box_and_the_figures_stay(user, start, key, entered, message):
    problems = user.change({key: entered})
    assert list(problems) == [key] and message in problems[key]
    assert user.results is start.at_first.results
    assert not user.change({key: Editing(start.draft).controls()[key].shown})


def test_a_value_that_spoils_one_contract_of_two_is_refused(user):
    assert not user.change(do="add", kind="contract", chosen="lump-sum")
    assert "at most 1" in user.change({"contract.lump-sum.ltv": "35"})["contract.lump-sum.ltv"]


def test_a_combination_that_fails_is_named_beside_the_others_figures(user):
    assert not user.change(do="add", kind="mortality", chosen="lee-carter")
    assert "2 combinations are not in these figures" in user.part("cautions") and len(user.results) == 4


@pytest.mark.parametrize("rows", [[["60", "0.2"], ["60", "0.3"]], [["60", ""]], [["sixty", "0.2"]], [["", ""]]])
def test_a_schedule_with_a_bad_row_is_refused(user, rows):
    user.change(do="shape", label="contract.loan.ltv", chosen="a table")
    assert list(user.change({"contract.loan.ltv": rows})) == ["contract.loan.ltv"]


def test_the_page_and_its_download_agree_with_a_fresh_run(user, file, tmp_path):
    user.change(do="shape", label="borrower.partner", chosen="given")
    user.change(do="shape", label="contract.loan.ltv", chosen="a table")
    user.change(do="shape", label="economy.growth.rate", chosen="vasicek")
    vasicek = {"start": 0.02, "mean": 0.03, "speed": 0.2, "volatility": 0.01}
    entered = {"borrower.partner.age": "65", "borrower.partner.sex": "male", "exit_timing": "middle", "paths": "100"}
    entered |= {"contract.loan.ltv": [["60", "0.2"], ["80", "40%"], ["", ""]], "contract.loan.sale_cost": ""}
    entered |= {f"mortality.own.{SCRIPT}.factor": "0.7", "levels": "0.9, 0.95"}
    assert not user.change(entered | {f"economy.growth.rate.{key}": str(value) for key, value in vasicek.items()})
    changes = {"borrower.partner": {"age": 65, "sex": "male"}, "exit_timing": "middle", "paths": 100}
    changes |= {"contract.loan.ltv": {60: 0.2, 80: 0.4}, "contract.loan.sale_cost": None, "levels": [0.9, 0.95]}
    changes |= {f"mortality.own.{SCRIPT}.factor": 0.7, "economy.growth.rate": {"model": "vasicek"} | vasicek}
    fresh, again = revmort.run(file, changes=changes), revmort.run(user.taken_away(tmp_path))
    assert user.results.table.equals(fresh.table) and again.table.equals(fresh.table)
    assert again.sweeps.equals(fresh.sweeps) and again.stresses.equals(fresh.stresses)


def test_a_swap_keeps_what_it_can_and_says_what_it_cannot(user, tmp_path):
    assert not user.change(do="swap", kind="economy", label="growth", chosen="black-76")
    assert "Its growth did not carry over" in user.said and "no longer vary economy.growth.growth" in user.said
    user.change({"economy.growth.deferment_rate": "0.01"}, do="baseline", kind="economy", label="growth")
    assert user.results["table", "growth"]["nneg"] == approx(black_nneg())
    assert not user.change(do="remove", kind="economy", label="growth")
    assert len(revmort.run(user.taken_away(tmp_path)).sweeps) == 2
    with pytest.raises(revmort.RevmortError, match="needs one economy model"):
        user.change(do="remove", kind="economy", label="market")


def test_every_installed_model_can_be_added_and_its_boxes_read_back_what_they_show(start):
    installed = [(kind, name) for kind in KINDS for name in registry().models(kind)]
    for kind, name in installed:
        editing = Editing(start.draft)
        editing.act({"do": "add", "kind": kind, "chosen": name})
        assert f'data-fold="{kind}.{name}"' in views.form(editing)
        before = {key: one.shown for key, one in editing.controls().items() if one.shape is not controls.FILE}
        editing.enter({key: shown for key, shown in before.items() if shown})
        assert not editing.unread, (name, editing.unread)
        assert before == {key: one.shown for key, one in editing.controls().items() if key in before}


def test_main_terms_come_first_under_plain_labels(start):
    contract = next(group for group in Editing(start.draft).groups() if group.kind == "contract")
    assert [one.label for one in contract.controls[:2]] == ["Loan-to-value", "Interest rate"]


def test_few_paths_are_run_and_the_page_says_so(file):
    many = Start.of(revmort.Study.load(file, {"paths": 5000, "target_se": 1e-6}))
    assert many.at_first.results.study.paths == PATHS and many.at_first.results.sweeps.empty
    assert "The study has 5,000" in views.figures(many.at_first, many)["summary"]
    assert Start.of(file, changes={"paths": 600}).at_first.results.study.paths == 600


def test_stale_work_is_dropped_and_no_tab_waits_for_another(user_of, start, monkeypatch):
    began, dropped = threading.Event(), threading.Event()

    def slow_for_the_old(draft, *rest):
        try:
            while draft.table["borrower"]["age"] == 90:
                began.set()
                progress.report("Fitting for ever")
                dropped.wait(0.01)
        finally:
            if draft.table["borrower"]["age"] == 90:
                dropped.set()
        return valued(draft, *rest)

    monkeypatch.setattr(tab, "valued", slow_for_the_old)
    slow, other = user_of(start), user_of(start)
    slow.editing.enter({"borrower.age": "90"})
    slow.tab.follow()
    assert began.wait(60) and not other.change({"borrower.age": "72"})
    assert slow.tab.state(-1)["doing"] == "Fitting for ever"
    assert not slow.change({"borrower.age": "71"}) and dropped.wait(60)
    assert [one.results.study.borrower.age for one in (slow, other)] == [71, 72]


def test_uploaded_death_rates_are_used_corrected_and_taken_away(user, start, tmp_path):
    assert user.upload("table.csv", rates(80)).kind == "death rates"
    user.change({"file.table.csv.unit": "percent"})
    assert not user.change(do="use", label="table.csv", chosen="the study's death rates")
    assert user.results["table", "market"]["nneg"] == approx(start.at_first.results[f"own.{SCRIPT}", "market"]["nneg"])
    assert not user.change({"file.table.csv.unit": "per-mille"})
    assert user.results["table", "market"]["nneg"] > 2 * black_nneg()
    user.taken_away(tmp_path)
    user.tab.close()
    assert sorted(path.name for path in (tmp_path / "files").iterdir()) == ["table (2).csv", "table.csv"]
    assert revmort.run(tmp_path / "explored.toml").table.equals(user.results.table)


def test_an_uploaded_curve_and_series_are_used(user, tmp_path):
    user.change({"economy.market.rate": "0.06"})
    assert (
        user.upload("curve.csv", "maturity,rate\n" + "".join(f"{n},2%\n" for n in range(1, 61))).kind == "a yield curve"
    )
    user.change({"file.curve.csv.compounding": "continuous"})
    assert not user.change(do="use", label="curve.csv", chosen="the interest rates of 'market'")
    assert user.results["table", "market"]["nneg"] == approx(black_nneg())

    levels = "".join(
        f"{1980 + n}-01-01,{100 * np.exp(0.01 * n):.12g},{100 * np.exp(0.04 * n):.12g}\n" for n in range(40)
    )
    assert user.upload("hpi.csv", "date,North,South\n" + levels).kind == "a series"
    before = user.results["table", "growth"]["nneg"]
    entered = {"file.hpi.csv.column": "South", "economy.growth.growth": "fitted"}
    assert not user.change(entered, do="use", label="hpi.csv", chosen="the series house_price")
    south = user.results["table", "growth"]["nneg"]
    assert not user.change({"file.hpi.csv.column": "North"})
    assert south <= before * 1.001 < user.results["table", "growth"]["nneg"]
    assert revmort.run(user.taken_away(tmp_path)).table.equals(user.results.table)


def test_an_upload_serves_any_option_that_takes_a_file(user):
    user.upload("mine.csv", rates(0.8))
    assert not user.change({"mortality.table.data": "mine.csv"})
    assert user.results["table", "market"]["nneg"] == approx(user.results[f"own.{SCRIPT}", "market"]["nneg"])
    assert "cannot be named" in user.change({"mortality.table.data": "other.csv"})["mortality.table.data"]


def test_a_tape_is_mapped_and_valued(user):
    assert user.upload("t.csv", TAPE).facts["layout"] == "a loan tape"
    assert user.editing.controls()["file.t.csv.columns.Age"].shown == "age"
    user.change({"file.t.csv.columns.Saldo": "ignore it"})
    refused = user.change(do="use", label="t.csv", chosen="the book to value")[""]
    assert refused.startswith("t.csv: a tape needs the column(s) balance")
    assert not user.change({"file.t.csv.columns.Saldo": "balance"})
    book = user.results["table", "market"]
    assert 0 < book["approximation_error"] < 1e-5 and book["nneg"] == approx(3 * black_nneg(), rel=1e-5)
    assert "By sex" in user.part("book") and "svg" in views.view(user.results, "run_off")
    assert not user.change(do="one-borrower") and user.results.tape is None


def test_an_upload_gives_way_when_it_is_removed_or_read_as_another_kind(user):
    for name, factor in (("a.csv", 2), ("b.csv", 3)):
        user.upload(name, rates(factor))
        user.change(do="use", label=name, chosen="the study's death rates")
    assert user.results["table", "market"]["nneg"] < 0.9 * black_nneg()
    assert not user.change(do="discard", label="b.csv") and not (user.tab.folder / "b.csv").exists()
    assert user.results["table", "market"]["nneg"] == approx(black_nneg())
    user.change(do="use", label="a.csv", chosen="the study's death rates")
    assert not user.change(do="read-as", label="a.csv", chosen="a series")
    assert user.results["table", "market"]["nneg"] == approx(black_nneg())
    with pytest.raises(revmort.RevmortError, match="cannot be read yet"):
        user.change(do="use", label="a.csv", chosen="the series cpi")

    user.upload("t.csv", TAPE.replace("Saldo", "Balance"))
    user.change(do="use", label="t.csv", chosen="the book to value")
    assert user.results.tape is not None and "was " not in user.part("summary").partition("Changed")[0]
    assert not user.change(do="discard", label="t.csv") and user.results.tape is None


def test_deaths_and_exposures_pair_in_either_order(user, tmp_path):
    cells = [(year, age) for year in (2018, 2019) for age in range(50, 101)]
    files = {
        "Deaths.csv": "year,age,deaths\n" + "".join(f"{y},{a},{round(50 * 1.1 ** (a - 50))}\n" for y, a in cells),
        "Exposures.csv": "year,age,exposures\n" + "".join(f"{y},{a},20000\n" for y, a in cells),
    }
    assert "Upload the other too" in user.upload("Deaths.csv", files["Deaths.csv"]).doubt
    user.upload("Exposures.csv", files["Exposures.csv"])
    assert not user.change(do="use", label="Deaths.csv", chosen="the study's death rates")
    assert all(map(user.editing.is_read, user.editing.uploads.values()))
    assert revmort.run(user.taken_away(tmp_path)).table.equals(user.results.table)
    assert not user.change(do="discard", label="Exposures.csv") and user.editing.uploads["Deaths.csv"].doubt
    assert user.results["table", "market"]["nneg"] == approx(black_nneg())


def test_a_curves_date_is_chosen(user):
    rows = "".join(f"{day},{rate},{rate},{rate},{rate}\n" for day, rate in (("2024-09-16", "2%"), ("2024-09-17", "5%")))
    user.upload("curves.csv", "Date,1 Yr,5 Yr,10 Yr,30 Yr\n" + rows)
    entered = {"date": "2024-09-16", "quotes": "spot", "compounding": "continuous"}
    assert not user.change({f"file.curves.csv.{key}": text for key, text in entered.items()})
    assert not user.change(do="use", label="curves.csv", chosen="the interest rates of 'market'")
    assert user.results["table", "market"]["nneg"] == approx(black_nneg())
    assert "no figure moved" in user.part("cautions")
    assert user.editing.controls()["economy.market.rate.file"].shown == "curves.csv"


def test_a_download_says_that_its_notes_are_from_before_the_changes(user, start):
    assert with_changes_noted(start.draft, user.tab.last_good).study.notes == SCRIPT
    user.change({"borrower.age": "75"})
    notes = with_changes_noted(start.draft, user.tab.last_good).study.notes
    assert "age is 75" in notes and notes.endswith(f"may no longer hold: {SCRIPT}")


def test_a_change_that_a_tape_overrules_says_so(user_of, file, tmp_path):
    (tmp_path / "t.csv").write_text(TAPE.replace("Saldo", "Balance"))
    user = user_of(Start.of(file, tmp_path / "t.csv"))
    user.change({"contract.loan.rate": "0.07"})
    assert "own on the tape keep it" in user.part("cautions") and "no figure moved" in user.part("cautions")
    user.change({"contract.loan.rate": "0.05", "contract.loan.sale_cost": "0.1"})
    assert "keep it" not in user.part("cautions") and "no figure moved" not in user.part("cautions")


@pytest.mark.parametrize("content", ["", "\x00\x01", "import os\nos.abort()\n", "a,b\n1\n"])
def test_a_file_that_cannot_be_read_says_so(user, content):
    assert "to settle" in user.upload("plugin.py", content).facts and "to settle" in views.form(user.editing)


@pytest.mark.parametrize("name", ["../../x.csv", "..\\x.csv", "/etc/x.csv", "..", "", "a\0b", "X.CSV"])
def test_an_upload_stays_in_its_folder_and_replaces_nothing(name):
    safe = uploads.safe_name(name, ["x.csv"])
    assert Path(safe).name == safe and safe.casefold() not in ("", "..", "x.csv") and "\0" not in safe


def read_own(file):
    raise AssertionError("the reader was called")


@attrs.frozen(kw_only=True)
class Extra:
    table: object = revmort.data_option(read_own, None)


@attrs.frozen(kw_only=True)
class Moving(revmort.TerminationModel):
    name = "moving"
    moving: float = revmort.option(0.01, "The hazard of moving.", at_least=0, at_most=0.5)
    kind_of: Literal["a", "b"] = "a"
    on: bool = True
    text: str = ""
    place: Path | None = None
    extras: tuple[Extra, ...] = ()
    inner: revmort.MortalityModel | None = None

    def decrements(self, hazard, ages):
        return {"death": hazard, "moving": np.full(hazard.shape, self.moving * self.on)}


@pytest.fixture
def outside(user):
    revmort.register(Moving)
    assert not user.change(do="add", kind="termination", chosen="moving")
    return user


def test_an_outside_plugin_is_added_and_gets_its_controls(outside):
    own = {
        one.place[-1]: one for key, one in outside.editing.controls().items() if key.startswith("termination.moving")
    }
    assert own["moving"].help == "The hazard of moving. At least 0, at most 0.5."
    assert own["kind_of"].choices == ["a", "b"] and own["extras"].shape.form == "toml" and "place" not in own
    assert outside.results["table", "market", "moving"]["nneg"] < 0.9 * black_nneg()
    outside.change({"termination.moving.on": "no"})
    assert outside.results["table", "market", "moving"]["nneg"] == approx(black_nneg())


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("text", "other.csv"),
        ("extras", '[{ table = "absent.csv" }]'),
        ("extras", '[{ table = { file = "table.csv" } }]'),
        ("inner", '{ model = "life-table", data = "other.csv" }'),
        ("inner", '{ model = "life-table", data = { file = "bundled:us_mortality.csv" } }'),
    ],
)
def test_no_control_can_name_a_file(outside, name, text):
    outside.upload("mine.csv", rates())
    problems = outside.change({f"termination.moving.{name}": text})
    assert "file cannot be named here" in problems[f"termination.moving.{name}"]


def shipped():
    """The other bundled studies belong to `replicate`, which finds their data."""
    examples = sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob("examples/**/*.toml"))
    return [*examples, "core/revmort/bundled/demo.toml"]


def assert_opens(user_of, study, tape):
    user = user_of(Start.of(study, tape))
    assert "data-key" in views.form(user.editing)
    if tape or user.editing.draft.given.borrower:
        assert not user.change() and not user.results.failures and "NNEG" in user.part("tables")
        assert tomllib.loads(user.taken_away(user.tab.folder).read_text(encoding="utf-8"))
        shown = {key: one.shown for key, one in user.editing.controls().items() if one.shape is not controls.FILE}
        user.editing.enter({key: text for key, text in shown.items() if text})
        assert not user.editing.problems() and user.editing.draft.study()
    else:
        assert "This is needed" in user.change()["borrower.age"]


@pytest.mark.slow
@pytest.mark.parametrize("name", shipped())
def test_every_shipped_study_opens(user_of, name):
    shared()
    tape = (ROOT / name).with_name(Path(name).stem.replace("study", "tape") + ".csv")
    for own in {tape if tape.exists() else None, None}:
        assert_opens(user_of, ROOT / name, own)


@pytest.mark.slow
@pytest.mark.parametrize("template", TEMPLATES)
def test_every_template_opens(user_of, template, tmp_path):
    written = revmort.init(tmp_path, template=template)
    assert_opens(user_of, written, tape_beside(written) if TEMPLATES[template].has_tape else None)


def test_the_server_answers_only_its_own_page_and_limits_uploads(start, monkeypatch):
    monkeypatch.setattr(uploads, "MOST_BYTES", 1000)
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def post(path, content=b"", **headers):
        try:
            return 200, opener.open(urllib.request.Request(address + path, content, headers)).read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    with serving(start) as (page, address, _):
        assert post("tabs", Origin="null")[0] == post("tabs", Host="elsewhere.invalid")[0] == 403
        name = json.loads(post("tabs")[1])["tab"]
        folder = page.tabs[name].folder
        status, said = post(f"tabs/{name}/upload?name=big.csv", b"1" * 1001)
        assert status == 400 and "0.001 MB" in said and not list(folder.iterdir())
        assert post(f"tabs/{name}/upload?name=..%2Fa.csv", b"a,b\n1,2\n")[0] == 200 and (folder / "a.csv").exists()
        assert post("tabs/another/upload?name=a.csv", b"1")[0] == 410
    assert not folder.exists()


def test_the_command(cli, file, monkeypatch, tmp_path):
    served = []
    monkeypatch.setattr(server, "serve", lambda start, at, browser: served.append((start, at.getsockname(), browser)))
    said = cli("explore", file, "--no-browser", "--set", "borrower.age=75").err
    ((start, (host, port), browser),) = served
    assert (start.at_first.study.borrower.age, host, browser) == (75, "127.0.0.1", False) and f"{host}:{port}" in said
    (tmp_path / "t.csv").write_text(TAPE.replace("Saldo", "Balance"))
    cli("explore", file, "t.csv")
    assert len(served[1][0].at_first.results.tape) == 3
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Choose another" in cli("explore", file, "--port", taken.getsockname()[1], code=2).err
        assert "Choose another" in cli("explore", file, "--port", f"{taken.getsockname()[1]}.0", code=2).err
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    assert cli("explore", code=2).err.startswith("Error: the page needs the `explore` extra")
