"""The answer for each contract and basis: a figure, its range over the models, and what moves it."""

from collections.abc import Iterator

import attrs
import pandas as pd

from revmort.analysis.comparison import FACTORS, by_basis, family_of
from revmort.analysis.results import Findings
from revmort.analysis.sensitivity.moves import standard_changes
from revmort.engine.valuation import Valuation
from revmort.report.labels import capitalised, key_words, stress_words

CHOICES = {"mortality": "mortality model", "termination": "termination model", "economy": "economic model"}


@attrs.frozen
class Driver:
    """How far one choice or shock moves the figure, down and up, with all else held."""

    name: str
    down: float
    up: float

    @classmethod
    def of(cls, name: str, changes: list[float]) -> "Driver":
        return cls(name, min(0.0, *changes), max(0.0, *changes))

    @property
    def swing(self) -> float:
        return self.up - self.down


@attrs.frozen(eq=False)
class Headline:
    """One contract's valuations on one basis."""

    contract: str
    family: str
    figure: str
    valuations: list[Valuation]
    #: The valuation nearest to the study's baseline.
    lead: Valuation

    @property
    def low(self) -> Valuation:
        return min(self.valuations, key=lambda v: v[self.figure])

    @property
    def high(self) -> Valuation:
        return max(self.valuations, key=lambda v: v[self.figure])


def headlines(results: Findings) -> list[Headline]:
    """Contract by contract, market prices before forecasts."""
    baseline, found = results.baseline.labels, []
    for contract in dict.fromkeys(v.labels["contract"] for v in results):
        own = [v for v in results if v.labels["contract"] == contract]
        figure = "nneg" if any(v["nneg"] for v in own) else "epv"
        for family, alike in by_basis(own).items():
            lead = max(alike, key=lambda v: sum(v.labels[factor] == baseline[factor] for factor in FACTORS))
            found.append(Headline(contract, family, figure, alike, lead))
    return found


def drivers(results: Findings, headline: Headline) -> list[Driver]:
    """The choices of model, the stresses, the sweeps and the standard moves that move the figure, the largest first."""
    found = [*_of_models(headline), *_of_variations(results, headline)]
    found += [Driver.of(*move) for move in standard_changes(results, headline.lead, headline.figure)]
    rounding = 1e-9 * abs(headline.lead[headline.figure])
    return sorted((driver for driver in found if driver.swing > rounding), key=lambda driver: -driver.swing)


def _of_models(headline: Headline) -> Iterator[Driver]:
    lead, figure = headline.lead, headline.figure
    for factor in FACTORS:
        held = {kind: label for kind, label in lead.labels.items() if kind != factor}
        changes = [v[figure] - lead[figure] for v in headline.valuations if held.items() <= v.labels.items()]
        yield Driver.of(f"Choice of {CHOICES[factor]}", changes)


def _of_variations(results: Findings, headline: Headline) -> Iterator[Driver]:
    change = f"{headline.figure}_change"
    for name, rows in _variations(results.stresses, "stress", headline):
        yield Driver.of(f"Stress '{name}': {stress_words(name, results.study)}", list(rows[change]))
    for name, rows in _variations(results.sweeps, "key", headline):
        settings = list(rows.sort_values(change)["setting"])
        ends = dict.fromkeys([settings[0], settings[-1]])
        yield Driver.of(f"{capitalised(key_words(name, results.study))} at {' or '.join(ends)}", list(rows[change]))


def _variations(table: pd.DataFrame, column: str, headline: Headline) -> list[tuple[str, pd.DataFrame]]:
    """The lead's rows, by stress or by swept key. One that changes the basis answers another question."""
    if table.empty:
        return []
    for kind, label in headline.lead.labels.items():
        table = table[table[kind] == label]
    table = table.loc[[family_of(basis) == headline.family for basis in table["basis"]]]
    table = table.dropna(subset=f"{headline.figure}_change")
    return [(str(name), rows) for name, rows in table.groupby(column, sort=False)]
