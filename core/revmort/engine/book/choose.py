"""Which method values each group of a book's loans, and why."""

from collections.abc import Mapping

import attrs

from revmort.engine.book.anchored.ledgers import ledger_of
from revmort.engine.book.groups import Group, Route
from revmort.engine.book.seriatim.terms import compilable
from revmort.engine.book.sizing import Sizer, check_delay
from revmort.engine.book.totals import Job
from revmort.engine.combination import Combination
from revmort.interfaces.contract import Contract
from revmort.interfaces.inheritance import why_not_inherited
from revmort.steps.loans import NotKnown
from revmort.support.errors import calling

#: A product with no more loans than this is valued exactly; as is one that can be sorted into few enough mixes of
#: cohort and region.
SMALL_BOOK, FEW_COHORTS = 500, 1000
#: The book forms that describe many loans at once, and so need none of them to be sized.
MANY_LOAN_FORMS = ("book_cashflows", "book_ledger")


def writes(contract: Contract, hook: str) -> bool:
    return getattr(type(contract), hook) is not getattr(Contract, hook)


@attrs.frozen(eq=False)
class Chooser:
    """For the groups of `job`. `exact` rules out the approximations that are only there for speed."""

    job: Job
    combination: Combination
    contracts: Mapping[str, Contract]
    sizer: Sizer
    exact: bool
    #: The products that must be valued loan by loan, each with the reason.
    plain: Mapping[str, str]
    #: Whether the anchors have failed on this book.
    no_anchors: bool = False
    #: Whether a measure reads the results by date.
    dated: bool = False

    def may_approximate(self, product: str) -> bool:
        return not self.exact and sum(len(group.loans) for group in self._of(product)) > SMALL_BOOK

    def chosen(self, group: Group) -> Group:
        """The group on the first route that can take it."""
        group = attrs.evolve(group, reduced=False) if group.reduced else group
        contract = group.contract(self.contracts)
        check_delay(contract, self.combination)
        if group.product in self.plain:
            return self.sizer.plain(group, self.plain[group.product])
        if self.dated and self.combination.termination.has_states:
            return self.sizer.plain(group, "a measure may read the states of health")
        not_sorted = self._why_not_sorted(contract, group)
        if self.may_approximate(group.product) and not self.no_anchors:
            hard_to_sort = not_sorted or self._too_varied(group.product)
            if hard_to_sort and self._can_be_anchored(contract, group):
                reason = f"the book is large, and {hard_to_sort}"
                return attrs.evolve(group, route=Route.ANCHORED, reason=reason, sized=())
        if not_sorted is None:
            return attrs.evolve(
                group, route=Route.SORTED, reason="each debt is a loan's own amount times a shared factor", sized=()
            )
        try:
            group = compilable(self.contracts[group.product], group, self.combination, self.sizer)
        except NotKnown as reason:
            return self.sizer.plain(group, str(reason))
        return attrs.evolve(group, route=Route.COMPILED, reason=not_sorted)

    def _of(self, product: str) -> list[Group]:
        return [group for group in self.job.groups if group.product == product]

    def _too_varied(self, product: str) -> str | None:
        mixes = sum(1 + int(group.mixes[-1]) for group in self._of(product))
        return f"its {mixes:,} mixes of cohort and region are too many to sort" if mixes > FEW_COHORTS else None

    def _why_no_book_form(self, contract: Contract, group: Group) -> str | None:
        termination = self.combination.termination
        if group.awaits_sale:
            return "they have ended, and await their sale"
        if termination.reads_paths:
            return f"the termination model '{termination.name}' reads each path"
        if contract.own_causes:
            return f"'{contract.name}' ends loans by causes of its own"
        if group.lacks_sexes:
            return "each life may be of either sex"
        if group.has_covariates or self.combination.is_personal:
            return "each life has exits of its own"
        unknown = [name for name in group.options if name not in contract.book_options]
        if unknown:
            return f"the tape gives each its own `{unknown[0]}`"
        hooks = [hook for hook in MANY_LOAN_FORMS if writes(contract, hook)]
        return next(filter(None, (why_not_inherited(type(contract), hook) for hook in hooks)), None)

    def _why_not_sorted(self, contract: Contract, group: Group) -> str | None:
        if group.awaits_sale:
            return self._why_no_book_form(contract, group)
        if self.combination.grid.exit_at != 1:
            return 'exit_timing is not "end"'
        if self.combination.held is not None:
            return "each loan is discounted at its own spread"
        if reason := self._why_no_book_form(contract, group):
            return reason
        with calling(contract, "book_cashflows"):
            flows = contract.book_cashflows(group.loans, self.combination.scenarios(0), self.combination.grid)
        return f"'{contract.name}' has no form that can be sorted for these terms" if flows is None else None

    def _can_be_anchored(self, contract: Contract, group: Group) -> bool:
        if self._why_no_book_form(contract, group):
            return False
        combination = self.combination
        scenarios, causes = combination.scenarios(0), list(combination.exits(0).by_cause)
        sample = group.rows([0, *group.telling_rows])
        return ledger_of(sample, 0, {group.product: contract}, scenarios, combination.grid, causes) is not None
