"""Commands about data and models: inspect, fit, backtest, reproduce and export."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import revmort
from revmort.cli import options
from revmort.cli.commands import WHOLE, argument, command
from revmort.cli.console import print_json, print_tables, print_warnings, say, tell, working
from revmort.cli.options import PATH, changes, check_folder, load_plugins, pairs


@command
@argument("file", "A mortality table, series, curve, table of sales, scenario file or tape.", type=PATH)
@click.option("--sheet", help="The sheet of a workbook.")
@click.option("--column", help="The series or curve.")
@click.option("--where", multiple=True, metavar="COLUMN=VALUE", help="Keep only these rows.")
@click.option("--study", type=PATH, help="The study that will value a tape, so that its contracts' options are known.")
@options.sets("Any other reading key: dates=day-first.")
@options.json
@options.plugin
def inspect(
    file: Path,
    sheet: str | None,
    column: str | None,
    where: Sequence[str],
    study: Path | None,
    sets: Sequence[str],
    json: bool,
    plugin: Sequence[Path],
) -> None:
    """Show what is understood of a data file, and the lines that put it in a study."""
    from revmort.report.tables import simple
    from revmort.study.study_file import FORMAT
    from revmort.support.plain import plain

    load_plugins(plugin)
    keys: dict[str, Any] = {"sheet": sheet, "column": column, "where": pairs(where, "--where") or None} | changes(sets)
    with working():
        found = revmort.inspect(file, study=study, **{key: value for key, value in keys.items() if value is not None})
    if json:
        return print_json(plain({"format": FORMAT, **found.to_dict()}))
    for name, fact in found.facts.items():
        say(f"{name}: {fact}", indent="  ")
    more = len(found.columns) - 40
    print_tables(simple("Columns", found.columns.head(40), f"And {more} more, which --json lists." * (more > 0)))
    if found.study:
        print(f"\nFor a study, with the path made relative to it:\n\n{found.study}")


@command
@options.study
@options.seed
@options.paths
@options.sets()
@options.out
@options.json
@options.plugin
@options.force
def fit(
    study: Path,
    seed: int | None,
    paths: int | None,
    sets: Sequence[str],
    out: Path | None,
    json: bool,
    plugin: Sequence[Path],
    force: bool,
) -> None:
    """Fit a study's models, and show how well they fit."""
    from revmort.report.files import write_tables
    from revmort.report.fit_tables import estimate_tables, fit_tables
    from revmort.study.study_file import inputs

    load_plugins(plugin)
    check_folder(out, force, ["fit.json"])
    with working():
        loaded = revmort.Study.load(study, changes(sets, seed, paths))
        fits = revmort.fit(loaded)
        content = fits.to_dict() if json or out else None
        shown = [] if json else [*fit_tables(fits), *estimate_tables(fits)]
        if out is not None:
            write_tables(
                out,
                "fit",
                content,
                {
                    "fits": fits.table,
                    "summary": fits.summary(),
                    "residuals": fits.residuals(),
                    "life_tables": fits.life_tables(),
                },
                inputs(loaded),
                force,
            )
    print_json(content) if json else print_tables(shown)
    print_warnings(fits.warnings)
    for failure in fits.failures:
        tell(f"Not fitted: {failure}")


