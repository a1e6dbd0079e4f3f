"""Checks of a contract."""

import numpy as np

from revmort.engine.legs import Legs
from revmort.engine.role_slips import role_slips
from revmort.engine.single_house import with_sale_times
from revmort.interfaces.contract import Contract
from revmort.support.errors import PluginError, RevmortError
from revmort.testing.checks.listing import checks
from revmort.testing.samples import sample_study
from revmort.testing.subjects import Subject
from revmort.testing.verdicts import DoesNotApply, require

#: What the house fetches in a slump, as a share of its value.
_SLUMP = 0.3


@checks("contract")
def has_no_negative_shortfall(subject: Subject) -> None:
    """The guarantee is a put: it can cost the lender money, and can never pay the lender."""
    try:
        flows = subject.legs().flows
    except RevmortError as error:
        require(
            "shortfall is negative" not in str(error),
            "Its shortfall is negative on some paths. Use case.shortfall(debt), or np.maximum(..., 0).",
        )
        raise
    require("shortfall" not in flows.in_force, "`shortfall` is paid on exit, not in force.")


@checks("contract")
def takes_no_more_than_the_house(subject: Subject) -> None:
    """Where a guarantee meets the shortfall, that part of the debt is not repaid as well."""
    legs = subject.legs()
    if "repayment" not in legs.flows.on_exit:
        return
    legs = Legs(legs.contract, with_sale_times(legs.case, _SLUMP))
    guarantees = [name for name in legs.roles.legs("guarantee") if name in legs.flows.on_exit]
    for cause in legs.case.exits:
        claimed = sum(part.amounts for name in guarantees for part in legs.parts(name) if part.covers(cause))
        for part in (part for part in legs.parts("repayment") if part.covers(cause)):
            house = np.maximum(part.case.proceeds(), part.case.at_exit(part.case.house))
            require(
                not np.any((claimed > 0) & (part.amounts > house * (1 + 1e-9))),
                "It is repaid more than the house is worth, while its guarantee also pays. "
                "The repayment is the debt less the shortfall.",
            )


@checks("contract")
def reads_the_balance(subject: Subject) -> None:
    """On a tape, a loan's debt starts from `borrower.balance`. Ignoring it would value a new loan in its place."""
    if subject.legs().flows.balance is None:
        return
    house = subject.loan.borrower.house_value
    try:
        low, high = (subject.loan.for_borrower(balance=share * house).value() for share in (0.2, 0.7))
    except PluginError:
        raise
    except RevmortError as refusal:
        raise DoesNotApply(f"It refuses a loan in force: {refusal}") from None
    require(
        not low.paths.equals(high.paths),
        "A balance of 20% of the house and one of 70% give the same figures. Where `case.borrower.balance` is not "
        "None, start the debt from it; or refuse such a loan in size().",
    )


@checks("contract")
def legs_behave_as_their_roles(subject: Subject) -> None:
    """The NNEG is the value of the legs whose role is `guarantee`. One that is left out would be priced at nothing."""
    slips = role_slips(subject.legs())
    require(not slips, " ".join(slips))


@checks("contract")
def does_not_see_the_future(subject: Subject) -> None:
    """A payment can depend only on what is known when it is made."""
    case, series = subject.case, subject.case.scenarios.series
    legs = subject.legs(series)
    for now in (0, 1, 4, 9, 22, 60, 121):
        for factor in (0.3, 3.0):
            later = np.where(np.arange(case.scenarios.grid.steps + 1) > now, factor, 1.0)
            other = subject.legs({name: values * later for name, values in series.items()})
            for name in legs.names:
                known = now + 1 if name in legs.flows.in_force else max(now - case.delay, 0)
                require(
                    np.allclose(legs.amount(name)[:, :known], other.amount(name)[:, :known], rtol=1e-9, atol=1e-6),
                    f"The leg '{name}' depends on the future: "
                    f"it changed before year {now * case.grid.dt:g} when only later "
                    "prices did. Use case.at_start() for legs paid in force, and case.at_exit() "
                    "for those paid on exit.",
                )


@checks("contract")
def keeps_paths_apart(subject: Subject) -> None:
    """A path's payments cannot depend on the others in its block. Averages over paths belong in size() or price()."""
    series = subject.case.scenarios.series
    scale = np.where(np.arange(subject.case.paths) > 0, 0.6, 1.0)[:, None] ** np.minimum(subject.case.times, 1)
    legs, other = (subject.legs(series), subject.legs({name: values * scale for name, values in series.items()}))
    for name in legs.names:
        require(
            np.allclose(legs.amount(name)[0], other.amount(name)[0], rtol=1e-9, atol=1e-6),
            f"The leg '{name}' on one path changed with the other paths.",
        )


@checks("contract")
def agrees_with_its_book_form(subject: Subject) -> None:
    """If it offers a book form, a book valued at once equals the same book valued loan by loan."""
    from revmort.api.running import portfolio
    from revmort.data.synthetic import synthetic_tape

    written = {name for cls in type(subject.model).__mro__ if cls is not Contract for name in vars(cls)}
    # A study's own book is among the equalities.
    if subject.cell or not written & {"book_cashflows", "book_ledger"}:
        return
    tape = synthetic_tape(6, ages=(72, 85)).drop(
        columns=[n for n in ("rate", "margin") if not hasattr(subject.model, n)]
    )
    if "book_ledger" in written and "rolled_forward" not in written:
        tape = tape.drop(columns="margin", errors="ignore")  # A ledger's debts are known in advance.
    # Loans in force may need terms that only sizing gives, such as an income.
    for contract in (subject.given, subject.legs().contract):
        try:
            portfolio(sample_study(contract), tape, loan_by_loan=True)
        except RevmortError:
            continue
        faults = portfolio(sample_study(contract), tape).baseline._faults
        require(not faults, f"On a tape, {' '.join(faults)}.")
        return
