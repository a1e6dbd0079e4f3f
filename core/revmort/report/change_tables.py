"""An analysis of change in words and as tables of text."""

import pandas as pd

from revmort.analysis.change import METHODS, ROLL_FORWARD, Movement
from revmort.report.tables import Shown, heading, number
from revmort.support.errors import listing

ENDS = ("opening", "closing")
_ERRORS = "± is one standard error; the steps share their random numbers."
_ROLLED = (
    "Each line follows from those above it. Deaths, care and prepayment are actual against expected: more exits than "
    "expected take value out of the book, in return for cash that is not shown. Only the two ends have standard errors."
)


def amount(movement: Movement, figure: str, value: float, signed: bool = False) -> str:
    """All of a figure's amounts have the same decimals."""
    scale = float(movement.table[figure].abs().max())
    return number(value, figure, scale + 1e-9, signed)


def subject(movement: Movement) -> str:
    old, new = movement._opening.study.file, movement._closing.study.file
    return f"From {old or 'the old study'} to {new or 'the new study'}."


def answer(movement: Movement) -> list[str]:
    table = movement.table
    inputs = table[table["kind"] == "input"]
    if inputs.empty:
        return ["No input that moves these figures has changed."]
    sentences, line = [], "line" if movement.method == ROLL_FORWARD else "input"
    for figure in movement.figures:
        first, last = (amount(movement, figure, value) for value in table[figure].iloc[[0, -1]])
        largest = inputs.loc[inputs[figure].abs().idxmax()]
        effect = amount(movement, figure, largest[figure], signed=True)
        name = "Value" if figure == "value" else heading(figure)
        sentence = f"{name} stays at {first}." if first == last else f"{name} goes from {first} to {last}."
        cause = f" The {line} that moves it most is {largest['step']}, {effect}."
        sentences.append(sentence + cause if effect.strip("+0.") else sentence)
    return sentences


def steps_table(movement: Movement) -> Shown:
    table = movement.table

    def cell(figure: str, value: float, error: float, kind: str) -> str:
        shown = amount(movement, figure, error)
        return amount(movement, figure, value, kind not in ENDS) + (f" ± {shown}" if shown.strip("0.") else "")

    columns = {"step": table["step"].tolist()}
    for figure in movement.figures:
        rows = table[[figure, f"{figure}_se", "kind"]].itertuples(index=False)
        columns[heading(figure)] = [cell(figure, *row) for row in rows]
    note = _ROLLED if movement.method == ROLL_FORWARD else f"{METHODS[movement.method]} {_ERRORS}"
    if movement.idle_columns:
        note += f" These columns of the tape changed, but their steps are zero: {listing(movement.idle_columns)}."
    return Shown(
        "Roll-forward" if movement.method == ROLL_FORWARD else "Analysis of change", pd.DataFrame(columns), 1, note
    )


def details_table(movement: Movement) -> Shown:
    described = movement.table.loc[movement.table["detail"] != "", ["step", "detail"]]
    return Shown("What changed", described, 2)
