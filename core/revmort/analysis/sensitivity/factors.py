"""The inputs that are varied: keys in their ranges, or standard moves; and the choice of models."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from revmort.analysis.comparison import FACTORS, family_of
from revmort.analysis.results import Findings
from revmort.analysis.sensitivity.polynomial import level_at
from revmort.analysis.trials import Trials
from revmort.engine.valuation import Valuation
from revmort.study.definition import Study
from revmort.study.stress import Stress


@attrs.frozen(kw_only=True)
class Factor:
    """A key of the study or of a stress, uniform between two ends; or a kind of model, with its labels."""

    key: str
    settings: tuple[Any, ...]
    #: For a standard move: what it is called, and by how much it moves.
    words: str = ""

    @property
    def levels(self) -> int | None:
        return len(self.settings) if self.key in FACTORS else None

    def at(self, coordinate: float) -> Any:
        if self.levels:
            return self.settings[int(level_at(np.array(coordinate), self.levels))]
        return float(self.settings[0] + coordinate * (self.settings[1] - self.settings[0]))


def standard_moves(basis: str) -> list[Factor]:
    """The rental yield moves no real-world price, so there the growth of houses takes its place."""
    drift = (
        ("house_growth_shift", "House price growth") if basis == "real-world" else ("deferment_shift", "Rental yield")
    )
    return [
        Factor(key="house_price_fall", settings=(-0.1, 0.1), words="House prices ±10%"),
        Factor(key="volatility_shift", settings=(-0.01, 0.01), words="Volatility ±1 point"),
        Factor(key=drift[0], settings=(-0.01, 0.01), words=f"{drift[1]} ±1 point"),
        Factor(key="rate_shift", settings=(-0.01, 0.01), words="Interest rates ±1 point"),
        Factor(key="mortality_factor", settings=(0.9, 1.1), words="Death rates ±10%"),
        Factor(key="prepayment_factor", settings=(0.5, 1.5), words="Prepayment ±50%"),
    ]


def choices(base: Findings) -> list[Factor]:
    """Among the models on the baseline's basis: the gap between a price and a forecast is no model risk."""
    lead = base.baseline
    alike = [v for v in base if family_of(v.basis) == family_of(lead.basis)]
    alike = [v for v in alike if v.labels["contract"] == lead.labels["contract"]]
    labels = {kind: tuple(dict.fromkeys(v.labels[kind] for v in alike)) for kind in FACTORS}
    return [Factor(key=kind, settings=own) for kind, own in labels.items() if len(own) > 1]


def valued_at(
    trials: Trials, study: Study, labels: Mapping[str, str], factors: Sequence[Factor], settings: Sequence[Any]
) -> Valuation:
    """Standard moves are stresses, and keep the contract's terms. Keys are set, and terms are solved afresh."""
    given = {factor.key: setting for factor, setting in zip(factors, settings, strict=True)}
    labels = {kind: given.pop(kind, label) for kind, label in labels.items()}
    if any(factor.words for factor in factors):
        return trials.stressed(study, Stress(**given), labels)
    return trials.changed(study, given, labels)
