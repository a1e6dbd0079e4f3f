"""One set of paths that several tables share, and the simulation error of what is read from it."""

import math
from collections.abc import Mapping
from typing import Any, Self

import attrs
import numpy as np

from revmort.engine.grid_run import GridRun, check_size
from revmort.engine.valuation import Valuation
from revmort.engine.workspace import Workspace
from revmort.model.grid import Array
from revmort.papers.figure import tolerance
from revmort.papers.setting import Setting
from revmort.study.definition import Study
from revmort.support.errors import RevmortError, in_file
from revmort.support.options import with_terms

#: The paths that the paper ran (section 4.1).
THEIR_PATHS = 5000


@attrs.frozen
class Reading:
    """A statistic, with its standard error at the paper's number of paths. Ours has `paths`."""

    value: float
    their_se: float
    paths: int

    def tolerance(self, unit: float) -> float:
        se = self.their_se * math.sqrt(THEIR_PATHS / self.paths)
        return tolerance(unit=unit, se=se, their_se=self.their_se)


def mean(sample: Array) -> Reading:
    return Reading(float(sample.mean()), float(sample.std()) / math.sqrt(THEIR_PATHS), len(sample))


def percentile(sample: Array, level: float) -> Reading:
    """The mean and deviation of this percentile among 5,000 draws from the sample (Maritz and Jarrett).

    Levels 0 and 1 are the least and greatest of 5,000, which those of a larger sample would overshoot.
    """
    from scipy.special import betainc

    rank = 1 + level * (THEIR_PATHS - 1)
    weights = np.diff(betainc(rank, THEIR_PATHS + 1 - rank, np.linspace(0, 1, len(sample) + 1)))
    ordered = np.sort(sample)
    value = float(weights @ ordered)
    return Reading(value, math.sqrt(weights @ (ordered - value) ** 2), len(sample))


@attrs.frozen(eq=False)
class Simulation:
    """The study's economy, simulated once. Each contract and life table is valued on it when first asked for."""

    study: Study
    grids: GridRun

    @classmethod
    def of(cls, setting: Setting, changes: Mapping[str, Any] | None = None) -> Self:
        study = setting.study("sun-sherris", changes)
        study.require("borrower", "mortality", "economy", "contract")
        check_size(study)
        return cls(study, GridRun(Workspace()))

    @classmethod
    def at_spread(cls, setting: Setting, spread: float) -> Self:
        """The same paths, with the insurer earning this much less than the mortgage rate."""
        return cls.of(setting, {"economy.sydney.derived.short_rate.spread": -spread})

    def valuation(self, contract: str, mortality: str = "table") -> Valuation:
        with in_file(self.study.file):
            valuations, failures = self.grids.value(
                with_terms(
                    self.study,
                    contract=_only(self.study.contract, "contract", contract),
                    mortality=_only(self.study.mortality, "mortality", mortality),
                    economy=_only(self.study.economy, "economy", "sydney"),
                    baseline={},
                )
            )
        if failures:
            failure = failures[0]
            raise RevmortError(failure.error)
        return valuations[0]

    def losses(self, contract: str, mortality: str = "table") -> Array:
        return self.valuation(contract, mortality).paths["loss"].to_numpy()

    def losses_by_premium(self, mortality: str = "table") -> tuple[Array, Array]:
        """Each path's loss with the up-front premium alone, and what each basis point a quarter takes off it.

        Premiums are paid in cash, so a loss is linear in the rate and two contracts give every other.
        """
        low, high = self.losses("10bp", mortality), self.losses("70bp", mortality)
        saving = (low - high) / 60
        return low + 10 * saving, saving

    def solvent(self, premiums: tuple[int, ...], mortality: str = "table") -> list[Array]:
        """For each premium in basis points, 100 on the paths without a loss and 0 on the rest."""
        loss, saving = self.losses_by_premium(mortality)
        return [100.0 * (loss <= premium * saving) for premium in premiums]

    def yearly_growth(self) -> tuple[Array, Array]:
        """Each path's geometric mean, a year, of house price growth and of 1 + the mortgage rate."""
        mortality, termination, economy, _ = self.valuation("no-premium").key
        assert self.study.borrower is not None
        combination = self.grids.workspace.combination(
            self.study, mortality, termination, economy, [self.study.borrower]
        )
        houses, rates = [], []
        for scenarios in map(combination.scenarios, combination.sampling.blocks):
            houses.append(scenarios["house_price"][:, -1] ** (1 / combination.horizon.times[-1]))
            rates.append(np.exp(scenarios["mortgage_rate"].mean(axis=1)))
        return np.concatenate(houses), np.concatenate(rates)


def _only(models: Mapping[str, Any], kind: str, label: str) -> dict[str, Any]:
    if label not in models:
        raise RevmortError(f"the paper's tables need {kind}.{label}. Change its keys, but do not remove it.")
    return {label: models[label]}
