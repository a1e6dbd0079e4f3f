"""The page's jobs and the report, as a user meets them in a browser, on a desk and on a phone."""

import zipfile

import pytest

import browsers
import revmort
from explored import SCRIPT, TAPE, write_study
from helpers import ROOT, black_nneg

pytest.importorskip("starlette")

from revmort.explore import tab
from revmort.explore.valuing import Start

pytestmark = pytest.mark.slow
PRICE = f"{black_nneg():,.0f}"


@pytest.fixture(scope="module", params=["chromium", "firefox"])
def browser(request, tmp_path_factory):
    with getattr(browsers, request.param)(tmp_path_factory.mktemp("downloads")) as running:
        yield running


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    return Start.of(write_study(tmp_path_factory.mktemp("explore")))


@pytest.fixture(params=[1280, 390])
def served(request, browser, start):
    with browsers.serving(start) as (page, address, stop):
        browser.asked.clear()
        browser.open(address, request.param)
        browser.wait_for("#summary", PRICE)
        yield page, stop
        assert all(url.startswith((address, "data:", "blob:")) for url in browser.asked)


def box(key):
    return f'[data-key="{key}"] > [data-value]'


def test_what_is_typed_is_priced_once_or_refused_beside_its_box(browser, served, monkeypatch):
    valuations, real = [], tab.valued
    monkeypatch.setattr(tab, "valued", lambda *given: valuations.append(1) or real(*given))
    browser.type(box("borrower.house_value"), "350000")
    browser.wait_for("#summary", f"{3.5 * black_nneg():,.0f}")
    assert len(valuations) == 1

    browser.type(box("contract.loan.sale_cost"), "0.06-")
    browser.type(box("contract.loan.margin"), "two")
    browser.wait_for('[data-key="contract.loan.sale_cost"]', "'0.06-' cannot be read")
    browser.wait_for('[data-key="contract.loan.margin"]', "'two' cannot be read")
    assert f"{3.5 * black_nneg():,.0f}" in browser.text("#summary") and "last good values" in browser.text("#problem")
    assert browser.of("body", "classList.contains('stale')")

    browser.type(box("contract.loan.margin"), "")
    browser.type(box("contract.loan.sale_cost"), "")
    browser.wait_for('[data-key="contract.loan.sale_cost"]', "the default applies: 0.")
    browser.type(box("contract.loan.sale_cost"), ".05")
    browser.type(box("economy.market.volatility"), ".15")
    browser.roll_wheel(box("economy.market.volatility"))
    browser.wait_for("#summary", f"{3.5 * black_nneg(volatility=0.15):,.0f}")
    browser.wait_for("#status", "Up to date")
    assert browser.of(box("economy.market.volatility"), "value") == ".15" and not browser.text("#problem")
    assert browser.run("document.title") == SCRIPT and browser.run("window.ran") is None
    assert SCRIPT in browser.text("#tables") and SCRIPT in browser.text("#form")

    browser.type(box("borrower.age"), "78")
    assert revmort.Study.load(unpacked(browser.download("#study")) / "explored.toml").borrower.age == 78

    served[1]()
    browser.wait_for("#gone", "The server has gone")


