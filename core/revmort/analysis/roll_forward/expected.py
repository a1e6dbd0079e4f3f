"""What the opening study expects of each loan by the closing date."""

from collections.abc import Mapping

import attrs
import numpy as np
import pandas as pd

from revmort.analysis.roll_forward.books import Books, alone
from revmort.engine.book import details
from revmort.engine.book.schedules import schedule_of
from revmort.engine.book.valuation import Book
from revmort.engine.stress.studies import with_curve, with_stress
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
    lines, later = (
        _lines(book, steps + 1),
        with_curve(with_terms(study, start=start), _forward_curve(book, steps, study)),
    )
    running = lines[details.LOANS][:, steps]
    balances, has_debt = _if_running(lines, details.BALANCE)[:, steps], lines[details.BALANCE].any(axis=1)
    rolled = loans.assign(
        age=np.minimum(loans["age"] + years, study.max_age - 1e-6),
        age2=np.minimum(loans["age2"] + years, study.max_age - 1e-6),
        years_in_force=loans["years_in_force"] + years,
        house_value=loans["house_value"] * loans["region"].map(_house_growth(book, steps)),
        balance=np.where(has_debt, balances, loans["balance"]),
    )
    # What falls due on the closing date belongs to this period, unless a valuation on that date counts it.
    today = {name: sums[:, 0] for name, sums in _lines(books.book(later, rolled), 1).items()}
    added = (today[details.BALANCE] - rolled["balance"]) * has_debt
    advances = (
        _if_running(lines, details.running(details.ADVANCES)).sum(axis=1) - today[details.running(details.ADVANCES)]
    )
    drawn = advances + (rolled["balance"] - loans["balance"]) * has_debt
    cash = lines[details.running(total)].sum(axis=1) + lines[details.settled(total)][:, :steps].sum(axis=1)
    cash = cash - running * today[details.running(total)]
    if total == details.CASH:
        cash = cash + (loans["balance"] - running * rolled["balance"]) * has_debt
    options = _after_drawing(book, loans, drawn)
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


def _after_drawing(book: Book, loans: pd.DataFrame, drawn: pd.Series) -> dict[str, pd.Series]:
    options: dict[str, pd.Series] = {}
    for product, own in loans.groupby("product"):
        for name, values in book.contracts[str(product)].after_drawing(own, drawn[own.index].to_numpy()).items():
            options.setdefault(name, loans.get(name, pd.Series(np.nan, loans.index)).astype(float)).loc[own.index] = (
                values
            )
    return options
