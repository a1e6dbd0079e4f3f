"""Lapses that depend on the path, by the termination model or the contract, and the exits that follow from them."""

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from revmort.engine.exits import Exits
from revmort.engine.legs import Legs
from revmort.engine.single_house import warn_of_drawn_house
from revmort.interfaces.contract import Contract
from revmort.interfaces.termination import TerminationModel, cumulative_lapses, seeing_loan
from revmort.model.borrower import Borrower
from revmort.model.case import Case
from revmort.model.grid import Array, Grid, accumulate
from revmort.model.loan_state import LoanState
from revmort.model.scenarios import Scenarios, read_only
from revmort.model.survival import Survival, total_of, with_lapses
from revmort.support.errors import PluginError, RevmortError, calling


def path_hazards(model: TerminationModel, state: LoanState, paths: int) -> dict[str, Array]:
    """The model's `path_lapses`, checked, each as (paths or 1, steps)."""
    seen = seeing_loan(model, state.borrower)
    with calling(model, "path_lapses"), np.errstate(all="ignore"):
        causes = {cause: np.atleast_2d(np.asarray(h, float)) for cause, h in seen.path_lapses(state).items()}
    steps = state.grid.steps
    for cause, hazard in causes.items():
        whose = f"plugin '{model.name}': path_lapses() by '{cause}'"
        if hazard.ndim != 2 or len(hazard) not in (1, paths) or hazard.shape[1] not in (1, steps):
            raise PluginError(
                f"{whose} have the shape {hazard.shape}, not {(paths, steps)}. Cut series with state.at_start()."
            )
        if not (hazard.min() >= 0 and np.isfinite(hazard.max())):
            raise PluginError(f"{whose} are negative, NaN or infinite on some paths. Return finite yearly hazards.")
    return {cause: np.broadcast_to(hazard, (len(hazard), steps)) for cause, hazard in causes.items()}


def path_causes(model: TerminationModel, borrower: Borrower, scenarios: Scenarios, grid: Grid) -> list[str]:
    """The names of the model's causes, found by showing it a plain loan. Contracts check their options by them."""
    house = np.full((1, grid.steps), float(borrower.house_value))
    state = LoanState(
        grid=grid,
        borrower=borrower,
        scenarios=scenarios,
        balance=lambda: house / 2,
        charge=lambda: 0 * house,
        house=lambda: house,
    )
    with calling(model, "path_lapses"), np.errstate(all="ignore"):
        return list(seeing_loan(model, borrower).path_lapses(state))


def lapsing_case(
    model: TerminationModel, contract: Contract, blind: Case, home: Survival, solution: Any = None
) -> Case:
    """The case once borrowers have seen the contract. `home` is the exits that the model's lapses compete with."""
    reads = []
    blind = with_causes_of(contract, blind)

    def noise() -> Array:
        reads.append(True)
        return blind._noise()

    # A fresh copy, so that it is known whether this model and contract looked at the house's own risk.
    shown = attrs.evolve(blind, noise=noise)
    lapses: dict[str, Array] = {}
    if not model.own_exits:
        lapses = cumulative_lapses(seeing_loan(model, blind.borrower), blind.borrower.years_in_force, blind.grid)
    legs = functools.cache(lambda: Legs(contract, shown))
    hazards = list(_own_hazards(legs()).items()) if contract.own_causes else []
    if model.reads_paths:
        state = attrs.evolve(_state(model, contract, shown, legs), solution=solution)
        hazards += path_hazards(model, state, blind.paths).items()
    on_path: dict[str, Array] = {}
    for cause, hazard in hazards:
        on_path[cause] = on_path.get(cause, 0.0) + accumulate(hazard, blind.grid.dt)
    for cause, integral in on_path.items():
        lapses[cause] = lapses.get(cause, 0.0) + integral
    exits = Exits.checked(model, with_lapses(home, lapses), blind.grid, blind.paths)
    if exits.by_cause.keys() != blind.exits.keys():
        raise PluginError(f"plugin '{model.name}': path_lapses() must always return the same causes. Use hazards of 0.")
    if reads and blind.diversified:
        warn_of_drawn_house("Lapses")
    return attrs.evolve(
        blind,
        exit_probability=exits.probability,
        in_force=exits.in_force,
        exits=exits.by_cause,
        not_lapsed=np.exp(-blind.at_start(total_of(on_path))) if on_path else blind.not_lapsed,
        # The loans that stay are those with poor houses, so the shortfall must be that of the same house.
        diversified=blind.diversified and not reads,
    )


def with_causes_of(contract: Contract, case: Case) -> Case:
    """With a chance of 0 for each of the contract's own causes that the case lacks."""
    never = read_only(np.zeros((1, case.grid.steps)))
    added = {cause: never for cause in contract.own_causes if cause not in case.exits}
    return attrs.evolve(case, exits={**case.exits, **added}) if added else case


def _own_hazards(legs: Legs) -> dict[str, Array]:
    if legs.flows.hazards.keys() != set(legs.contract.own_causes):
        raise PluginError(f"{legs.who}: its Cashflows must give `hazards` for its `own_causes`, and for no others.")
    hazards = {cause: legs.shaped(hazard, cause) for cause, hazard in legs.flows.hazards.items()}
    for cause, hazard in hazards.items():
        if not (hazard.min() >= 0 and np.isfinite(hazard.max())):
            raise PluginError(f"{legs.who}: its hazard of '{cause}' is negative, NaN or infinite on some paths.")
    return hazards


def _state(model: TerminationModel, contract: Contract, case: Case, legs: Callable[[], Legs]) -> LoanState:
    def balance() -> Array:
        debt = legs().flows.balance
        if debt is None:
            raise RevmortError(
                f"the termination model '{model.name}' reads the loan's balance, and the contract '{contract.name}' "
                "has none. Value that contract under another termination model."
            )
        return legs().shaped(debt, "balance")

    def charge() -> Array:
        amount = legs().flows.charge
        return legs().shaped(0.0 if amount is None else amount, "charge")

    return LoanState(
        grid=case.grid,
        borrower=case.borrower,
        scenarios=case.scenarios,
        balance=balance,
        charge=charge,
        house=lambda: case.house,
    )
