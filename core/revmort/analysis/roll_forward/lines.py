"""The lines of a roll-forward. Each is the difference between two valuations, so they sum to the whole move."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from revmort.analysis.change import ROLL_FORWARD, Movement, Picks, both_ends, described, warnings_of_both
from revmort.analysis.change_inputs import Position, inputs_between, moved
from revmort.analysis.change_positions import SAMPLING, Valuer, comparable
from revmort.analysis.results import Findings
from revmort.analysis.roll_forward.books import Books, alone, has_ended
from revmort.analysis.roll_forward.expected import CAUSES, Expected, expected_of
from revmort.data.tape.headings import RATINGS, TRAIT
from revmort.engine.book import details
from revmort.engine.book.tasks import runner
from revmort.engine.stress.studies import with_curve
from revmort.engine.workspace import Workspace
from revmort.study.definition import Study
from revmort.support.errors import RevmortError, listing
from revmort.support.options import with_terms

UNKNOWN = "exits of unknown cause"
_STEPS = {"death": "deaths", "care": "care", "prepayment": "prepayment", "": UNKNOWN}
#: The cash that leaves each figure as it is paid. For a measure's figure it is all the provider's cash.
_CASH = {"value": details.RECEIPTS, "nneg": details.GUARANTEE}


@attrs.frozen
class Line:
    step: str
    amount: float
    detail: str = ""
    kind: str = "input"


def roll_forward(studies: tuple[Study, Study], tapes: Sequence[Any] | None, pick: Picks, valuer: Valuer) -> Movement:
    figure = valuer.of or "value"
    if tapes is None:
        raise RevmortError("a roll-forward follows a book's loans. Give both tapes: --tapes OLD NEW.")
    if studies[0].compounding != studies[1].compounding:
        raise RevmortError("the two studies compound their rates differently. Give them the same `compounding`.")
    opening, closing = both_ends(studies, tapes, pick, valuer)
    first, last = (_by_loan(end, figure) for end in (opening, closing))
    old, new = comparable(opening, closing)
    with runner(valuer.workers, None) as run:
        options = list(dict.fromkeys([*opening._options, *closing._options]))
        books = Books(figure, options, Workspace(), run)
        lines = _Roll(books, old, new, _steps_between(opening, closing), closing).lines(
            opening.baseline[figure], first, last
        )
    ends = [(kind, end, end.baseline.estimates[figure]) for kind, end in (("opening", opening), ("closing", closing))]
    start, end = (
        {"kind": k, "step": k, "detail": described(e), figure: x.value, f"{figure}_se": x.se} for k, e, x in ends
    )
    rows = [{"kind": one.kind, "step": one.step, "detail": one.detail, figure: one.amount + 0.0} for one in lines]
    notes = [
        "The closing tape does not say why some loans or lives left, so their causes' lines count none of them. "
        "Keep their rows, with `death`, `care` or `closed`."
    ] * any(line.step == UNKNOWN for line in lines)
    return Movement(
        method=ROLL_FORWARD,
        figures=(figure,),
        table=pd.DataFrame([start, *rows, end]),
        idle_columns=[],
        warnings=[*notes, *warnings_of_both(opening, closing, [])],
        opening=opening,
        closing=closing,
    )


def _by_loan(findings: Findings, figure: str) -> pd.Series:
    loans = findings.baseline.loans
    assert loans is not None
    known = [name for name in loans if name in _CASH or "." in name]
    if figure not in known:
        raise RevmortError(f"'{figure}' cannot be rolled forward loan by loan. Choose from: {listing(known)}.")
    return loans.set_index("id")[figure]


def _steps_between(opening: Findings, closing: Findings) -> int:
    """From the tapes' dates, or else from the studies' starts."""
    dates = [end.study.data.tape and end.study.data.tape.date for end in (opening, closing)]
    years = float(closing.study.start_year - opening.study.start_year)
    if all(dates):
        earlier, later = (datetime.date.fromisoformat(str(date)) for date in dates)
        years = (later - earlier).days / 365.25
    steps = round(years * opening.study.steps_per_year)
    if steps < 1 or abs(years - steps / opening.study.steps_per_year) > 0.02:
        raise RevmortError(
            f"the two valuations are {years:.3g} years apart, and a roll-forward needs one or more whole steps. "
            "Check each study's `start`, the `date` under [data.tape], and steps_per_year."
        )
    return steps


class _Roll:
    def __init__(self, books: Books, old: Position, new: Position, steps: int, closing: Findings) -> None:
        assert old.loans is not None and new.loans is not None
        self._books, self._old, self._new, self._steps, self._closing = books, old.study, new.study, steps, closing
        self._before, self._after = old.loans[~has_ended(old.loans)], new.loans[~has_ended(new.loans)]
        self._continuing = self._before.index.intersection(self._after.index, sort=False)

    def lines(self, opening: float, first: pd.Series, last: pd.Series) -> list[Line]:
        """`first` and `last` are the two ends' figures by loan."""
        awaited, awaiting = first.drop(self._before.index), last.drop(self._after.index)
        total = _CASH.get(self._books.figure, details.CASH)
        expected = expected_of(self._books, self._old, self._before, self._steps, self._new.start_year, total)
        books = self._books.with_options(expected.drawn_options)
        exits = _Exits(books, expected, self._after.loc[self._continuing], self._closing._causes)
        cash = float(expected.cash.sum())
        unwinding = exits.expected_value + cash - (opening - awaited.sum())
        lines = [
            Line("unwinding of the discount", unwinding, "with the time value that the guarantee loses"),
            Line("expected cash", -cash),
            *exits.lines(),
        ]
        reached = exits.actual_value
        for step, study, loans in self._positions(expected, exits.survivors):
            value = float(books.by_loan(study, loans).sum())
            lines.append(Line(step, value - reached))
            reached = value
        made = last[self._after.index.drop(self._continuing)]
        rest = self._closing.baseline[books.figure] - made.sum() - awaiting.sum() - reached
        lines.append(Line("sampling", rest, kind="sampling") if self._is_resampled else Line("markets", rest))
        lines.append(Line("new business", made.sum(), f"{len(made):,} loan(s)"))
        if len(awaited) or len(awaiting):
            detail = f"{len(awaited):,} at the opening and {len(awaiting):,} at the closing"
            lines.append(Line("loans that await a sale", awaiting.sum() - awaited.sum(), detail))
        return lines

    @property
    def _is_resampled(self) -> bool:
        return any(getattr(self._old, key) != getattr(self._closing.study, key) for key in SAMPLING)

    def _positions(self, expected: Expected, survivors: pd.DataFrame) -> list[tuple[str, Study, pd.DataFrame]]:
        """Each takes more from the closing position. The last may be the closing itself, which is valued already."""
        actual = self._after.loc[self._continuing]
        drawn = survivors.assign(**{key: actual.get(key, np.nan) for key in ("balance", *expected.drawn_options)})
        actual = actual.assign(**{key: np.nan for key in expected.drawn_options if key not in actual})
        ends = Position(self._old), Position(self._new)
        assumptions = [one for one in inputs_between(*ends) if not one.name.startswith(("economy", "data.economy"))]
        assumed = with_terms(moved(*ends, assumptions).study, start=self._new.start_year)
        [curve] = [stress.zero_rates for stress in expected.study.stress.values()]
        assert isinstance(curve, Mapping)
        return [
            ("drawdown and balances", expected.study, drawn),
            ("house prices", expected.study, drawn.assign(house_value=actual["house_value"])),
            ("other changes to the tape", expected.study, actual),
            ("assumptions", with_curve(assumed, curve), actual),
            *[("markets", self._new, actual)] * self._is_resampled,
        ]


