"""The page, the workbook and the CSV files."""

import json
import os
import re
import shutil
import subprocess

import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure

import revmort
from helpers import LUMP, need, starter, study
from revmort import RevmortError, plots
from revmort.report import files

SCRIPT, FORMULA = "<script>document.title='run'</script>", "=1+1"
PROBE = """<iframe src="report.html" style="width: WIDTHpx; height: 900px; border: 0" onload="
    const page = this.contentDocument;
    page.querySelectorAll('details').forEach(folded => folded.open = true);
    document.body.textContent = 'FOUND' + JSON.stringify({
        title: page.title,
        text: page.body.innerText,
        scripts: page.scripts.length,
        overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
        charts: page.querySelectorAll('figure').length,
        drawn: [...page.images].map(image => image.naturalWidth > 0),
    }).replaceAll('<', '\\\\u003c').replaceAll('>', '\\\\u003e') + 'END'"></iframe>"""


@pytest.fixture(scope="module")
def results():
    models = {SCRIPT: {"model": "lee-carter"}, FORMULA: {"model": "cbd"}, "$x_{": {"model": "life-table"}}
    variations = {"sweep": {"borrower.age": [75]}, "stress": {"crash": {"house_price_fall": 0.2}}}
    return revmort.run(starter(mortality=models, title=SCRIPT, backtest={"origins": 1, "paths": 100}, **variations))


@pytest.fixture(scope="module")
def folder(results, tmp_path_factory):
    return results.save(tmp_path_factory.mktemp("report")).parent


@pytest.mark.slow
@pytest.mark.parametrize("width", [1300, 380])
def test_the_page_in_a_browser(folder, tmp_path, results, width):
    need(browser := shutil.which("chromium"), "chromium on the PATH")
    (probe := folder / f"probe-{width}.html").write_text(PROBE.replace("WIDTH", str(width)))
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update "
    flags += "disable-sync allow-file-access-from-files dump-dom"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path}", probe.as_uri()]
    dumped = subprocess.run(command, capture_output=True, text=True, timeout=180).stdout
    page = json.loads(re.search(r"FOUND(\{.*\})END", dumped)[1])

    assert (page["title"], page["scripts"], page["overflow"]) == (SCRIPT, 0, 0)
    assert page["charts"] == 10 and all(page["drawn"])
    assert page["text"].index(f"{results.baseline['nneg']:,.0f}") < page["text"].index("Prices")
    assert page["text"].count(SCRIPT) > 5 and FORMULA in page["text"]


@pytest.mark.slow
def test_the_page_is_self_contained(folder):
    links = re.findall(r'(?:src|href)="([^"]*)', (folder / "report.html").read_text(encoding="utf-8"))
    assert links and all(link.startswith(("data:", "#")) for link in links)


def test_labels_stay_text_and_figures_stay_whole(folder, results):
    sheet = openpyxl.load_workbook(folder / "results.xlsx")["results"]
    assert {(cell.value, cell.data_type) for cell in sheet["A"]} >= {(FORMULA, "s"), (SCRIPT, "s")}
    table = pd.read_csv(folder / "results.csv")
    assert f"'{FORMULA}" in set(table["mortality"])
    assert table["nneg"].tolist() == pytest.approx(results.table["nneg"].tolist(), rel=1e-14)
    assert revmort.load_results(folder)["results"]["nneg"].equals(results.table["nneg"])


def test_plots_and_notebooks(results):
    for plot in (plots.comparison, plots.model_risk, plots.crossover, plots.losses):
        assert isinstance(figure := plot(results), Figure) and figure.axes
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert "&lt;script&gt;" in results._repr_html_() and "<script>" not in results._repr_html_()


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(28, "No space left on device")], ids=repr)
def test_an_interrupted_save_leaves_earlier_results_whole(folder, tmp_path, monkeypatch, error):
    def interrupt(*_):
        raise error

    earlier = shutil.copytree(folder, tmp_path / "out")
    before = {path.name: path.read_bytes() for path in earlier.iterdir()}
    monkeypatch.setattr(files, "_write_workbook", interrupt)
    with pytest.raises((KeyboardInterrupt, RevmortError)):
        revmort.run(study()).save(earlier)
    assert {path.name: path.read_bytes() for path in earlier.iterdir()} == before


def test_a_later_run_leaves_no_stale_table_and_keeps_the_users_files(folder, tmp_path):
    earlier = shutil.copytree(folder, tmp_path / "out")
    (earlier / "mine.csv").write_text("mine")
    revmort.run(study()).save(earlier)
    assert not (earlier / "sweeps.csv").exists() and (earlier / "mine.csv").exists()


@pytest.mark.slow
def test_a_tape_is_never_overwritten(tmp_path):
    revmort.synthetic_tape(3).to_csv(tmp_path / "loans.csv", index=False)
    with pytest.raises(RevmortError, match="it is an input of this run"):
        revmort.portfolio(study(LUMP), tmp_path / "loans.csv").save(tmp_path)


def test_a_report_describes_only_what_it_shows(tmp_path):
    """A fair reversion on a life table has no profit, no fit to rank and no intervals."""
    reversion = {"model": "home-reversion", "share": 0.5}
    changes = {"mortality": {"us": {"model": "life-table"}}, "contract": {"sale": reversion}, "economy.var": None}
    changes |= {"economy.market": None, "economy.black": {"model": "black-76", "volatility": 0.1, "rate": 0.03}}
    page = revmort.run("bundled:starter.toml", changes=changes | {"paths": 2}).save(tmp_path).read_text("utf-8")
    assert "Life expectancy in" in page and "with 90% intervals" not in page
    assert "Mortality fits" not in page and ">0.0000<" not in page
