"""House sales."""

from typing import Any

from revmort.data.kinds.advice import add_caution, add_notes, has, toml
from revmort.data.sales import HOUSES, PRICES, address_columns, read_sales
from revmort.data.table import Table


def recognises(table: Table) -> bool:
    return (has(table, *HOUSES) or bool(address_columns(table))) and has(table, *PRICES)


def advise(table: Table, keys: dict[str, Any], facts: dict[str, str]) -> str:
    facts["layout"] = "house sales"
    house, address = table.known(HOUSES), address_columns(table)
    # An id that never repeats is the sale's, not the house's.
    if address and (house is None or len(house.distinct()) == len(house.cells)):
        keys = keys | {"id_column": [column.name for column in address]} | keys
        add_caution(facts, "A house is taken to be identified by its address; check id_column.")
    sales = read_sales(**keys)
    facts["range"] = f"{sales['date'].min():%Y-%m-%d} to {sales['date'].max():%Y-%m-%d}"
    facts["houses"] = f"{sales['house'].nunique():,}, of which {(sales['house'].value_counts() > 1).sum():,} sold again"
    add_notes(facts, sales.attrs["origin"])
    return f'[economy.houses]\nmodel = "varx"\nbase = "LABEL"\nhybrid = {{ sales = {toml(keys)} }}'
