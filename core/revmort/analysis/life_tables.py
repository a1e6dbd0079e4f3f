"""Period and cohort life tables, with intervals, from any mortality model."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from revmort.engine.sampling import Sampling
from revmort.engine.workspace import Workspace
from revmort.interfaces.fitting import population_for
from revmort.model.grid import Grid, accumulate
from revmort.model.population import to_q
from revmort.study.definition import Study, StudyLike, as_study
from revmort.support.errors import RevmortError, in_file, suggest, warn


def sexes_of(study: Study, label: str, every: bool) -> list[str]:
    """The borrower's sexes; and with `every`, or no borrower, all that the model's data holds."""
    own = list(dict.fromkeys(life.sex for life in study.borrower.lives)) if study.borrower else []
    data = study.mortality[label].data or study.data.mortality
    held = [sex for sex in ("female", "male") if data and sex in data.populations]
    return list(dict.fromkeys([*own, *held] if every or not own else own)) or ["total"]


def life_table(
    study: StudyLike,
    mortality: str | None = None,
    *,
    sex: str | None = None,
    age: int | None = None,
    year: int | None = None,
    cohort: bool = False,
    interval: float = 0.9,
) -> pd.DataFrame:
    """q, survival and complete life expectancy by age: means over paths, with `_low` and `_high` ends.

    The defaults are the study's first model, its borrower (or age 65) and its start. A `cohort` table follows
    someone of that age through the years.
    """
    study, workspace = as_study(study), Workspace()
    with in_file(study.file):
        study.require("mortality")
        label = mortality or next(iter(study.mortality))
        if label not in study.mortality:
            raise RevmortError(f"no mortality model is labelled '{label}'. {suggest(label, study.mortality)}")
        table = table_of(study, workspace, label, sex or sexes_of(study, label, False)[0], age, year, cohort, interval)
    for message in workspace.warnings:
        warn(message)
    return table


def life_expectancy(study: StudyLike, *, age: int | None = None, interval: float = 0.9) -> pd.DataFrame:
    """Period and cohort life expectancy at the start, for each model and sex."""
    study, workspace = as_study(study), Workspace()
    with in_file(study.file):
        table = expectancies(
            study, workspace, {label: sexes_of(study, label, True) for label in study.mortality}, age, interval
        )
    for message in workspace.warnings:
        warn(message)
    return table


def expectancies(
    study: Study, workspace: Workspace, sexes: Mapping[str, list[str]], age: int | None = None, interval: float = 0.9
) -> pd.DataFrame:
    rows = []
    for label, sex in ((label, sex) for label, own in sexes.items() for sex in own):
        row: dict[str, object] = {"mortality": label, "sex": sex}
        try:
            for kind in ("period", "cohort"):
                table = table_of(study, workspace, label, sex, age, None, kind == "cohort", interval)
                row |= {
                    "age": table.index[0],
                    **{kind + end: table[f"life_expectancy{end}"].iloc[0] for end in ("", "_low", "_high")},
                }
            rows.append(row)
        except RevmortError as error:
            workspace.note([f"No life expectancy for {sex}: {error}"])
    return pd.DataFrame(rows)


def surface_of(study: Study, workspace: Workspace, label: str, sex: str, ahead: int, interval: float) -> pd.DataFrame:
    if ahead < 0:
        raise RevmortError(f"ahead = {ahead} counts the years after the data. Give 0 or more.")
    fitted = workspace.projection(study, label, sex).fit.population
    years = [*fitted.years[fitted.observed.any(axis=0)], *(fitted.years[-1] + np.arange(1, ahead + 1))]
    youngest = int(fitted.ages[0])
    tables = {int(year): table_of(study, workspace, label, sex, youngest, int(year), False, interval) for year in years}
    surface = pd.concat(tables, names=["year"]).drop(columns="year")
    data = population_for(study.mortality[label], study.data.mortality, sex, study.start_year)
    crude = pd.Series(to_q(data.rates).T.ravel(), pd.MultiIndex.from_product([data.years, data.ages]))
    surface.insert(0, "crude_q", crude.reindex(surface.index).to_numpy())
    return surface


def table_of(
    study: Study,
    workspace: Workspace,
    label: str,
    sex: str,
    age: int | None,
    year: int | None,
    cohort: bool,
    interval: float,
) -> pd.DataFrame:
    projection = workspace.projection(study, label, sex)
    if age is None:
        age = int(study.borrower.age) if study.borrower else max(65, int(projection.fit.population.ages[0]))
    year = study.start_year if year is None else year
    if not (age < study.max_age and 0 < interval < 1 and year < study.start_year + 300):
        raise RevmortError("age must be below max_age, interval between 0 and 1, and year within 300 of the start.")
    ages = np.arange(age, study.max_age)
    years = year + (ages - age) * cohort
    sampling, grid = Sampling(study.seed, min(study.paths, 5000)), Grid(len(ages), 1, year, study.max_age)
    with workspace.about(f"mortality.{label}"):
        if age < projection.fit.population.ages[0] or year < projection.fit.population.years[0]:
            projection.check(age, year)
        hazards = np.concatenate([sampling.hazards(projection, ages, years, grid, block) for block in sampling.blocks])
    q, expectancy = to_q(hazards), np.zeros((len(hazards), len(ages) + 1))
    lived = np.divide(q, hazards, out=np.ones_like(q), where=hazards > 0)
    for i in reversed(range(len(ages))):
        expectancy[:, i] = lived[:, i] + (1 - q[:, i]) * expectancy[:, i + 1]
    columns = {"year": years}
    for name, values in {
        "q": q,
        "survival": np.exp(-accumulate(hazards, 1.0))[:, :-1],
        "life_expectancy": expectancy[:, :-1],
    }.items():
        low, high = np.quantile(values, [(1 - interval) / 2, (1 + interval) / 2], axis=0)
        columns |= {name: values.mean(axis=0), f"{name}_low": low, f"{name}_high": high}
    return pd.DataFrame(columns, index=pd.Index(ages, name="age"))
