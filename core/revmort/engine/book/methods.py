"""Settling a book's methods: each is chosen, tried against the plain method, and refined or given up."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np
import pandas as pd

from revmort.engine.book.accuracy import TOLERANCE, Errors, errors_of, sample_of
from revmort.engine.book.choose import Chooser
from revmort.engine.book.groups import Group, Route
from revmort.engine.book.tasks import Runner, do_task
from revmort.engine.book.totals import Task
from revmort.engine.book.verify import FEWEST_LOANS, MOST_LOANS, anchored_fault, exact_route_fault
from revmort.support.errors import warn

if TYPE_CHECKING:
    from revmort.engine.book.anchored.route import Anchored
    from revmort.engine.book.reduction.plan import Plan

#: Nodes to a standard deviation of a house's own risk, from the quickest.
RESOLUTIONS = (8, 16, 32)
#: Chances of a house being occupied at which the compiled loops may end its loan, from the quickest.
LAST_CHANCES = (3e-4, 1e-4, 1e-5)
#: An early end errs the same way on every loan, so nothing cancels in the book's total.
_ONE_SIDED = Errors(TOLERANCE.nneg / 2, TOLERANCE.cvar / 2)


class Reducing(NamedTuple):
    """What pilot loans need: the level of CVaR, the workers, and the products that may not use them."""

    level: float
    run: Runner
    ruled_out: frozenset[str]


class Methods:
    """The chooser's `job` on routes and settings that passed, and the largest of each error by its figure's name."""

    def __init__(self, chooser: Chooser, reducing: Reducing | None, is_proven: bool = False) -> None:
        """`is_proven` says that the quickest anchors have passed under such changes, so a short trial will do."""
        self._is_proven = is_proven
        self._chooser, self._contracts, self._combination = chooser, dict(chooser.contracts), chooser.combination
        self._sizer = chooser.sizer
        self.job = attrs.evolve(chooser.job, groups=list(map(chooser.chosen, chooser.job.groups)), last_chance=0.0)
        self.anchored: Anchored | None = None
        self.quickest_anchors_passed = False
        self.errors: dict[str, float] = {}
        #: The products whose fast route disagreed with the plain method, each with how.
        self.faults: dict[str, str] = {}
        #: The products that are valued from pilot loans; and those for which that failed.
        self.plans: dict[str, Plan] = {}
        self.not_reduced: set[str] = set()
        self._settle_anchors()
        self._verify_exact_routes()
        self._settle_sorting()
        if reducing is not None:
            for product in self._contracts:
                self._settle_pilots(product, reducing)
        self._settle_last_chance()

    @property
    def no_anchors(self) -> bool:
        return self._chooser.no_anchors

    def _by_product(self, route: Route) -> Iterator[tuple[str, list[Group]]]:
        groups = self.job.on(route)
        for product in dict.fromkeys(group.product for group in groups):
            yield product, [group for group in groups if group.product == product]

    def _replace(self, changed: dict[Group, Group]) -> None:
        self.job = attrs.evolve(self.job, groups=[changed.get(group, group) for group in self.job.groups])

    def _note(self, errors: dict[str, float]) -> None:
        self.errors |= {name: max(error, self.errors.get(name, 0)) for name, error in errors.items()}

    def _settle_anchors(self) -> None:
        groups = self.job.on(Route.ANCHORED)
        problem = self._try_anchors(groups) if groups else None
        if problem is None:
            return
        warn(f"On a sample of loans the anchor paths {problem}, so the book takes a slower method.")
        self._chooser = attrs.evolve(self._chooser, no_anchors=True)
        self._replace({group: self._chooser.chosen(group) for group in groups})

    def _try_anchors(self, groups: list[Group]) -> str | None:
        """Keep the anchors if they pass, or else say how they fail."""
        from revmort.engine.book.anchored.calibration import calibrated, levels_for
        from revmort.engine.book.anchored.route import Anchored

        count, nodes = levels_for(self._combination)[0]
        if self._is_proven:
            quickest = Anchored.of(self._combination, groups, count, nodes)
            if not self._anchors_fault(quickest, FEWEST_LOANS):
                self.anchored, self.quickest_anchors_passed = quickest, True
                return None
        anchored, errors = calibrated(self.job, self._combination, groups, self._contracts, self._sizer)
        if anchored is None:
            return f"were off by {errors.nneg:.2%} of the NNEG and {errors.cvar:.2%} of CVaR"
        if fault := self._anchors_fault(anchored, MOST_LOANS):
            return f"were off ({fault})"
        self.anchored, self.quickest_anchors_passed = anchored, anchored.nodes == nodes
        self._note(errors.figures)
        return None

    def _anchors_fault(self, anchored: "Anchored", loans: int) -> str | None:
        for product, own in self._by_product(Route.ANCHORED):
            if fault := anchored_fault(self.job, own, self._contracts[product], self._sizer, anchored, loans):
                return fault
        return None

    def _verify_exact_routes(self) -> None:
        for route in (Route.SORTED, Route.COMPILED):
            for product, groups in self._by_product(route):
                if fault := exact_route_fault(self.job, groups, self._contracts[product], self._sizer):
                    self.faults[product] = reason = (
                        f"the faster method ({route.value}) and the plain one disagree: {fault}"
                    )
                    warn(f"'{product}' is valued loan by loan, because {reason}. Correct the plugin's book form.")
                    self._replace({group: self._sizer.plain(group, reason) for group in groups})

    def _settle_sorting(self) -> None:
        """Refine the interpolation of house-specific risk until it matches exact puts."""
        groups = self.job.on(Route.SORTED)
        if not groups or "house_variance" not in self._combination.scenarios(0):
            return
        sample = [g.rows(slice(None, None, max(1, len(g.loans) // 30))) for g in groups]
        job, task = attrs.evolve(self.job, groups=sample), Task(self._contracts, range(1), values_only=True)
        exact = do_task(attrs.evolve(job, groups=list(map(self._sizer.plain, sample))), task).by_loan("nneg")
        for resolution in RESOLUTIONS:
            rough = do_task(attrs.evolve(job, resolution=resolution), task).by_loan("nneg")
            error = float(np.abs(rough - exact).sum() / max(exact.sum(), 1e-300))
            if error < TOLERANCE.nneg:
                self.job = attrs.evolve(self.job, resolution=resolution)
                self._note({"approximation_error": error})
                return
        reason = f"sorting was off by {error:.2%} of a sample's NNEG"
        self._replace({group: self._sizer.plain(group, reason) for group in groups})

    def _settle_pilots(self, product: str, reducing: Reducing) -> None:
        """Shorten a large product that would be valued one loan at a time."""
        one_at_a_time = (Route.COMPILED, Route.LOAN_BY_LOAN)
        groups = [group for group in self.job.groups if group.product == product and group.route in one_at_a_time]
        groups = [group for group in groups if not group.awaits_sale]
        if not groups or product in reducing.ruled_out or not self._chooser.may_approximate(product):
            return
        from revmort.engine.book.reduction.plan import planned

        plan, errors = planned(self.job, groups, self._contracts[product], reducing.level, reducing.run)
        if errors is None:
            return
        if plan is None:
            self.not_reduced.add(product)
            warn(f"For '{product}', pilot loans were off by {errors}, so every loan is valued on every path.")
            return
        self.plans[product] = plan
        self._note(errors.figures)
        self._replace({group: attrs.evolve(group, reduced=True) for group in groups})

    def _settle_last_chance(self) -> None:
        """A third of a loan's steps can lie at ages that almost no one reaches. Leave out as many as do no harm."""
        groups = [group for group in self.job.on(Route.COMPILED) if group.in_tasks and not group.awaits_sale]
        if not groups or not all(self._chooser.may_approximate(group.product) for group in groups):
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
