"""What differs between two positions, as inputs that can be moved one at a time."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import pandas as pd

from revmort.data.tape.headings import is_of_a_life
from revmort.study.definition import Study
from revmort.support.entries import GRID_KINDS
from revmort.support.errors import listing
from revmort.support.hashing import fingerprint
from revmort.support.options import origin_of
from revmort.support.plain import plain
from revmort.support.structure import keys_of

Place = tuple[str, ...]

LEFT, NEW, TIME, LIVES, SKIPPED = "loans that left", "new loans", "time", "lives", "bad rows"
_AGES = (("borrower", "age"), ("borrower", "partner", "age"))
_CLOCKS = (("start",), ("borrower", "years_in_force"))
_PEOPLE = (("borrower", "sex"), ("borrower", "partner"), ("borrower", "partner", "sex"))
#: The tape's columns that move with others. Any other column is an input of its own.
_COLUMN_INPUTS = {"age": TIME, "age2": TIME, "years_in_force": TIME, "rate": "tape.rate", "margin": "tape.rate"}
_LIFE_COLUMNS = ("age", "sex", "age2", "sex2")


@attrs.frozen(eq=False)
class Position:
    """A study of one combination and, for a book, its loans by id, each with its product named."""

    study: Study
    loans: pd.DataFrame | None = None
    #: The ids of the tape's bad rows.
    skipped: frozenset[str] = frozenset()


@attrs.frozen(eq=False)
class KeyMove:
    """A study key's old and new values. None is a key that is not set."""

    place: Place
    old: Any
    new: Any
    is_rate: bool = False

    def __str__(self) -> str:
        old, new = _shown(self.old), _shown(self.new)
        return f"{self.place[-1]}: " + (f"{old} to {new}" if old != new else f"other contents of {new}")


@attrs.frozen(eq=False)
class ColumnMove:
    """The continuing loans whose entry in a column changed."""

    column: str
    ids: pd.Index

    def __str__(self) -> str:
        return f"{self.column} of {_loans(self.ids)}"


@attrs.frozen(eq=False)
class RowMove:
    """Loans that join the book, or leave it."""

    ids: pd.Index
    joins: bool

    def __str__(self) -> str:
        return f"{_loans(self.ids)} {'added' if self.joins else 'removed'}"


Move = KeyMove | ColumnMove | RowMove


@attrs.frozen(eq=False)
class Input:
    """Moves that are made together, and get one line."""

    name: str
    moves: tuple[Move, ...]

    @property
    def detail(self) -> str:
        return "; ".join(map(str, self.moves))


def _loans(ids: pd.Index) -> str:
    return f"{len(ids):,} loan{'s' * (len(ids) != 1)}"


def _shown(value: Any) -> str:
    if value is None:
        return "not set"
    if (origin := origin_of(value)) is not None:
        return listing(origin.get("files") or ["data in memory"])
    if attrs.has(type(value)):
        name = getattr(value, "name", None)
        return name or listing(f"{key} {_shown(getattr(value, key))}" for key in keys_of(type(value)))
    text = f"{value:,.10g}" if isinstance(value, float) else json.dumps(plain(value), ensure_ascii=False).strip('"')
    return text if len(text) <= 60 else text[:59] + "…"


def inputs_between(old: Position, new: Position) -> list[Input]:
    """Every changed input, in the order of the steps."""
    keys = list(_key_moves(old.study, new.study, ()))
    named: list[tuple[str, Move]] = [(_name_of(move, keys), move) for move in keys]
    named = [*_tape_moves(old, new), *named]
    if old.study.compounding != new.study.compounding:
        # A rate means nothing without its compounding.
        with_rates = {name for name, move in named if name == "tape.rate" or getattr(move, "is_rate", False)}
        named = [("compounding" if name in with_rates else name, move) for name, move in named]
    names = sorted(dict.fromkeys(name for name, _ in named), key=_rank)
    return [Input(name, tuple(move for own, move in named if own == name)) for name in names]


def _rank(name: str) -> int:
    order = [LEFT, SKIPPED, TIME, LIVES, "tape", "borrower", "contract", "data", *GRID_KINDS, "settings", NEW]
    head = name.split(".")[0]
    return order.index(head if head in order else "settings")


