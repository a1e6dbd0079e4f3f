"""`revmort.fit`: the fitted models of a study, without pricing anything."""

import string
from collections.abc import Mapping
from typing import Any

import attrs
import pandas as pd

from revmort.analysis.goodness import goodness, residuals
from revmort.analysis.life_tables import expectancies, sexes_of, table_of
from revmort.engine.lives import Projection
from revmort.engine.workspace import Workspace
from revmort.interfaces.economy import OVERLAYS, EconomyFit
from revmort.interfaces.fitted import Fit
from revmort.interfaces.given_fits import with_keys
from revmort.interfaces.mortality import MortalityFit
from revmort.study.definition import Study, StudyLike, as_study
from revmort.study.study_file import FORMAT
from revmort.support.errors import RevmortError, in_file, suggest
from revmort.support.options import with_terms
from revmort.support.plain import plain
from revmort.support.registry import registry


@attrs.frozen(eq=False)
class Fits:
    """The plugins' own fit objects: `mortality[label][sex]` and `economy[label]`."""

    study: Study = attrs.field(repr=False)
    mortality: dict[str, dict[str, MortalityFit]] = attrs.field(repr=False)
    economy: dict[str, EconomyFit] = attrs.field(repr=False)
    failures: list[str]
    _workspace: Workspace = attrs.field(repr=False)

    @classmethod
    def of(cls, study: Study, workspace: Workspace, every_sex: bool) -> "Fits":
        fits = cls(study, {}, {}, [], workspace)
        for label in study.mortality:
            for sex in sexes_of(study, label, every_sex):
                try:
                    whole = _whole(workspace.projection(study, label, sex))
                    fits.mortality.setdefault(label, {})[sex] = whole
                except RevmortError as error:
                    fits.failures.append(f"{error} ({sex})")
        for label in study.economy:
            try:
                overlays = {key: getattr(study.economy[label], key) for key in OVERLAYS}
                own = workspace.market(study, label)[0].inner
                fits.economy[label] = with_keys(own, **overlays, compounding=study.compounding)
            except RevmortError as error:
                fits.failures.append(str(error))
        return fits

    @property
    def warnings(self) -> list[str]:
        return [*self._workspace.warnings, *registry().problems]

    @property
    def table(self) -> pd.DataFrame:
        """Goodness of fit. A `group` shares a likelihood and its cells; `rank`, by BIC, is given only within one."""
        rows = [
            {"mortality": label, "sex": sex, **goodness(fit)}
            for label, by_sex in self.mortality.items()
            for sex, fit in by_sex.items()
        ]
        bases = list(dict.fromkeys(row["basis"] for row in rows if row["basis"]))
        for row in rows:
            rivals = [other["bic"] for other in rows if row["basis"] and other["basis"] == row["basis"]]
            number = bases.index(row["basis"]) if rivals else 0
            row["group"] = string.ascii_uppercase[number % 26] * (1 + number // 26) if rivals else None
            row["rank"] = 1 + sum(bic < row["bic"] for bic in rivals) if len(rivals) > 1 else None
        return pd.DataFrame(rows).drop(columns="basis", errors="ignore")

    def summary(self) -> pd.DataFrame:
        """Every fit's estimates and standard errors, with its `kind`, its `model`'s label and any `sex`."""
        fits: dict[tuple[str, str, str], Fit] = {
            ("mortality", label, sex): fit for label, by_sex in self.mortality.items() for sex, fit in by_sex.items()
        }
        fits |= {("economy", label, ""): fit for label, fit in self.economy.items()}
        tables = {key: Fit.summary(fit) for key, fit in fits.items()}
        return pd.concat(tables, names=["kind", "model", "sex"]).reset_index()

    def residuals(self, by: str | None = None) -> pd.DataFrame:
        """Every model's residuals; or their mean and spread by "age", "year" or "cohort"."""
        frames = [
            residuals(fit).assign(mortality=label, sex=sex)
            for label, by_sex in self.mortality.items()
            for sex, fit in by_sex.items()
        ]
        frames = [frame for frame in frames if len(frame)]
        columns = ["mortality", "sex", "age", "year", "cohort", "residual"]
        table = pd.concat(frames, ignore_index=True)[columns] if frames else pd.DataFrame(columns=columns)
        return (
            table
            if by is None
            else table.groupby(["mortality", "sex", by], sort=False)["residual"]
            .agg(["mean", "std", "count"])
            .reset_index()
        )

    def life_expectancy(self) -> pd.DataFrame:
        return expectancies(
            self.study, self._workspace, {label: list(by_sex) for label, by_sex in self.mortality.items()}
        )

    def life_tables(self) -> pd.DataFrame:
        """The period and cohort tables at the start, for every model and sex."""
        tables = {
            (row.mortality, row.sex, kind): table_of(
                self.study, self._workspace, row.mortality, row.sex, None, None, kind == "cohort", 0.9
            )
            for row in self.life_expectancy().itertuples()
            for kind in ("period", "cohort")
        }
        return pd.concat(tables, names=["mortality", "sex", "table"]).reset_index() if tables else pd.DataFrame()

    def surface(self, mortality: str, sex: str, *, ahead: int = 20, interval: float = 0.9) -> pd.DataFrame:
        """Period life tables by year and age, over the fitted years and `ahead` more. `crude_q` is the data's own."""
        from revmort.analysis.life_tables import surface_of

        if mortality not in self.mortality:
            raise RevmortError(
                f"no fitted mortality model is labelled '{mortality}'. {suggest(mortality, self.mortality)}"
            )
        return surface_of(self.study, self._workspace, mortality, sex, ahead, interval)

    def martingale_tests(self) -> pd.DataFrame:
        from revmort.analysis.martingale import martingale_table

        return martingale_table(self.study, self._workspace, list(self.economy))

    def to_dict(self) -> dict[str, Any]:
        mortality: dict[str, Any] = {}
        for row in self.table.to_dict("records"):
            label, sex = row.pop("mortality"), row.pop("sex")
            fit = self.mortality[label][sex]
            described = {
                "ages": fit.population.ages,
                "years": fit.population.years,
                "parameters": fit.parameters,
                "diagnostics": fit.diagnostics,
            }
            row |= {key: int(row[key]) for key in ("free_parameters", "cells", "rank") if pd.notna(row[key])}
            mortality.setdefault(label, {})[sex] = row | described
        economy = {
            label: {
                "basis": fit.basis,
                "provides": sorted(fit.provides),
                "parameters": fit.parameters,
                "diagnostics": fit.diagnostics,
                "loglik": Fit.log_likelihood(fit),
            }
            for label, fit in self.economy.items()
        }
        tables = {"life_expectancy": self.life_expectancy(), "martingale_tests": self.martingale_tests()}
        return plain(
            {
                "format": FORMAT,
                "mortality": mortality,
                "economy": economy,
                **tables,
                "summary": self.summary(),
                "failures": self.failures,
                "warnings": self.warnings,
            }
        )

    def _repr_html_(self) -> str:
        return self.table.to_html(index=False, na_rep="")


def _whole(projection: Projection) -> MortalityFit:
    """The plugin's fit, with what the framework puts around it."""
    model, fit = projection.model, with_terms(projection.fit, refits=projection.replicates)
    return with_keys(fit, closure=model.closure, factor=model.factor, selection=projection.selection)


def _diagnose(fits: Fits, workspace: Workspace) -> None:
    """Doubt each fit for the study's borrower, or else for someone of 65."""
    study, borrower = fits.study, fits.study.borrower
    lives = borrower.lives if borrower else ()
    for label, by_sex in fits.mortality.items():
        for sex in by_sex:
            age = min((life.age for life in lives if life.sex == sex), default=borrower.age if borrower else 65)
            workspace.diagnose_mortality(study, label, sex, age)
    for label in fits.economy:
        workspace.diagnose_economy(study, label, {borrower.region if borrower else None})


def fit(study: StudyLike, *, changes: Mapping[str, Any] | None = None) -> Fits:
    """Fit each mortality model to each sex, and each generator. It needs no contract and no borrower."""
    study = as_study(study, changes)
    with in_file(study.file):
        if not study.economy:
            study.require("mortality")
        workspace = Workspace()
        workspace.note_data(study)
        fits = Fits.of(study, workspace, every_sex=True)
        _diagnose(fits, workspace)
        if not fits.mortality and not fits.economy:
            raise RevmortError(
                "\n".join(
                    {
                        failure.rsplit(" (", 1)[0] if failure.endswith("ale)") else failure: 0
                        for failure in fits.failures
                    }
                )
            )
        return fits
