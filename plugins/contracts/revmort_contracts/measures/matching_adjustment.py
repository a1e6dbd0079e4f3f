"""A matching adjustment benefit from liability cash flows. The method is not confirmed against any regulation."""

from collections.abc import Mapping

import numpy as np

from revmort import Array, RevmortError
from revmort_contracts.measures.notes import Issue


def benefit(issue: Issue, liabilities: Mapping[int, float], fundamental_spread: float) -> float:
    """How much less the liabilities are worth when they are discounted at the matching adjustment too.

    The adjustment is the spread at which the senior notes' promised payments are worth the notes' value, less the
    fundamental spread, and at least 0.
    """
    times, discount = issue.pool.times, issue.pool.discount.mean(axis=0)
    if max(liabilities) > issue.pool.whole_years:
        raise RevmortError(f"`liabilities` run past year {issue.pool.whole_years}, when the last loan ends. Cut them.")
    adjustment = max(_senior_spread(issue, discount) - fundamental_spread, 0.0)
    years = list(liabilities)
    at_risk_free_rates = np.array(list(liabilities.values())) * discount[years]
    return float(at_risk_free_rates @ -np.expm1(-adjustment * times[years]))


def _senior_spread(issue: Issue, discount: Array) -> float:
    from scipy.optimize import brentq

    promised = np.sum(issue.schedules, axis=0) * discount
    value = sum(issue.senior_value(rank).mean() for rank in range(len(issue.schedules)))
    if not value > 0:
        return 0.0
    return float(brentq(lambda spread: promised @ np.exp(-spread * issue.pool.times) - value, -0.5, 50, xtol=1e-13))
