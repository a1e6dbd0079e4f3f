"""Which of a contract's legs need the single house to be drawn.

In a pool the risk of the single house is integrated: `Case.proceeds`, `shortfall` and `underwater` are means over it.
A leg that adds up such means is right as it is. One that follows `Case.house`, or that caps or multiplies a mean, is
right only on a drawn house. Contracts declare nothing, so both are found by trying, on a few paths.
"""

from collections.abc import Callable
from typing import Any, NoReturn

import attrs
import numpy as np

from revmort.engine.legs import CROSSOVER, Legs
from revmort.interfaces.contract import Contract
from revmort.model.case import Case
from revmort.model.grid import Array
from revmort.steps.contract import StepContract
from revmort.steps.describing import described, why_no_step
from revmort.steps.loans import Loans, NotKnown
from revmort.steps.secured import adds_up_means
from revmort.support.errors import collecting, warn

_PATHS = 16
#: What the house fetches in the two outcomes of a trial, as multiples of its mean.
_LOW, _HIGH = 0.2, 2.3


@attrs.frozen(kw_only=True, eq=False, slots=False)
class _Trial(Case):
    """A case in which the sale has a few equally likely outcomes, so that their mean is known exactly."""

    multiples: tuple[float, ...]

    def _sales(self, sale_cost: float) -> list[Array]:
        mean = super().proceeds(sale_cost)
        return [multiple * mean for multiple in self.multiples]

    def proceeds(self, sale_cost: float = 0.0) -> Array:
        return np.mean(self._sales(sale_cost), axis=0)

    def shortfall(self, debt: Array, sale_cost: float = 0.0) -> Array:
        return np.mean([np.maximum(debt - sale, 0) for sale in self._sales(sale_cost)], axis=0)

    def underwater(self, debt: Array, sale_cost: float = 0.0) -> Array:
        return np.mean([debt > sale for sale in self._sales(sale_cost)], axis=0)


def legs_to_draw(contract: Contract, case: Case) -> frozenset[str]:
    """The names of the legs that would be wrong with the single house integrated. `CROSSOVER` may be among them."""
    few = _on_few_paths(case)
    if _is_linear_by_its_step(contract, few):
        return frozenset()
    draws = np.random.default_rng(0).standard_normal((few["paths"], case.scenarios.grid.steps + 1))
    reads = []

    def values(noise: Array, *multiples: float) -> dict[str, Array]:
        def drawn() -> Array:
            reads.append(True)
            return noise

        # What a contract says of these made-up houses is not for the user.
        with collecting():
            legs = Legs(contract, _Trial(**few, noise=drawn, multiples=multiples))
            return {name: legs.value(name) for name in legs.names} | {CROSSOVER: legs.crossover()}

    both, low, high = values(draws, _LOW, _HIGH), values(draws, _LOW), values(draws, _HIGH)
    trials: list[dict[str, Array]] = [{name: (low[name] + high[name]) / 2 for name in both}]
    if reads:
        others = (-draws, np.full(draws.shape, -0.5), np.full(draws.shape, 0.5))
        trials += [values(noise, _LOW, _HIGH) for noise in others]
    return frozenset(name for name in both if any(_differ(both[name], trial[name]) for trial in trials))


def _is_linear_by_its_step(contract: Contract, few: dict[str, Any]) -> bool:
    """Whether its formulas show it, which is far quicker than trying houses. Its terms must not read the house."""
    if not isinstance(contract, StepContract) or why_no_step(contract):
        return False
    try:
        with collecting():
            formulas = described(contract, Loans.of(_Unseen(**few, noise=_not_seen))).formulas
    except Exception:  # The trials will meet any fault again, and report it.
        return False
    return all(adds_up_means(leg) for paid in formulas.on_exit for leg in paid.values())


def _not_seen(*_: object) -> NoReturn:
    raise NotKnown


@attrs.frozen(kw_only=True, eq=False, slots=False)
class _Unseen(Case):
    """A case whose house cannot be read."""

    proceeds = shortfall = underwater = _not_seen  # type: ignore[assignment]


def with_sale_times(case: Case, multiple: float) -> Case:
    """The same case, but for what the house fetches when it is sold."""
    fields = {str(field.alias): getattr(case, field.name) for field in attrs.fields(Case) if field.init}
    return _Trial(**fields, multiples=(multiple,))


def warn_of_drawn_house(what: str) -> None:
    warn(
        f"{what} depend on the single house, so each path draws one house for each loan. Expected values hold. "
        "Where one loan stands for a pool, VaR, CVaR and other figures of the tail overstate the risk: value a tape "
        "of loans for those."
    )


def _differ(one: Array, other: Array) -> bool:
    return not np.allclose(one, other, rtol=1e-9, atol=1e-9)


def _on_few_paths(case: Case) -> dict[str, Any]:
    """The fields of the case on its first paths, but for the draws of its house."""
    paths, scenarios = min(case.paths, _PATHS), case.scenarios

    def cut(function: Callable[..., Array]) -> Callable[..., Array]:
        return lambda *arguments: np.atleast_2d(function(*arguments))[:paths]

    series = {name: values[:paths] for name, values in scenarios.series.items()}
    return {
        "grid": case.grid,
        "borrower": case.borrower,
        "scenarios": attrs.evolve(scenarios, series=series, curve=scenarios.curve and cut(scenarios.curve)),
        "paths": paths,
        "exit_probability": case.exit_probability[:paths],
        "in_force": case.in_force[:paths],
        "exits": {cause: chance[:paths] for cause, chance in case.exits.items()},
        "not_lapsed": case.not_lapsed[:paths],
        "basis": case.basis,
        "delay": case.delay,
        "health": (lambda: case.health.on_first(paths)) if case.has_health else None,
        "period_hazards": cut(case.period_hazards),
        "period_in_force": cut(case.period_in_force),
    }
