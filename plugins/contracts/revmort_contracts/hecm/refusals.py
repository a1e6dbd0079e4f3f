"""Terms that do not fit the borrower's loan: refused, or questioned."""

import attrs
import numpy as np

from revmort import OptionError, RevmortError, warn
from revmort_contracts.hecm import rules
from revmort_contracts.hecm.options import HecmOptions
from revmort_contracts.schedules import given_or


def warn_of_claim_amount(terms: HecmOptions) -> None:
    # The message names no loan, so that a book gives it once.
    unlimited = terms.max_claim is None and terms.max_claim_amount is None
    if unlimited and np.max(terms.appraisal) > min(rules.FHA_LIMITS.values()):
        limits = " and ".join(f"{limit:,} in {year}" for year, limit in rules.FHA_LIMITS.items())
        warn(
            f"A house is above the FHA's limit for {min(rules.FHA_LIMITS)}, and `max_claim` is not set, so all its "
            f"value counts. Set max_claim to the limit of the year in which the loan was made: {limits}."
        )


def check_new(terms: HecmOptions) -> None:
    if terms.monthly_advance is not None:
        raise OptionError("monthly_advance", "a new loan's payment is worked out. Remove it, or give a `balance`.")
    if terms.months_left is not None:
        raise OptionError("months_left", "a new loan's payments last for its `term`. Remove it, or give a `balance`.")
    if terms.claim_amount > terms.appraisal + 0.005:
        raise OptionError("max_claim_amount", "it is above the house. For the FHA's limit, set `max_claim` instead.")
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
    _check_claim_amount_is_known(terms)
    if not (terms.has_ended or getattr(terms.owner, "ended_by", None)):
        _warn_of_draws(terms)
        _warn_of_assignment(terms)


def _check_claim_amount_is_known(terms: HecmOptions) -> None:
    reading_it = {"assign_at": terms.assign_at is not None, "cap_claims": terms.cap_claims, "side": terms.is_pooled}
    keys = [key for key, reads in reading_it.items() if reads]
    if keys and terms.max_claim_amount is None and np.isnan(given_or(terms.owner.original_house_value, np.nan)).any():
        raise OptionError(
            keys[0],
            "a loan already made needs its `original_house_value`, which sets the maximum claim, "
            "or its own `max_claim_amount`. Give one.",
        )


def _warn_of_draws(terms: HecmOptions) -> None:
    last_draw = max((12 * year for year, share in terms.drawdowns.items() if share), default=0)
    yearly = any(terms.yearly_drawdown.values()) if isinstance(terms.yearly_drawdown, dict) else terms.yearly_drawdown
    if np.any((terms.line > 0) & (terms.months_in_force >= last_draw) & (yearly == 0)):
        warn("A loan is past all its `drawdowns`, so its line is never drawn. Add later years, or a yearly_drawdown.")
    if terms.plan == "term" and np.any((terms.monthly_payment > 0) & (terms.payments_left <= 0)):
        why = "is past its `term`, which counts from closing" if terms.months_left is None else "has no months_left"
        warn(f"A loan {why}, so its monthly_advance is not paid.")
    if terms.plan != "term" and np.any(given_or(terms.months_left, 0.0)):
        warn(f'months_left is for plan = "term", and is not used under "{terms.plan}".')


def _warn_of_assignment(terms: HecmOptions) -> None:
    if terms.assign_at is None:
        return
    reached = given_or(terms.owner.balance, 0.0) >= terms.assign_at * terms.claim_amount
    if np.any(reached & (terms.eligible_share > 0)):
        warn(
            "A loan's balance has already reached `assign_at`, so it is assigned at once. "
            "If it cannot be, give it an eligible_share of 0."
        )


def warn_of_idle_options(terms: HecmOptions) -> None:
    """Options that only qualify another, which is not set."""
    usual = attrs.fields_dict(type(terms))
    qualified = {
        "default_rate": (terms.may_default, ("line_response", "set_aside_multiple", "cure_share")),
        "assign_at": (terms.assign_at is not None, ("eligible_share", "assigned_spread")),
        "foreclosure_cost": (np.any(terms.foreclosure_cost), ("foreclosure_claimed",)),
    }
    for needed, (is_set, keys) in qualified.items():
        for key in keys:
            if not is_set and np.any(getattr(terms, key) != usual[key].default):
                warn(f"`{key}` has no effect on a loan with no `{needed}`.")
    if terms.is_pooled and np.any(terms.strip < terms.guaranty_fee):
        warn("A loan's `strip` is below the guaranty_fee, which is paid out of it. Check that it is a decimal.")
    if terms.is_pooled and np.any(terms.strip > rules.MOST_STRIP + 1e-9):
        warn(f"A loan's `strip` is above {rules.MOST_STRIP:.2%}, the most that Ginnie Mae allows. Check it.")


def warn_of_uncapped_claims(capped_loans: list[dict[str, float]]) -> None:
    """Each loan's present values are those that it would have with `cap_claims`."""
    if any(loan["uninsured"] > max(0.01 * loan["shortfall"], 1e-4 * loan["advance"], 1e-9) for loan in capped_loans):
        warn(
            "Over 1% of a loan's NNEG lies beyond its maximum claim amount, and is counted as the insurer's. "
            "Set cap_claims = true to leave that part with the lender, as HUD does."
        )
