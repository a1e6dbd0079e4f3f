"""A yield curve for each date."""

import re
from typing import Any

from revmort.data import cells as cell
from revmort.data.curves.maturities import names_its_unit, to_maturity
from revmort.data.curves.reader import spot_sheet
from revmort.data.dates import to_stamp
from revmort.data.kinds import curve, series
from revmort.data.kinds.advice import add_caution, has
from revmort.data.source import Reading, Source
from revmort.data.table import Table


def recognises(table: Table) -> bool:
    first = table.columns[0]
    corner = " ".join(map(cell.text_of, (table.title, table.sheet, *first.labels, *first.cells[:3])))
    if has(table, "age") or re.search(r"\bages?\b|mortality|death|life", corner, re.IGNORECASE):
        return False
    dates_down = any(column.share(to_stamp) > 0.6 for column in table.columns[:5])
    terms = [c for c in table.columns if c.called(["maturity", "tenor"]) and c.share(to_stamp) < 0.5]
    if dates_down and len(table.columns) <= 5 and any(c.share(to_maturity) > 0.9 for c in terms):
        return True
    named = re.search(r"maturit|tenor|\bterm\b|curve|years:|spot|yield", corner, re.IGNORECASE)

    def are_maturities(labels: list[Any]) -> bool:
        # Ages run on a year at a time; quoted maturities start in months, or skip.
        years = [to_maturity(label) or 0 for label in labels if names_its_unit(label)]
        quoted = len(years) > 2 and max(years) - min(years) != len(years) - 1 and max(years) <= 60
        return quoted or (bool(named) and sum(to_maturity(label) is not None for label in labels) > 2)

    if dates_down:
        return are_maturities(table.names) or "years:" in corner
    return sum(bool(to_stamp(name)) for name in table.names) > 1 and are_maturities(list(first.cells))


def advise(table: Table, keys: dict[str, Any], facts: dict[str, str]) -> str:
    if "column" in keys and to_maturity(keys["column"]) is not None:
        return series.advise(table, keys, facts)
    facts["layout"] = "spot rates by date and maturity"
    whole = spot_sheet(list(Reading(Source(encoding=keys.get("encoding")), {}).sheets(keys["file"])))
    if whole and whole != table.sheet:
        add_caution(facts, f"Sheet '{table.sheet}' is not the whole spot curve, so these lines read '{whole}'.")
        keys = keys | {"sheet": whole}
    return curve.lines(keys, facts)
