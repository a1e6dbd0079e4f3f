"""The formulas and amounts of a group's loans, and whether they can be compiled."""

from collections.abc import Iterator
from typing import Any, NamedTuple, NoReturn

import attrs

from revmort.engine.awaiting import until_sale
from revmort.engine.book.groups import Group
from revmort.engine.book.seriatim.lapses import causes_of
from revmort.engine.book.sizing import Sizer
from revmort.engine.combination import Combination
from revmort.interfaces.contract import Contract
from revmort.interfaces.termination import declared_lapses
from revmort.model.borrower import Borrower
from revmort.model.case import Case
from revmort.model.scenarios import Scenarios
from revmort.steps.contract import StepContract
from revmort.steps.describing import Described, described, described_at_once, why_no_step
from revmort.steps.loans import Loans, NotKnown
from revmort.steps.secured import adds_up_means
from revmort.support.errors import RevmortError, collecting
from revmort.support.options import with_terms
from revmort.support.symbols import NoFormula

#: Stands for a term that differs from loan to loan.
_EACH = float("nan")


class Piece(NamedTuple):
    """Some `rows` of a group. If they were `sized`, there is one, and an amount may have a row for each path."""

    rows: range
    loans: Described
    sized: bool


@attrs.frozen(eq=False)
class Describer:
    """Describes loans on some paths, on which they end by these `causes`."""

    combination: Combination
    scenarios: Scenarios
    paths: int
    causes: list[str]

    @classmethod
    def on_first_block(cls, combination: Combination) -> "Describer":
        model, scenarios, grid = combination.termination, combination.scenarios(0), combination.grid
        shared = model.reads_paths and not model.reads_person
        on_path = declared_lapses(model, scenarios, grid) if shared else None
        if model.reads_paths and on_path is None:
            raise NotKnown(f"the termination model '{model.name}' reads each path")
        return cls(
            combination, scenarios, combination.sampling.size(0), causes_of(model, on_path, grid, combination.borrower)
        )

    def pieces(self, contract: Contract, group: Group) -> Iterator[Piece]:
        """All the loans at once; or one at a time, if they have been sized."""
        if not group.sized:
            own = group.contract({group.product: contract})
            own = self._until_sale(own, group) if group.awaits_sale else own
            loans = described_at_once(own, group.loans, self.combination.grid, self.causes)
            yield Piece(range(len(group.loans)), loans, False)
            return
        if group.awaits_sale:
            raise NotKnown("they await their sale, on terms that are worked out for one loan at a time")
        for row, (_, borrower, own) in enumerate(group.one_by_one({group.product: contract})):
            yield Piece(range(row, row + 1), self._one(own, borrower), True)

    def _until_sale(self, contract: Contract, group: Group) -> Contract:
        """For loans that ended alike. The terms that the tape gives each of them must be left as they are."""
        borrower, given = (
            group.borrower(0),
            [name for name in ("rate", "margin", *group.options) if name in group.loans],
        )
        ended = until_sale(with_terms(contract, **dict.fromkeys(given, _EACH)), borrower, self.combination.grid)
        causes = [*self.causes, *ended.own_causes]
        if borrower.ended_by not in causes or any(getattr(ended, name) is not _EACH for name in given):
            raise NotKnown("they await their sale")
        return with_terms(ended, **{name: getattr(contract, name) for name in given})

    def _one(self, contract: Contract, borrower: Borrower) -> Described:
        try:
            return described(contract, Loans.of(self._case(contract, borrower)))
        except (NotKnown, NoFormula, RevmortError):
            raise
        except Exception as error:
            raise NotKnown("its terms read the chances of exit") from error

    def _case(self, contract: Contract, borrower: Borrower) -> Case:
        """The loan with the names of its causes of exit, but not their chances."""
        grid = attrs.evolve(self.combination.grid, steps=self.combination.grid.steps_from(borrower.youngest))
        unknown: dict[str, Any] = dict.fromkeys(("exit_probability", "in_force", "not_lapsed"))
        return Case(
            grid=grid,
            borrower=borrower,
            scenarios=Scenarios(self.scenarios.grid, self.scenarios.series, _not_known),
            paths=self.paths,
            exits=dict.fromkeys(self.causes, unknown["in_force"]),
            basis=self.combination.market.basis,
            delay=grid.whole_steps(contract.delay, "sale_delay"),
            period_hazards=_not_known,
            period_in_force=_not_known,
            noise=_not_known,
            health=_not_known if self.combination.termination.has_states else None,
            **unknown,
        )


def _not_known(*_: object) -> NoReturn:
    raise NotKnown("its terms read mortality, health, the yield curve or the single house")


def compilable(contract: Contract, group: Group, combination: Combination, sizer: Sizer) -> Group:
    """The group, sized if its terms must be worked out loan by loan. Raises NotKnown to say why it is not compiled."""
    model = combination.termination
    if model.own_exits:
        raise NotKnown(f"the termination model '{model.name}' works out its own exits")
    describer = Describer.on_first_block(combination)
    if not isinstance(contract, StepContract):
        raise NotKnown(f"'{contract.name}' is not written as a step")
    if contract.draws_lives:
        raise NotKnown(f"'{contract.name}' draws a life on each path")
    if reason := why_no_step(contract):
        raise NotKnown(reason)
    try:
        with collecting():
            return _described(describer, contract, attrs.evolve(group, sized=()), sizer)
    except (NotKnown, NoFormula) as error:
        raise NotKnown(f"'{contract.name}' cannot be compiled: {error}") from None


def draws_houses(contract: Contract, group: Group, combination: Combination) -> bool:
    """Whether a leg of these compiled loans needs a draw of each single house."""
    with collecting():
        pieces = list(Describer.on_first_block(combination).pieces(contract, group))
    settlements = [paid for piece in pieces for paid in piece.loans.formulas.on_exit]
    return not all(adds_up_means(leg) for paid in settlements for leg in paid.values())


def _described(describer: Describer, contract: Contract, group: Group, sizer: Sizer) -> Group:
    try:
        # At least two rows, since an `if` passes on a column of one.
        next(describer.pieces(contract, group.rows([0, *group.telling_rows])))
    except (NotKnown, RevmortError):
        # Sizing names the loan that is at fault, if one is.
        group = sizer.sized(group)
        for _ in describer.pieces(contract, group):
            pass
    return group
