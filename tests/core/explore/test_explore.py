"""The page to explore a study: its logic without a browser, and the whole of it once in Chromium."""

import contextlib
import shutil
import socket
import sys
import threading
import tomllib
from pathlib import Path
from typing import Literal

import attrs
import numpy as np
import pytest

import revmort
from helpers import AGES, GOMPERTZ, black_nneg, need
from revmort.engine.lives import Projection
from revmort.study.definition import Study
from revmort.support.entries import KINDS
from revmort.support.registry import registry

pytest.importorskip("shiny")

from revmort.explore import controls, server, views
from revmort.explore.bases import parts_of, ranges_of
from revmort.explore.exploration import PATHS, Exploration

SCRIPT = "</title><script>window.ran=1</script><b>"
STUDY = f"""
title = "{SCRIPT}"
notes = "{SCRIPT}"
start = 2020
paths = 200
steps_per_year = 1
compounding = "continuous"
data.mortality.file = "table.csv"
borrower = {{ age = 70, sex = "female", house_value = 100000 }}
mortality.table = {{ model = "life-table" }}
mortality."own.{SCRIPT}" = {{ model = "life-table", data = "table.csv", factor = 0.8 }}
economy.market = {{ model = "black-76", volatility = 0.13, rate = 0.02, deferment_rate = 0.01 }}
economy.growth = {{ model = "gbm", volatility = 0.13, rate = 0.02, growth = 0.04 }}
contract.loan = {{ model = "lump-sum", ltv = 0.4, rate = 0.05, sale_cost = 0.05 }}
sweep."borrower.age" = [75]
stress.crash.house_price_fall = 0.2
"""


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explore")
    rows = "age,mx\n" + "".join(f"{age},{rate:.17g}\n" for age, rate in zip(AGES, GOMPERTZ, strict=True))
    for name in ("table.csv", "other.csv"):
        (folder / name).write_text(rows)
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


@pytest.fixture(scope="module")
def start(file):
    return Exploration.of(file)


def test_a_change_gives_the_closed_form(start):
    changed = start.entering({"economy.market.volatility": 0.2, "contract.loan.premium": "0.01"})
    assert changed.results["table", "market"]["nneg"] == pytest.approx(black_nneg(premium=0.01, volatility=0.2))
    assert changed.entering({}).results.table.equals(start.results.table)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "entered", "value"),
    [
        ("borrower.sex", '"male"', "male"),
        ("borrower.partner", '{ age = 65, sex = "male" }', {"age": 65, "sex": "male"}),
        ("exit_timing", "middle", "middle"),
        ("contract.loan.ltv", "{ 60 = 0.2, 80 = 0.4 }", {60: 0.2, 80: 0.4}),
        ("contract.loan.sale_cost", None, None),
        (f"mortality.own.{SCRIPT}.factor", 0.7, 0.7),
        ("paths", 100, 100),
    ],
    ids=range(7),
)
def test_the_page_and_its_download_agree_with_a_fresh_run(start, file, tmp_path, key, entered, value):
    changed = start.entering({key: entered})
    (tmp_path / "explored.toml").write_text(changed.toml(), encoding="utf-8")
    fresh = revmort.run(file, changes={key: value, "sweep": None, "stress": None})
    assert changed.results.table.equals(fresh.table) and changed.results.warnings == fresh.warnings
    assert revmort.run(tmp_path / "explored.toml").table.equals(fresh.table)


def test_slow_parts_are_left_out_and_the_page_says_so(file):
    many = Exploration.of(Study.load(file, {"paths": 5000, "target_se": 1e-6}))
    assert many.results.study.paths == PATHS and many.results.sweeps.empty and many.results.stresses.empty
    assert "512 of the study's 5,000 paths and no sweeps" in str(views.summary(many))
    assert Exploration.of(file, {"paths": 600}).results.study.paths == 600


def test_fits_are_reused_and_warnings_are_not(start, monkeypatch):
    monkeypatch.setattr(Projection, "of", None)
    regional = start.entering({"borrower.region": "North"})
    assert any("regional" in warning for warning in regional.results.warnings)
    assert regional.entering({"borrower.age": 70}).results.warnings == start.results.warnings


def test_no_range_spans_two_bases(start):
    market, forecast = parts_of(start.entering({"economy.growth.growth": 0.03}).results)
    assert [{v.labels["economy"] for v in part.results} for part in (market, forecast)] == [{"market"}, {"growth"}]
    same, moved = ranges_of(market, start.results)[0], ranges_of(forecast, start.results)[0]
    assert same.span.startswith(f"{black_nneg():,.0f} to ") and not same.before and moved.before


@pytest.mark.parametrize(
    ("entered", "message"),
    [
        ({"contract.loan.ltv": "35"}, "contract.loan.ltv: must be at most 1, not 35"),
        ({"borrower.age": None}, "borrower.age: this key is required"),
        ({"borrower.partner": "{ age = "}, "borrower.partner: must be a table"),
        ({"borrower.age": 20}, "mortality.table"),
    ],
)
def test_a_bad_value_gets_the_usual_message(start, entered, message):
    with pytest.raises(revmort.RevmortError, match=message):
        start.entering(entered)


