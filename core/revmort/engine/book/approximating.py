"""Measuring every approximation against exact values on a sample, and refining it or doing without it."""

from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd

from revmort.engine.book.accuracy import TOLERANCE, Errors, errors_of, sample_of
from revmort.engine.book.groups import Group, Route
from revmort.engine.book.routing import Router
from revmort.engine.book.tasks import do_task
from revmort.engine.book.totals import Task
from revmort.support.errors import warn

if TYPE_CHECKING:
    from revmort.engine.book.anchored.route import Anchored

#: Nodes to a standard deviation of a house's own risk, from the quickest.
RESOLUTIONS = (8, 16, 32)
#: Chances of a house being occupied at which the compiled loops may end its loan, from the quickest.
LAST_CHANCES = (3e-4, 1e-4, 1e-5)
#: An early end errs the same way on every loan, so nothing cancels in the book's total.
_ONE_SIDED = Errors(TOLERANCE.nneg / 2, TOLERANCE.cvar / 2)


class Approximations:
    """The router's `job` with the settings that passed, and the largest of each error by the name of its figure."""

    def __init__(self, router: Router) -> None:
        self._router, self._contracts, self._combination = router, router.contracts, router.combination
        self.job = attrs.evolve(router.job, last_chance=0.0)
        self.anchored: Anchored | None = None
        self.errors: dict[str, float] = {}
        self._settle_anchors()
        self._settle_sorting()
        self._settle_last_chance()

    def _on(self, route: Route) -> list[Group]:
        return [group for group in self.job.groups if group.route is route]

    def _note(self, errors: dict[str, float]) -> None:
        self.errors |= {name: max(error, self.errors.get(name, 0)) for name, error in errors.items()}

    def _settle_anchors(self) -> None:
        groups = self._on(Route.ANCHORED)
        if not groups:
            return
        from revmort.engine.book.anchored.calibration import calibrated

        self.anchored, errors = calibrated(self.job, self._combination, groups, self._contracts)
        if self.anchored is not None:
            self._note(errors.figures)
            return
        warn(
            f"On a sample of loans the fast method was off by {errors.nneg:.2%} of the NNEG and {errors.cvar:.2%} of "
            "CVaR, so the book is valued exactly, which is slower."
        )
        self._router = attrs.evolve(self._router, exact=True)
        self.job = attrs.evolve(
            self.job, groups=[self._router.routed(g) if g in groups else g for g in self.job.groups]
        )

    def _settle_sorting(self) -> None:
        """Refine the interpolation of house-specific risk until it matches exact puts."""
        groups = self._on(Route.SORTED)
        if not groups or "house_variance" not in self._combination.scenarios(0):
            return
        sample = [g.rows(slice(None, None, max(1, len(g.loans) // 30))) for g in groups]
        job, task = attrs.evolve(self.job, groups=sample), Task(self._contracts, range(1))
        exact = do_task(job.loan_by_loan(sample), task).by_loan("nneg")
        for resolution in RESOLUTIONS:
            rough = do_task(attrs.evolve(job, resolution=resolution), task).by_loan("nneg")
            error = float(np.abs(rough - exact).sum() / max(exact.sum(), 1e-300))
            if error < TOLERANCE.nneg:
                self.job = attrs.evolve(self.job, resolution=resolution)
                self._note({"approximation_error": error})
                return
        self.job = self.job.loan_by_loan(groups)

    def _settle_last_chance(self) -> None:
        """A third of a loan's steps can lie at ages that almost no one reaches. Leave out as many as do no harm."""
        groups = self._on(Route.DIRECT)
        if not groups or not all(self._router.may_approximate(group.product) for group in groups):
            return
        sample = sample_of(groups)
        job, task = attrs.evolve(self.job, groups=sample), Task(self._contracts, range(1))
        exact, paths = do_task(job, task), self._combination.sampling.size(0)
        for chance in LAST_CHANCES:
            rough = do_task(attrs.evolve(job, last_chance=chance), task)
            errors = errors_of(exact, rough, pd.Series(rough.by_loan("nneg") / paths), sample)
            if errors.within(_ONE_SIDED):
                self.job = attrs.evolve(self.job, last_chance=chance)
                self._note(errors.figures)
                return
