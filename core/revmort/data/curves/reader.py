"""Reading one curve of spot rates."""

import re
from typing import Any, Literal

import attrs
import numpy as np
import pandas as pd

from revmort.data import cells as cell
from revmort.data.curves.bootstrap import bootstrap
from revmort.data.curves.conventions import Convention, convention_of
from revmort.data.curves.dated import Grid, rows_of_date
from revmort.data.curves.maturities import look_like_maturities, look_like_months, to_maturity
from revmort.data.dates import to_stamp
from revmort.data.records import RatesSource, as_decimal, complete, units_a_year
from revmort.data.sheets import Sheet
from revmort.data.source import Reading
from revmort.data.table import Column, Table
from revmort.support.errors import RevmortError, in_file, listing
from revmort.support.options import option
from revmort.support.structure import build

MATURITIES = ("maturity", "term", "tenor", "maturityyears", "years", "year", "t")
NO_MATURITIES = (
    "no column has a heading or values that show it to hold maturities. If it is a curve, name that column with "
    'maturity_column = "..."; if each row is a curve, write the dates as 2024-12-31.'
)
_TIMES_A_YEAR = {"annual": 1, "semiannual": 2, "quarterly": 4}


@attrs.frozen(kw_only=True)
class CurveSource(RatesSource):
    """Keys for a table of rates by maturity."""

    column: str | int | None = option(None, "The curve, by heading or position from 1.")
    maturity_column: str | int | None = option(None, "The maturities, where neither heading nor cells show which.")
    date: Any = option(None, 'The day, in a file with a curve for each: "2024-12-31". Default: the latest.')
    quotes: Literal["spot", "par"] | None = option(
        None, "What the rates are. Par yields are bootstrapped. Default: what the file says, or else spot."
    )
    compounding: Literal["annual", "semiannual", "quarterly", "continuous"] | None = option(
        None, "Of the file's rates, or of a par bond's coupons. Default: the publisher's or the study's."
    )


def read_curve(file: Any = None, **keys: Any) -> pd.Series:
    """Spot rates as decimals, indexed by maturity in years. Their compounding, if known, goes to `.attrs`."""
    keys = keys | ({} if keys.get("date") is None else {"date": str(keys["date"]).removesuffix(" 00:00:00")})
    source = build(CurveSource, {"file": file, **keys})
    reading = Reading(source, {"file": file, **keys})
    with in_file(reading.name(file)):
        dated = _from_grid(reading, source)
        curve, compounding = _curve(reading, source, dated or _from_columns(reading, source), is_dated=bool(dated))
    return reading.stamp(curve, **({"compounding": compounding} if compounding else {}))


def read_curves(file: Any = None, **keys: Any) -> pd.DataFrame:
    """As `read_curve`, for every date of the file: a row for each, and a column for each maturity."""
    source = build(CurveSource, {"file": file, **keys})
    reading, curves = Reading(source, {"file": file, **keys}), {}
    with in_file(reading.name(file)):
        grid = _grid(reading, source)
        if grid is None or source.date is not None:
            raise RevmortError("it must have a row for each date and a column for each maturity, and no `date` key.")
        for day, own in grid.by_date(reading):
            curves[day], compounding = _curve(reading, source, _on_date(own, reading, source, day), is_dated=True)
    frame = pd.DataFrame(curves).T.sort_index().sort_index(axis=1)
    return reading.stamp(frame, **({"compounding": compounding} if compounding else {}))


def _curve(
    reading: Reading, source: CurveSource, quoted: tuple[Table, Column, Column], is_dated: bool
) -> tuple[pd.Series, str | None]:
    table, terms, column = quoted
    convention = convention_of(table, column)
    rates = _rates(table, column, source, convention)
    curve = pd.Series(rates, index=_maturities(table, terms, reading), name=column.name).sort_index()
    if is_dated and not (source.quotes or convention.quotes):
        reading.warnings.append(
            'The file does not say what its rates are; they are taken as spot rates. Set quotes = "spot" or "par".'
        )
    if re.search(r"\b(real|inflation)\b.* curve", table.title, re.IGNORECASE):
        reading.warnings.append("By its title this is a real or an inflation curve, but cash flows are nominal.")
    return _as_spot(curve, source, convention, reading)


def spot_sheet(names: list[str]) -> str | None:
    """Among the Bank of England's sheets, that of the whole spot curve."""
    found = [name for name in names if re.fullmatch(r"\d\. +(\w+ )?spot curve", name.strip())]
    return found[0] if len(found) == 1 else None


def _from_grid(reading: Reading, source: CurveSource) -> tuple[Table, Column, Column] | None:
    grid = _grid(reading, source)
    return None if grid is None else _on_date(grid, reading, source, source.date)


