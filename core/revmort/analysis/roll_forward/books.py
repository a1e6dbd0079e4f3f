"""Valuing the books that lie between an opening tape and a closing one. Each is indexed by id."""

from collections.abc import Iterable, Sequence

import attrs
import numpy as np
import pandas as pd

from revmort.analysis.portfolio import BookGrid, baseline_book
from revmort.data.tape.covariates import name_for
from revmort.data.tape.headings import RATINGS, TRAIT
from revmort.engine.book.tasks import Runner
from revmort.engine.book.valuation import Book
from revmort.engine.workspace import Workspace
from revmort.study.definition import Study
from revmort.support.errors import RevmortError


@attrs.frozen(eq=False)
class Books:
    figure: str
    options: Sequence[str]
    workspace: Workspace
    run: Runner

    def book(self, study: Study, loans: pd.DataFrame) -> Book:
        return baseline_book(study, _as_tape(loans), self.options, self.workspace, self.run)

    def with_options(self, names: Iterable[str]) -> "Books":
        return attrs.evolve(self, options=list(dict.fromkeys([*self.options, *names])))

    def by_loan(self, study: Study, loans: pd.DataFrame) -> pd.Series:
        if loans.empty:
            return pd.Series(0.0, loans.index)
        valuations, failures = BookGrid(study, _as_tape(loans), self.options, self.workspace, self.run, False).value()
        if failures:
            raise RevmortError(f"a step of the roll-forward cannot be valued: {failures[0].error}")
        assert valuations[0].loans is not None
        return valuations[0].loans[self.figure].set_axis(loans.index)


def _as_tape(loans: pd.DataFrame) -> pd.DataFrame:
    return loans.rename_axis("id").reset_index().assign(row=np.arange(1, len(loans) + 1))


def has_ended(loans: pd.DataFrame) -> pd.Series:
    return loans["ended_by"] != "" if "ended_by" in loans else pd.Series(False, loans.index)


def alone(couples: pd.DataFrame, second: bool) -> pd.DataFrame:
    """Each loan with only its first life, or only its second."""
    pairs = [("age", "age2"), ("sex", "sex2")]
    pairs += [(key, name_for(key, "2")) for key in couples if key in RATINGS or key.startswith(TRAIT[""])]
    own = {first: couples[other] for first, other in pairs if second and other in couples}
    if second and "female_share" in couples:
        own["female_share"] = 1 - couples["female_share"]
    return couples.assign(**own).assign(age2=np.nan, sex2="")
