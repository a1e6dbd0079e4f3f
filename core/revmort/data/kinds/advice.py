"""What the kinds of file share: tests of a table, and the writing of study lines."""

import datetime
import json
from typing import Any

from revmort.data.table import Table


def has(table: Table, *names: str) -> bool:
    """Whether any column goes by one of these names."""
    return any(column.called(names) for column in table.columns)


def add_caution(facts: dict[str, str], sentence: str) -> None:
    """Own up to a guess. It is shown among the facts, and as a comment above the study lines."""
    facts["unsure"] = f"{facts.get('unsure', '')} {sentence}".strip()


def add_notes(facts: dict[str, str], origin: dict[str, Any]) -> None:
    """Show what the reader said of the file."""
    if said := origin["notes"] + origin["warnings"]:
        facts["notes"] = " ".join(said)


def toml(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{k if k.isidentifier() and k.isascii() else toml(k)} = {toml(v)}" for k, v in value.items())
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml, value))}]"
    return json.dumps(value, ensure_ascii=False)