def _key_moves(old: Any, new: Any, place: Place, is_rate: bool = False) -> Iterator[KeyMove]:
    """Models of one name are compared key by key. Data, and models of different names, are compared whole."""
    is_data = origin_of(old) is not None or origin_of(new) is not None
    if not is_data and type(old) is type(new) and attrs.has(type(old)):
        for key, field in keys_of(type(old)).items():
            yield from _key_moves(getattr(old, key), getattr(new, key), (*place, key), "rate" in field.metadata)
    elif isinstance(old, Mapping) and (len(place) == 1 or place[0] == "data"):
        for key in dict.fromkeys([*old, *new]):
            yield from _key_moves(old.get(key), new.get(key), (*place, key))
    elif not _same(old, new):
        yield KeyMove(place, old, new, is_rate)


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        return old.keys() == new.keys() and all(_same(old[key], new[key]) for key in old)
    return old == new if isinstance(old, int | float) else fingerprint(old) == fingerprint(new)


def _name_of(move: KeyMove, moves: Sequence[KeyMove]) -> str:
    other_people = any(other.place in _PEOPLE for other in moves)
    if move.place in _PEOPLE or (move.place in _AGES and other_people):
        return LIVES
    if move.place in (*_AGES, *_CLOCKS):
        return TIME
    # A model's key that is set where another is removed takes its place, as a margin does a rate's.
    in_model = move.place[0] in GRID_KINDS
    switched = [m for m in moves if m.place[:-1] == move.place[:-1] and (m.old is None or m.new is None)]
    if in_model and move in switched and len({m.new is None for m in switched}) == 2:
        return ".".join([*move.place[:-1], " + ".join(m.place[-1] for m in switched)])
    return ".".join(move.place)


def _tape_moves(old: Position, new: Position) -> Iterator[tuple[str, Move]]:
    if old.loans is None or new.loans is None:
        return
    for own, other, name in ((old.loans, new, LEFT), (new.loans, old, NEW)):
        assert other.loans is not None
        alone = own.index.difference(other.loans.index, sort=False)
        # A loan whose row is bad in the other tape has neither left nor arrived.
        bad = alone.isin(other.skipped)
        for title, ids in ((name, alone[~bad]), (SKIPPED, alone[bad])):
            if len(ids):
                yield title, RowMove(ids, joins=name == NEW)
    continuing = old.loans.index.intersection(new.loans.index, sort=False)
    before, after = old.loans.loc[continuing], new.loans.loc[continuing]
    differs = (before != after) & ~(before.isna() & after.isna())
    other_people = differs["sex"] | differs["sex2"]
    for column in differs:
        as_lives = other_people & (column in _LIFE_COLUMNS or is_of_a_life(column))
        for name, rows in ((LIVES, as_lives), (_COLUMN_INPUTS.get(column, f"tape.{column}"), ~as_lives)):
            if (changed := differs[column] & rows).any():
                yield name, ColumnMove(column, continuing[changed.to_numpy(bool)])


def moved(old: Position, new: Position, inputs: Sequence[Input]) -> Position:
    """The old position with these inputs as they are in the new one. An invalid study is refused."""
    moves = [move for one in inputs for move in one.moves]
    study = _with_keys(old.study, {move.place: move.new for move in moves if isinstance(move, KeyMove)})
    if old.loans is None or new.loans is None:
        return Position(study)
    loans = old.loans.copy()
    for move in moves:
        if isinstance(move, ColumnMove):
            loans[move.column] = loans[move.column].mask(
                loans.index.isin(move.ids), new.loans[move.column].reindex(loans.index)
            )
        elif isinstance(move, RowMove):
            loans = pd.concat([loans, new.loans.loc[move.ids]]) if move.joins else loans.drop(move.ids)
    return Position(study, loans)


def _with_keys(value: Any, keys: Mapping[Place, Any]) -> Any:
    """Each object is rebuilt once, with all its new keys, so that it checks them together."""
    if () in keys:
        return keys[()]
    changed = {}
    for head in dict.fromkeys(place[0] for place in keys):
        inner = value.get(head) if isinstance(value, Mapping) else getattr(value, head)
        changed[head] = _with_keys(inner, {place[1:]: new for place, new in keys.items() if place[0] == head})
    if isinstance(value, Mapping):
        return {key: item for key, item in {**value, **changed}.items() if item is not None}
    return attrs.evolve(value, **changed)
