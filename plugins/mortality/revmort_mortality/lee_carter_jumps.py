"""Lee-Carter with passing shocks."""

import functools
from typing import ClassVar

import attrs
import numpy as np

from revmort import Array, Inference, MortalityFit, Population, RevmortError, Tags, option, shared_shock, warn
from revmort_mortality.from_cells import surface_from_cells
from revmort_mortality.gapc import Gapc, GapcFit
from revmort_mortality.predictor import Predictor
from revmort_mortality.shock_years import level_of, lives_in, shock_years

#: The standard deviation, in years of age, of the kernel that smooths a shock.
_BANDWIDTH = 5.0


@attrs.frozen(kw_only=True, eq=False)
class JumpsFit(MortalityFit):
    #: Lee-Carter on the years with no shock. It ends earlier if the data end in one.
    ordinary: GapcFit
    chance: float
    #: Multiples of the death rates (shocks, ages). A future shock is any one of them.
    multiples: Array

    @property
    def trend_fit(self) -> MortalityFit:
        return self.ordinary

    @property
    def _lag(self) -> int:
        return int(self.population.years[-1] - self.ordinary.population.years[-1])

    def simulate(self, years: int, paths: int, rng: np.random.Generator) -> Array:
        return surface_from_cells(self, years, paths, rng)

    def simulate_cells(
        self, rows: np.ndarray, columns: np.ndarray, years: int, paths: int, rng: np.random.Generator
    ) -> Array:
        from scipy.special import ndtr

        hazards = self.ordinary.simulate_cells(rows, columns + self._lag, years + self._lag, paths, rng)
        if not self.chance:
            return hazards
        calendar = self.population.years[-1] + 1 + np.arange(years)
        # Below 1 a year is struck, and how far below says by which shock.
        draws = ndtr(shared_shock(rng, LeeCarterJumps.name, calendar, paths)) / self.chance
        which = (np.minimum(draws, 1) * len(self.multiples)).astype(int)
        multiples = np.vstack([self.multiples, np.ones(len(self.population.ages))])
        return hazards * multiples[which[columns], rows[:, None]].T


