"""A HECM in force, in the form that a book is valued in."""

import attrs

from revmort import Account, Accrual, Array, Case, Factor, Scenarios, Term
from revmort_contracts.growth import Growth
from revmort_contracts.hecm.draws import Schedule, by_month_and_step
from revmort_contracts.schedules import at_outset


def draws_as_terms(case: Case, schedule: Schedule, growth: Growth) -> tuple[dict[str, Account], list[Term]]:
    """The advances of `draws_on`, less any set-aside; and the account of the credit line that they read."""
    months = by_month_and_step(case, schedule.cash)
    later = [growth.back(month / len(months)).times(cash) for month, cash in enumerate(months) if month and cash.any()]
    if not schedule.line:
        return {}, [Term(months[0]), *later]
    line = Account([Term(at_outset(case, schedule.line))], growth.over(1))
    from_line = Term(by_month_and_step(case, schedule.line_shares).sum(axis=0), account="line")
    return {"line": line}, [Term(months[0]), *later, from_line]


def balances_in_delay(case: Case, growth: Growth) -> list[Term]:
    """The balance at each step between the loan's end and the sale, with interest at the short rate up to the sale."""
    return [_until_sale(growth.over(1 + waited), waited, case.delay).of("balance") for waited in range(case.delay)]


def _until_sale(grown: Term, waited: int, delay: int) -> Term:
    market = grown.factor

    def factor(scenarios: Scenarios) -> Array:
        cash = scenarios.growth("short_rate")
        interest = cash[:, 1 + delay :] / cash[:, 1 + waited : waited - delay]
        return interest if market is None else interest * market.make(scenarios)[:, : interest.shape[1]]

    name = f"{market.name if market else 1}, then the short rate from step {waited} to {delay}"
    return attrs.evolve(grown, factor=Factor(name, factor))


def for_lender(insurers: Accrual) -> Accrual:
    """The same loan as `sides.lenders` has it: the lender pays the premiums, and claims the shortfall."""
    premiums = [name for name in insurers.net if name != "shortfall"]
    return attrs.evolve(
        insurers,
        in_force={"advance": insurers.in_force["advance"], "closing_costs": [], **insurers.in_force},
        shortfall_in={"repayment": -1, "claim": 1, "shortfall": 1},
        net=dict.fromkeys(["advance", "closing_costs", *premiums], -1) | {"repayment": 1, "claim": 1},
        roles=dict.fromkeys(premiums, "expense"),
        passed_on=["closing_costs", *premiums],
    )
