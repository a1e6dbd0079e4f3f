"""What the opening study expects of each loan by the closing date."""

import functools
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from revmort.analysis.roll_forward.books import Books, alone
from revmort.engine.book import details
from revmort.engine.book.schedules import schedule_of
from revmort.engine.book.valuation import Book
from revmort.engine.stress.studies import with_curve, with_stress
from revmort.interfaces.elapsed import Elapsed
from revmort.model.grid import Array, accumulate
from revmort.study.definition import Study
from revmort.study.stress import Stress
from revmort.support.options import with_terms

CAUSES = ("death", "care", "prepayment")
Lines = Mapping[str, Array]


@attrs.frozen(kw_only=True, eq=False)
class Expected:
    """Each table has a row for each loan that was in force at the opening."""

    #: The opening study on the closing date, with its forward rates as the curve.
    study: Study
    #: The loans if they are still running with the same lives, and the options that their draws have changed.
    loans: pd.DataFrame
    drawn_options: list[str]
    #: What they pay meanwhile, with all that those that end will ever pay.
    cash: pd.Series
    #: By cause: the chance that the loan ends; and that it runs on with only its first life, or only its second.
    ends: pd.DataFrame
    leaves_first: pd.DataFrame
    leaves_second: pd.DataFrame


def expected_of(books: Books, study: Study, loans: pd.DataFrame, steps: int, start: int, total: str) -> Expected:
    """`steps` lie between the two dates, and `start` is the later one's year. `total` names the cash that counts."""
    book, years = books.book(study, loans), steps / study.steps_per_year
    lines = _lines(book, steps + 1)
    running = lines[details.LOANS][:, steps]
    balances, has_debt = _if_running(lines, details.BALANCE)[:, steps], lines[details.BALANCE].any(axis=1)
    rolled = loans.assign(
        age=np.minimum(loans["age"] + years, study.max_age - 1e-6),
        age2=np.minimum(loans["age2"] + years, study.max_age - 1e-6),
        years_in_force=loans["years_in_force"] + years,
        house_value=loans["house_value"] * loans["region"].map(_house_growth(book, steps)),
        balance=np.where(has_debt, balances, loans["balance"]),
    )
    products = pd.Series(book.loans["product"].to_numpy(), loans.index)
    elapsed = functools.partial(_elapsed, books, study, loans, steps, _prices(book, steps))
    later, rolled = _in_later_money(book, study, rolled, products, elapsed(products.notna(), 0 * rolled["balance"]))
    later = with_curve(with_terms(later, start=start), _forward_curve(book, steps, study))
    # What falls due on the closing date belongs to this period, unless a valuation on that date counts it.
    first_step = _lines(books.book(later, rolled), 1)
    today = {name: first_step[name][:, 0] for name in list(lines)}
    added = (today[details.BALANCE] - rolled["balance"]) * has_debt
    advances = (
        _if_running(lines, details.running(details.ADVANCES)).sum(axis=1) - today[details.running(details.ADVANCES)]
    )
    drawn = advances + (rolled["balance"] - loans["balance"]) * has_debt
    cash = lines[details.running(total)].sum(axis=1) + lines[details.settled(total)][:, :steps].sum(axis=1)
    cash = cash - running * today[details.running(total)]
    if total == details.CASH:
        cash = cash + lines[details.OPENING_CASH][:, 0] - running * today[details.OPENING_CASH]
    options: dict[str, pd.Series] = {}
    for product, contract in book.contracts.items():
        own = products == product
        for name, values in contract.after_drawing(loans[own], elapsed(own, drawn)).items():
            column = options.setdefault(name, loans.get(name, pd.Series(np.nan, loans.index)).astype(float))
            column[own] = values
    first, second = _one_leaves(books, study, loans, steps, running)
    return Expected(
        study=later,
        loans=rolled.assign(balance=(rolled["balance"] - added).clip(lower=0), **options),
        drawn_options=list(options),
        cash=pd.Series(cash, loans.index),
        ends=_exits(lines, steps, loans.index),
        leaves_first=first,
        leaves_second=second,
    )


def _lines(book: Book, steps: int) -> Lines:
    return schedule_of(book, np.arange(len(book.loans)), "causes", steps).lines


def _if_running(lines: Lines, name: str) -> Array:
    return lines[name] / np.maximum(lines[details.LOANS], 1e-300)


