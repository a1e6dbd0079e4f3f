"""The whole plugin contract.

A plugin is a module named by an entry point in the group `revmort`, which implements any hook below.
`revmort_models` returns frozen attrs classes, each with a `name` and one of five parents:

    MortalityModel.fit(population) -> MortalityFit        fit.simulate(years, paths, rng) -> hazards
    TerminationModel.decrements(hazard, ages) -> hazards by cause, which `exits` turns into probabilities
    EconomicScenarioGenerator.fit(history) -> EconomyFit  fit.simulate(grid, paths, rng) -> Scenarios
    Contract.cashflows(case) -> Cashflows
    Measure.figures(outcome) -> figures by name

A model computes. It reads no file, prints nothing, leaves its inputs alone, and draws only from the `rng` it is
given. It raises `RevmortError` for a user's mistake and calls `warn` for what a reader should know.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pluggy

hookspec = pluggy.HookspecMarker("revmort")
hookimpl = pluggy.HookimplMarker("revmort")


@hookspec
def revmort_models() -> Iterable[type]:
    """Return the model classes that this plugin adds."""
    raise NotImplementedError


@hookspec
def revmort_model_index() -> Mapping[str, Mapping[str, str]]:
    """Return "module:Class" by kind and name, so that each model is imported only when a study asks for it.

    A plugin that has this hook is not asked for `revmort_models`.
    """
    raise NotImplementedError


@hookspec
def revmort_firm_names() -> Iterable[str]:
    """Return the names that this package holds firm, so that it can add models without breaking anyone.

    Each other name of the package yields, with a notice, to another plugin's. Without this hook all its names are firm.
    """
    raise NotImplementedError


@hookspec(firstresult=True)
def revmort_read(path: Path) -> Any:
    """Return the file as a pandas DataFrame if it is in this plugin's format, and otherwise None."""
