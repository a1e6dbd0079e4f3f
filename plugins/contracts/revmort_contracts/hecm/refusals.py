"""Terms that do not fit the borrower's loan: refused, or questioned."""

import numpy as np

from revmort import OptionError, RevmortError, warn
from revmort_contracts.hecm import rules
from revmort_contracts.hecm.options import HecmOptions
from revmort_contracts.schedules import given_or


def warn_of_claim_amount(terms: HecmOptions) -> None:
    # The message names no loan, so that a book gives it once.
    if terms.max_claim is None and np.max(terms.appraisal) > min(rules.FHA_LIMITS.values()):
        limits = " and ".join(f"{limit:,} in {year}" for year, limit in rules.FHA_LIMITS.items())
        warn(
            f"A house is above the FHA's limit for {min(rules.FHA_LIMITS)}, and `max_claim` is not set, so all its "
            f"value counts. Set max_claim to the limit of the year in which the loan was made: {limits}."
        )


def check_new(terms: HecmOptions) -> None:
    if terms.monthly_advance is not None:
        raise OptionError("monthly_advance", "a new loan's payment is worked out. Remove it, or give a `balance`.")
    if terms.undrawn_line is not None and terms.plan == "credit-line":
        raise OptionError("undrawn_line", "a new line is all that is left to draw. Remove it, or give a `balance`.")
    cap = rules.fee_cap(terms.claim_amount)
    if terms.fee > cap + 0.005:
        raise OptionError("origination_fee", f'HUD\'s cap on this house is {cap:,.2f}. Lower it, or write "max".')
    if terms.net_limit <= 0:
        _refuse_the_costs(terms)
    if terms.initial_draw + (terms.undrawn_line or 0.0) > terms.net_limit + 0.005:
        raise OptionError(
            "undrawn_line" if terms.undrawn_line else "initial_draw",
            f"the first draw and the line come to more than the net limit, {terms.net_limit:,.2f}. Lower them.",
        )
    if terms.initial_draw > terms.first_year_cash + 0.005:
        raise OptionError("initial_draw", f"the first-year limit leaves {terms.first_year_cash:,.2f}. Lower it.")


def _refuse_the_costs(terms: HecmOptions) -> None:
    if not (terms.obligations or terms.held_aside or terms.fee):
        raise RevmortError(
            "the premium and closing costs use up the principal limit. Lower closing_costs or expected_rate."
        )
    raise RevmortError(
        f"costs of {terms.financed_costs:,.0f}, obligations of {terms.obligations:,.0f} and a set-aside of "
        f"{terms.held_aside:,.0f} use up the principal limit, {terms.principal_limit:,.0f}. Lower them."
    )


def check_in_force(terms: HecmOptions) -> None:
    if terms.pays_monthly and terms.monthly_advance is None:
        raise OptionError(
            "plan", 'a loan already made needs its `monthly_advance`. With no more draws, use "lump-sum".'
        )
    if terms.plan == "credit-line" and terms.undrawn_line is None:
        raise OptionError("plan", 'a loan already made needs its `undrawn_line`. With no more draws, use "lump-sum".')
    if np.any(terms.property_charges) and terms.set_aside is None:
        raise OptionError("property_charges", "a loan already made needs what is left of its `set_aside`. Give it.")
    if terms.assign_at is not None and np.isnan(given_or(terms.owner.original_house_value, np.nan)).any():
        raise OptionError(
            "assign_at", "a loan already made needs its `original_house_value`, which sets the maximum claim. Give it."
        )
    _warn_in_force(terms)


def _warn_in_force(terms: HecmOptions) -> None:
    last_draw = max((12 * year for year, share in terms.drawdowns.items() if share), default=0)
    if np.any((terms.line > 0) & (terms.months_in_force >= last_draw) & (terms.yearly_drawdown == 0)):
        warn("A loan is past all its `drawdowns`, so its line is never drawn. Add later years, or a yearly_drawdown.")
    if terms.plan == "term" and np.any((terms.monthly_payment > 0) & (terms.months_in_force >= 12 * terms.term)):
        warn("A loan is past its `term`, which counts from closing, so its monthly_advance is not paid.")
    if terms.assign_at is not None and np.any(
        given_or(terms.owner.balance, 0.0) >= terms.assign_at * terms.claim_amount
    ):
        warn("A loan's balance has already reached `assign_at`, so it is assigned at once, for its whole balance.")
