"""Commands that price: run, quote and portfolio."""

import sys
from collections.abc import Sequence
from json import loads
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import revmort
from revmort.cli import options
from revmort.cli.commands import argument, command
from revmort.cli.console import print_json, print_tables, print_warnings, say, tell, working
from revmort.cli.options import PATH, changes, check_folder, load_plugins, pairs, parse_value
from revmort.cli.starting import imported
from revmort.support.errors import RevmortError

if TYPE_CHECKING:
    from revmort.report.tables import Shown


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
    lists = {
        key: parse_value(f"[{text.strip('[]') if text.count('[') == 1 else text}]")
        for key, text in pairs(sweep, "--sweep").items()
    }
    lists = {
        key: values if isinstance(values, list) else [parse_value(v) for v in values.strip("[]").split(",")]
        for key, values in lists.items()
    }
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


@command
@click.option("--age", type=float, required=True, help="The borrower's age.")
@click.option("--sex", required=True, help="female or male.")
@click.option("--house-value", type=float, required=True, help="What the house is worth.")
@click.option(
    "--contract", help="A contract from `revmort plugins`, or a label of --study. Default: its first, or lump-sum."
)
@click.option("--partner-age", type=float, help="A second borrower's age.")
@click.option("--partner-sex", help="A second borrower's sex.")
@click.option("--mortality", metavar="FILE", help='Your own life table; or \'{deaths="...", exposures="..."}\'.')
@click.option("--house-prices", metavar="FILE", help='Your own index; or \'{file="...", column="..."}\'.')
@click.option("--study", type=PATH, help="Take the data and the first models from this study.")
@options.sets("A term of the contract, ltv=0.4; or a study key, economy.assumed.growth=0.02.")
@options.seed
@options.paths
@options.out
@options.json
@options.plugin
@options.force
def quote(
    age: float,
    sex: str,
    house_value: float,
    contract: str | None,
    partner_age: float | None,
    partner_sex: str | None,
    mortality: str | None,
    house_prices: str | None,
    study: Path | None,
    sets: Sequence[str],
    seed: int | None,
    paths: int | None,
    out: Path | None,
    json: bool,
    plugin: Sequence[Path],
    force: bool,
) -> None:
    """Show a borrower what a contract means, year by year."""
    from revmort.report.files import write_tables
    from revmort.support.plain import plain
    from revmort.support.structure import keys_of

    load_plugins(plugin)
    check_folder(out)
    if (partner_age is None) != (partner_sex is None):
        raise RevmortError("a second borrower needs both --partner-age and --partner-sex.")
    given = changes(sets, seed, paths)
    terms = {key: value for key, value in given.items() if key.split(".")[0] not in keys_of(revmort.Study)}
    with working():
        quoted = revmort.quote(
            age=age,
            sex=_sex(sex),
            house_value=house_value,
            contract=contract,
            terms=terms,
            partner=None if partner_sex is None else {"age": partner_age, "sex": _sex(partner_sex)},
            mortality=_source(mortality),
            house_prices=_source(house_prices),
            study=study,
            changes={key: value for key, value in given.items() if key not in terms},
        )
    print_warnings(quoted.results.warnings)
    if out is not None:
        disclosed = {name: shown.table for name, shown in quoted.disclosures.items()}
        content = quoted.to_dict() | {"record": plain(quoted.results.record(out))}
        write_tables(out, "quote", content, {"quote": quoted.table, **disclosed}, quoted.results._inputs(), force)
    print_json(quoted.to_dict()) if json else _print_quote(quoted)


def _sex(text: str) -> str:
    from revmort.data.cells import to_sex

    return to_sex(text) or text


def _source(text: str | None) -> Any:
    return parse_value(text) if text and text.startswith("{") else text


def _disclosed(disclosure: "revmort.Disclosure") -> "Shown":
    from revmort.report.tables import Shown

    texts = disclosure.table.map(lambda value: format(value, disclosure.format)).reset_index().astype(str)
    return Shown(disclosure.title, texts.rename(columns=lambda name: str(name).replace("_", " ")), 0, disclosure.note)


def _print_quote(quoted: "revmort.Quote") -> None:
    import pandas as pd

    from revmort.report.tables import Shown, number, schedule_tables

    table = quoted.table
    say(f"You would receive {table['income'].iloc[0]:,.0f} in the first year.")

    def amounts(name: str) -> list[str]:
        return [f"{value:,.0f}" for value in table[name]]

    def ranges(name: str) -> list[str]:
        return [
            f"{low} to {high}" * (low != high)
            for low, high in zip(amounts(f"{name}_low"), amounts(f"{name}_high"), strict=True)
        ]

    columns = {"year": list(map(str, table.index)), "age": [f"{age:g}" for age in table["age"]]}
    columns |= {
        "still running": [number(p, "in_force") for p in table["in_force"]],
        "income": amounts("income"),
        "income range": ranges("income"),
    }
    columns |= {
        "balance": amounts("balance"),
        "house": amounts("house"),
        "heirs' equity": amounts("equity"),
        "equity range": ranges("equity"),
    }
    note = (
        "Amounts are medians at the start of the year, in the money of the day; "
        "9 paths in 10 fall within the ranges. Equity is what the heirs would keep."
    )
    print_tables(
        [
            Shown(
                "Year by year", pd.DataFrame({name: texts for name, texts in columns.items() if any(texts)}), 0, note
            ),
            *schedule_tables(quoted.results),
            *map(_disclosed, quoted.disclosures.values()),
        ]
    )
    print()
    for name, text in quoted.assumptions.items():
        say(f"{name}: {text}", indent="  ")
