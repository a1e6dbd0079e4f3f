"""One sex's records as a grid of single ages and years."""

import numpy as np
import pandas as pd

from revmort.data.mortality.keys import MortalitySource
from revmort.data.source import Reading
from revmort.model.population import Population, to_hazard
from revmort.support.errors import RevmortError, listing


def population_of(sex: str, records: pd.DataFrame, source: MortalitySource, reading: Reading) -> Population:
    ages, years = np.unique(records["age"]), np.unique(records["year"])
    spans = _spans(records, ages)
    grouped, middles = (spans > 1).any(), _middles_of_periods(records)
    if grouped and source.age_groups is None:
        raise RevmortError(
            f"its ages are in groups of {spans.max()} years, and the models need single ages. Use a table by single "
            'age (1x1), or set age_groups = "interpolate".'
        )
    if not grouped:
        _refuse_gaps("age", ages)
    if middles is None:
        _refuse_gaps("year", years)
    population = _as_given(sex, records, ages, years, spans)
    if grouped:
        if (records["measure"] == "q").any() and not (records["last"] > records["age"]).any():
            raise RevmortError("q is given at every fifth age or so, for an unknown span. Label the groups, as 65-69.")
        reading.warnings.append("Grouped ages were interpolated to single ages; only rates are kept.")
        population = _ungroup(population, spans).select(ages=source.ages)
    if middles is not None:
        reading.warnings.append(
            "Periods of several years were interpolated to single years; only rates are kept. "
            "That smooths away yearly shocks, so a stochastic model understates the uncertainty of the trend."
        )
        population = _yearly(population, middles)
    return population


def _spans(records: pd.DataFrame, ages: np.ndarray) -> np.ndarray:
    """The number of ages in each group."""
    spans = np.maximum(records.groupby("age")["last"].max().to_numpy() - ages + 1, 1)
    if (spans == 1).all() and len(ages) > 2 and np.median(np.diff(ages)) > 1:
        return np.append(np.diff(ages), np.diff(ages)[-1])
    return spans


def _middles_of_periods(records: pd.DataFrame) -> np.ndarray | None:
    """For periods such as 1990-1994 that leave no year out. None for yearly data, or periods that roll yearly."""
    periods = records.groupby("year").agg(first=("first_year", "min"), last=("last_year", "max"))
    first, last = periods["first"].to_numpy(), periods["last"].to_numpy()
    if (np.diff(periods.index) == 1).all() or (first == last).all():
        return None
    _refuse_gaps("year", np.unique(np.concatenate(list(map(np.arange, first, last + 1)))))
    return (first + last) / 2


def _refuse_gaps(what: str, held: np.ndarray) -> None:
    missing = np.setdiff1d(np.arange(held[0], held[-1] + 1), held)
    if len(missing):
        raise RevmortError(
            f"there is a gap: no {what} {listing(missing, 6)}. Add the rows, or narrow {what}s = [first, last]."
        )


def _as_given(sex: str, records: pd.DataFrame, ages: np.ndarray, years: np.ndarray, spans: np.ndarray) -> Population:
    grids = {
        measure: part.pivot(index="age", columns="year", values="value").reindex(index=ages, columns=years).to_numpy()
        for measure, part in records.groupby("measure")
    }
    if "deaths" in grids:
        _check_counts(ages, years, grids["deaths"], grids["exposures"])
        return Population.from_counts(ages, years, grids["deaths"], grids["exposures"], sex)
    if "q" not in grids:
        return Population(ages=ages, years=years, rates=grids["m"], sex=sex)
    rates = to_hazard(grids["q"])
    if "m" in grids:
        rates = np.where((grids["q"] == 1) & np.isfinite(grids["m"]), grids["m"], rates)
    # q of an abridged table covers the whole group.
    return Population(ages=ages, years=years, rates=rates / spans[:, None], sex=sex)


def _yearly(population: Population, middles: np.ndarray) -> Population:
    """Log-linear between the middles of the periods; linear next to a rate of zero."""
    years = np.arange(np.ceil(middles[0]), np.floor(middles[-1]) + 1)
    position = np.interp(years, middles, np.arange(len(middles)))
    before, after = (population.rates[:, side(position).astype(int)] for side in (np.floor, np.ceil))
    share = position % 1
    rates = np.where(before * after > 0, before ** (1 - share) * after**share, before + share * (after - before))
    return Population(ages=population.ages, years=years, rates=rates, sex=population.sex)


def _check_counts(ages: np.ndarray, years: np.ndarray, deaths: np.ndarray, exposures: np.ndarray) -> None:
    impossible = (deaths > 2 * exposures) & (ages[:, None] < 95) & (deaths > 5)
    faulty = np.argwhere(impossible)
    if len(faulty):
        row, column = faulty[0]
        raise RevmortError(
            f"age {ages[row]} in {years[column]} has {deaths[row, column]:,.0f} deaths on an exposure of "
            f"{exposures[row, column]:,.0f}. "
            "Check that the two are not swapped or in different units, or blank the cell."
        )


def _ungroup(population: Population, spans: np.ndarray) -> Population:
    from scipy.interpolate import make_interp_spline

    if not (population.rates > 0).all() or len(spans) < 2:
        raise RevmortError("grouped ages with a zero or missing rate cannot be interpolated. Narrow ages or years.")
    ages = np.arange(population.ages[0], population.ages[-1] + spans[-1])
    line = make_interp_spline(population.ages + (spans - 1) / 2, np.log(population.rates), k=1)
    return Population(ages=ages, years=population.years, rates=np.exp(line(ages)), sex=population.sex)
