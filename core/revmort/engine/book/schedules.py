"""Expected amounts by step, for each loan of a book or each set of them. Every loan is valued on every path."""

import functools
from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from revmort.engine.accumulator import Sums
from revmort.engine.book import details
from revmort.engine.book.charges import charges_today
from revmort.engine.book.groups import Group, Route
from revmort.engine.book.seriatim.plain import loans_with_models, with_own_store
from revmort.engine.book.seriatim.terms import compilable
from revmort.engine.book.tasks import batches
from revmort.engine.book.totals import Job, Task
from revmort.engine.book.valuation import Book
from revmort.engine.book.verify import exact_route_fault
from revmort.engine.legs import Legs
from revmort.engine.stress.mass import legs_paid
from revmort.model.grid import Array
from revmort.model.roles import Roles
from revmort.steps.loans import NotKnown
from revmort.support import interrupts, progress
from revmort.support.errors import collecting

#: The loans of one task, so that a book on few paths still uses every worker.
_LOANS = 4000


@attrs.define(eq=False)
class Schedule:
    """Each line is (sets of loans, steps): a leg, or a name from `details`. Their totals by role are lines too."""

    lines: Sums
    roles: Roles

    def add(self, other: "Schedule") -> None:
        self.lines.add(other.lines)
        self.roles |= other.roles


def schedule_of(book: Book, sets: np.ndarray, detail: details.Detail, steps: int | None = None) -> Schedule:
    """`sets` has each loan's number among the sets. With `steps`, only loans' first steps are followed."""
    job, combination = _on_exact_routes(book), book.combination
    shape = (int(sets.max()) + 1, min(steps or combination.horizon.steps, combination.horizon.steps))
    pieces = [group.rows(slice(i, i + _LOANS)) for group in job.groups for i in range(0, len(group.loans), _LOANS)]
    tasks = [Task(book.contracts, part, detail=detail, most_steps=steps) for part in batches(combination.blocks)]
    work = [(piece, task) for task in tasks for piece in pieces]
    whole = Schedule(Sums(shape), Roles({}, {}))
    for done, part in enumerate(book.run(functools.partial(_of_piece, job, sets, shape), work), 1):
        progress.report("Laying out each loan's cash flows", done, len(work))
        whole.add(part)
    for sums in whole.lines.values():
        sums /= combination.sampling.paths
    if combination.shocks.mass_prepayment:
        _repay_at_once(whole, book, sets)
    return whole


def _on_exact_routes(book: Book) -> Job:
    def exact(group: Group) -> Group:
        if group.route in (Route.COMPILED, Route.LOAN_BY_LOAN):
            return group
        contract = book.contracts[group.product]
        try:
            compiled = attrs.evolve(compilable(contract, group, book.combination, book.sizer), route=Route.COMPILED)
        except NotKnown:
            return book.sizer.plain(group)
        return book.sizer.plain(group) if exact_route_fault(book.job, [compiled], contract, book.sizer) else compiled

    return attrs.evolve(book.job, groups=list(map(exact, book.job.groups)), last_chance=0.0)


def _of_piece(job: Job, sets: np.ndarray, shape: tuple[int, int], work: tuple[Group, Task]) -> Schedule:
    group, task = work
    schedule = Schedule(Sums(shape), Roles({}, {}))
    staying = 1.0 if group.awaits_sale else 1 - job.combination.shocks.mass_prepayment
    # The valuation itself has given these loans' warnings.
    with collecting(), np.errstate(all="ignore"):
        for positions, roles, lines in (_compiled if group.route is Route.COMPILED else _plain)(job, group, task):
            schedule.roles |= roles
            if group.awaits_sale:
                counts = (details.LOANS, details.BALANCE, details.exits_by(""))
                lines = {name: amounts for name, amounts in lines.items() if not name.startswith(counts)}
            lines = lines | _by_role(roles, lines)
            owed = group.loans["balance"].loc[positions].to_numpy() * job.combination.sample(task.blocks).paths
            for name, amounts in (lines | _opening(roles, lines[details.ADVANCES], owed)).items():
                _add_rows(schedule.lines[name], sets[positions], staying * amounts[:, : shape[1]])
    return schedule


def _opening(roles: Roles, advances: Array, owed: Array) -> dict[str, Array]:
    """A loan's balance counts as advanced today, unless its contract has no debt."""
    opening = np.where(advances[:, :1] >= owed[:, None] * (1 - 1e-9), owed[:, None], 0.0)
    is_lender = any(leg in roles.cash for leg in roles.legs("advance"))
    return {details.OPENING: opening, details.OPENING_CASH: opening * is_lender}


