"""Small synthetic data and models for the conformance checks."""

from typing import ClassVar

import attrs
import numpy as np
import pandas as pd

from revmort.data import read_series
from revmort.interfaces.contract import Contract
from revmort.interfaces.economy import EconomicScenarioGenerator, EconomyFit
from revmort.interfaces.mortality import MortalityFit, MortalityModel
from revmort.interfaces.termination import TerminationModel
from revmort.model.borrower import Borrower
from revmort.model.grid import Array, Grid, accumulate
from revmort.model.history import History
from revmort.model.population import Joint, MortalityData, Population
from revmort.model.scenarios import Scenarios
from revmort.study.definition import Data, Study


def sample_population(counts: bool = True, seed: int = 0) -> Population:
    """Synthetic Gompertz mortality with a falling trend: women aged 60 to 95, 1990 to 2019.

    Beside them are men, and a larger reference of both sexes that answers to any name.
    """
    rng, ages, years = np.random.default_rng(seed), np.arange(60, 96), np.arange(1990, 2020)
    trend = np.cumsum(rng.normal(-0.015, 0.015, len(years)))
    rates = np.exp(-4.8 + 0.1 * (ages[:, None] - 60) + np.linspace(1.4, 0.5, len(ages))[:, None] * trend)
    exposures = np.broadcast_to(3e5 * np.exp(-0.002 * (ages[:, None] - 60.0) ** 2), rates.shape)

    def table(sex: str, level: float, size: float) -> Population:
        deaths = rng.poisson(level * rates * size * exposures)
        population = Population.from_counts(ages, years, deaths, size * exposures, sex)
        return population if counts else attrs.evolve(population, deaths=None, exposures=None)

    women, men = table("female", 1.0, 1), table("male", 1.4, 1)
    joint = women.beside(men, references={"sample": [table("female", 1.1, 10), table("male", 1.5, 10)]})
    return _AnyReference(**attrs.asdict(joint, recurse=False))


@attrs.frozen(kw_only=True, eq=False)
class _AnyReference(Joint):
    def reference(self, name: str) -> Population:
        return super().reference("sample")


def sample_history(seed: int = 0) -> History:
    """Forty synthetic years of quarterly house_price, short_rate, mortgage_rate, rental_yield and cpi."""
    rng, state = np.random.default_rng(seed), np.zeros((160, 5))
    for t in range(1, len(state)):
        state[t] = [0.5, 0.9, 0.7, 0.8, 0.5] * state[t - 1] + rng.normal(0, [0.015, 0.004, 0.002, 0.001, 0.004])
    frame = pd.DataFrame(
        {
            "house_price": 100 * np.exp(np.cumsum(0.01 + state[:, 0])),
            "short_rate": 0.04 + state[:, 1],
            "mortgage_rate": 0.06 + state[:, 1] + state[:, 2],
            "rental_yield": 0.03 + state[:, 3],
            "cpi": 100 * np.exp(np.cumsum(0.006 + state[:, 4])),
        },
        index=pd.date_range("1980", periods=len(state), freq="QS", name="date"),
    )
    return History({name: read_series(frame, column=name) for name in frame})


@attrs.frozen(kw_only=True, eq=False)
class _LivesFit(MortalityFit):
    def simulate(self, years: int, paths: int, rng: np.random.Generator) -> Array:
        walk = np.cumsum(rng.normal(-0.01, 0.02, (years, paths)), axis=0).T
        return self.population.rates[:, -1:] * np.exp(walk[:, None])


@attrs.frozen(kw_only=True)
class _Lives(MortalityModel):
    name: ClassVar[str] = "sample"

    def fit(self, population: Population) -> MortalityFit:
        return _LivesFit(population=population)


@attrs.frozen(kw_only=True, eq=False)
class _SteadyFit(MortalityFit):
    def simulate(self, years: int, paths: int, rng: np.random.Generator) -> Array:
        return np.tile(self.population.rates[:, -1:], (1, 1, years))


@attrs.frozen(kw_only=True)
class _SteadyLives(MortalityModel):
    name: ClassVar[str] = "sample"

    def fit(self, population: Population) -> MortalityFit:
        return _SteadyFit(population=population)


def steady_lives() -> MortalityModel:
    """Gompertz death rates at every age, which never change."""
    ages = np.arange(130)
    table = Population(ages=ages, years=[2020], rates=np.exp(0.1 * ages - 11.2)[:, None], dated=False)
    return _SteadyLives(data=MortalityData({"any": table}, dated=False))


@attrs.frozen(kw_only=True)
class _Deaths(TerminationModel):
    name: ClassVar[str] = "sample"

    def decrements(self, hazard: Array, ages: np.ndarray) -> dict[str, Array]:
        return {"death": hazard}


@attrs.frozen(kw_only=True, eq=False)
class _MarketFit(EconomyFit):
    def simulate(self, grid: Grid, paths: int, rng: np.random.Generator) -> Scenarios:
        series = {}
        for name in sorted(self.provides):
            walk = accumulate(rng.standard_normal((paths, grid.steps)), np.sqrt(grid.dt))
            is_index = not name.endswith(("rate", "yield", "spread"))
            series[name] = (
                np.exp(0.015 * grid.times + (0.12 if name == "house_price" else 0.01) * walk)
                if is_index
                else 0.03 * np.exp(0.08 * walk)
            )
        return Scenarios(grid, series)


@attrs.frozen(kw_only=True)
class _Market(EconomicScenarioGenerator):
    name: ClassVar[str] = "sample"
    extra: tuple[str, ...] = ()

    def fit(self, history: History) -> EconomyFit:
        return _MarketFit(provides=frozenset({"house_price", "short_rate", *self.extra}))


def sample_market(contract: Contract) -> EconomicScenarioGenerator:
    """An economy with every series that the contract needs."""
    return _Market(extra=tuple(sorted(contract.needs() - {"yield_curve"})))


def sample_study(contract: Contract) -> Study:
    """A small study of one contract."""
    return Study(
        paths=200,
        data=Data(mortality=MortalityData({"any": sample_population()})),
        borrower=Borrower(age=75, sex="female", house_value=300_000),
        mortality={"sample": _Lives()},
        termination={"sample": _Deaths()},
        economy={"sample": sample_market(contract)},
        contract={"checked": contract},
    )
