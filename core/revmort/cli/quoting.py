"""The command that shows a borrower a plan, or several."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import revmort
from revmort.cli import options
from revmort.cli.commands import command
from revmort.cli.console import print_json, print_tables, print_warnings, say, tell, working
from revmort.cli.options import PATH, changes, check_folder, load_plugins, parse_value
from revmort.support.errors import RevmortError


@command
@click.option("--age", type=float, required=True, help="The borrower's age.")
@click.option("--sex", required=True, help="female or male.")
@click.option("--house-value", type=float, required=True, help="What the house is worth.")
@click.option(
    "--contract",
    multiple=True,
    help="A contract from `revmort plugins`, or a label of --study. Repeat it to compare. "
    "Default: the study's first, or lump-sum.",
)
@click.option("--compare", multiple=True, metavar="KEY=A,B", help="Set these values of a term side by side.")
@click.option("--utility", is_flag=True, help="Add what each plan is worth to the borrower.")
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
    contract: Sequence[str],
    compare: Sequence[str],
    utility: bool,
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
    """Show a borrower what a contract means year by year, or several side by side."""
    from revmort.support.structure import keys_of

    load_plugins(plugin)
    check_folder(out)
    if (partner_age is None) != (partner_sex is None):
        raise RevmortError("a second borrower needs both --partner-age and --partner-sex.")
    given = changes(sets, seed, paths)
    terms = {key: value for key, value in given.items() if key.split(".")[0] not in keys_of(revmort.Study)}
    with working():
        plans = revmort.compare_quotes(
            age=age,
            sex=_sex(sex),
            house_value=house_value,
            contracts=contract,
            compare=options.lists(compare, "--compare"),
            terms=terms,
            utility=utility,
            partner=None if partner_sex is None else {"age": partner_age, "sex": _sex(partner_sex)},
            mortality=_source(mortality),
            house_prices=_source(house_prices),
            study=study,
            changes={key: value for key, value in given.items() if key not in terms},
        )
    print_warnings(plans.warnings)
    first, *others = plans.quotes.values()
    if out is not None:
        plans.save(out, force=force) if others else _save_one(plans, first, out, force)
        tell(f"The page is {out / 'quote.html'}")
    if json:
        print_json((plans if others else first).to_dict())
    else:
        _print(plans)


def _save_one(plans: "revmort.Plans", quoted: "revmort.Quote", out: Path, force: bool) -> None:
    from revmort.report.files import write_tables
    from revmort.support.plain import plain

    tables = {"quote": quoted.table} | {name: shown.table for name, shown in quoted.disclosures.items()}
    content = quoted.to_dict() | {"record": plain(quoted.results.record(out))}
    write_tables(out, "quote", content, tables, quoted.results._inputs(), force, plans._page())


def _sex(text: str) -> str:
    from revmort.data.cells import to_sex

    return to_sex(text) or text


def _source(text: str | None) -> Any:
    return parse_value(text) if text and text.startswith("{") else text


def _print(plans: "revmort.Plans") -> None:
    from revmort.report import quote_page, quote_tables
    from revmort.report.tables import schedule_tables

    shown = plans._plans()
    if len(shown) > 1:
        say(quote_page.subject(shown))
        tables = quote_tables.comparison_tables(shown)
    else:
        [plan] = shown
        say(f"You would receive {plan.by_year['income'].iloc[0]:,.0f} in the first year.")
        tables = [
            quote_tables.year_by_year(plan.by_year),
            *schedule_tables(plan.results),
            *quote_tables.measures(shown),
        ]
    print_tables([*tables, *quote_tables.disclosure_tables(shown)])
    print()
    for name, text in quote_tables.assumptions(shown).items():
        say(f"{name}: {text}", indent="  ")
