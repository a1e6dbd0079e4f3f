"""The form and the figures as HTML. The templates escape all text."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2

from revmort import report
from revmort.analysis.results import Findings
from revmort.explore import uploads
from revmort.explore.bases import parts_of, ranges_of
from revmort.explore.changed import changes, idle_changes
from revmort.explore.controls import KINDS
from revmort.explore.editing import Editing
from revmort.explore.valuing import Start, Valued
from revmort.report import tables, words
from revmort.report.drawings import captions, drawing
from revmort.report.first_screen import Card
from revmort.report.labels import bundled_death_rates
from revmort.report.measure_tables import measure_tables
from revmort.report.tape_tables import mapping_tables, method_tables, reconciliation_tables
from revmort.study.catalogue import formula_of
from revmort.support.errors import collecting
from revmort.support.registry import registry

_HEADINGS = {
    "contract": "Contracts",
    "economy": "Economic models",
    "mortality": "Mortality models",
    "termination": "Why loans end",
    "measure": "Further measures",
}
_CHARTS = {
    "run_off": "Run-off",
    "comparison": "Models compared",
    "model_risk": "Model risk",
    "crossover": "Debt and house",
    "losses": "Losses",
    "survival": "Duration",
    "scenarios": "Economies",
}


@functools.cache
def _templates() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader([Path(__file__).parent, Path(report.__file__).parent])
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)


def _macro(template: str, name: str, *arguments: Any, **keys: Any) -> str:
    return str(getattr(_templates().get_template(template).module, name)(*arguments, **keys)).strip()


def page(start: Start) -> str:
    title = start.draft.given.title or "Explore a study"
    return _templates().get_template("page.html").render(title=title, glossary=words.GLOSSARY, most=uploads.MOST_BYTES)


def form(editing: Editing) -> str:
    installed = {
        kind: {name: formula_of(cls).partition("\n")[0] for name, cls in registry().models(kind).items()}
        for kind in KINDS
    }
    template = _templates().get_template("form.html")
    return template.render(editing=editing, headings=_HEADINGS, installed=installed, file_kinds=uploads.KINDS)


def figures(last: Valued, start: Start, earlier: Valued | None = None) -> dict[str, str]:
    """The parts of the page that show a valuation, by their ids."""
    results = last.results
    before = start.at_first.results if start.at_first else None
    has_same_models = before is not None and [v.key for v in before] == [v.key for v in results]
    is_alike = has_same_models and start.draft.tape == last.draft.tape
    parts = [(part, ranges_of(part, before if is_alike else None)) for part in parts_of(results)]
    lead = parts[0][1][0]
    summary = {
        "subject": words.subject(results),
        "death_rates": bundled_death_rates(last.study),
        "parts": parts,
        "several": len({v.labels["contract"] for v in results}) > 1,
        "changes": changes(start.draft, last),
        "full_paths": start.full_paths if last.study.paths < start.full_paths else None,
        "notes": last.study.notes,
    }
    failed = [f"Not valued, {' / '.join(failure.labels.values())}: {failure.error}" for failure in results.failures]
    cautions = [*idle_changes(start.draft, earlier, last), *results.warnings]
    compared = [*tables.difference_table(results), *tables.model_risk_table(results)]
    return {
        "headline": _macro("figures.html", "headline", parts[0][0], lead),
        "summary": _macro("figures.html", "summary", **summary),
        "cautions": _macro("figures.html", "cautions", failed, cautions),
        "comparison": _macro("figures.html", "comparison", compared, len(results)),
        "views": _macro("figures.html", "views", _views(results)),
        "tables": _macro("figures.html", "tables", [*tables.main_tables(results), *measure_tables(results)]),
        "book": _macro("figures.html", "book", *_of_a_book(results)) if results.tape is not None else "",
    }


def _views(results: Findings) -> dict[str, str]:
    """The charts that suit these results, and a book's breakdowns, each by the name that asks for it."""
    suiting = captions(results)
    found = {name: title for name, title in _CHARTS.items() if name in suiting}
    columns = [] if results.tape is None else [name for name in results.tape if name not in ("id", "row")]
    return found | {f"by {name}": f"Totals by {name}" for name in columns if results.tape[name].nunique() > 1}  # type: ignore[index]


def _of_a_book(results: Findings) -> tuple[list[Any], list[Any]]:
    shown = [*tables.book_tables(results, tables.usual_breakdowns(results)), *reconciliation_tables(results)]
    return shown, [*mapping_tables(results), *method_tables(results)]


def view(results: Findings, name: str) -> str:
    """Only the chosen one is drawn."""
    if name not in _views(results):
        return ""
    if name.startswith("by "):
        return _macro("figures.html", "tables", tables.book_tables(results, [name.removeprefix("by ")]))
    with collecting():
        return _macro("figures.html", "charts", drawing(results, name))


def drivers(cards: Sequence[Card] | None) -> str:
    """None while they are being worked out."""
    return _macro("figures.html", "drivers", cards)
