"""The reading keys of mortality data."""

from typing import Any, Literal

import attrs

from revmort.data.source import Source
from revmort.support.options import option

SCALES = {"decimal": 1.0, "percent": 100.0, "per-mille": 1000.0}


@attrs.frozen(kw_only=True)
class MortalitySource(Source):
    """Keys for mortality data. Give `file`, or both `deaths` and `exposures`."""

    deaths: Any = option(None, "A file of death counts.")
    exposures: Any = option(None, "A file of central exposures.")
    ages: tuple[int, int] | None = option(None, "The first and last age to keep.")
    years: tuple[int, int] | None = option(None, "The first and last year to keep.")
    column: str | int | None = option(None, "The column of rates, where its heading does not say.")
    measure: Literal["q", "m"] | None = option(None, "Whether the rates are probabilities (q) or central rates (m).")
    unit: Literal["decimal", "percent", "per-mille"] = option("decimal", "How the rates are written.")
    sex: Literal["female", "male", "any"] | None = option(
        None, "Whose rates they are, where the file does not show it."
    )
    years_are: Literal["calendar"] | None = option(None, "For a table whose words suggest years of birth.")
    select: bool = option(False, "Use an SOA table's select rates too, by age at issue and policy year.")
    age_groups: Literal["interpolate"] | None = option(None, "Spread grouped ages over single ones, log-linearly.")
