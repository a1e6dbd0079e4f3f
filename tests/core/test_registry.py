"""Finding plugins, and surviving bad ones."""

import attrs
import numpy as np
import pytest

import revmort
from helpers import study
from revmort import RevmortError
from revmort.registry import registry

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
