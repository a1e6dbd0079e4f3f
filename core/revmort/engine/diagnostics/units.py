"""Diagnostics about terms that look as if they were typed in another unit."""

import attrs

from revmort.engine.diagnostics.common import Diagnostics, raised
from revmort.interfaces.contract import Contract
from revmort.model.borrower import Borrower

#: Years from a loan's end to the sale, and of a term of payments.
LONGEST_DELAY, LONGEST_TERM = 3, 59
#: A contract's yearly rates, and the share of the price that selling costs.
HIGHEST_RATE, HIGHEST_SALE_COST = 0.2, 0.2
#: The age at which a loan was made, and its balance as a multiple of the house.
YOUNGEST_AT_COMPLETION, HIGHEST_LOAN_TO_VALUE = 35, 4


def about_contract(contract: Contract) -> Diagnostics:
    """For a contract as it was typed."""
    return raised([delay_in_months, term_in_months, high_rate, high_sale_cost], contract)


def about_borrower(borrower: Borrower) -> Diagnostics:
    return raised([duration_in_months, house_in_thousands], borrower)


def delay_in_months(contract: Contract) -> str | None:
    if contract.delay <= LONGEST_DELAY:
        return None
    key = "sale_delay" if getattr(contract, "sale_delay", None) == contract.delay else "a delay"
    return (
        f"It waits {contract.delay:g} years for the sale. If {key} is meant as months, write {contract.delay / 12:.4g}."
    )


def term_in_months(contract: Contract) -> str | None:
    term = getattr(contract, "term", None)
    if not isinstance(term, int | float) or term <= LONGEST_TERM or term % 12:
        return None
    return f"Its term is {term:g} years. If that is meant as months, write {term / 12:g}."


def high_rate(contract: Contract) -> str | None:
    for field in attrs.fields(type(contract)):
        rate = getattr(contract, field.name)
        if "rate" in field.metadata and isinstance(rate, float) and rate > HIGHEST_RATE and field.name != "rate_cap":
            return f"Its {field.name} is {rate:.0%} a year. It is a decimal: for {rate:g}% write {rate / 100:g}."
    return None


def high_sale_cost(contract: Contract) -> str | None:
    cost = getattr(contract, "sale_cost", 0.0)
    if cost <= HIGHEST_SALE_COST:
        return None
    return f"Selling costs {cost:.0%} of the house. sale_cost is a decimal: for {cost:g}% write {cost / 100:g}."


def duration_in_months(borrower: Borrower) -> str | None:
    then = max(life.age for life in borrower.lives) - borrower.years_in_force
    if not borrower.years_in_force or then >= YOUNGEST_AT_COMPLETION:
        return None
    return (
        f"years_in_force = {borrower.years_in_force:g} has the loan made at the age of {then:g}. If it is meant as "
        f"months, write {borrower.years_in_force / 12:.4g}."
    )


def house_in_thousands(borrower: Borrower) -> str | None:
    if (borrower.balance or 0.0) <= HIGHEST_LOAN_TO_VALUE * borrower.house_value:
        return None
    return (
        f"The balance is {(borrower.balance or 0.0) / borrower.house_value:,.0f} times the house's value. "
        "Give both in the same unit."
    )