@command
@options.study
@click.option("--horizon", type=WHOLE, help="Years ahead. Default: 5.")
@click.option("--origins", type=WHOLE, help="How many forecast origins. Default: 3.")
@options.seed
@options.sets()
@options.out
@options.json
@options.plugin
@click.option("--paths", type=WHOLE, help="Paths for each forecast. Default: 1000.")
@options.force
def backtest(
    study: Path,
    horizon: int | None,
    origins: int | None,
    seed: int | None,
    sets: Sequence[str],
    out: Path | None,
    json: bool,
    plugin: Sequence[Path],
    paths: int | None,
    force: bool,
) -> None:
    """Score each model's forecasts against what happened."""
    from revmort.analysis.backtests import ranked
    from revmort.report.files import write_tables
    from revmort.report.fit_tables import backtest_tables
    from revmort.study.study_file import FORMAT, inputs
    from revmort.support.plain import plain

    load_plugins(plugin)
    check_folder(out, force, ["backtest.json"])
    plan = {
        f"backtest.{key}": value
        for key, value in (("horizon", horizon), ("origins", origins), ("paths", paths))
        if value is not None
    }
    with working() as warnings:
        loaded = revmort.Study.load(study, changes(sets, seed) | plan)
        scores = revmort.backtest(loaded, detail=True)
    content = plain({"format": FORMAT, "backtests": ranked(scores), "detail": scores, "warnings": warnings})
    if out is not None:
        write_tables(
            out,
            "backtest",
            content,
            {"backtest_ranks": ranked(scores), "backtest_detail": scores},
            inputs(loaded),
            force,
        )
    print_json(content) if json else print_tables(backtest_tables(ranked(scores), loaded.backtest.interval))


@command
@argument("paper", "sun-sherris, marciniuk, debon, portugal, shao or hud. Default: all.", required=False)
@click.option("--data", type=PATH, metavar="DIR", help="A folder with the downloaded files, at any depth.")
@click.option("--out", type=PATH, metavar="DIR", help="Write the figures, and the studies to copy and change.")
@options.seed
@options.paths
@options.sets()
@options.json
@options.force
def reproduce(
    paper: str | None,
    data: Path | None,
    out: Path | None,
    seed: int | None,
    paths: int | None,
    sets: Sequence[str],
    json: bool,
    force: bool,
) -> None:
    """Set the source papers' figures beside the computed ones."""
    from revmort.data.files import BUNDLED
    from revmort.papers import PAPERS, chosen
    from revmort.papers.summary import counts
    from revmort.report.files import write_tables
    from revmort.study.study_file import FORMAT
    from revmort.support.plain import plain
    from revmort.support.storage import staged

    check_folder(out, force, ["figures.json"])
    with working():
        table = revmort.reproduce(paper, data=data, changes=changes(sets, seed, paths))
    content = plain({"format": FORMAT, "figures": table, "summary": counts(table)})
    if out is not None:
        write_tables(out, "figures", content, {"figures": table}, (), force)
        with staged(out) as stage:
            for name in (f"{study}.toml" for one in chosen(paper) for study in PAPERS[one].STUDIES):
                # A copy that is already there may have been edited.
                if not os.path.lexists(out / name):
                    shutil.copyfile(BUNDLED / name, stage / name)
    print_json(content) if json else _print_figures(table)


def _print_figures(table: Any) -> None:
    from revmort.papers.summary import counts
    from revmort.report.paper_tables import figure_notes, figure_table
    from revmort.report.tables import simple

    for paper, own in table.groupby("paper", sort=False):
        shown = figure_table(paper, own)
        print_tables(shown)
        print("" if shown else f"\n{paper}")
        for note in figure_notes(own):
            say(note, indent="  ")
    note = (
        "A value is computed from the paper's inputs. A direction is weaker evidence: a sign (1 is a rise, -1 a fall "
        "and 0 no change), a ratio, a level on assumed inputs, or a series rescaled to a printed entry. An explanation "
        "departs from the paper's method or inputs to show where a gap comes from, and is no match."
    )
    print_tables(simple("Summary", counts(table), note))


@command
@options.study
@argument("file", "Where to write: .csv, .csv.gz or .parquet.", type=PATH)
@click.option("--economy", metavar="LABEL", help="Which generator, if the study has several.")
@options.seed
@options.paths
@options.sets()
@options.plugin
@options.force
def export(
    study: Path,
    file: Path,
    economy: str | None,
    seed: int | None,
    paths: int | None,
    sets: Sequence[str],
    plugin: Sequence[Path],
    force: bool,
) -> None:
    """Write a generator's scenarios in the form that `scenario-file` reads."""
    load_plugins(plugin)
    with working():
        table = revmort.export_scenarios(study, economy, file, changes=changes(sets, seed, paths), force=force)
    say(f"Wrote {table['path'].nunique():,} paths to {file}.")