def _add_rows(sums: Array, rows: np.ndarray, amounts: Array) -> None:
    order = np.argsort(rows, kind="stable")
    distinct, firsts = np.unique(rows[order], return_index=True)
    sums[distinct, : amounts.shape[1]] += np.add.reduceat(amounts[order], firsts)


def _by_role(roles: Roles, lines: Mapping[str, Array]) -> dict[str, Array]:
    """Products may give one leg different signs, so these are summed before loans are."""
    nothing, totals = np.zeros(next(iter(lines.values())).shape), {}
    for name, signs in details.totals(roles).items():
        paid = {leg: sign * lines[leg] for leg, sign in signs.items() if leg in lines}
        on_exit = [leg for leg in paid if details.settled(leg) in lines]
        totals[name] = sum(paid.values(), nothing)
        totals[details.running(name)] = sum((own for leg, own in paid.items() if leg not in on_exit), nothing)
        totals[details.settled(name)] = sum((signs[leg] * lines[details.settled(leg)] for leg in on_exit), nothing)
    return totals


Loans = Iterator[tuple[np.ndarray, Roles, dict[str, Array]]]


def _compiled(job: Job, group: Group, task: Task) -> Loans:
    from revmort.engine.book.seriatim.compiled import Valuer

    for sums in Valuer(job, task, [group]).valued(group):
        stocks = {details.LOANS: sums.table("stocks")["loans"], details.BALANCE: sums.table("stocks")["balance"]}
        yield sums.positions.to_numpy(), sums.roles, sums.table("by_step") | sums.table("detail") | stocks


def _plain(job: Job, group: Group, task: Task) -> Loans:
    for position, combination, contract in loans_with_models(job, group, task, with_own_store(job.combination)):
        delay = combination.grid.whole_steps(contract.delay, "sale_delay")
        combination.focus(delay)
        lines = Sums((1, job.combination.horizon.steps))
        for block in task.blocks:
            interrupts.check()
            legs = combination.legs(contract, block, delay)
            for name, first, amounts in _lines_of(legs, task.detail):
                lines[name][0, first : first + amounts.shape[1]] += amounts.mean(axis=0) * legs.case.paths
        yield np.array([position]), legs.roles, dict(lines)


def _lines_of(legs: Legs, detail: details.Detail | None) -> Iterator[tuple[str, int, Array]]:
    """Each line's name, its first step, and its amounts (paths or 1, steps)."""
    case, signs = legs.case, legs.roles.cash
    yield details.LOANS, 0, case.in_force
    if legs.flows.balance is not None:
        yield details.BALANCE, 0, legs.shaped(legs.flows.balance, "balance") * case.in_force
    for name in legs.flows.in_force:
        yield name, 0, legs.amount(name) * case.in_force
        if detail == "present":
            yield details.PRESENT_IN_FORCE, 0, signs.get(name, 0) * legs.amount(name) * case.in_force_weight
    for name, part in [(leg, one) for leg in legs.flows.on_exit for one in legs.parts(leg)]:
        yield name, part.case.delay, part.amounts * part.probability
        if detail == "present":
            yield details.PRESENT_ON_EXIT, part.case.delay, signs.get(name, 0) * part.amounts * part.weight
            continue
        yield details.settled(name), 0, part.amounts * part.probability
        for cause in filter(part.covers, case.exits) if name in legs.roles.worth else ():
            yield details.receipts_on(cause), part.case.delay, part.amounts * case.exits[cause]
    if detail == "causes":
        yield from ((details.exits_by(cause), 0, chance) for cause, chance in case.exits.items())


def _repay_at_once(schedule: Schedule, book: Book, sets: np.ndarray) -> None:
    share, lines = book.combination.shocks.mass_prepayment, schedule.lines
    repaying = np.where(book.loans.get("ended_by", "") == "", share, np.zeros(len(sets)))
    owed = np.bincount(sets, repaying * book.loans["balance"]).astype(float)
    charges = share * np.bincount(sets, charges_today(book.job, book.contracts, book.sizer))
    paid = {leg: np.asarray(amounts) for leg, amounts in legs_paid(schedule.roles, owed, charges).items()}
    paid |= _by_role(schedule.roles, paid) | {details.OPENING: owed, details.OPENING_CASH: owed}
    paid |= {
        details.exits_by("prepayment"): np.bincount(sets, repaying),
        details.receipts_on("prepayment"): owed + charges,
    }
    for name, amounts in paid.items():
        lines[name][:, 0] += amounts