def test_a_value_that_spoils_one_contract_of_two_is_refused(file):
    two = Exploration.of(file, {"contract.other": {"model": "lump-sum", "ltv": 0.3}})
    with pytest.raises(revmort.RevmortError, match="must be at most 1"):
        two.entering({"contract.other.ltv": "35"})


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


@pytest.fixture(scope="module")
def outside(file):
    return Exploration.of(file, {"termination": {"own": Moving()}})


def test_an_outside_plugin_gets_its_controls(outside, start):
    own = {c.name: c for key, c in outside.controls.items() if key.startswith("termination.own.")}
    assert (own["moving"].form, own["moving"].least, own["moving"].most) == ("number", 0, 0.5)
    assert own["moving"].help == "The hazard of moving. At least 0, at most 0.5."
    assert own["kind_of"].choices == ('"a"', '"b"') and own["extras"].form == "toml" and "place" not in own
    off = outside.entering({"termination.own.on": "false"})
    assert off.results.baseline["nneg"] == pytest.approx(black_nneg()) != outside.results.baseline["nneg"]
    assert not [key for key in start.controls if key.endswith((".data", ".improvement_scale"))]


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
    with pytest.raises(revmort.RevmortError, match=f"termination.own.{name}.*a file cannot be named here"):
        outside.entering({f"termination.own.{name}": text})


def test_every_installed_model_has_controls_that_read_back_what_they_show():
    for model in (model for kind in KINDS for model in registry().models(kind).values()):
        for name, field in attrs.fields_dict(model).items():
            if not field.metadata.keys() & {"data", "internal"}:
                control = controls._control(name, field, controls.hints(model)[name], {})
                assert controls.as_toml(control.value_of(control.shown)) in (control.default, ""), (model, name)
                assert not control.choices or control.shown in control.choices


def test_only_this_computer_and_its_own_page_are_answered():
    assert server.is_local({"host": "127.0.0.1:80", "origin": "http://127.0.0.1:80"})
    assert server.is_local({"host": "localhost:80"})
    assert not server.is_local({"host": "elsewhere.invalid:80"})
    assert not server.is_local({"host": "127.0.0.1:80", "origin": "http://elsewhere.invalid"})


def test_the_command(cli, file, monkeypatch):
    served = []
    monkeypatch.setattr(server, "serve", lambda start, at, browser: served.append((start, at.getsockname(), browser)))
    said = cli("explore", file, "--no-browser", "--set", "borrower.age=75").err
    ((start, (host, port), browser),) = served
    assert (start.results.study.borrower.age, host, browser) == (75, "127.0.0.1", False) and f"{host}:{port}" in said
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Choose another" in cli("explore", file, "--port", taken.getsockname()[1], code=2).err
        assert "Choose another" in cli("explore", file, "--port", f"{taken.getsockname()[1]}.0", code=2).err
    monkeypatch.setitem(sys.modules, "shiny", None)
    assert cli("explore", code=2).err.startswith("Error: the page needs the `explore` extra")


@contextlib.contextmanager
def serving(start):
    with server.listening(0) as listener:
        running = server.server_of(start)
        thread = threading.Thread(target=running.run, args=[[listener]], daemon=True)
        address = server.address(listener)
        thread.start()
        try:
            yield address
        finally:
            running.should_exit = True
            thread.join()


@pytest.mark.slow
def test_the_page_in_a_browser(start):
    need(chromium := shutil.which("chromium"), "chromium on the PATH")
    api = pytest.importorskip("playwright.sync_api")
    with serving(start) as address, api.sync_playwright() as playwright:
        page, asked = playwright.chromium.launch(executable_path=chromium).new_page(), []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(address)
        page.wait_for_selector(f"#summary >> text={black_nneg():,.0f}")
        assert "Nothing is changed yet" in page.inner_text("#summary")
        first_chart = page.get_attribute("#chart img", "src")

        page.get_by_role("button", name="Economy: market").click()
        page.fill('[data-key="economy.market.volatility"] input', "0.2")
        price = f"{black_nneg(volatility=0.2):,.0f}"
        page.wait_for_selector(f"#tables >> text={price}")
        assert page.get_attribute("#chart img", "src") != first_chart

        page.fill('[data-key="contract.loan.ltv"] input', SCRIPT)
        page.keyboard.press("Enter")
        page.wait_for_selector("#problem >> text=contract.loan.ltv: must be")
        assert SCRIPT in page.inner_text("#problem") and price in page.inner_text("#summary")

        def downloaded(button):
            with page.expect_download() as download:
                page.click(button)
            return download.value.path().read_text(encoding="utf-8")

        assert tomllib.loads(downloaded("#study"))["economy"]["market"]["volatility"] == 0.2
        assert price in downloaded("#report")

        page.fill('[data-key="contract.loan.ltv"] input', "0.4")
        page.keyboard.press("Enter")
        page.wait_for_selector("#problem .alert", state="detached")
        assert page.title() == SCRIPT and page.evaluate("window.ran") is None
        assert all(SCRIPT in page.inner_text(part) for part in ("#tables", "#cautions", ".sidebar"))
        assert all(url.startswith((address, "data:")) for url in asked)
        assert page.request.get(address, headers={"Origin": "null"}).status == 403
