"""Swap + with - and * with / in the plugins, one place at a time, and count the swaps that their tests catch.

Cosmic Ray makes the mutants, in a copy of the checkout. Each is tested in a forked process, which Windows lacks.
"""

import argparse
import importlib
import multiprocessing
import os
import random
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pytest
from cosmic_ray.ast import ast_nodes, get_ast_from_path
from cosmic_ray.mutating import use_mutation
from cosmic_ray.operators.operator import Operator
from cosmic_ray.plugins import get_operator

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("contracts", "economy", "mortality")
#: Each part that is scored, with its package and its tests.
PARTS = {
    "contracts": ("contracts", "tests/plugins/contracts"),
    "measures": ("contracts", "tests/plugins/measures"),
    "economy": ("economy", "tests/plugins/economy"),
    "mortality": ("mortality", "tests/plugins/mortality"),
}
SWAPS = ("Add_Sub", "Sub_Add", "Mul_Div", "Div_Mul")
#: The share that each part's tests must catch. The sign of a normal draw, for one, cannot be caught in the last two.
TARGETS = {"contracts": 0.95, "measures": 0.95, "economy": 0.9, "mortality": 0.9}
#: Imported once, before forking, which spares each mutant several seconds.
LIBRARIES = ("pandas", "scipy.optimize", "scipy.signal", "scipy.stats", "statsmodels.tsa.api")


@dataclass(frozen=True)
class Mutant:
    file: Path
    line: int
    column: int
    operator: Operator
    occurrence: int

    @property
    def part(self) -> str:
        package = next(name for name in PACKAGES if f"revmort_{name}" in self.file.parts)
        if package != "contracts":
            return package
        return "measures" if self.file.parent.name == "measures" else "contracts"

    @property
    def text(self) -> str:
        return self.file.read_text(encoding="utf-8").splitlines()[self.line - 1]

    @property
    def can_matter(self) -> bool:
        """Multiplying by ones gives an array its shape, and so would dividing by them."""
        return not self.text[self.column :].startswith("* np.ones(")

    def __str__(self) -> str:
        text = self.text
        marked = f"{text[: self.column]}[{text[self.column]}]{text[self.column + 1 :]}"
        return f"{self.file.name}:{self.line}: {marked.strip()}"


def mutants_of(file: Path) -> Iterator[Mutant]:
    nodes = list(ast_nodes(get_ast_from_path(file)))
    for swap in SWAPS:
        operator = get_operator(f"core/ReplaceBinaryOperator_{swap}")()
        starts = [start for node in nodes for start, _ in operator.mutation_positions(node)]
        for occurrence, (line, column) in enumerate(starts):
            yield Mutant(file, line, column, operator, occurrence)


def copy_checkout(folder: Path) -> Path:
    copy = folder / "checkout"
    for name in ("core", "plugins", "tests", "examples"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", copy)
    if (ROOT.parent / "shared").exists():
        (folder / "shared").symlink_to(ROOT.parent / "shared")
    return copy


def run_pytest(files: list[Path], quiet: bool) -> None:
    if quiet:
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, 1)
        os.dup2(nowhere, 2)
    options = ["-x", "-q", "--tb=no", "--assert=plain", "-m", "not slow", "-p", "no:cacheprovider"]
    sys.exit(pytest.main([*options, *map(str, files)]))


def tests_pass(files: list[Path], seconds: float | None = None) -> bool:
    """A run that outlasts `seconds` is taken to hang, and so to fail."""
    child = multiprocessing.get_context("fork").Process(target=run_pytest, args=(files, seconds is not None))
    child.start()
    child.join(seconds)
    child.kill()
    child.join()
    return child.exitcode == 0


def score(copy: Path, part: str, arguments: argparse.Namespace) -> float:
    package, folder = PARTS[part]
    sources = sorted((copy / "plugins" / package).rglob("*.py"))
    sources = [
        file for file in sources if not arguments.modules or {file.stem, file.parent.name} & set(arguments.modules)
    ]
    every = [mutant for file in sources for mutant in mutants_of(file) if mutant.part == part and mutant.can_matter]
    chosen = random.Random(arguments.seed).sample(every, min(arguments.sample or len(every), len(every)))
    tests = sorted((copy / folder).glob("test_*.py"))
    started = time.monotonic()
    if not chosen or not tests_pass(tests):
        sys.exit(f"{part}: there is nothing to mutate, or the tests fail with no mutant.")
    patience = 5 * (time.monotonic() - started)
    caught = 0
    for mutant in chosen:
        likeliest = f"test_{mutant.file.stem}"
        likeliest_first = sorted(tests, key=lambda test: (test.stem != likeliest, test.stem == "test_book_forms"))
        with use_mutation(mutant.file, mutant.operator, mutant.occurrence):
            survived = tests_pass(likeliest_first, patience)
        if survived:
            print(f"survived: {mutant}", flush=True)
        else:
            caught += 1
    print(f"{part}: caught {caught} of {len(chosen)} ({caught / len(chosen):.0%}), from {len(every)}", flush=True)
    return caught / len(chosen)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS, help=f"Any of {', '.join(PARTS)}. Default: all.")
    parser.add_argument("--modules", nargs="+", help="Only these modules, such as hecm.")
    parser.add_argument("--sample", type=int, default=60, help="Mutants for each part; 0 takes all. Default: 60.")
    parser.add_argument("--seed", type=int, default=1, help="Picks the sample.")
    arguments = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ["REVMORT_HYPOTHESIS"] = "mutants"
    for library in LIBRARIES:
        importlib.import_module(library)
    # A mutant is as long as its original, so compiled files could be taken for current.
    sys.dont_write_bytecode = True
    with tempfile.TemporaryDirectory() as folder:
        copy = copy_checkout(Path(folder))
        sys.path[:0] = [str(copy / "core"), *(str(copy / "plugins" / package) for package in PACKAGES)]
        os.chdir(copy)
        missed = [part for part in arguments.parts if score(copy, part, arguments) < TARGETS[part]]
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
