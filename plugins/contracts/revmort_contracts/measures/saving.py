"""A household's expected utility, and the plan of saving that makes it greatest. All amounts are real."""

import attrs
import numpy as np

from revmort import Array

#: The least and the most of its cash that a plan may spend in a step. Nothing at all may have no utility.
_SHARES = (1e-6, 1 - 1e-10)


@attrs.frozen(kw_only=True, eq=False)
class Household:
    """Arrays are (paths or 1, steps). A plan is the share of its cash that it spends in each step; it cannot borrow."""

    #: What comes in as each step starts; what 1 saved grows to by its end; and what the house then leaves to heirs.
    cash: Array
    growth: Array
    equity: Array
    #: The weights of each step's spending and of its bequest, in discounted years.
    spending_weights: Array
    bequest_weights: Array
    dt: float
    risk_aversion: float
    #: Heirs spread a bequest over so many years, on top of an income of their own.
    bequest_years: float
    heirs_income: float

    def utility(self, plan: Array) -> Array:
        """On each path."""
        _, spending, heirs = self._followed(plan)
        return self._weighted(spending, self.spending_weights) + self._weighted(heirs, self.bequest_weights)

    def years(self) -> Array:
        """On each path, the utility of an income whose own is 1."""
        return np.sum(self.spending_weights + self.bequest_weights, axis=1)

    def income_for(self, utility: float) -> float:
        if self.risk_aversion == 1:
            return float(np.exp(utility))
        return float(((1 - self.risk_aversion) * utility) ** (1 / (1 - self.risk_aversion)))

    def _followed(self, plan: Array) -> tuple[Array, Array, Array]:
        """Cash in hand, and the yearly spending of the household and of its heirs."""
        cash, growth = np.broadcast_arrays(self.cash, self.growth)
        in_hand, saved = np.empty(cash.shape), np.zeros(len(cash))
        for step, share in enumerate(plan):
            in_hand[:, step] = saved + cash[:, step]
            saved = in_hand[:, step] * (1 - share) * growth[:, step]
        left = in_hand * (1 - plan) * growth + self.equity
        return in_hand, in_hand * plan / self.dt, self.heirs_income + left / (self.bequest_years or 1.0)

    def _weighted(self, incomes: Array, weights: Array) -> Array:
        incomes, power = np.where(weights > 0, incomes, 1.0), 1 - self.risk_aversion
        with np.errstate(divide="ignore"):
            return np.sum(weights * (incomes**power / power if power else np.log(incomes)), axis=1)

    def best_plan(self) -> Array:
        """The best on the mean path. Every path follows it, so no plan knows the future."""
        from scipy.optimize import minimize

        arrays = {name: own for name, own in attrs.asdict(self, recurse=False).items() if isinstance(own, np.ndarray)}
        mean = attrs.evolve(self, **{name: own.mean(axis=0, keepdims=True) for name, own in arrays.items()})
        weights = mean.spending_weights[0]
        start = np.clip(mean._plan_for_a_lump_sum(), *_SHARES)
        if not np.isfinite(mean.utility(start)[0]) or not mean.cash.any():
            return start
        # Steps that few live to see matter little, and would stall the search unless they were stretched.
        scale = np.sqrt(np.maximum(weights / weights.sum(), 1e-12))

        def cost(scaled: Array) -> tuple[float, Array]:
            plan = np.exp(scaled / scale)
            utility, years = float(mean.utility(plan)[0]), float(mean.years()[0])
            income = mean.income_for(utility / years)
            return -np.log(income), -mean._slopes(plan) * plan / scale * income ** (self.risk_aversion - 1) / years

        bounds = np.outer(scale, np.log(_SHARES))
        settings = {"ftol": 1e-15, "gtol": 1e-10, "maxiter": 2000}
        with np.errstate(all="ignore"):
            best = minimize(cost, np.log(start) * scale, jac=True, method="L-BFGS-B", bounds=bounds, options=settings)
        return np.clip(np.exp(best.x / scale), *_SHARES)

    def _plan_for_a_lump_sum(self) -> Array:
        """The best with no later income and no bequest, on the first path."""
        discount = 1 / np.cumprod(np.append(1, self.growth[0, :-1]))
        costs = discount * (self.spending_weights[0] / discount) ** (1 / self.risk_aversion)
        return costs / np.maximum(np.cumsum(costs[::-1])[::-1], 1e-300)

    def _slopes(self, plan: Array) -> Array:
        """Of the first path's utility to each share, worked back from the last step."""
        in_hand, spending, heirs = (own[0] for own in self._followed(plan))
        spent = self._marginal(spending, self.spending_weights[0]) / self.dt
        left = self._marginal(heirs, self.bequest_weights[0]) / (self.bequest_years or 1.0)
        slopes, later = np.empty(len(plan)), 0.0
        for step in reversed(range(len(plan))):
            saved = (later + left[step]) * self.growth[0, step]
            slopes[step] = in_hand[step] * (spent[step] - saved)
            later = plan[step] * spent[step] + (1 - plan[step]) * saved
        return slopes

    def _marginal(self, incomes: Array, weights: Array) -> Array:
        return weights * np.where(weights > 0, incomes, 1.0) ** -self.risk_aversion
