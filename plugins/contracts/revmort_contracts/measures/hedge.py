"""How much of the risk a fixed set of instruments can remove."""

from typing import ClassVar, Literal

import attrs
import numpy as np

from revmort import Array, Figure, Measure, OptionError, Outcome, Tags, option, warn

#: The fewest paths for each instrument; and for a put, the fewest on which it must pay.
_PATHS_FOR_EACH, _PAYING = 5, 20


@attrs.frozen(kw_only=True)
class Hedge(Measure):
    """The share of the variance that index forwards, index puts and longevity swaps remove, if held to maturity.

        removed = 1 - variance(cost - hedge) / variance(cost)

    Cash is discounted at the short rate. The amounts held are found by least squares, and each path is judged under
    the amounts that the other paths choose.
    """

    name: ClassVar[str] = "hedge"
    tags = Tags(needs_dates=True, base_only=True)
    table_note: ClassVar[str] = "Each path is judged under a hedge that it had no part in choosing."
    declared_figures = (
        Figure("deviation", "The standard deviation of the cost, with no hedge."),
        Figure("deviation_hedged", "That of what the hedge leaves."),
        Figure("removed", "The share of the variance that all the instruments remove.", unit="share"),
        Figure("removed_by_*", "The share that one kind of instrument removes alone.", unit="share"),
        Figure(
            "single_house_removed", "The share removed where the house's own risk does not average out.", unit="share"
        ),
        Figure("basis_risk", "The share of that variance that comes from the house's own risk.", unit="share"),
    )

    of: Literal["guarantee", "loss"] = option("guarantee", "The cost that is hedged: or the provider's whole loss.")
    terms: tuple[int, ...] = option(
        (5, 10, 15, 20, 25, 30), "The years at which the instruments mature.", at_least=1, at_most=100
    )
    strikes: tuple[float, ...] = option(
        (0.6, 0.8, 1.0), "Of the puts, as shares of the index's mean at maturity.", above=0, at_most=5
    )
    region: str | None = option(None, "The region whose index is traded. Default: the aggregate.")
    age: int | None = option(None, "Of the swaps' cohort. Default: the youngest borrower's.", at_least=0, at_most=120)

    def __attrs_post_init__(self) -> None:
        if not self.terms:
            raise OptionError("terms", "give at least one, such as [10, 20].")

    def figures(self, outcome: Outcome) -> dict[str, float]:
        instruments, pool = self._instruments(outcome), outcome.with_houses(drawn=False)
        everything, cost = np.hstack(list(instruments.values())), self._cost(pool)
        if not outcome.has_odds or not np.ptp(cost) > 1e-9 * np.abs(cost).max():
            warn("`hedge` gives nothing, as the cost has no distribution over these paths. Use an economy such as gbm.")
            return {}
        if len(cost) < _PATHS_FOR_EACH * everything.shape[1]:
            warn(f"`hedge` gives nothing on so few paths. Use {_PATHS_FOR_EACH * everything.shape[1]} or more.")
            return {}
        left = _left(cost, everything)
        figures = {"deviation": cost.std(), "deviation_hedged": left.std(), "removed": 1 - left.var() / cost.var()}
        for kind, own in instruments.items():
            figures[f"removed_by_{kind}"] = 1 - _left(cost, own).var() / cost.var()
        if outcome.loan is not None:
            figures |= self._of_one_house(outcome, cost, everything)
        return {name: float(value) for name, value in figures.items()}

    def _of_one_house(self, outcome: Outcome, pooled: Array, instruments: Array) -> dict[str, float]:
        single = self._cost(outcome.with_houses(drawn=True))
        if "house_variance" in outcome.scenarios and np.allclose(single, pooled, rtol=1e-9):
            warn(
                "The house's own risk is drawn here, so `hedge` is of one house and not a pool. Value a tape for that."
            )
            return {}
        left = _left(single, instruments)
        return {
            "single_house_removed": 1 - left.var() / single.var(),
            "basis_risk": (single - pooled).var() / single.var(),
        }

    def _cost(self, outcome: Outcome) -> Array:
        if self.of == "loss":
            return outcome.values["loss"]
        return (outcome.cash_of("guarantee") * outcome.cash_discount).sum(axis=1)

    def _instruments(self, outcome: Outcome) -> dict[str, Array]:
        """What each pays, discounted: (paths, instruments). Those that would outlast the loans are left out."""
        survival, paths = outcome.survival(self.age), outcome.sample.paths
        terms = np.array([term for term in self.terms if term <= outcome.times[-1]], int)
        yearly = np.searchsorted(outcome.times, np.arange(terms.max(initial=0) + 1) - 1e-9)
        discount = np.broadcast_to(outcome.cash_discount[:, yearly], (paths, len(yearly)))
        name = "house_price" if self.region is None else f"house_price:{self.region}"
        index = outcome.scenarios[name][:, terms * outcome.steps_per_year]
        index = index / index.mean(axis=0)
        puts = np.hstack([np.zeros((paths, 0)), *(discount[:, terms] * np.maximum(k - index, 0) for k in self.strikes)])
        survival = np.pad(survival, ((0, 0), (0, len(yearly))))
        surprise = survival[:, : len(yearly)] - survival[:, : len(yearly)].mean(axis=0)
        return {
            "forwards": discount[:, terms] * (index - 1),
            "puts": puts[:, (puts > 0).sum(axis=0) >= _PAYING],
            "longevity_swaps": np.cumsum(discount * surprise, axis=1)[:, terms],
        }


def _left(cost: Array, instruments: Array) -> Array:
    """Each path's cost less the hedge that is fitted without it: its residual, over one less its leverage."""
    centred = instruments - instruments.mean(axis=0)
    basis, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    basis = basis[:, sizes > 1e-9 * len(cost) ** 0.5]
    residuals = cost - cost.mean() - basis @ (basis.T @ cost)
    return residuals / np.maximum(1 - np.sum(basis**2, axis=1) * len(cost) / (len(cost) - 1), 1e-3)
