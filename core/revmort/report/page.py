"""The self-contained HTML report."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs
import jinja2
import pandas as pd

from revmort.analysis.backtests import ranked
from revmort.analysis.fits import Fits
from revmort.analysis.narrow_ranges import failures
from revmort.analysis.results import Findings
from revmort.report import first_screen, tables, words
from revmort.report.assumptions import assumptions
from revmort.report.drawings import Drawing, drawing, drawn
from revmort.report.fit_tables import backtest_tables, fit_tables
from revmort.report.labels import bundled_death_rates
from revmort.report.measure_tables import measure_tables
from revmort.report.tape_tables import mapping_tables, method_tables, reconciliation_tables
from revmort.report.variation_tables import variation_tables
from revmort.support.errors import listing


@attrs.frozen
class Section:
    title: str
    #: What the section holds, shown while it is folded.
    holds: str
    lead: str = ""
    charts: Sequence[Drawing] = ()
    tables: Sequence[Any] = ()
    #: Tables folded away until they are asked for.
    details: Sequence[Any] = ()


def _template(name: str) -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True).get_template(name)


def notebook_html(results: Findings) -> str:
    return _template("notebook.html").render(
        subject=words.subject(results),
        answer=words.answer(results),
        tables=tables.main_tables(results)[:2],
        warnings=_cautions(results),
    )


def _cautions(results: Findings) -> list[str]:
    return list(
        dict.fromkeys(
            [f"Not valued, {' / '.join(f.labels.values())}: {f.error}" for f in results.failures] + results.warnings
        )
    )


def report_html(
    results: Findings, fits: Fits, scores: pd.DataFrame, notes: Sequence[str], by: Sequence[str], alone: bool = False
) -> str:
    """A page that is `alone` has no other file beside it."""
    cards = first_screen.cards(results)
    sections = _sections(results, fits, scores, by, [card.table for card in cards if card.drivers])
    record = results.record()
    failed = failures(results.study, scores)
    warnings = list(dict.fromkeys([*_cautions(results), *failed.values(), *fits.warnings, *notes]))
    return _template("report.html").render(
        title=results.study.title
        or ("Valuation of a book" if results.tape is not None else "Equity release valuation"),
        subject=words.subject(results),
        death_rates=bundled_death_rates(results.study),
        alone=alone,
        cards=cards,
        contracts=first_screen.contracts_table(results),
        doubts=[*words.not_valued(results), *_failed_ranges(failed)],
        first_warnings=first_screen.first_warnings([w for w in warnings if w not in failed.values()]),
        limits=first_screen.limits(results, backtested=len(scores) > 0),
        notes=results.study.notes,
        sections=[section for section in sections if section.charts or section.tables],
        warnings=warnings,
        glossary=words.glossary(results),
        assumptions=assumptions(results.study, record["study"], book=results.tape is not None),
        record=record,
    )


def _failed_ranges(failed: dict[str, str]) -> list[str]:
    if not failed:
        return []
    return [
        f"The forecast ranges of {listing(failed)} failed their backtest, so VaR and other ranges that rest on them "
        "may be too narrow. The warnings say what would help."
    ]


def _sections(
    results: Findings, fits: Fits, scores: pd.DataFrame, by: Sequence[str], drivers: Sequence[Any]
) -> list[Section]:
    from revmort.report import fit_plots

    main = tables.main_tables(results)
    varied = tables.varying(results) != ["contract"]
    fitted, variations = fit_tables(fits), variation_tables(results, True)
    of_measures = [shown for shown in variations if "figure" in shown.frame]
    return [
        Section(
            "Prices and risk",
            "every combination of models",
            "Every combination runs on the same random numbers." * (len(results) > 1),
            drawing(results, "comparison"),
            main[:2],
            [*tables.difference_table(results), *main[2:], *tables.schedule_tables(results)],
        ),
        Section("Measures", ", ".join(results.study.measure), "", [], measure_tables(results), []),
        Section(
            "Model risk",
            "which choice of model moves each figure",
            "Market prices and forecasts are split apart, so a difference of basis is not counted.",
            drawing(results, "model_risk"),
            tables.model_risk_table(results),
        ),
        Section(
            "Sensitivities and stresses",
            "the figures under each sweep and shock",
            "",
            drawing(results, "sensitivities"),
            [*tables.region_tables(results), *(shown for shown in variations if shown not in of_measures), *drivers],
            [*of_measures, *(variation_tables(results, False) if varied else ())],
        ),
        Section(
            "The book",
            "run-off, reconciliation and breakdowns",
            "",
            drawing(results, "run_off"),
            [
                *reconciliation_tables(results),
                *mapping_tables(results),
                *method_tables(results),
                *tables.book_tables(results, by),
            ],
        ),
        Section(
            "The debt against the house",
            "when the loan goes under water",
            "",
            drawing(results, "crossover"),
        ),
        Section(
            "Losses",
            "their distribution, with VaR and CVaR",
            "",
            drawing(results, "losses"),
        ),
        Section(
            "How long the contract runs",
            "survival, and why it ends",
            "",
            drawing(results, "survival"),
        ),
        Section(
            "The economies",
            "house prices and interest rates",
            "",
            drawing(results, "scenarios"),
        ),
        Section(
            "Fitted models",
            "parameters, life expectancy and tests",
            "",
            drawn(fit_plots.parameters, fits),
            fitted[:2],
            fitted[2:],
        ),
        Section(
            "Residuals",
            "what the mortality models miss",
            "A good fit looks like noise. Diagonal streaks are cohort effects that the model misses.",
            drawn(fit_plots.residuals, fits),
        ),
        Section(
            "Backtests",
            "how past forecasts fared",
            "Each model is fitted to earlier data and scored on the years that followed.",
            drawn(fit_plots.backtests, scores) if len(scores) else [],
            backtest_tables(ranked(scores), results.study.backtest.interval) if len(scores) else (),
        ),
    ]
