"""Which columns hold the figures, and what they measure."""

import re
from typing import NamedTuple

import numpy as np

from revmort.data import cells as cell
from revmort.data.mortality.keys import MortalitySource
from revmort.data.mortality.layouts import TableLayout
from revmort.data.mortality.lookalikes import is_scale
from revmort.data.mortality.sexes import lettered, sex_of
from revmort.data.table import Column, Table
from revmort.support.errors import RevmortError, listing

_MEASURES = {
    "deaths": ("deaths", "death", "dxt", "defunciones", "obitos", "zgony", "numberofdeaths", "deathcount"),
    "exposures": ("exposure", "exposures", "ext", "exposuretorisk", "exposedtorisk", "centralexposure", "personyears"),
    "q": ("q", "qx", "qy", "qxt", "probabilityofdeath", "probabilityofdying", "deathprobability", "deathprobabilities"),
    "l": ("survivors", "numbersurviving", "numberofsurvivors"),
    "m": ("m", "mx", "mxt", "centraldeathrate", "centralrate", "hazard", "mu", "forceofmortality"),
}
_IN_TITLES = {
    "m": r"death rates? \(|central|\bmx\b",
    "q": r"probabilit|\bqx\b",
    "exposures": "exposure",
    "deaths": r"deaths\b",
}
_VAGUE = ("rate", "rates", "value", "obsvalue", "mortality", "mortalityrate", "deathrate", "valor")


#: The functions of Eurostat's life table, by code or label, best first.
_INDICATORS = {"q": "probdeath|probability of dying", "m": "deathrate|death rate", "l": "survivors|left alive"}


class Figures(NamedTuple):
    column: Column
    measure: str
    #: The sex that its heading names.
    sex: str | None


def by_indicator(table: Table) -> tuple[Table, str | None]:
    """Where a column names each row's life table function: the rows of the best one, and its measure."""
    column = table.known(["indicde", "demographicindicator"])
    if column is None:
        return table, None
    for measure, pattern in _INDICATORS.items():
        keep = np.array([bool(re.search(pattern, text, re.IGNORECASE)) for text in table.texts(column)])
        if keep.any():
            return table.take(keep), measure
    raise RevmortError(f"it holds {listing(column.distinct())}, and no death rates. Download the indicator PROBDEATH.")


def figures_of(layout: TableLayout, source: MortalitySource, role: str, indicated: str | None) -> list[Figures]:
    """`role` is "deaths" or "exposures" for one of a pair of files."""
    columns = [layout.table.column(source.column)] if source.column is not None and not role else layout.others
    letters = lettered(layout.others)
    headed = [
        Figures(c, measure, sex_of(c, layout.others))
        for c in columns
        if (measure := measure_of(c)) and not (letters and len(c.name) == 1)
    ]
    held = {figures.measure for figures in headed}
    if wanted := _wanted(held, role, source.measure):
        return _with_every_sex([figures for figures in headed if figures.measure in wanted])
    if is_scale(layout.table):
        raise RevmortError("it is an improvement scale, not death rates. Give it to a model as `improvement_scale`.")
    measure = _unheaded_measure(layout.table, held, role, indicated or source.measure)
    chosen = _unheaded_columns(layout, columns)
    if measure is None:
        raise RevmortError(
            'the rates could be probabilities of death or central death rates. Set measure = "q" or measure = "m". '
            'If they are counts, give deaths = "..." and exposures = "..." instead.'
        )
    return [Figures(column, measure, sex_of(column, layout.others)) for column in chosen]


def measure_of(column: Column) -> str | None:
    """A heading such as qx, "Deaths" or "q_female". Capital M(x) is a commutation function, and L(x) years lived."""
    if "M(x)" in column.labels:
        return None
    for label in reversed(column.labels):
        rest = "".join(word for word in cell.words(label) if not cell.sexes_in(word))
        if rest == "lx" and re.search(r"l[(_]?x", label):
            return "l"
        for measure, names in _MEASURES.items():
            if rest in names or cell.key_of(label.split("(")[0]) in names:
                return measure
    return None


def _wanted(held: set[str], role: str, measure: str | None) -> set[str]:
    if role or measure:
        wanted = held & {role or measure}
    else:
        wanted = next((s for s in ({"deaths", "exposures"}, {"q"}, {"m"}, {"l"}) if s <= held), set())
    # A life table closes with q = 1 by convention; its m, if given, is the real rate of the open group.
    return {"q", "m"} if wanted == {"q"} else wanted


def _with_every_sex(kept: list[Figures]) -> list[Figures]:
    for column in (column for column, _, sex in kept if sex is None):
        if any(sex and other.labels[-1] == column.labels[-1] for other, _, sex in kept):
            raise RevmortError(
                f"one column '{column.labels[-1]}' has no sex above it, and another has. "
                "Write each sex above the first column of its block."
            )
    return kept


def _unheaded_measure(table: Table, held: set[str], role: str, given: str | None) -> str | None:
    """What the keys or the title say the figures are."""
    titled = next((m for m, pattern in _IN_TITLES.items() if re.search(pattern, table.title, re.IGNORECASE)), None)
    if role and (held or (titled and not re.search(_IN_TITLES[role], table.title, re.IGNORECASE))):
        raise RevmortError(
            f"it is given as {role}, but it holds {titled or listing(sorted(held))}. Swap or change the files."
        )
    measure = role or given or (titled if titled in ("q", "m") else None)
    if held & {"deaths", "exposures"} or (titled in ("deaths", "exposures") and not measure):
        raise RevmortError(
            'it holds only one of deaths and exposures. Give both: deaths = "..." and exposures = "...".'
        )
    return measure


def _unheaded_columns(layout: TableLayout, columns: list[Column]) -> list[Column]:
    if layout.wide:
        return layout.wide
    numeric = [c for c in columns if c.share(cell.is_number) > 0.5]
    unnamed = [c for c in numeric if measure_of(c) is None or lettered(layout.others)]
    chosen = [c for c in unnamed if sex_of(c, layout.others)] or [c for c in unnamed if c.called(_VAGUE)] or unnamed
    if not chosen or len({sex_of(c, layout.others) for c in chosen}) < len(chosen):
        raise RevmortError(
            f"no column is headed deaths and exposure, qx or mx. Its columns are: {listing(layout.table.names)}. "
            'Name the rates with column = "..." and measure = "q" or "m".'
        )
    return chosen
