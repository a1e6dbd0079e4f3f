"""How far the approximation is from the plain method, on loans that it has not seen."""

from typing import NamedTuple

import numpy as np

from revmort.engine.book.reduction.profiles import IN_FORCE, LOSS, Line, Profiles
from revmort.model.grid import Array

#: A sum is judged as if it were at least this share of the balances: the NNEG or CVaR, and any other.
_LEAST_RISK, _LEAST_SUM = 1e-5, 0.05


class Errors(NamedTuple):
    """Shares of the product's figures. `loans` is the sum of each loan's error in the NNEG, without signs."""

    nneg: float
    cvar: float
    loans: float
    #: The worst of any leg's value and the chance of crossover.
    legs: float
    #: The worst of any leg's yearly cash and the run-off, each summed over the years without signs.
    yearly: float

    @property
    def times_allowed(self) -> float:
        return float(np.max(np.divide(self, TOLERANCE)))

    @property
    def figures(self) -> dict[str, float]:
        return {
            "approximation_error": self.nneg,
            "cvar_approximation_error": self.cvar,
            "loans_approximation_error": self.loans,
            "cash_flow_approximation_error": self.yearly,
        }

    def __str__(self) -> str:
        names = ("the NNEG", "CVaR", "the loans' NNEGs", "a leg's value", "a leg's yearly cash")
        worst = int(np.argmax(np.divide(self, TOLERANCE)))
        return f"{self[worst]:.2%} of {names[worst]}"


#: A leg that is paid once, such as an assignment, falls in another year on other paths. So the yearly cash of a few
#: loans is lumpy, and its limit only guards against a gross fault.
TOLERANCE = Errors(nneg=5e-4, cvar=1.5e-3, loans=5e-3, legs=5e-3, yearly=0.1)


def errors_of(rough: Profiles, exact: Profiles, stands_for: Array, balances: float, level: float) -> Errors:
    """Each of these fresh loans `stands_for` so many of the product's, whose `balances` are given in all."""
    guarantees = exact.roles.legs("guarantee")
    nneg, rough_nneg = (stands_for * loans.legs(guarantees).mean(axis=1) for loans in (exact, rough))
    nothing = _LEAST_RISK * balances + 1e-300
    total = max(nneg.sum(), nothing)

    losses = stands_for @ exact.lines[LOSS]
    worst = np.argsort(losses)[-max(round((1 - level) * len(losses)), 1) :]
    cvar = max(abs(losses[worst].mean()), losses[worst].mean() - losses.mean(), nothing)
    in_tail = stands_for * (rough.lines[LOSS] - exact.lines[LOSS])[:, worst].mean(axis=1)

    by_line = {line: _of_line(line, rough, exact, stands_for, balances) for line in exact.lines}
    return Errors(
        nneg=_in_total(rough_nneg - nneg) / total,
        cvar=_in_total(in_tail) / cvar,
        loans=float(np.abs(rough_nneg - nneg).sum() / total),
        legs=max(error for line, error in by_line.items() if line.is_by_path),
        yearly=max(error for line, error in by_line.items() if not line.is_by_path),
    )


def _in_total(errors: Array) -> float:
    """The sample's errors with their signs, and one standard error on top, since they may have cancelled by luck."""
    return float(abs(errors.sum()) + np.sqrt(len(errors)) * errors.std(ddof=1))


def _of_line(line: Line, rough: Profiles, exact: Profiles, stands_for: Array, balances: float) -> float:
    true = stands_for @ exact.lines[line]
    gap = stands_for @ rough[line] - true
    if line.is_by_path:
        true, gap = true.mean(), gap.mean()
    is_count = line in (Line("extras", "crossover"), IN_FORCE)
    least = stands_for.sum() if is_count else _LEAST_SUM * balances + 1e-300
    return float(np.abs(gap).sum() / max(np.abs(true).sum(), least))
