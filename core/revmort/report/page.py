"""The self-contained HTML report."""

import base64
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
from revmort.report.fit_tables import backtest_tables, fit_tables
from revmort.report.measure_tables import measure_tables
from revmort.report.once import once
from revmort.report.tape_tables import mapping_tables, method_tables, reconciliation_tables
from revmort.report.variation_tables import variation_tables
from revmort.support import progress
from revmort.support.errors import listing


@attrs.frozen
class Section:
    title: str
    #: What the section holds, shown while it is folded.
    holds: str
    lead: str = ""
    #: (description, SVG as base64).
    charts: Sequence[tuple[str, str]] = ()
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


def report_html(results: Findings, fits: Fits, scores: pd.DataFrame, notes: Sequence[str], by: Sequence[str]) -> str:
    cards = first_screen.cards(results)
    sections = _sections(results, fits, scores, by, [card.table for card in cards if card.drivers])
    record = results.record()
    failed = failures(results.study, scores)
    warnings = list(dict.fromkeys([*_cautions(results), *failed.values(), *fits.warnings, *notes]))
    return _template("report.html").render(
        title=results.study.title
        or ("Valuation of a book" if results.tape is not None else "Equity release valuation"),
        subject=words.subject(results),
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
    from revmort.report import fit_plots, price_plots
    from revmort.report.charts import render, uncollected

    @uncollected()
    def chart(plot: Any, *arguments: Any, when: bool = True) -> list[tuple[str, str]]:
        if not when:
            return []
        progress.report(f"Drawing {plot.__name__}")
        figure = plot(*arguments)
        return [(plot.__doc__.splitlines()[0], base64.b64encode(render(figure, "svg")).decode())] if figure.axes else []

    book, main = results.tape is not None, tables.main_tables(results)
    headline = "nneg" if any(v["nneg"] for v in results) else "epv"
    risk, varied = (
        once(results.model_risk_by_basis),
        len(tables.varying(results)) > 1 or tables.varying(results) != ["contract"],
    )
    fitted, variations = fit_tables(fits), variation_tables(results, True)
    of_measures = [shown for shown in variations if "figure" in shown.frame]
    return [
        Section(
            "Prices and risk",
            "every combination of models",
            "Every combination runs on the same random numbers. Whiskers are 95% intervals of the simulation.",
            chart(price_plots.comparison, results, headline, when=len(results) > 1),
            main[:2],
            [*tables.difference_table(results), *main[2:], *tables.schedule_tables(results)],
        ),
        Section("Measures", ", ".join(results.study.measure), "", [], measure_tables(results), []),
        Section(
            "Model risk",
            "which choice of model moves each figure",
            "Market prices and forecasts are split apart, so a difference of basis is not counted.",
            chart(price_plots.model_risk, results, when=len(risk.dropna()) > 0),
            tables.model_risk_table(results),
        ),
        Section(
            "Sensitivities and stresses",
            "the figures under each sweep and shock",
            "",
            chart(price_plots.sensitivities, results, headline, when=len(results.sweeps) > 0),
            [*tables.region_tables(results), *(shown for shown in variations if shown not in of_measures), *drivers],
            [*of_measures, *(variation_tables(results, False) if varied else ())],
        ),
        Section(
            "The book",
            "run-off, reconciliation and breakdowns",
            "Expected amounts, undiscounted.",
            chart(price_plots.run_off, results, when=book),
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
            "Medians with 90% bands, for a loan that is still running. A dotted line marks where the medians cross.",
            chart(price_plots.crossover, results, when=not book),
        ),
        Section(
            "Losses",
            "their distribution, with VaR and CVaR",
            "Each path is one future for the economy and for longevity. Individual exits average out within it.",
            chart(price_plots.losses, results),
        ),
        Section(
            "How long the contract runs",
            "survival, and why it ends",
            "",
            chart(price_plots.survival, results, when=not book),
        ),
        Section(
            "The economies",
            "house prices and interest rates",
            "Medians with 90% bands.",
            chart(price_plots.scenarios, results),
        ),
        Section(
            "Fitted models",
            "parameters, life expectancy and tests",
            "",
            chart(fit_plots.parameters, fits),
            fitted[:2],
            fitted[2:],
        ),
        Section(
            "Residuals",
            "what the mortality models miss",
            "A good fit looks like noise. Diagonal streaks are cohort effects that the model misses.",
            chart(fit_plots.residuals, fits),
        ),
        Section(
            "Backtests",
            "how past forecasts fared",
            "Each model is fitted to earlier data and scored on the years that followed.",
            chart(fit_plots.backtests, scores, when=len(scores) > 0),
            backtest_tables(ranked(scores), results.study.backtest.interval) if len(scores) else (),
        ),
    ]