def _grid(reading: Reading, source: CurveSource) -> Grid | None:
    sheets = reading.sheets(source.file)
    wanted = spot_sheet(list(sheets)) if source.sheet is None else source.sheet
    names = [name for name in sheets if wanted is None or not name or cell.key_of(name) == cell.key_of(wanted)]
    names = [name for name in names if name == wanted] or names
    grids = {name: grid for name in names if (grid := Grid.find(sheets[name](), name))}
    if not grids:
        return None
    if len(grids) > 1 or any(reading.holds_figures(sheets, name, ()) for name in names if name not in grids):
        raise RevmortError(f'say which sheet to read with sheet = "...". It has: {listing(names)}.')
    ((name, grid),) = grids.items()
    if source.column is not None:
        if grid.dates_down:
            raise RevmortError('each row is a curve. Leave `column` out, and choose one with date = "2024-12-31".')
        return None
    if isinstance(sheet := sheets[name](), Sheet):
        reading.remark_on(sheet)
    return grid


def _on_date(grid: Grid, reading: Reading, source: CurveSource, date: Any) -> tuple[Table, Column, Column]:
    table = attrs.evolve(grid.curve(reading, date), decimal=source.decimal)
    return table, table.columns[0], table.columns[1]


def maturities_in(table: Table, named: str | int | None) -> Column | None:
    """The column that a key, its heading or its cells show to hold them."""
    if named is not None:
        return table.column(named)
    possible = [column for column in table.columns if column.share(to_maturity) > 0.9]
    headed = (column for column in possible if re.search("matur|tenor|term|ttm", column.name, re.IGNORECASE))
    shown = (column for column in possible[:1] if look_like_maturities(column.distinct()))
    return table.known(MATURITIES) or next(shown, None) or next(headed, None)


def _from_columns(reading: Reading, source: CurveSource) -> tuple[Table, Column, Column]:
    table = reading.table()
    terms = maturities_in(table, source.maturity_column)
    if terms is None:
        first = table.columns[0]
        if first.share(to_maturity) <= 0.9 < max(column.share(to_maturity) for column in table.columns):
            raise RevmortError(NO_MATURITIES)
        terms = first
    dates = next((c for c in table.columns if c is not terms and c.share(to_stamp) > 0.9), None)
    if dates is None and source.date is not None:
        raise RevmortError("it has no column of dates to choose from. Leave `date` out.")
    if dates is not None and (source.date is not None or len(terms.distinct()) < len(terms.cells)):
        position = table.columns.index(terms)
        table = table.take(rows_of_date(table, dates, source.date, reading)[0])
        terms = table.columns[position]
    if source.column is not None:
        return table, terms, table.column(source.column)
    others = [c for c in table.columns if c is not terms and c.share(cell.is_number) > 0.5 >= c.share(to_stamp)]
    if len(others) != 1:
        raise RevmortError(f'say which curve to read with column = "...". It has: {listing(c.name for c in others)}.')
    return table, terms, others[0]


def _maturities(table: Table, terms: Column, reading: Reading) -> pd.Index:
    years = table.each(terms, to_maturity, "is not a maturity. Write it in years, or as 6M or 10Y.")
    index = pd.Index(years.astype(float) / units_a_year(terms), name="maturity")
    if index.has_duplicates:
        table.refuse(int(np.argmax(index.duplicated())), terms, "is a duplicate. Pick one curve with `where`.")
    if look_like_months(index.to_numpy()):
        reading.warnings.append(
            f"Its maturities are read as years, up to {index.max():g}. If they are months, write them as 6M and 120M."
        )
    return index


def _rates(table: Table, column: Column, source: CurveSource, convention: Convention) -> np.ndarray:
    values = complete(table, column)
    unit = source.unit
    if unit is None and convention.percent and not table.has_percent(column):
        if np.abs(values).max() < 0.2:
            raise RevmortError(
                f"{convention.publisher} writes percent, but these rates are small enough to be decimals. "
                'Set unit = "percent" or unit = "decimal".'
            )
        unit = "percent"
    return as_decimal(table, column, values, unit)


def _as_spot(
    curve: pd.Series, source: CurveSource, convention: Convention, reading: Reading
) -> tuple[pd.Series, str | None]:
    """The spot rates, and their compounding: annual, continuous, or None for the study's."""
    quotes = source.quotes or convention.quotes or "spot"
    if quotes not in ("spot", "par"):
        raise RevmortError(
            f"by its headings this is a {quotes} curve. Choose the spot rates with `sheet` or `column`; "
            'if these are spot rates, set quotes = "spot".'
        )
    compounding = source.compounding or convention.compounding
    if quotes == "par":
        if compounding not in _TIMES_A_YEAR:
            raise RevmortError(
                'these are par yields. To bootstrap them, say how often coupons are paid: compounding = "annual" or '
                '"semiannual". If they are spot rates, set quotes = "spot".'
            )
        said = f"These are par yields with {compounding} coupons, and were bootstrapped to spot rates."
        if source.quotes:
            reading.notes.append(said)
        else:
            reading.warnings.append(f'{said} Confirm that with quotes = "par", or set quotes = "spot".')
        spots = bootstrap(curve.index.to_numpy(), curve.to_numpy(), _TIMES_A_YEAR[compounding])
        return pd.Series(np.expm1(spots), curve.index, name=curve.name), "annual"
    if compounding and not source.compounding:
        reading.notes.append(f"Compounding is {compounding}, following {convention.publisher or 'the headings'}.")
    if compounding in ("semiannual", "quarterly"):
        times = _TIMES_A_YEAR[compounding]
        return (1 + curve / times) ** times - 1, "annual"
    return curve, compounding