class _Exits:
    """What exits take from the value that each loan would have with the same lives: as expected, and as they came."""

    def __init__(self, books: Books, expected: Expected, actual: pd.DataFrame, causes: Mapping[str, str]) -> None:
        loans, self._expected = expected.loans, expected
        couples = loans[loans["sex2"] != ""]
        ways = [loans, alone(couples, second=False), alone(couples, second=True)]
        values = np.split(
            books.by_loan(expected.study, pd.concat(ways)).to_numpy(), np.cumsum([len(way) for way in ways[:2]])
        )
        whole, first, second = (
            pd.Series(own, way.index).reindex(loans.index) for own, way in zip(values, ways, strict=True)
        )
        first, second = first.fillna(whole), second.fillna(whole)
        self._lost = -expected.ends.mul(whole, axis=0).sum()
        self._lost += expected.leaves_first.mul(first - whole, axis=0).sum()
        self._lost += expected.leaves_second.mul(second - whole, axis=0).sum()
        keeps_first, keeps_second = _sole_survivors(couples, actual)
        now = whole.where(loans.index.isin(actual.index), 0.0)
        now[keeps_first], now[keeps_second] = first[keeps_first], second[keeps_second]
        changed = loans.index.drop(actual.index).append([keeps_first, keeps_second])
        self._actual = (now - whole)[changed].groupby(np.array([_counted(causes.get(id)) for id in changed], object))
        self.expected_value, self.actual_value = float(whole.sum() + self._lost.sum()), float(now.sum())
        same = loans.loc[actual.index.drop(keeps_first).drop(keeps_second)]
        self.survivors = pd.concat([same, ways[1].loc[keeps_first], ways[2].loc[keeps_second]]).loc[actual.index]

    def lines(self) -> list[Line]:
        lost, counts, expected = self._actual.sum(), self._actual.size(), self._expected
        chances = (expected.ends + expected.leaves_first + expected.leaves_second).sum()
        lines = [
            Line(
                _STEPS[c], lost.get(c, 0.0) - self._lost[c], f"{counts.get(c, 0):,} against {chances[c]:,.1f} expected"
            )
            for c in CAUSES
        ]
        return [*lines, Line(UNKNOWN, lost[""], f"{counts['']:,}")] if "" in lost else lines


def _counted(cause: str | None) -> str:
    """Any cause but death and care counts as prepayment, as it does in the expected exits."""
    return "" if not cause else cause if cause in CAUSES else "prepayment"


def _sole_survivors(couples: pd.DataFrame, actual: pd.DataFrame) -> tuple[pd.Index, pd.Index]:
    """The couples' loans that now have only their first life, and only their second: by sex, then age and rating."""
    ids = couples.index.intersection(actual.index[actual["sex2"] == ""], sort=False)
    before, now = couples.loc[ids], actual.loc[ids]

    def unlike(life: str) -> pd.Series:
        gaps = [
            (before[key + life] - now[key]).abs().fillna(0)
            for key in ("age", *RATINGS)
            if key + life in before and key in now
        ]
        return 1000 * (before[f"sex{life}"] != now["sex"]) + sum(gaps)

    first, second = map(unlike, TRAIT)
    return ids[first <= second], ids[first > second]
