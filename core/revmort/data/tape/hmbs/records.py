"""The file's records as columns, with a row for each slice. Their order and the trailers' counts are checked."""

import datetime
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from revmort.data.tape.hmbs import layout
from revmort.data.tape.hmbs.layout import Field
from revmort.data.tape.hmbs.opening import pieces
from revmort.support import interrupts
from revmort.support.errors import RevmortError

_AGAIN = "Download the file again, and do not edit it."
#: The kinds of record that may come after each, loans' aside. A file may follow another.
_MAY_FOLLOW = {"": "H", "H": "PZ", "P": "T", "T": "PZ", "Z": "H"}
_SPACE, _ZERO, _RETURN = b" 0\r"


class Slices(NamedTuple):
    """`columns` has the layout's numbers and flags, each record's `line`, and the day that its pool was `issued`."""

    columns: dict[str, np.ndarray]
    #: The month that the file is as of, written CCYYMM.
    month: int


def refuse(line: int, problem: str) -> NoReturn:
    raise RevmortError(f"line {line:,}: {problem} {_AGAIN}")


def read_slices(path: Path) -> Slices:
    frame, parts, lines_before = _Frame(), defaultdict(list), 0
    for piece in pieces(path):
        interrupts.check()
        lines = _Lines(piece, lines_before)
        for name, values in _loans_in(lines, frame).items():
            parts[name].append(values)
        lines_before += len(lines.starts)
    frame.close(lines_before)
    if not sum(map(len, parts["id"])):
        raise RevmortError("its pools hold no loans. Check that it is the loan-level file.")
    return Slices({name: np.concatenate(parts.pop(name)) for name in list(parts)}, frame.month)


class _Lines:
    """A piece of the file, which comes after so many lines."""

    def __init__(self, piece: bytes, before: int) -> None:
        self.piece, self.bytes = piece, np.frombuffer(piece, np.uint8)
        ends = np.flatnonzero(self.bytes == ord("\n"))
        self.starts = np.append(0, ends[:-1] + 1)
        self.lengths = ends - self.starts - (self.bytes[ends - 1] == _RETURN)
        self.numbers = before + 1 + np.arange(len(ends))
        self.is_loan = self.bytes[self.starts] == ord("L")

    def text(self, row: int) -> str:
        return self.piece[self.starts[row] : self.starts[row] + self.lengths[row]].decode("latin-1").rstrip(" \x1a")


def _loans_in(lines: _Lines, frame: "_Frame") -> dict[str, np.ndarray]:
    """The other records go to the `frame`, which says what pool each run of loans is in."""
    others = np.flatnonzero(~lines.is_loan)
    runs = np.diff(others, prepend=-1, append=len(lines.starts)) - 1
    pools = [frame.take_loans(runs[0], lines.numbers[0])]
    for row, run in zip(others.tolist(), runs[1:], strict=True):
        frame.take(lines.text(row), lines.numbers[row])
        pools.append(frame.take_loans(run, lines.numbers[row] + 1))
    if not lines.is_loan.any():
        return {}
    numbers, records = lines.numbers[lines.is_loan], _loan_records(lines)
    names = np.repeat(np.array([pool.name for pool in pools], "S6"), runs)
    strays = np.ascontiguousarray(records[:, layout.POOL_OF_LOAN.place]).view("S6")[:, 0] != names
    if strays.any():
        refuse(numbers[strays][0], "this loan's Pool ID is not that of the pool header above it.")
    columns = {name: _numbers(records, field, numbers) for name, field in layout.NUMBERS.items()}
    columns |= {name: records[:, field.begin - 1] == ord("Y") for name, field in layout.FLAGS.items()}
    return columns | {"line": numbers, "issued": np.repeat(np.array([one.issued for one in pools], "M8[D]"), runs)}


def _loan_records(lines: _Lines) -> np.ndarray:
    """Their bytes, (records, characters)."""
    shortest, longest = layout.LENGTHS["L"]
    lengths = lines.lengths[lines.is_loan]
    odd = (lengths < shortest) | (lengths > longest)
    if odd.any():
        problem = f"a loan's record has {longest} characters, and this has {lengths[odd][0]}."
        refuse(lines.numbers[lines.is_loan][odd][0], f"{problem} The file is cut short, or has another layout.")
    return sliding_window_view(lines.bytes, shortest)[lines.starts[lines.is_loan]]


