"""The rows above the figures: which are headings and which titles, and the name of each column."""

from collections import Counter

import numpy as np

from revmort.data import cells as cell
from revmort.data.dates import to_stamp
from revmort.data.layout.page import WIDTH, Page
from revmort.data.table import Column
from revmort.support.errors import RevmortError, listing


def heading_rows(page: Page, start: int, body: np.ndarray, used: np.ndarray) -> list[int]:
    """The headings above row `start`. A row of the `body` that does not fit under them is refused."""
    heads = [i for i in range(start) if _is_heading(page.cells[i], used, i == start - 1)]
    if page.widths is None:
        return heads
    if page.spaced:
        return _spaced_heading(page, page.widths, heads, body)
    span = max(page.widths[heads], default=page.cells.shape[1])
    faulty = body[page.filled[body][:, span:].any(axis=1)]
    if len(faulty):
        i = faulty[0]
        raise RevmortError(
            f"row {page.numbers[i]} has more values than there are headings. If a number or a name in it holds "
            f"'{page.delimiter}', put it in quotation marks."
        )
    return heads


def _spaced_heading(page: Page, widths: np.ndarray, heads: list[int], body: np.ndarray) -> list[int]:
    usual = Counter(widths[body]).most_common(1)[0][0]
    faulty = body[widths[body] != usual]
    if len(faulty):
        i = faulty[0]
        raise RevmortError(
            f"row {page.numbers[i]} has {widths[i]} values where the others have {usual}, so its columns cannot be "
            "told apart. Put '.' in empty cells, or save the file as CSV."
        )
    return [i for i in heads if widths[i] == usual][-1:]


def _is_heading(row: np.ndarray, used: np.ndarray, last: bool) -> bool:
    filled = row != ""
    count = filled[used].sum()
    sexes = {sex for value in row[used[1:]] if len(cell.words(str(value))) < 3 for sex in cell.sexes_in(str(value))}
    if not last and len(sexes) < 2 and 2 * count < len(used) and len(cell.words(str(row[used[0]]))) > 2:
        return False
    return bool(count > 1 or (count == 1 and (not filled[used[0]] or (last and len(used) == 1))))


def title(page: Page, start: int, heads: list[int], used: np.ndarray) -> str:
    def is_stray_label(i: int) -> bool:
        among_headings = bool(heads) and i > heads[0]
        return among_headings and page.counts[i] == 1 and len(cell.words(str(page.cells[i, used[0]]))) < 3

    rows = [page.cells[i] for i in range(start) if i not in heads and not is_stray_label(i)]
    return "\n".join(page.comments + [" ".join(cell.text_of(c) for c in row if c != "") for row in rows])


def heading_notes(page: Page, heads: list[int]) -> tuple[str, ...]:
    """Names the rows of numbers that were taken for headings."""
    rows = [i for i in heads[1:] if any(map(cell.is_number, page.cells[i, :WIDTH]))]
    skipped = [str(page.cells[i][page.filled[i]][0]) for i in rows]
    return (f"Read as headings, not data: {listing(skipped, 8)}.",) if skipped else ()


def heading_warnings(page: Page, heads: list[int], used: np.ndarray) -> tuple[str, ...]:
    """A first record that has run into the headings leaves figures above nothing."""
    if not heads or page.widths is None or len(used) < 2:
        return ()
    is_wider = page.widths[heads[-1]] > page.widths[heads[-1] + 1 :].max()
    if not (
        is_wider and any(cell.is_number(value) or to_stamp(value) for value in page.cells[heads[-1], used[-1] + 1 :])
    ):
        return ()
    return (
        f"Row {page.numbers[heads[-1]]}, the headings, has more values than any row below. If a record has run into "
        "it, that record is not read: put a line break before it.",
    )


def named_columns(heads: np.ndarray, body: np.ndarray) -> tuple[Column, ...]:
    heads = np.array([[cell.text_of(c) for c in row] for row in heads], dtype=object).reshape(len(heads), body.shape[1])
    if _spans(heads):
        heads = _spread(heads)
        naming = [i for i, row in enumerate(heads) if len(set(row[1:])) > 1]
    else:
        naming = _fullest(heads)
    columns = []
    for j in range(body.shape[1]):
        labels = tuple(label for label in heads[:, j] if label)
        name = " ".join(filter(None, heads[naming, j])) or (labels[-1] if labels else f"column{j + 1}")
        name = " ".join(name.split())
        cells = np.ascontiguousarray(body[:, j])
        columns.append(Column(name, labels or (name,), cells, cells))
    return tuple(columns)


def _spans(heads: np.ndarray) -> bool:
    """Whether a heading such as "Males" is written once, above a row whose names repeat."""
    return len(heads) > 1 and len(set(heads[-1]) - {""}) < np.sum(heads[-1] != "") and (heads[-2] == "").any()


def _spread(heads: np.ndarray) -> np.ndarray:
    heads = heads.copy()
    for row in heads[:-1]:
        for j in range(1, len(row)):
            row[j] = row[j] or row[j - 1]
    return heads


def _fullest(heads: np.ndarray) -> list[int]:
    """The row with the most distinct words, if there is any row."""
    scores = [len({c for c in row if c and not cell.is_number(c)}) or 0.5 * len(set(row)) for row in heads[:, 1:]]
    return [int(np.argmax(scores))] if scores else []
