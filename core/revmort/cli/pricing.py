"""Commands that price: run and portfolio."""

import sys
from collections.abc import Sequence
from json import loads
from pathlib import Path
from typing import Any

import click

import revmort
from revmort.cli import options
from revmort.cli.commands import argument, command
from revmort.cli.console import print_json, print_tables, print_warnings, say, tell, working
from revmort.cli.options import PATH, changes, check_folder, load_plugins
from revmort.cli.starting import imported
from revmort.support.errors import RevmortError


def check_out(out: Path | None, force: bool, save_paths: bool = False) -> None:
    if save_paths and out is None:
        raise RevmortError("--save-paths needs a folder. Add --out DIR.")
    check_folder(out, force, ["report.html", "results.json", "results.xlsx", "results.csv"])


def _finish(
    results: "revmort.Results",
    json: bool,
    out: Path | None,
    by: Sequence[str] = (),
    strict: bool = False,
    force: bool = False,
    save_paths: bool = False,
) -> None:
    from revmort.report import tables, words
    from revmort.report.measure_tables import measure_tables
    from revmort.report.tape_tables import method_tables, reconciliation_tables
    from revmort.report.variation_tables import variation_tables

    if not json:
        say(words.subject(results))
        shown = [
            *tables.main_tables(results),
            *measure_tables(results),
            *tables.schedule_tables(results),
            *tables.difference_table(results),
            *tables.model_risk_table(results),
            *tables.region_tables(results),
            *reconciliation_tables(results),
            *method_tables(results),
        ]
        print_tables([*shown, *variation_tables(results, True), *tables.book_tables(results, by)])
        for paragraph in [*words.answer(results), *filter(None, [results.study.notes])]:
            print()
            say(paragraph)
    tell_problems(results)
    backtested = {} if out is None else save_report(results, out, by, force, save_paths)
    if json:
        print_json(results.to_dict(by) | backtested)
    if strict and results.failures:
        sys.exit(2)


def tell_problems(results: "revmort.Results") -> None:
    print_warnings(results.warnings)
    failed: dict[str, list[str]] = {}
    for failure in results.failures:
        failed.setdefault(failure.error, []).append(" / ".join(failure.labels.values()))
    for error, names in failed.items():
        tell(f"Not valued ({names[0]}{f' and {len(names) - 1} more' * (len(names) > 1)}): {error}")


def save_report(
    results: "revmort.Results", out: Path, by: Sequence[str] = (), force: bool = False, save_paths: bool = False
) -> dict[str, Any]:
    """Write the report, and return the JSON keys that only its backtests can fill."""
    with working():
        report = results.save(out, by, paths=save_paths, force=force)
    stored = loads(report.with_name("results.json").read_text(encoding="utf-8"))
    backtested = {key: stored[key] for key in stored.keys() & {"backtest_warnings"}}
    print_warnings(backtested.get("backtest_warnings", ()))
    tell(f"The report is {report}")
    return backtested


def _with_sweep(study: Any, sweep: Sequence[str]) -> dict[str, Any] | None:
    """The change that adds --sweep to the study's own."""
    lists = options.lists(sweep, "--sweep")
    return {"sweep": study.sweep | lists} if lists else None


@command
@options.study
@options.seed
@options.paths
@options.sets()
@options.sweep
@options.out
@options.json
@options.plugin
@options.strict
@options.force
@options.save_paths
def run(
    study: Path,
    seed: int | None,
    paths: int | None,
    sets: Sequence[str],
    sweep: Sequence[str],
    out: Path | None,
    json: bool,
    plugin: Sequence[Path],
    strict: bool,
    force: bool,
    save_paths: bool,
) -> None:
    """Value every combination of a study's models."""
    load_plugins(plugin)
    check_out(out, force, save_paths)
    with working():
        loaded = revmort.Study.load(study, changes(sets, seed, paths))
        results = revmort.run(loaded, changes=_with_sweep(loaded, sweep))
    _finish(results, json, out, strict=strict, force=force, save_paths=save_paths)


@command
@options.study
@argument("tape", "A row for each loan. `inspect` drafts the study's lines for it.", type=PATH)
@click.option("--by", multiple=True, metavar="COLUMN", help="Break the totals down by a column of the tape.")
@click.option(
    "--cash-flows", metavar="step|year", help="With --out, write matching.csv: cash flows by --by and stress."
)
@options.workers
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")
@click.option("--skip-bad-rows", is_flag=True, help="Leave bad rows out, and list them.")
@options.tape_keys
@options.seed
@options.paths
@options.sets()
@options.out
@options.json
@options.plugin
@options.strict
@options.force
@options.save_paths
@options.sweep
def portfolio(
    study: Path,
    tape: Path,
    by: Sequence[str],
    cash_flows: Any,
    workers: int | None,
    scheduler: str | None,
    skip_bad_rows: bool,
    unit: str | None,
    sheet: str | None,
    decimal: str | None,
    encoding: str | None,
    seed: int | None,
    paths: int | None,
    sets: Sequence[str],
    out: Path | None,
    json: bool,
    plugin: Sequence[Path],
    strict: bool,
    force: bool,
    save_paths: bool,
    sweep: Sequence[str],
) -> None:
    """Value a whole book of loans."""
    load_plugins(plugin)
    check_out(out, force, save_paths)
    if cash_flows and out is None:
        raise RevmortError("--cash-flows writes a file. Name its folder with --out.")
    keys = {"file": tape, "unit": unit, "sheet": sheet, "decimal": decimal, "encoding": encoding}
    with imported("revmort.analysis.portfolio", "revmort.engine.book.sorting.route"), working():
        from revmort.engine.book.sorting.route import get_ready

        loaded = revmort.Study.load(study, changes(sets, seed, paths))
        get_ready()
        results = revmort.portfolio(
            loaded,
            keys,
            changes=_with_sweep(loaded, sweep),
            workers=workers,
            scheduler=scheduler,
            skip_bad_rows=skip_bad_rows,
            by=by,
            cash_flows=cash_flows,
        )
    _finish(results, json, out, by, strict=strict, force=force, save_paths=save_paths)