def _exits(lines: Lines, steps: int, ids: pd.Index) -> pd.DataFrame:
    """Any cause but death and care counts as prepayment, as it does on a tape."""
    exits = pd.DataFrame(0.0, ids, list(CAUSES))
    for name in [name for name in lines if name.startswith(details.exits_by(""))]:
        cause = name.removeprefix(details.exits_by(""))
        exits[cause if cause in CAUSES else "prepayment"] += lines[name][:, :steps].sum(axis=1)
    return exits


def _one_leaves(
    books: Books, study: Study, loans: pd.DataFrame, steps: int, running: Array
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By the cause of the other's exit, the chances that a couple's loan runs on with its first life or its second."""
    couples, nothing = loans[loans["sex2"] != ""], pd.DataFrame(0.0, loans.index, list(CAUSES))
    if couples.empty:
        return nothing, nothing
    no_lapses = with_stress(study, "with no lapses", Stress(prepayment_factor=0))
    lives = pd.concat([alone(couples, second=False), alone(couples, second=True)])
    exits = _exits(_lines(books.book(no_lapses, lives), steps), steps, lives.index)
    first, second = exits.iloc[: len(couples)], exits.iloc[len(couples) :]
    first_gone, second_gone = first.sum(axis=1), second.sum(axis=1)
    not_lapsed = pd.Series(running, loans.index)[couples.index] / np.maximum(1 - first_gone * second_gone, 1e-300)
    first_stays, second_stays = (
        second.mul((1 - first_gone) * not_lapsed, axis=0),
        first.mul((1 - second_gone) * not_lapsed, axis=0),
    )
    return first_stays.reindex(loans.index, fill_value=0.0), second_stays.reindex(loans.index, fill_value=0.0)


def _forward_curve(book: Book, steps: int, study: Study) -> dict[float, float]:
    """The zero rates that today's curve implies for the later date. Its last forward rate holds beyond its end."""
    scenarios = book.combination.scenarios(0)
    forwards = np.pad(scenarios.todays_forward_rates()[0, :-1], (0, steps), "edge")[None, steps:]
    terms = scenarios.grid.times[1:]
    zeros = accumulate(forwards, scenarios.grid.dt)[0, 1:] / terms
    return dict(
        zip(terms.tolist(), (np.expm1(zeros) if study.compounding == "annual" else zeros).tolist(), strict=True)
    )


def _house_growth(book: Book, steps: int) -> dict[str, float]:
    combination = book.combination
    sizes = list(map(combination.sampling.size, combination.blocks))
    regions = book.loans["region"].unique()
    means = [
        [combination.scenarios(b).house_index(one)[:, steps].mean() for one in regions] for b in combination.blocks
    ]
    return dict(zip(regions, np.average(means, axis=0, weights=sizes), strict=True))


def _prices(book: Book, steps: int) -> float:
    combination = book.combination
    if "cpi" not in combination.scenarios(0):
        return 1.0
    means = [combination.scenarios(block)["cpi"][:, steps].mean() for block in combination.blocks]
    return float(np.average(means, weights=list(map(combination.sampling.size, combination.blocks))))


def _elapsed(
    books: Books, study: Study, loans: pd.DataFrame, steps: int, prices: float, own: pd.Series, drawn: pd.Series
) -> Elapsed:
    """For the loans that `own` picks."""

    def balance_with(**columns: Any) -> Array:
        book = books.with_options(columns.keys() - {"balance"}).book(study, loans[own].assign(**columns))
        return _if_running(_lines(book, steps + 1), details.BALANCE)[:, steps]

    years = steps / study.steps_per_year
    return Elapsed(years=years, prices=prices, drawn=drawn[own].to_numpy(), balance_with=balance_with)


def _in_later_money(
    book: Book, study: Study, loans: pd.DataFrame, products: pd.Series, elapsed: Elapsed
) -> tuple[Study, pd.DataFrame]:
    """With the options that are in today's money raised, in the contracts and on the tape."""
    contracts = dict(study.contract)
    for product, contract in book.contracts.items():
        rises = contract.price_rises(elapsed)
        contracts[product] = with_terms(
            contracts[product], **{key: getattr(contract, key) * rises[key] for key in rises}
        )
        on_tape = [key for key in rises if key in book.tape.options]
        loans = loans.assign(**{key: loans[key] * np.where(products == product, rises[key], 1) for key in on_tape})
    return with_terms(study, contract=contracts), loans