def test_models_are_added_swapped_and_removed_and_tables_have_controls(browser, served):
    browser.choose('select.add[data-kind="termination"]', "multi-cause")
    browser.choose('[data-key="termination.multi-cause.prepayment"] .shape', "a table")
    browser.wait_for('[data-key="termination.multi-cause.prepayment"]', "Fill in a row")
    browser.type('[data-key="termination.multi-cause.prepayment"] .rows input:first-child', "3")
    browser.type('[data-key="termination.multi-cause.prepayment"] .rows input:nth-child(2)', "5%")
    browser.choose('[data-key="borrower.partner"] .shape', "given")
    browser.type(box("borrower.partner.age"), "68")
    browser.choose(box("borrower.partner.sex"), "male")
    browser.click('button[data-do="remove"][data-label="growth"]')
    browser.wait_for("#said", "no longer vary economy.growth.growth")
    browser.choose('select[data-do="swap"][data-label="loan"]', "lifetime-mortgage")
    browser.wait_for("#summary", "added lifetime-mortgage")
    browser.wait_for("#drivers", "Choice of termination model")
    assert "Model risk" in browser.text("#comparison") and "Differences from" in browser.text("#comparison")

    again = revmort.run(unpacked(browser.download("#study")) / "explored.toml")
    assert again.study.termination["multi-cause"].prepayment == {3: 0.05} and again.study.borrower.partner.age == 68
    assert len(again.sweeps) and len(again.stresses)
    assert all(f"{one['nneg']:,.0f}" in browser.text("#tables") for one in again)
    browser.choose("#view", "model_risk")
    browsers.until(lambda: "variance" in (browser.of("#chart img", "alt") or ""))
    assert not browser.cut_off()


def unpacked(path):
    with zipfile.ZipFile(path) as archive:
        archive.extractall(path.with_suffix(""))
    path.unlink()
    return path.with_suffix("")


def test_a_tape_is_uploaded_corrected_used_and_taken_away(browser, served, tmp_path):
    (tmp_path / "my loans.csv").write_text(TAPE.replace("Saldo", "Saldo,Prior Balance").replace(",0.05", ",1,0.05"))
    browser.upload(tmp_path / "my loans.csv")
    browser.wait_for("#files", "a loan tape")
    browser.choose(box("file.my loans.csv.columns.Saldo"), "balance")
    browser.wait_for("#files", "3 in force")
    browser.click('button[data-do="use"]')
    browser.wait_for("#summary", "3 loans owing 120,000")
    assert f"{3 * black_nneg():,.0f}" in browser.text("#tables") and "By sex" in browser.text("#book")
    browsers.until(lambda: "loans in force" in (browser.of("#chart img", "alt") or ""))
    assert not browser.cut_off()

    folder = unpacked(browser.download("#study"))
    again = revmort.portfolio(folder / "explored.toml", folder / "files/my loans.csv")
    assert again["table", "market"]["nneg"] == pytest.approx(3 * black_nneg(), rel=1e-5)  # A book's puts lie on a grid.
    [own] = served[0].tabs.values()
    report = browser.download("#report").read_text(encoding="utf-8")
    assert "house prices fall 20% at once" in report and "results.json" not in report and own.folder.name not in report
    browser.open("about:blank", 800)
    browsers.until(lambda: not own.folder.exists())


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    folder, uk = tmp_path_factory.mktemp("reports"), ROOT / "examples/uk-year-end"
    few = {"stress": {"severe": {"house_price_fall": 0.3}}, "measure.cap": None}
    plans = revmort.compare_quotes(
        age=70, sex="male", house_value=3e6, compare={"ltv": [0.1, 0.2]}, changes={"paths": 64}
    )
    return [
        revmort.demo(changes={"paths": 128}).save(folder / "demo"),
        revmort.portfolio(uk / "study.toml", uk / "tape.csv", changes=few).save(folder / "uk"),
        plans.save(folder / "quote"),
    ]


@pytest.mark.parametrize("width", [1280, 390])
def test_nothing_in_a_report_is_cut_off(browser, reports, width):
    for report in reports:
        browser.open(report.as_uri(), width)
        browser.run("document.querySelectorAll('details').forEach((fold) => (fold.open = true))")
        browsers.until(lambda: browser.run("[...document.images].every((image) => image.complete)"))
        assert not browser.cut_off()
        # Text in a chart is 12 px at its own size.
        small = "[...document.images].filter((image) => image.clientWidth < 0.7 * image.naturalWidth)"
        assert not browser.run(f"{small}.map((image) => image.closest('figure').querySelector('img').alt)")
