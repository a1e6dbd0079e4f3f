"""The workbook that explains one loan. Users' text is written as text."""

import functools
import io
from pathlib import Path
from typing import Any

from revmort.analysis.explain.explanation import Explained
from revmort.analysis.explain.sheet import Cell
from revmort.report.cell_formulas import written
from revmort.report.tables import heading
from revmort.support.ownership import saving

FILE = "explain.xlsx"
_HOW = (
    "Blue cells under inputs and steps are typed in; change one, and the figures follow. Each row of steps is one "
    "step. Amounts in force are paid at its start, and those on exit at the sale that follows an exit in it. The "
    "chances of exit come from the study's mortality and termination models, and respond to no other cell."
)


def subject(found: Explained) -> str:
    lives = " and ".join(f"a {life.sex} life of {life.age:.4g}" for life in found._borrower.lives)
    if (share := found._borrower.female_share) is not None:
        lives = f"{lives} with a chance of {share:.0%}, and otherwise the other sex"
    labels = dict(found.labels)
    loan = f"Loan {labels.pop('loan')}" if "loan" in labels else "The study's loan"
    path = "Every path is the same." if found.path is None else f"The steps are those of path {found.path:,}."
    return f"{loan}, on {lives}, under {' / '.join(labels.values())}. {path}"


def save(found: Explained, folder: Path, force: bool) -> Path:
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        _Writer(book, found).write()
    with saving(folder, FILE, found._inputs, force) as stage:
        (stage / FILE).write_bytes(content.getbuffer())
    return folder / FILE


class _Writer:
    def __init__(self, book: Any, found: Explained) -> None:
        from xlsxwriter.utility import xl_col_to_name

        self._book, self._found, self._sheet = book, found, found._workings.sheet
        self._letters = {name: xl_col_to_name(number) for number, name in enumerate(self._sheet.columns)}
        self._rows = {name: number for number, name in enumerate(self._sheet.inputs, 2)}
        self._style = functools.cache(lambda **given: book.add_format(given))

    def write(self) -> None:
        self._summary(self._book.add_worksheet("summary"))
        self._inputs(self._book.add_worksheet("inputs"))
        self._steps(self._book.add_worksheet("steps"))

    def _headings(self, page: Any, names: Any) -> None:
        for column, name in enumerate(names):
            page.write_string(0, column, name, self._style(bold=True, text_wrap=True, valign="top"))
        page.freeze_panes(1, 1)

    def _summary(self, page: Any) -> None:
        found, money = self._found, self._style(num_format="#,##0.00")
        self._headings(
            page,
            [
                "figure",
                "by these formulas",
                "revmort, on this path",
                "revmort, mean over all paths",
                "its standard error",
            ],
        )
        for row, (figure, own, mean, error) in enumerate(found.figures.itertuples(index=False), 1):
            sums = [f"{sign:+g}*SUM({self._range(name)})" for name, sign in found._workings.totals[figure].items()]
            page.write_string(row, 0, heading(figure))
            page.write_formula(
                row, 1, "=" + ("".join(sums).replace("+1*", "+").replace("-1*", "-").lstrip("+") or "0"), money, own
            )
            for column, value in enumerate((found._workings.on_path[figure], mean, error), 2):
                page.write_number(row, column, value, money)
        for row, note in enumerate([subject(found), _HOW, *found.warnings], len(found.figures) + 2):
            page.merge_range(row, 0, row, 4, "", self._style())
            page.write_string(row, 0, note, self._style(text_wrap=True, valign="top"))
            page.set_row(row, 15 * (1 + len(note) // 110))
        page.set_column(0, 4, 22)

    def _range(self, name: str) -> str:
        return f"steps!{self._letters[name]}2:{self._letters[name]}{self._sheet.steps + 1}"

    def _inputs(self, page: Any) -> None:
        self._headings(page, ["input", "value", "note"])
        for row, (name, (value, note)) in enumerate(self._sheet.inputs.items(), 1):
            page.write_string(row, 0, name)
            page.write_number(row, 1, value, self._style(font_color="#0000FF"))
            page.write_string(row, 2, note)
        page.set_column(0, 0, 32)
        page.set_column(1, 1, 16)

    def _steps(self, page: Any) -> None:
        self._headings(page, self._sheet.columns)
        page.set_row(0, 48)
        page.set_column(0, len(self._sheet.columns), 15)
        for number, (name, column) in enumerate(self._sheet.columns.items()):
            values = self._found._workings.values[name]
            digits = "#,##0.00" if abs(values).max() >= 20 else "0.000000"
            is_typed = column.formula is None and not column.is_shown_only
            style = self._style(num_format=digits, font_color="#0000FF" if is_typed else "#000000")
            for row, value in enumerate(values):
                if column.formula is None:
                    page.write_number(row + 1, number, value, style)
                else:
                    formula = written(column.formula, functools.partial(self._address, row))
                    page.write_formula(row + 1, number, f"={formula}", style, float(value))

    def _address(self, row: int, cell: Cell) -> str:
        if cell.name in self._rows:
            return f"inputs!$B${self._rows[cell.name]}"
        return f"{cell.first:g}" if row + cell.later < 0 else f"{self._letters[cell.name]}{row + cell.later + 2}"
