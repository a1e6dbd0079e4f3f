"""The examples in the docs run, and the reference is current."""

import json
import re
import runpy
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

import revmort
from doc_pages import examples, missing_lines, run
from helpers import ROOT, shared

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")), *sorted(ROOT.glob("examples/*/README.md"))]
#: What a heading loses in its anchor.
UNWRITTEN = str.maketrans("", "", "'(),")


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::revmort.RevmortWarning")
@pytest.mark.parametrize("page", [p for p in PAGES if examples(p) and p.stem != "getting-data"], ids=name_of)
def test_the_examples_run_and_print_what_the_page_shows(page, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "110")
    Path("examples").symlink_to(ROOT / "examples")
    scope = {"__name__": "__main__"}
    for example in examples(page):
        printed = run(example, scope, cli)
        assert not missing_lines(example.output or "", printed), printed


def test_a_page_may_not_show_another_figure_or_other_words():
    assert not missing_lines("NNEG 1,234 ± 5\n...", "a title\nNNEG   1,235 ± 5")
    assert len(missing_lines("NNEG 1,240 ± 5\nEPV 1,235 ± 5", "NNEG 1,235 ± 5")) == 2


@pytest.mark.filterwarnings("ignore::revmort.RevmortWarning")
def test_the_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = json.loads((ROOT / "docs/tutorials/compare-models.ipynb").read_text(encoding="utf-8"))["cells"]
    scope = {}
    for cell in cells:
        if cell["cell_type"] == "code":
            assert not cell["outputs"], "clear the outputs: `make docs` runs the notebook"
            exec("".join(cell["source"]), scope)
    results = scope["results"]
    assert not results.failures
    assert results["table", "smooth"]["nneg"] < results["lc", "smooth"]["nneg"]


@pytest.mark.slow
def test_the_lines_for_each_country_read_the_publishers_files(tmp_path):
    for file in shared("data").glob("*/*"):
        (tmp_path / file.name).symlink_to(file)
    for _, code, _ in examples(ROOT / "docs/getting-data.md"):
        (tmp_path / "study.toml").write_text(code, encoding="utf-8")
        study = revmort.Study.load(tmp_path / "study.toml")
        assert len(study.history.frame(study.data.economy)) > 40 if study.data.economy else study.data.mortality


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]+\.md)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"), re.MULTILINE)
        assert anchor in ["", *(heading.lower().replace(" ", "-").translate(UNWRITTEN) for heading in headings)], target


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_linked_files_exist(page):
    targets = re.findall(r"\]\(([\w./-]+\.\w+)\)", page.read_text(encoding="utf-8"))
    assert not [target for target in targets if not (page.parent / target).exists()]


def test_every_page_is_in_the_sites_menu_and_the_readme():
    menu = (ROOT / "docs/site/navigation.txt").read_text(encoding="utf-8").split()
    readme = PAGES[0].read_text(encoding="utf-8")
    for page in [*ROOT.glob("docs/*.md"), *ROOT.glob("docs/*/README.md"), *ROOT.glob("docs/tutorials/[!.]*")]:
        assert page.relative_to(ROOT).with_suffix("").as_posix() in menu
        assert f"({page.relative_to(ROOT).as_posix()})" in readme


def test_the_citation_names_this_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_the_reference_is_current():
    made = runpy.run_path(str(ROOT / "scripts/make_reference.py"))["reference"]()
    assert made == (ROOT / "docs/reference.md").read_text(encoding="utf-8"), "run `make reference`"


@pytest.fixture(scope="module")
def make_api():
    return runpy.run_path(str(ROOT / "scripts/make_api.py"))


def test_the_api_reference_has_every_public_name(make_api):
    headings = set(re.findall(r"^### (.*)", make_api["api"](), re.MULTILINE))
    packages = [path.parent.name for path in ROOT.glob("plugins/*/*/__init__.py")]
    modules = ["revmort", "revmort.data", "revmort.plots", "revmort.testing", *packages]
    assert headings == {f"{module}.{name}" for module in modules for name in import_module(module).__all__}


def test_every_public_name_is_documented(make_api):
    assert not [name for name, thing in make_api["public"]().items() if not make_api["docstring"](name, thing)]