def _numbers(records: np.ndarray, field: Field, lines: np.ndarray) -> np.ndarray:
    """NaN where the field is blank."""
    characters = np.ascontiguousarray(records[:, field.place].T)
    digits, spaces = characters - np.uint8(_ZERO), characters == _SPACE
    # Spaces may stand in for leading zeros.
    bad = ((digits > 9) & ~spaces).any(axis=0) | (spaces[1:] & ~spaces[:-1]).any(axis=0)
    if bad.any():
        text = characters[:, bad.argmax()].tobytes().decode("latin-1")
        refuse(lines[bad][0], f"{field.title}, at characters {field.begin} to {field.end}, is {text!r} and no number.")
    values = np.zeros(len(records))
    for digit in digits * ~spaces:
        values = 10 * values + digit
    return np.where(spaces[-1], np.nan, values / 10**field.decimals)


class _Pool(NamedTuple):
    name: bytes = b""
    issued: datetime.date | None = None


class _Frame:
    """Follows the headers and trailers, and counts what lies between them."""

    def __init__(self) -> None:
        self.month, self._last, self._pool = 0, "", _Pool()
        self._in_pool = self._pools = self._loans = self._records = 0

    def take_loans(self, count: int, line: int) -> _Pool:
        if count and self._last != "P":
            refuse(line, "this loan comes after no pool header.")
        self._in_pool += count
        self._loans += count
        self._records += count
        return self._pool

    def take(self, text: str, line: int) -> None:
        if not text:
            return
        kind = text[0]
        if kind not in _MAY_FOLLOW[self._last]:
            expected = " or ".join(_MAY_FOLLOW[self._last] + "L" * (self._last == "P"))
            refuse(line, f"a record of type {expected} should come here, and this starts {text[:12]!r}.")
        if len(text) != layout.LENGTHS[kind][0]:
            refuse(line, f"a record of type {kind} has {layout.LENGTHS[kind][0]} characters, and this has {len(text)}.")
        self._last = kind
        self._records += 1
        {"H": self._open_file, "P": self._open_pool, "T": self._close_pool, "Z": self._close_file}[kind](text, line)

    def _open_file(self, text: str, line: int) -> None:
        header = layout.FILE_HEADER.match(f"{text}\n".encode("latin-1"))
        month = int(header["month"]) if header else 0
        if not (1 <= month % 100 <= 12 and month > 190_000):
            refuse(line, "the file header has no As-Of Date.")
        if self.month not in (0, month):
            raise RevmortError(f"line {line:,}: it joins files of {self.month} and {month}. Value one month at a time.")
        self.month, self._pools, self._loans, self._records = month, 0, 0, 1

    def _open_pool(self, text: str, line: int) -> None:
        try:
            issued = datetime.date.fromisoformat(text[layout.POOL_ISSUED.place])
        except ValueError:
            refuse(line, f"{layout.POOL_ISSUED.title} is {text[layout.POOL_ISSUED.place]!r} and no date.")
        self._pool, self._in_pool = _Pool(text[layout.POOL_ID.place].encode("latin-1"), issued), 0
        self._pools += 1

    def _close_pool(self, text: str, line: int) -> None:
        if text[layout.POOL_ID.place].encode("latin-1") != self._pool.name:
            refuse(line, "this trailer's Pool ID is not that of the pool header above it.")
        _check_count(text, layout.LOANS_IN_POOL, self._in_pool, line)

    def _close_file(self, text: str, line: int) -> None:
        _check_count(text, layout.POOLS_IN_FILE, self._pools, line)
        _check_count(text, layout.LOANS_IN_FILE, self._loans, line)
        _check_count(text, layout.RECORDS_IN_FILE, self._records, line)

    def close(self, line: int) -> None:
        if self._last != "Z":
            refuse(line, "the file ends here without its trailer, a record of type Z, so it is cut short.")


def _check_count(text: str, field: Field, found: int, line: int) -> None:
    stated = text[field.place].strip()
    if not stated.isdecimal() or int(stated) != found:
        refuse(line, f"the trailer's {field.title} is {stated.lstrip('0') or 0}, and the file holds {found}.")
