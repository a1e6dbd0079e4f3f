"""The core names no plugin, and each public name is listed once."""

import ast
import os
import re
import subprocess
import sys

import pytest

from helpers import ROOT

CORE = ROOT / "core/revmort"
#: Where a model may be named: the reproductions of papers, starting points, and help that suggests one to a user.
MAY_NAME = ("papers/", "data/kinds/", "cli/quoting.py", "cli/modelling.py", "analysis/export.py")
MAY_NAME += ("cli/welcome.py", "study/scaffold.py")
#: Names that are also words of the core's own: value at risk, a table, and so on.
ORDINARY_WORDS = {"utility", "var", "table", "notes", "spread", "ensemble", "relational", "behavioural"}


def test_the_core_names_no_plugin():
    sources = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("plugins/*/*/**/*.py"))
    names = set(re.findall(r'^    name(?:: ClassVar\[str\])? = "([\w-]+)"$', sources, re.MULTILINE))
    assert {"lump-sum", "vasicek", "mortality-multiple"} <= names
    packages = {path.parent.name for path in ROOT.glob("plugins/*/*/__init__.py")}
    anywhere = rf"(?<![\w-])(?:{'|'.join((names | packages) - ORDINARY_WORDS)})(?![\w-])"
    as_a_model = rf"""model["']? ?(?::|==?) ?["'](?:{"|".join(names)})["']"""
    files = [path for path in CORE.rglob("*") if path.suffix in (".py", ".pyi", ".txt", ".html")]
    named = [
        (path.name, found)
        for path in files
        if not path.relative_to(CORE).as_posix().startswith(MAY_NAME)
        for found in re.findall(f"{anywhere}|{as_a_model}", path.read_text(encoding="utf-8"))
    ]
    assert not named


def test_each_public_name_is_listed_once():
    stub = ast.parse((CORE / "__init__.pyi").read_text(encoding="utf-8"))
    names = [alias.asname for node in stub.body if isinstance(node, ast.ImportFrom) for alias in node.names]
    assert None not in names and len(names) == len(set(names))


def test_a_type_checker_flags_a_misspelt_name(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "user.py").write_text("import revmort\nrevmort.Contract\nrevmort.Contarct\n")
    quick = ["--follow-imports=skip", "--no-site-packages", "--config-file=", f"--cache-dir={os.devnull}"]
    command = [sys.executable, "-m", "mypy", *quick, "user.py", CORE / "__init__.pyi"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    (error,) = [line for line in printed.splitlines() if line.startswith("user.py")]
    assert error.startswith('user.py:3: error: Module has no attribute "Contarct"')
