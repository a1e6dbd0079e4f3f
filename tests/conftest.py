import contextlib
import io
import json
import os
import sys
from types import SimpleNamespace

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, Phase, settings

from revmort.cli import main
from revmort.support.registry import registry

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
# A mutant needs only to fail: shrinking the example would take most of the time.
settings.register_profile("mutants", settings.get_profile("seeded"), phases=[Phase.explicit, Phase.generate])
settings.load_profile(os.environ.get("REVMORT_HYPOTHESIS", "seeded"))


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    os.environ["REVMORT_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True)
def fresh_registry():
    """Plugins that one test registers are gone in the next."""
    before = len(registry().entries), len(registry().manager.get_plugins()), len(registry().problems)
    yield
    if before != (len(registry().entries), len(registry().manager.get_plugins()), len(registry().problems)):
        registry.cache_clear()


@pytest.fixture
def cli(monkeypatch, tmp_path):
    """Runs the command line in an empty folder, and gives its exit code and output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("REVMORT_DEBUG", raising=False)

    def run(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["revmort", *map(str, arguments)])
        out, err = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), pytest.raises(SystemExit) as stop:
            main()
        assert (stop.value.code or 0) == code, err.getvalue()
        parsed = json.loads(out.getvalue()) if "--json" in arguments and code < 2 else None
        return SimpleNamespace(out=out.getvalue(), err=err.getvalue(), json=parsed)

    return run


@pytest.fixture(autouse=True)
def no_hidden_fallback(request, monkeypatch):
    """A wrong book form gives way to the plain method, and so to the right figures. That must not pass a test."""
    from revmort.engine.book import methods

    faults = []

    def noting(find):
        return lambda *given: faults.append(find(*given)) or faults[-1]

    for name in ("exact_route_fault", "anchored_fault"):
        monkeypatch.setattr(methods, name, noting(getattr(methods, name)))
    yield
    assert request.node.get_closest_marker("wrong_form") or not any(faults), faults
