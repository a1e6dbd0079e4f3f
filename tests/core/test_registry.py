"""Finding plugins, and surviving bad ones."""

import sys

import attrs
import numpy as np
import pytest

import revmort
from helpers import study
from revmort import RevmortError
from revmort.support.registry import registry
from revmort.support.structure import structure
from revmort_economy import SmithWilson

PROMISED = {
    "mortality": "lee-carter limit-lee-carter bayesian-lee-carter wills-sherris cbd life-table apc m7 plat "
    "renshaw-haberman",
    "termination": "mortality-multiple multi-cause",
    "economy": "var varx gbm scenario-file",
    "contract": "lump-sum income-stream line-of-credit crossover-insurance ico reverse-annuity "
    "term-reverse-mortgage home-reversion hecm",
}
TWIN = """
import revmort, revmort_mortality
class Twin(revmort_mortality.Cbd):
    name = "cbd"
@revmort.hookimpl
def revmort_models():
    return [Twin]
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts a distribution with an entry point on the path."""

    def install(name, source):
        (info := tmp_path / f"{name}-1.0.dist-info").mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[revmort]\n{name} = {name}\n")
        (tmp_path / f"{name}.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)
        registry.cache_clear()

    yield install
    for file in tmp_path.glob("*.py"):
        sys.modules.pop(file.stem, None)
    registry.cache_clear()


def test_the_built_in_models_are_found_by_entry_point():
    table = revmort.plugins()
    for kind, names in PROMISED.items():
        assert set(names.split()) <= set(table.loc[table["kind"] == kind, "name"])


def test_every_public_name_exists():
    assert all(getattr(revmort, name) is not None for name in revmort.__all__)


def test_a_broken_plugin_is_reported_and_the_rest_work(install):
    install("broken", "import a_package_that_is_not_there")
    assert any("'broken'" in w and "failed to load" in w for w in revmort.run(study()).warnings)


def test_a_name_with_two_owners_is_refused(install):
    install("twin", TWIN)
    with pytest.raises(RevmortError, match="claimed by both revmort and twin"):
        study(mortality__table={"model": "cbd"})


PLAIN = """
paths = 500
data.mortality = { file = "bundled:us_mortality.csv", ages = [55, 100] }
borrower = { age = 70, sex = "female", house_value = 300000 }
mortality.lt = { model = "life-table" }
economy.e = { model = "black-76", volatility = 0.13, rate = 0.02, deferment_rate = 0.01 }
contract.c = { model = "lump-sum", ltv = 0.3, rate = 0.045 }
"""
MINE = """
import attrs, revmort, revmort_mortality
@attrs.frozen(kw_only=True)
class Mine(revmort_mortality.LifeTable):
    name = "mine"
    improvement: float = revmort.option(0.01, "The yearly fall in q.")
"""
HOOK = "\nimport revmort\n@revmort.hookimpl\n"
FAULTS = {
    "misspelt hook": "def revmort_model(): return []",
    "bad signature": "def revmort_models(kind): return []",
    "bad reader signature": "def revmort_read(file): return None",
    "hook raises": "def revmort_models(): yield Mine; 1 / 0",
    "hook exits": "def revmort_models(): raise SystemExit(1)",
    "not a model": "def revmort_models(): return [Mine, 3]",
    "index of no kind": "def revmort_model_index(): return {'weather': {'mine': 'acme:Mine'}}",
    "index without a class": "def revmort_model_index(): return {'mortality': {'mine': 'acme'}}",
    "index is a list": "def revmort_model_index(): return [Mine]",
    "reader raises": "def revmort_read(path): import a_package_that_is_not_there",
    "reader exits": "def revmort_read(path): raise SystemExit(1)",
    "reader returns no table": "def revmort_read(path): return False",
}
READER = (
    HOOK
    + """def revmort_read(path):
    import pandas
    return pandas.DataFrame({"year": [2000, 2001], "x": [100, 110]}) if path.suffix == ".own" else None
"""
)


def saved(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    return path


def default_of_mine():
    return revmort.plugins("mine").set_index("option").loc["improvement", "default"]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_plugin_costs_one_warning_and_nothing_else(fault, install, cli, tmp_path):
    # Its name puts it before the built-in plugins.
    install("acme", MINE + HOOK + FAULTS[fault])
    ran = cli("run", saved(tmp_path / "plain.toml", PLAIN), "--json")
    assert ran.json["results"][0]["nneg"] == pytest.approx(10_557, abs=0.5)
    assert ["acme" in warning for warning in ran.json["warnings"]] == [True]
    assert ran.err.count("Warning") == 1
    assert "mine" not in registry().models("mortality")


def index_of(place):
    return HOOK + f"def revmort_model_index(): return {{'mortality': {{'mine': '{place}'}}}}"


def test_an_indexed_model_is_imported_only_when_it_is_asked_for(install, tmp_path):
    saved(tmp_path / "heavy.py", MINE)
    install("acme", index_of("heavy:Mine"))
    assert not revmort.run(saved(tmp_path / "plain.toml", PLAIN)).warnings
    assert "heavy" not in sys.modules
    assert default_of_mine() == "0.01"


@pytest.mark.parametrize(
    ("place", "why"),
    [
        ("nowhere:Mine", "No module named"),
        ("revmort_mortality:Cbd", "is the mortality model 'cbd'"),
        ("os:sep", "class"),
    ],
)
def test_an_indexed_model_that_cannot_be_used_says_why(place, why, install):
    install("acme", index_of(place))
    with pytest.raises(RevmortError, match=f"'mine' of acme failed to load.*{why}"):
        study(mortality__table={"model": "mine"})


def test_every_built_in_index_entry_is_its_model():
    assert all(registry().model(*key) for key in list(registry().entries))
    assert not registry().faults


@pytest.mark.parametrize("package", ["revmort_mortality", "revmort_economy", "revmort_contracts"])
def test_a_built_in_package_still_lists_its_classes(package):
    registered = [entry.model for entry in registry().entries.values() if entry.package == package]
    assert registered and sys.modules[package].revmort_models() == registered


def test_a_crashing_reader_is_reported_once_and_hides_no_other(install, tmp_path):
    install("good", READER)
    install("worse", HOOK + "def revmort_read(path): raise OSError(path)")
    with pytest.warns(revmort.RevmortWarning, match="reader of worse failed") as caught:
        assert list(revmort.read_series(saved(tmp_path / "index.own", "?"))) == [100, 110]
        assert list(revmort.read_series(saved(tmp_path / "index.csv", "year,x\n2000,5\n2001,6\n"))) == [5, 6]
    assert len({str(warning.message) for warning in caught}) == 1


def test_a_crashing_reader_is_named_when_nothing_else_can_read_the_file(install, cli, tmp_path):
    install("acme", HOOK + FAULTS["reader raises"])
    assert "reader of acme failed" in cli("inspect", saved(tmp_path / "index.own", "\0?"), code=2).err


def test_a_reader_may_refuse_a_file(install, tmp_path):
    install("acme", HOOK + "def revmort_read(path): raise revmort.RevmortError('its checksum is wrong.')")
    with pytest.raises(RevmortError, match="reader of acme refuses it: its checksum is wrong"):
        revmort.read_series(saved(tmp_path / "index.csv", "year,x\n2000,5\n2001,6\n"))


@pytest.mark.parametrize("fault", ["misspelt hook", "bad signature", "hook raises", "not a model"])
def test_a_faulty_file_is_refused_and_leaves_nothing_behind(fault, tmp_path):
    with pytest.raises(RevmortError):
        revmort.load_plugin(saved(tmp_path / "a" / "mine.py", MINE + HOOK + FAULTS[fault]))
    assert "mine" not in registry().models("mortality")
    revmort.load_plugin(saved(tmp_path / "b" / "mine.py", MINE))
    assert default_of_mine() == "0.01"


@pytest.mark.parametrize(
    ("file", "model", "message"),
    [("mine.py", "mine", "same name"), ("mine.py", "other", "same name"), ("other.py", "mine", "claimed by both")],
)
def test_a_second_file_cannot_replace_the_first(file, model, message, tmp_path):
    revmort.load_plugin(saved(tmp_path / "a" / "mine.py", MINE))
    second = MINE.replace("0.01", "0.03").replace('"mine"', f'"{model}"')
    with pytest.raises(RevmortError, match=message):
        revmort.load_plugin(saved(tmp_path / "b" / file, second))
    assert default_of_mine() == "0.01"


def test_a_file_loaded_again_replaces_its_models_and_hooks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = saved(tmp_path / "index.own", "year,x\n2000,5\n2001,6\n")
    revmort.load_plugin(saved(tmp_path / "mine.py", MINE + READER))
    revmort.load_plugin("mine.py")
    assert list(revmort.read_series(data)) == [100, 110]
    with pytest.raises(RevmortError, match="ZeroDivisionError"):
        revmort.load_plugin(saved(tmp_path / "mine.py", "1 / 0"))
    assert default_of_mine() == "0.01"
    revmort.load_plugin(saved(tmp_path / "mine.py", MINE.replace("0.01", "0.025").replace("Mine", "Renamed")))
    assert default_of_mine() == "0.025"
    assert list(revmort.read_series(data)) == [5, 6]


def test_a_notebook_cell_can_be_run_again():
    for improvement in ("0.01", "0.02"):
        exec(MINE.replace("0.01", improvement) + "revmort.register(Mine)", {"__name__": "__main__"})
        assert default_of_mine() == improvement


def faulty(simulate):
    fit = type("Fit", (revmort.MortalityFit,), {"simulate": simulate})

    @revmort.register
    @attrs.frozen(kw_only=True)
    class Faulty(revmort.MortalityModel):
        name = "faulty"

        def fit(self, population):
            return fit(population=population)

    return study(mortality__table={"model": "faulty"})


@pytest.mark.parametrize(
    ("simulate", "message"),
    [
        (lambda self, years, paths, rng: np.full((paths, 80, years), np.nan), "NaN or infinite hazards"),
        (lambda self, years, paths, rng: np.ones((paths, years, 80)), "paths, ages, years"),
        (lambda self, years, paths, rng: 1 / 0, r"failed in simulate\(\) with ZeroDivisionError"),
    ],
)
def test_a_faulty_model_gets_one_message(simulate, message):
    with pytest.raises(RevmortError, match=f"plugin 'faulty'.*{message}"):
        revmort.run(faulty(simulate))


def test_a_contract_that_returns_nan_is_stopped():
    class Broken(revmort.Contract):
        name = "broken"

        def cashflows(self, case):
            return revmort.Cashflows(on_exit={"x": np.nan}, net={"x": 1})

    with pytest.raises(RevmortError, match="the leg 'x' is NaN"):
        revmort.run(study(Broken()))


NEWER = """
import revmort, revmort_economy
class Outside(revmort_economy.Black76):
    name = "gbm-on-rates"
"""
OFFERS = {"hook": HOOK + "def revmort_models(): return [Outside]", "register": "revmort.register(Outside)"}


def assert_the_newer_name_yielded():
    assert registry().models("economy")["gbm-on-rates"].__name__ == "Outside"
    (notice,) = [warning for warning in revmort.run(study()).warnings if "gbm-on-rates" in warning]
    assert "rename" in notice


@pytest.mark.parametrize("offer", OFFERS)
@pytest.mark.parametrize("name", ["acme", "zenith"])
@pytest.mark.parametrize("imported_first", [False, True])
def test_a_newer_built_in_name_yields_to_an_installed_plugin(name, offer, imported_first, install):
    install(name, NEWER + OFFERS[offer])
    if imported_first:
        __import__(name)
    assert_the_newer_name_yielded()
    assert registry().entries["economy", "gbm-on-rates"].version == "1.0"


def test_a_newer_built_in_name_yields_to_a_notebook():
    for _ in range(2):
        exec(NEWER + OFFERS["register"], {"__name__": "__main__"})
    assert_the_newer_name_yielded()


def test_a_newer_built_in_name_yields_to_one_file_and_comes_back(tmp_path):
    revmort.load_plugin(saved(tmp_path / "mine.py", NEWER))
    with pytest.raises(RevmortError, match=r"claimed by both mine\.py and other\.py"):
        revmort.load_plugin(saved(tmp_path / "other.py", NEWER))
    assert_the_newer_name_yielded()
    revmort.load_plugin(saved(tmp_path / "mine.py", MINE))
    assert registry().models("economy")["gbm-on-rates"].__name__ == "GbmOnRates"
    assert not registry().problems


def test_a_newer_name_yields_to_a_model_of_another_kind_when_asked_for_by_name(tmp_path):
    revmort.load_plugin(saved(tmp_path / "mine.py", MINE.replace('"mine"', '"gbm-on-rates"')))
    assert [entry.model.kind for entry in registry().find("gbm-on-rates")] == ["mortality"]


def test_only_the_released_names_are_firm():
    firm = {name for (_, name), entry in registry().entries.items() if not registry().yields(entry.model)}
    assert firm == {*" ".join(PROMISED.values()).split(), "black-76", "given-history"}


def test_a_newer_curve_yields_to_an_outsiders():
    @attrs.frozen
    class Outside:
        name = "smith-wilson"

    for choice in (Outside | SmithWilson, SmithWilson | Outside):
        with pytest.warns(revmort.RevmortWarning, match="'smith-wilson' is that of"):
            assert structure({"model": "smith-wilson"}, choice) == Outside()


@pytest.mark.parametrize("imported_first", [False, True])
def test_an_installed_plugin_may_use_the_decorator_and_a_hook(imported_first, install):
    decorated = MINE.replace("@attrs.frozen", "@revmort.register\n@attrs.frozen")
    install("acme", decorated + NEWER.replace("gbm-on-rates", "hooked") + OFFERS["hook"])
    if imported_first:
        __import__("acme")
    assert {"mine", "hooked", "lee-carter"} <= set(revmort.plugins()["name"])
    assert registry().entries["mortality", "mine"].distribution == "acme"