@attrs.frozen(kw_only=True)
class LeeCarterJumps(Gapc):
    """Lee-Carter with passing shocks, such as a pandemic, which neither bend the trend nor last.

        ln m(x, t) = ax + bx kt + J(x, t)

    J is zero in ordinary years, which alone give ax, bx and the trend of kt. In a year of shock it is the excess over
    that trend, smoothed across ages. Each future year repeats one of those years' J with probability `chance`.
    """

    name: ClassVar[str] = "lee-carter-jumps"
    source: ClassVar[str] = "After the transitory jumps of Chen and Cox (2009)"
    tags = Tags(needs_others=True, allows_for_shocks=True)

    shock_years: tuple[int, ...] | None = option(None, "The years of shock. Default: found in the data.")
    threshold: float = option(4.0, "The standard deviations by which a year must rise to open a shock.", above=0)
    suspect_years: tuple[int, ...] = option(
        (1918, 1919, 2020, 2021, 2022), "Years of known pandemics, for which one standard deviation is enough."
    )
    chance: float | None = option(
        None, "The probability of a shock in each future year. Default: their share of the data.", at_least=0, at_most=1
    )
    size: float | None = option(
        None, "A future shock's rise in death rates at every age. Default: as in the data.", above=0, at_most=1
    )

    def predictor(self, ages: Array) -> Predictor:
        return Predictor(period=["free"])

    def fit(self, population: Population) -> JumpsFit:  # type: ignore[override]
        struck = np.isin(population.years, self._shock_years(population)) & population.observed.any(axis=0)
        years = population.years[struck].tolist()
        if population.observed.any(axis=0).sum() - len(years) < 3:
            raise RevmortError("it needs at least 3 years with no shock. Give more years of data.")
        ordinary = super().fit(population.without(years))
        fitted = _without_shocks(ordinary, population.years)
        lives = lives_in(population)[:, struck]
        deaths, expected = lives * np.nan_to_num(population.rates[:, struck]), lives * fitted[:, struck]
        kernel = np.exp(-0.5 * ((population.ages[:, None] - population.ages) / _BANDWIDTH) ** 2)
        multiples = (kernel @ deaths) / (kernel @ expected)
        fitted[:, struck] *= multiples
        fitted[:, ~population.observed.any(axis=0)] = np.nan
        seen = int(population.observed.any(axis=0).sum())
        chance = self._chance(len(years), seen)
        cells, columns = np.zeros(fitted.shape, bool), ordinary.population.years - population.years[0]
        cells[:, columns] = ordinary.cells
        kt = np.full(len(population.years), np.nan)
        kt[columns] = ordinary.parameters["kt"]
        excess = deaths.sum(axis=0) / expected.sum(axis=0) - 1
        return JumpsFit(
            population=population,
            parameters=ordinary.parameters
            | {"kt": kt, "chance": chance}
            | {f"excess_{year}": float(rise) for year, rise in zip(years, excess, strict=True)},
            inference=functools.partial(_inference, ordinary, chance, self.chance is None and seen),
            diagnostics={"shock_years": years},
            fitted=fitted,
            likelihood=ordinary.likelihood,
            free_parameters=ordinary.free_parameters,
            cells=cells,
            ordinary=ordinary,
            chance=chance,
            multiples=multiples.T if self.size is None else np.full((1, len(population.ages)), 1 + self.size),
        )

    def _shock_years(self, population: Population) -> list[int]:
        if self.shock_years is not None:
            if unseen := sorted(set(self.shock_years) - set(population.years[population.observed.any(axis=0)])):
                warn(f"shock_years names {unseen}, for which it is given no data.")
            return list(self.shock_years)
        level = np.mean([level_of(table) for table in _both_sexes(population)], axis=0)
        years = shock_years(population.years, level, self.threshold, self.suspect_years)
        if (last := population.years[-1]) in years and last not in self.suspect_years:
            warn(f"The data end in a rise, in {last}, that is taken to pass. If it will last, set `shock_years`.")
        return years

    def _chance(self, shocks: int, years: int) -> float:
        if shocks or self.chance == 0 or (self.chance and self.size):
            return shocks / years if self.chance is None else self.chance
        if self.chance or self.size:
            raise RevmortError("the data hold no shock to measure. Give both `chance` and `size`, or neither.")
        warn("The data hold no shock, so none is simulated. To add some, set `chance` and `size`.")
        return 0.0


def _inference(ordinary: GapcFit, chance: float, years: int) -> Inference:
    """`years` are those that the chance was counted from, if it was."""
    own = {"chance": (chance, np.sqrt(chance * (1 - chance) / years))} if years and chance else {}
    return Inference.independent(own).beside(ordinary.inferred())


def _both_sexes(population: Population) -> list[Population]:
    """Women and men if they have the same years, so that both find the same shocks. Otherwise this table alone."""
    try:
        tables = [population.of(sex) for sex in ("female", "male")]
    except RevmortError:
        return [population]
    return tables if all(np.array_equal(table.years, population.years) for table in tables) else [population]


def _without_shocks(ordinary: GapcFit, years: np.ndarray) -> Array:
    """Hazards (ages, years) on the trend: bridged between ordinary years, and carried on before and after them."""
    assert ordinary.fitted is not None
    seen = ordinary.family.cells.any(axis=0)
    known, logs = ordinary.population.years[seen], np.log(ordinary.fitted[:, seen])
    pace = (logs[:, -1] - logs[:, 0]) / (known[-1] - known[0])
    bridged = np.array([np.interp(years, known, row) for row in logs])
    hazards = np.exp(bridged + np.outer(pace, np.minimum(years - known[0], 0)))
    if lag := int(years[-1] - known[-1]):
        hazards[:, -lag:] = ordinary.central(lag)
    return hazards
