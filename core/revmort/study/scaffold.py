"""Starting points: a study file, and a plugin package."""

import os
import re
import shutil
from pathlib import Path
from string import Template
from typing import NamedTuple

from revmort.data.files import BUNDLED
from revmort.support.entries import KINDS
from revmort.support.errors import RevmortError, suggest
from revmort.support.registry import registry
from revmort.support.storage import scratch_in, staged

_HOOK = """

@revmort.hookimpl
def revmort_models() -> list[type]:
    return [${Class}]
"""
_PROJECT = """[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"

[project]
name = "revmort-${name}"
version = "0.1.0"
requires-python = ">=3.11"
dependencies = ["revmort"]

[project.optional-dependencies]
test = ["pytest"]

[project.entry-points.revmort]
${module} = "${module}"

[tool.hatch.build.targets.wheel]
packages = ["${module}"]

[tool.pytest.ini_options]
pythonpath = ["."]
"""
_TESTS = """import revmort
from ${module} import ${Class}


def test_conforms():
    revmort.testing.assert_conforms(${Class}())


def test_prices_a_loan():
    study = revmort.Study.load("bundled:starter.toml", {"paths": 500, "${kind}": {"new": ${Class}()}})
    results = revmort.run(study)
    assert not results.failures
    assert results.table["${figure}"].max() > 0
"""
_README = """# ${name}

A ${kind} plugin for revmort. The model is in `${module}/__init__.py`.
In the environment where revmort is installed:

    pip install -e ".[test]"
    revmort check ${name}
    pytest

Then add it to a study:

    [${kind}.mine]
    model = "${name}"
"""


class StartingPoint(NamedTuple):
    study: str
    to_make_real: str
    has_tape: bool = False


_US_DEATHS = "USA.Deaths_1x1.txt and USA.Exposures_1x1.txt (mortality.org)"
TEMPLATES = {
    "starter": StartingPoint("starter.toml", f"download {_US_DEATHS}, and USSTHPI.csv (fred.stlouisfed.org)."),
    "uk": StartingPoint(
        "starter-uk.toml",
        "download the UK's national life tables (ons.gov.uk) and the nominal gilt curve (bankofengland.co.uk).",
    ),
    "hecm": StartingPoint("starter-hecm.toml", f"download {_US_DEATHS}, and HUD's principal limit factors (hud.gov)."),
    "book": StartingPoint(
        "starter-book.toml", f"replace the made-up tape with yours, and download {_US_DEATHS}.", has_tape=True
    ),
    "capital": StartingPoint("starter-capital.toml", "give your own death rates and curve, and review each stress."),
    "mortality": StartingPoint("starter-mortality.toml", f"download {_US_DEATHS}, or your own country's."),
}


def tape_beside(study: Path) -> Path:
    return study.with_name(f"{study.stem}-tape.csv")


def init(path: str | os.PathLike[str] = "study.toml", *, template: str = "starter") -> Path:
    """Write a commented study that runs as it is. A path that is not a .toml file is taken as a folder.

    `template` is "starter", "uk", "hecm", "book", "capital" or "mortality". A book's made-up tape is written beside
    the study: study-tape.csv for study.toml.
    """
    if template not in TEMPLATES:
        raise RevmortError(f"template: '{template}' is not a starting point. {suggest(template, TEMPLATES)}")
    path = Path(path) if Path(path).suffix == ".toml" else Path(path) / "study.toml"
    sources = {path: TEMPLATES[template].study}
    if TEMPLATES[template].has_tape:
        sources[tape_beside(path)] = "starter-tape.csv"
    taken = list(filter(os.path.lexists, sources))
    if taken:
        target = taken[0]
        raise RevmortError(f"{target}: it already exists. Name another file, or remove it first.")
    with staged(path.parent) as stage:
        for target, source in sources.items():
            shutil.copyfile(BUNDLED / source, stage / target.name)
    return path


def _is_taken(kind: str, name: str, module: str) -> bool:
    """Whether an installed plugin has this package's name, or holds the model's name and would not yield it."""
    held = registry().model(kind, name)
    packages = {entry.package for entry in registry().entries.values()}
    return module in packages or (held is not None and not registry().yields(held))


def new_plugin(kind: str, name: str, folder: str | os.PathLike[str] = ".") -> Path:
    """Write an installable package, in `folder`/`name`, with a small working model and its tests."""
    if kind not in KINDS:
        raise RevmortError(f"'{kind}' is not a kind of plugin. {suggest(kind, KINDS)}")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name):
        raise RevmortError(f"'{name}' will not do as a name. Start with a letter, and use letters, digits, - and _.")
    words = re.split("[-_]", name.lower())
    module, target = "_".join(["revmort", *words]), Path(folder) / name
    if _is_taken(kind, name, module):
        raise RevmortError(f"the name '{name}' is taken. Choose another.")
    if os.path.lexists(target):
        raise RevmortError(f"{target}: it already exists. Choose another name, or remove it first.")
    class_name = "".join(map(str.capitalize, words))
    names = {
        "name": name,
        "kind": kind,
        "module": module,
        "figure": "new.loaded_nneg" if kind == "measure" else "nneg",
        "Class": class_name + "Model" * (class_name in ("None", "True", "False")),
    }
    files = {
        f"{module}/__init__.py": (BUNDLED / f"new_{kind}.txt").read_text(encoding="utf-8") + _HOOK,
        f"tests/test_{module}.py": _TESTS,
        "pyproject.toml": _PROJECT,
        "README.md": _README,
    }
    with scratch_in(target.parent) as scratch:
        for relative, text in files.items():
            path = scratch / name / relative
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(Template(text).substitute(names), encoding="utf-8")
        os.replace(scratch / name, target)
    return target
