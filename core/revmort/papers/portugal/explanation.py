"""The likely cause of the gaps in Table 5.1, as the figures that it leads to. None of this is how revmort prices."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from revmort.analysis.life_tables import table_of
from revmort.engine.workspace import Workspace
from revmort.model.case import black_put
from revmort.model.grid import Array
from revmort.papers.figure import Figure, explanation
from revmort.papers.portugal.printed import BASELINE, PANELS, Row
from revmort.papers.setting import Setting
from revmort.study.definition import Study
from revmort.support.options import continuous

#: Fitted by least squares to the logs of the printed NNEGs of the baseline and of panels B, D and F.
VOLATILITY, RATE = 0.05265, 0.003

_WEIGHTS = "each year is weighted by the chance of having died by then, in place of the chance of dying in it"
_VAR = (
    f"The printed VaR follows, with nothing fitted, if {_WEIGHTS}, and if the loan is funded and discounted at its own "
    "rate. That leaves the guarantee out, so it fails where the loan is under water in the tail: at an LTV of 50% and "
    "at a rate of 1.5%. The printed EPV and CVaR are still unexplained."
)
_NNEG = (
    f"The printed NNEG follows if {_WEIGHTS}, and the put is struck at the first advance. The volatility, "
    f"{VOLATILITY:.2%}, and the rate, {RATE:.1%}, were fitted to these same figures."
)


class _Loan(NamedTuple):
    """One row's inputs. `dead` is the chance of having died by the end of each year."""

    house: float
    terms: Any
    dead: Array

    @property
    def advance(self) -> float:
        return self.terms.ltv * self.house

    @property
    def years(self) -> Array:
        return np.arange(1.0, len(self.dead) + 1)

    def var(self) -> float:
        """The interest on the lender's own funds, discounted at the loan's rate."""
        own_funds = self.advance * (1 - self.terms.borrowing_ratio)
        return own_funds * float(self.dead @ -np.expm1(-self.terms.rate * self.years))

    def nneg(self) -> float:
        forward = (1 - self.terms.sale_cost) * self.house * np.exp(RATE * self.years)
        puts = black_put(forward, np.array(self.advance), VOLATILITY * np.sqrt(self.years))
        return float(self.dead @ (np.exp(-RATE * self.years) * puts))


def why_table_5_1_differs(setting: Setting) -> Iterator[Figure]:
    study, missing = setting.hmd("portugal", "PRT")
    workspace = Workspace()
    for case, changes, printed in _rows():
        loan = None if study is None else _loan(study.set(changes), workspace)
        for title, published, computed, reason in (
            ("VaR", printed.var, loan and loan.var(), _VAR),
            ("NNEG", printed.nneg, loan and loan.nneg(), _NNEG),
        ):
            name = f"Why Table 5.1 differs: {case} {title}"
            yield explanation(name, published, computed, 1.0, missing if loan is None else reason)


def _rows() -> Iterator[tuple[str, dict[str, float], Row]]:
    yield "baseline", {}, BASELINE
    for panel in PANELS:
        yield from ((f"panel {panel.letter}, {at:g},", {panel.key: at}, row) for at, row in panel.rows.items())


def _loan(study: Study, workspace: Workspace) -> _Loan:
    borrower, label = study.borrower, next(iter(study.mortality))
    assert borrower is not None
    alive = table_of(study, workspace, label, borrower.sex, None, None, cohort=True, interval=0.9)[
        "survival"
    ].to_numpy()
    terms = continuous(study.contract["lump"], study.compounding)
    return _Loan(borrower.house_value, terms, 1 - np.append(alive[1:], 0.0))
