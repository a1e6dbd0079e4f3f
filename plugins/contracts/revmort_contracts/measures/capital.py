"""Capital for one year: the loss in value under each risk, and under all of them together."""

from collections.abc import Callable
from typing import Any, ClassVar

import attrs
import numpy as np

from revmort import Array, Estimate, Figure, Measure, OptionError, Outcome, Tags, option, rate_option, suggest
from revmort_contracts.measures.correlations import Correlations, Pair
from revmort_contracts.measures.loss_proxy import Direction, simulated_figures

_OWN_FIGURES = ("undiversified", "diversified", "simulated", "proxy_error", "proxy_worst_error")


@attrs.frozen(kw_only=True)
class OneYearCapital(Measure):
    """The fall in the whole value under each risk's stress, their total by correlations, and a simulated loss.

        capital for a risk = max(0, value - value under its worst stress)
        diversified = sqrt(sum over pairs of correlation x capital x capital)

    The value is that of the provider's cash, at each loan's held spread. Every stress strikes at once.
    """

    name: ClassVar[str] = "one-year-capital"
    source: ClassVar[str] = "After Solvency II's standard formula"
    tags = Tags(base_only=True)
    table_note: ClassVar[str] = (
        "Each risk's figure is the loss in the whole value under its worst stress, or nil. These are for one year; a "
        "book's `capital` covers its whole run-off."
    )
    declared_figures = (
        Figure("undiversified", "The sum of the risks' capital."),
        Figure("diversified", "Their total by the correlations."),
        Figure("simulated", "The loss at `level` when all risks move together, from a proxy."),
        Figure("simulated_*", "A risk's part of the simulated loss."),
        Figure(
            "proxy_error", "The proxy's root mean square error on joint stresses near that loss, which it has not seen."
        ),
        Figure("proxy_worst_error", "The largest of those errors."),
        Figure("loss_under_*", "The fall in value under one stress. A gain is negative."),
        Figure("*", "The capital for a risk, or for a module of them."),
    )

    risks: dict[str, str | tuple[str, ...]] = option(help="Each risk's stress; or several, of which the worst counts.")
    stresses: dict[str, dict[str, Any]] = option(
        {}, "Stresses of its own, by label, with the keys of [stress.LABEL]. They are not reported as the study's are."
    )
    correlations: tuple[tuple[str, str, float], ...] = option(
        (), "Between two risks, or two modules. A stress stands for its risk when it is the worst. Others are 0."
    )
    modules: dict[str, tuple[str, ...]] = option({}, "Sets of risks that are totalled first, and then with each other.")
    level: float = option(0.995, "The chance that a risk does no worse than its stress.", at_least=0.9, at_most=0.9999)
    spread: float | None = rate_option(None, "The spread of loans with no `held_spread`. Default: 0, if none has one.")
    simulate: bool = option(True, "Whether to simulate the loss. It takes about eight more valuations for each risk.")

    def __attrs_post_init__(self) -> None:
        if not self.risks or not all(self._labels.values()):
            raise OptionError("risks", 'name at least one, each with a stress: { property = "house-fall" }.')
        for name in (*self.risks, *self.modules):
            if (
                name in _OWN_FIGURES
                or name.startswith(("simulated_", "loss_under_"))
                or (name in self.modules and name in self.risks)
            ):
                raise OptionError("risks", f"the name '{name}' is taken by another of its figures. Choose another.")
        used = [label for labels in self._labels.values() for label in labels]
        if unused := [label for label in self.stresses if label not in used]:
            raise OptionError("stresses", f"no risk names '{unused[0]}'. {suggest(unused[0], used)}")
        self._correlations()

    @classmethod
    def example(cls) -> "OneYearCapital":
        stresses: Any = {"fall": {"house_price_fall": 0.25}, "longer": {"mortality_factor": 0.8}}
        return cls(risks={"property": "fall", "longevity": "longer"}, stresses=stresses, simulate=False)

    @property
    def _labels(self) -> dict[str, tuple[str, ...]]:
        return {risk: (given,) if isinstance(given, str) else given for risk, given in self.risks.items()}

    def _correlations(self) -> Correlations:
        return Correlations(self._labels, self.modules, [Pair(*pair) for pair in self.correlations])

    def figures(self, outcome: Outcome) -> dict[str, Estimate]:
        held = outcome.at_held_spreads(self.spread if outcome.has_held_spreads else self.spread or 0.0)

        def loss(weights: dict[str, float]) -> Array:
            stressed = held.under_all((self.stresses.get(label, label), weight) for label, weight in weights.items())
            return held.values["net"] - stressed.values["net"]

        losses = {label: outcome.sample.mean(loss({label: 1})) for own in self._labels.values() for label in own}
        ranked = {risk: sorted(own, key=lambda label: -losses[label].value) for risk, own in self._labels.items()}
        worst = {risk: own[0] for risk, own in ranked.items()}
        capital = {
            risk: losses[label] if losses[label].value > 0 else outcome.sample.exact(0) for risk, label in worst.items()
        }
        correlations = self._correlations()
        figures = capital | _totals(capital, lambda amounts: correlations.totals(amounts, worst))
        if self.simulate:
            directions = {risk: _direction(own, losses) for risk, own in ranked.items()}
            matrix = correlations.between_risks(worst)
            figures |= simulated_figures(directions, matrix, self.level, loss, outcome.sample)
        return figures | {f"loss_under_{label}": one for label, one in losses.items()}


def _totals(capital: dict[str, Estimate], total: Callable[[dict[str, float]], dict[str, float]]) -> dict[str, Estimate]:
    """Each with the error that it takes from the risks' own, through its slope to each."""
    amounts = {risk: one.value for risk, one in capital.items()}
    step = 1e-6 * max(*amounts.values(), 1e-9)
    totals, moved = total(amounts), {risk: total(amounts | {risk: amounts[risk] + step}) for risk in amounts}
    estimates = {}
    for name, value in totals.items():
        errors = [(moved[risk][name] - value) / step * one.influence for risk, one in capital.items()]
        estimates[name] = attrs.evolve(next(iter(capital.values())), value=value, influence=np.sum(errors, axis=0))
    return estimates


def _direction(ranked: list[str], losses: dict[str, Estimate]) -> Direction:
    """A risk's other side is its mildest stress, if that moves the value the other way; or else the worst, reversed."""
    worst, mildest = ranked[0], ranked[-1]
    return Direction(worst, mildest if np.sign(losses[mildest].value) < np.sign(losses[worst].value) else None)
