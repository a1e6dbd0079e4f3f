"""Settling the terms that belong to each loan of a book."""

from collections.abc import Mapping
from typing import Any

import attrs

from revmort.engine.book.groups import Group, Route, TapeLoans
from revmort.engine.book.totals import Job
from revmort.engine.combination import Combination
from revmort.engine.contract_terms import settle_terms
from revmort.engine.stress.studies import without
from revmort.interfaces.contract import Contract
from revmort.model.borrower import Borrower
from revmort.support import progress
from revmort.support.errors import RevmortError


@attrs.frozen(eq=False)
class Sizer:
    """Sizes each loan once, when it is first needed: before any stress, and before its product is priced."""

    job: Job
    combination: Combination
    contracts: Mapping[str, Contract]
    tape: TapeLoans
    #: By product, the terms that a stress has set. They replace those that were settled.
    changed: Mapping[str, Mapping[str, Any]] = attrs.field(factory=dict)
    _terms: dict[int, dict[str, Any]] = attrs.field(factory=dict)

    def under(self, changed: Mapping[str, Mapping[str, Any]]) -> "Sizer":
        """With further terms set by a stress. The loans keep their sizes."""
        both = {product: {**self.changed.get(product, {}), **terms} for product, terms in changed.items()}
        return attrs.evolve(self, changed=both)

    def sized(self, group: Group) -> Group:
        missing = [row for row, position in enumerate(group.loans.index) if position not in self._terms]
        loans = attrs.evolve(group, sized=()).rows(missing).one_by_one(self.contracts)
        for done, (position, borrower, contract) in enumerate(loans):
            progress.report(f"Sizing '{group.product}' loan by loan", done, len(loans))
            self._terms[position] = self._size(position, borrower, contract)
        changed = self.changed.get(group.product, {})
        return attrs.evolve(
            group, sized=tuple(without(self._terms[position], changed) for position in group.loans.index)
        )

    def plain(self, group: Group, reason: str = "") -> Group:
        """The group, ready to be valued loan by loan."""
        return attrs.evolve(self.sized(group), route=Route.LOAN_BY_LOAN, reason=reason)

    def _size(self, position: int, borrower: Borrower, contract: Contract) -> dict[str, Any]:
        check_delay(contract, self.combination)
        combination = self.job.combination_for(borrower, position, attrs.evolve(self.combination, diversified=True))
        try:
            own = settle_terms(contract, combination, ["size"]).contract
        except RevmortError as error:
            raise RevmortError(f"{self.tape.named(position)}: {error}") from None
        if combination.was_used:
            combination.release()
        names = [field.name for field in attrs.fields(type(own))]
        return {name: getattr(own, name) for name in names if getattr(own, name) is not getattr(contract, name)}


def check_delay(contract: Contract, combination: Combination) -> None:
    room = (combination.horizon.steps - combination.grid.steps) * combination.grid.dt
    if contract.delay > room + 0.01:
        raise RevmortError(
            f"the tape gives a loan a delay of {contract.delay:g} years. Give its contract the longest delay."
        )
