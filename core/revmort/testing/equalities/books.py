"""A book against its loans, each run alone."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

from revmort.analysis.portfolio import BookGrid, tape_for, with_continuous_rates
from revmort.data.tape.headings import OWN_RATES
from revmort.engine.book.groups import TapeLoans
from revmort.engine.book.tasks import runner
from revmort.engine.legs import CROSSOVER
from revmort.engine.stress.studies import stressed
from revmort.engine.valuation import Valuation
from revmort.model.borrower import Borrower
from revmort.study.stress import Stress
from revmort.support.options import continuous, quoted, with_terms
from revmort.testing.equalities.cell import Cell, Tape, is_close, legs_of, only, size_of
from revmort.testing.verdicts import require

#: The loans that are run alone, and the most that are valued as a book: enough to be approximated.
ALONE, MOST_IN_BOOK = 4, 600
#: How far one loan's figures may be from its own run: by an exact method, and by any other.
EXACT, APPROXIMATE = 1e-5, 5e-3
#: A book draws other houses than a single run does, so the two then agree only within their errors.
_PATHS_IF_DRAWN = 1000
_STRESS = Stress(house_price_fall=0.15, mortality_factor=0.9, prepayment_factor=1.5, expense_factor=1.2)


def a_book_is_the_sum_of_its_loans(cell: Cell) -> None:
    """By any method, in any order of rows and under a stress, a book gives each loan the figures of its own run."""
    cell = _one_combination(cell)
    tape = cell.tape or _made_up_tape(cell)
    # A book has one price for all its loans.
    _, first = next(loans_of(cell, tape))
    cell = first.with_price_held
    drawn = _draws_houses(cell.value())
    if drawn:
        cell = cell.changed(paths=_PATHS_IF_DRAWN)
    alone = {name: _with_and_without_stress(loan) for name, loan in loans_of(cell, tape)}
    few = tape.loans[tape.loans["id"].isin(alone)]
    many = few if drawn else pd.concat([few, tape.loans.drop(few.index)])[:MOST_IN_BOOK]
    books = {
        "in a book": _book(cell, Tape(many, tape.options)),
        "in a book with its rows reversed": _book(cell, Tape(many[::-1], tape.options), under_stress=False),
        "in a book valued loan by loan": _book(cell, Tape(few, tape.options), loan_by_loan=True),
    }
    for way, valuations in books.items():
        for case, (book, under) in enumerate(zip(valuations, ("", " under a stress"), strict=False)):
            require(not book._faults, f"Its book form is wrong{under}: {' '.join(book._faults)}.")
            _compare(book, {name: both[case] for name, both in alone.items()}, way + under)


def loans_of(cell: Cell, tape: Tape) -> Iterator[tuple[str, Cell]]:
    """The most telling loans of a tape by their ids, each with its own borrower and terms."""
    label, study = cell.labels["contract"], cell.study
    frame = with_continuous_rates(tape.loans.reset_index(drop=True).assign(product=label), study.compounding)
    contracts = {label: continuous(cell.model("contract"), study.compounding)}
    groups = list(TapeLoans(frame, tape.options, study.compounding).groups(contracts, cell.model("termination")))
    for group in groups[:ALONE]:
        for position, borrower, contract in group.telling(max(ALONE // len(groups), 1)).one_by_one(contracts):
            rates = {key: getattr(borrower, key) for key in OWN_RATES}
            borrower = with_terms(
                borrower, **{key: rate and quoted(rate, study.compounding) for key, rate in rates.items()}
            )
            yield frame["id"][position], attrs.evolve(cell.changed(borrower=borrower), contract=contract)


def _one_combination(cell: Cell) -> Cell:
    models = {kind: {label: cell.model(kind)} for kind, label in cell.labels.items()}
    return cell.changed(**models, stress={"trial": _STRESS}, measure={}, baseline={}, risk="pool", longevity_tvar=None)


def _made_up_tape(cell: Cell) -> Tape:
    """The study's borrower with a loan in force; one who differs only in money; and an older couple."""
    first = cell.borrower
    balance = 0.4 * first.house_value if first.balance is None else first.balance
    first = attrs.evolve(first, balance=balance, original_house_value=first.original_house_value or first.house_value)
    older = min(first.age + 6.5, cell.study.max_age - 1)
    borrowers = [
        first,
        attrs.evolve(first, house_value=3 * first.house_value, balance=4 * balance),
        attrs.evolve(first, age=older, partner=first.lives[0], years_in_force=first.years_in_force + 2.5),
    ]
    frame = pd.DataFrame([_row(number, borrower) for number, borrower in enumerate(borrowers, 1)])
    study = with_terms(cell.study, data=attrs.evolve(cell.study.data, tape=None))
    loans, _ = tape_for(study, frame.dropna(axis=1, how="all")).split(False)
    return Tape(loans.reset_index())


def _row(number: int, borrower: Borrower) -> dict[str, Any]:
    row, partner = attrs.asdict(borrower, recurse=False) | {"id": str(number)}, borrower.partner
    del row["partner"], row["traits"], row["ended_by"], row["years_since_end"]
    row |= {f"traits.{name}": value for name, value in borrower.traits.items()}
    if partner:
        row |= {f"{name}2": getattr(partner, name) for name in ("age", "sex", "mortality_multiple", "age_rating")}
        row |= {f"traits2.{name}": value for name, value in partner.traits.items()}
    return row


def _with_and_without_stress(loan: Cell) -> list[Valuation]:
    base = loan.value()
    return [base, attrs.evolve(loan, study=stressed(loan.study, "trial")).value(held=base)]


def _book(cell: Cell, tape: Tape, loan_by_loan: bool = False, under_stress: bool = True) -> list[Valuation]:
    loans = tape.loans.reset_index(drop=True).assign(product="")
    with runner(1, None) as run:
        grid = BookGrid(cell.study, loans, tape.options, cell.workspace.renewed(), run, loan_by_loan)
        base = only(*grid.value())
        return [base, only(*grid.under(stressed(cell.study, "trial"), [base]))] if under_stress else [base]


def _compare(book: Valuation, alone: dict[str, Valuation], way: str) -> None:
    assert book.loans is not None
    share = APPROXIMATE if "approximation_error" in book.estimates else EXACT
    by_id = book.loans.set_index("id")
    for figure in ("nneg", "epv"):
        total = float(by_id[figure].sum())
        require(
            is_close(total, book[figure], size_of(book), share),
            f"The loans' `{figure}` sums to {total:,.6g} {way}, and the book's is {book[figure]:,.6g}.",
        )
        for name, own in alone.items():
            noise = np.sqrt(2) * own.estimates[figure].se if _draws_houses(own) else 0.0
            found = float(by_id.at[name, figure])
            require(
                is_close(found, own[figure], size_of(own), share, noise),
                f"The `{figure}` of loan '{name}' is {found:,.6g} {way}, and {own[figure]:,.6g} when it is run alone.",
            )


def _draws_houses(valuation: Valuation) -> bool:
    legs = legs_of(valuation)
    return "house_variance" in legs.case.scenarios and (bool(legs.drawn - {CROSSOVER}) or not legs.case.diversified)
