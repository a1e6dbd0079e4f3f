"""The rows of a tape whose options their contract refuses, so that they can be left out."""

from typing import Any

import attrs
import numpy as np
import pandas as pd

from revmort.data.tape.reader import Tape
from revmort.engine.book.groups import as_typed
from revmort.interfaces.contract import Contract
from revmort.study.definition import Study
from revmort.support.errors import RevmortError
from revmort.support.structure import keys_of


def flag_refused_options(tape: Tape, study: Study) -> None:
    """Rows are tried one by one only where the first or the extremes of their kind are refused."""
    loans = tape.loans.drop(list(tape.problems))
    for label, contract in study.contract.items():
        names = [name for name in tape.options if name in keys_of(type(contract))]
        own = loans.loc[loans["product"].isin([label, ""]), names]
        for _, alike in own.groupby([_kind_of(own[name]) for name in names]) if names else ():
            numbers = [values for _, values in alike.dropna(axis=1).items() if values.dtype == float]
            telling = {alike.index[0], *(row for values in numbers for row in (values.idxmin(), values.idxmax()))}
            if any(_refusal(contract, alike.loc[row].to_dict()) for row in telling):
                for row, options in alike.to_dict("index").items():
                    if problem := _refusal(contract, options):
                        tape.problems[as_typed(row)].append(problem)


def _kind_of(values: pd.Series) -> pd.Series:
    """Options conflict by which of them are given, and which are not 0."""
    return np.sign(values).fillna(2) if values.dtype == float else values.map(repr)  # type: ignore[attr-defined]


def _refusal(contract: Contract, options: dict[Any, Any]) -> str:
    given = {name: as_typed(value) for name, value in options.items() if value is not None and value == value}
    try:
        attrs.evolve(contract, **given)
    except RevmortError as error:
        return str(error).rstrip(".")
    return ""
