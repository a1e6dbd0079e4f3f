"""House sales."""

from typing import Any

import attrs
import numpy as np
import pandas as pd

from revmort.data import cells as cell
from revmort.data.amounts import as_sums, price_warnings, warning_of_first
from revmort.data.records import complete, required
from revmort.data.source import Reading, Source
from revmort.data.table import Column, Table
from revmort.support.errors import RevmortError, in_file
from revmort.support.options import option
from revmort.support.structure import build

HOUSES = ("houseid", "propertyid", "parcelid", "parcel", "pinx", "pin", "uprn", "house", "property", "id")
PRICES = ("saleprice", "price", "pricepaid", "soldprice", "amount", "precio", "preco", "cena")
_DATES = ("saledate", "date", "dateoftransfer", "deeddate", "dateofsale", "solddate", "fecha", "data")
_BUILDING = ("paon", "address", "streetaddress", "address1", "addressline1", "housenumber", "streetnumber", "number")
_ADDRESS = (
    *_BUILDING,
    *("saon", "flat", "flatnumber", "unit", "unitnumber", "apartment", "apt", "address2", "addressline2"),
    *("street", "streetname", "postcode", "postalcode", "zip", "zipcode"),
)


@attrs.frozen(kw_only=True)
class SalesSource(Source):
    """Keys for a table of house sales."""

    id_column: str | int | tuple[str | int, ...] | None = option(
        None, 'The column that identifies the house, or several that do together: `["postcode", "paon", "saon"]`.'
    )
    price_column: str | int | None = option(None, "The column of prices.")
    date_column: str | int | None = option(None, "The column of sale dates.")


def read_sales(file: Any = None, **keys: Any) -> pd.DataFrame:
    """A row for each sale: `house` (text), `date`, `price`, and the file's other columns."""
    source = build(SalesSource, {"file": file, **keys})
    reading = Reading(source, {"file": file, **keys})
    ids = source.id_column if isinstance(source.id_column, tuple) else (source.id_column,)
    with in_file(reading.name(file)):
        if not ids:
            raise RevmortError("id_column is an empty list. Name the columns that identify a house.")
        named = [cell.key_of(n) for n in (*ids, source.price_column, source.date_column) if n]
        table = reading.table((*HOUSES, *PRICES, *_DATES, *named))
        fix = 'Name it with id_column = "...", or several with id_column = ["...", "..."].'
        if source.id_column is None and table.known(HOUSES) is None and (parts := address_columns(table)):
            names = [part.name for part in parts]
            reading.warnings.append(f"A house is identified by its address. Confirm that with id_column = {names}.")
        else:
            parts = [required(table, name, HOUSES, "the house's id", fix) for name in ids]
        price = required(table, source.price_column, PRICES, "prices", 'Name it with price_column = "...".')
        date = required(table, source.date_column, _DATES, "dates", 'Name it with date_column = "...".')
        columns = {
            "house": _ids(table, parts[0]) if len(parts) == 1 else _joined_ids(table, parts, reading),
            "date": table.dates(date, table.stamps(date), source.dates, regular=False),
            "price": _prices(table, price, reading),
        }
        if (columns["price"] <= 0).any():
            table.refuse(int(np.argmax(columns["price"] <= 0)), price, "is not a price. Correct it, or remove the row.")
        used = (price, date, *(parts if len(parts) == 1 else ()))
        for column in table.columns:
            if column not in used and column.name not in columns:
                numeric = column.share(cell.is_number) == 1 and not table.try_numbers(column)[1].any()
                columns[column.name] = table.numbers(column) if numeric else table.texts(column)
                if numeric:
                    reading.warnings += price_warnings(table, column)
    return reading.stamp(pd.DataFrame(columns))


def address_columns(table: Table) -> list[Column]:
    """The parts of an address, if they go down to the building."""
    parts = [column for column in table.columns if column.called(_ADDRESS)]
    whole = len(parts) > 1 or any(part.called(["address", "streetaddress"]) for part in parts)
    return parts if whole and any(part.called(_BUILDING) for part in parts) else []


def _prices(table: Table, column: Column, reading: Reading) -> np.ndarray:
    sums, doubtful = as_sums(table, column)
    if table.decimal is None:
        reading.warnings += warning_of_first(column, doubtful)
    return complete(sums, column)


def _ids(table: Table, column: Column) -> np.ndarray:
    def read(value: Any) -> str | None:
        return None if value == "" or value != value or cell.is_error(value) else cell.text_of(value)

    return table.each(column, read, "is no id. Fill it in.")


def _joined_ids(table: Table, parts: list[Column], reading: Reading) -> np.ndarray:
    """Letter case and spacing do not tell houses apart. A part may be empty, as a flat's number is for a house."""

    def read(value: Any) -> str | None:
        text = " ".join(cell.text_of(value).upper().split()).replace("|", "\\|")
        blank = value != value or text in ("NA", "N/A", "NULL", "NAN", "NONE", "-")
        return None if cell.is_error(value) else "" if blank else text

    texts = np.column_stack([table.each(part, read, "is a spreadsheet error. Correct it.") for part in parts])
    blank = texts == ""
    if blank.all(axis=1).any():
        table.refuse(int(np.argmax(blank.all(axis=1))), parts[0], "is no id, nor are its other parts. Fill them in.")
    for part, empty in zip(parts, blank.T, strict=True):
        if 0 < empty.mean() < 0.1:
            reading.warnings.append(
                f"{empty.sum():,} sale(s), the first in row {table.rows[np.argmax(empty)]}, have no '{part.name}'. "
                "If that leaves different houses with one id, fill it in or add a column to id_column."
            )
    return np.array(["|".join(row) for row in texts], object)
