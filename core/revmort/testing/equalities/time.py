"""The same loan a step later, and in finer steps."""

import numpy as np

from revmort.engine.legs import Legs
from revmort.engine.valuation import Valuation
from revmort.support.errors import PluginError, RevmortError
from revmort.testing.equalities.cell import Cell, is_close, legs_of, size_of
from revmort.testing.equalities.economies import Lognormal
from revmort.testing.sample_outcome import Keeper
from revmort.testing.samples import steady_lives
from revmort.testing.verdicts import DoesNotApply, only_if, require

#: Steps a year, from the coarsest, of which the first set that the contract's terms allow is used.
_STEPS = ((2, 4, 12), (3, 6, 12), (4, 6, 12))
#: How much steeper a figure may be against the step between the finer two than between the coarser two.
_STEEPER = 2.5
#: Of a figure: a gap that is too small to judge.
_SHARE = 1e-3


def a_loan_rolls_forward(cell: Cell) -> None:
    """Where nothing is uncertain but its end, a loan in force is worth today's cash and then its value a step later."""
    only_if(cell.borrower.balance is not None, "The loan is new.")
    only_if("cpi" not in cell.contract.needs(), "A later valuation would need the prices since the loan began.")
    only_if(not cell.model("termination").has_states, "A step later the borrower's state of health is uncertain too.")
    first_house = cell.borrower.original_house_value or cell.borrower.house_value
    today = cell.in_economy(Lognormal.for_cell(cell, growth=0.0))
    today = today.changed(mortality={cell.labels["mortality"]: steady_lives()}, exit_timing="end")
    today = today.for_borrower(partner=None, original_house_value=first_house)
    now = legs_of(today.value())
    later = _a_step_later(today, now)
    then = legs_of(later.value())
    carried = now.case.in_force_weight[0, 1]
    for name in (name for name, role in now.roles.by_leg.items() if role not in ("funding", "memo")):
        # A payment on the later date may count as made already, so the two are compared from the step after it.
        skipped = int(name in now.flows.in_force)
        remaining, rolled = _value_from(now, name, 1 + skipped), carried * _value_from(then, name, skipped)
        require(
            is_close(remaining, rolled, cell.borrower.house_value),
            f"After the first step '{name}' is worth {remaining:,.6g}, and {rolled:,.6g} by a valuation a step later.",
        )
    _require_opening_balance(later, then)


def _a_step_later(today: Cell, now: Legs) -> Cell:
    """With the balance that gives the debt which today's valuation expects, once that step's additions are made."""
    borrower, dt = today.borrower, now.case.grid.dt
    later = today.for_borrower(age=borrower.age + dt, years_in_force=borrower.years_in_force + dt)
    if now.flows.balance is None:
        return later
    expected = _debt(now, 1)
    added = _debt(legs_of(later.for_borrower(balance=expected).value()), 0) - expected
    return later.for_borrower(balance=max(expected - added, 0.0))


def _require_opening_balance(cell: Cell, legs: Legs) -> None:
    """What measures do not count as a further advance is the balance, and none of the first step's cash."""
    if legs.flows.balance is None or not legs.advances()[0, 0]:
        return
    keeper = Keeper(seen=[])
    cell.changed(measure={"kept": keeper}).value()
    opening, balance = float(keeper.seen[0].opening_advance.mean()), cell.borrower.balance or 0.0
    require(
        is_close(opening, balance, 0.0) or opening == 0,
        f"Measures take {opening:,.6g} as lent before the valuation date, and the balance is {balance:,.6g}.",
    )


def _debt(legs: Legs, step: int) -> float:
    return float(legs.shaped(0.0 if legs.flows.balance is None else legs.flows.balance, "balance")[0, step])


def _value_from(legs: Legs, name: str, step: int) -> float:
    """The present value of a leg's amounts in this step and later ones."""
    if name in legs.flows.in_force:
        return float((legs.amount(name) * legs.case.in_force_weight)[0, step:].sum())
    return float(sum((part.amounts * part.weight)[0, step:].sum() for part in legs.parts(name)))


def finer_steps_close_the_gap(cell: Cell) -> None:
    """Halving the step halves a figure's gap to its limit, or does better."""
    cell = cell.in_economy(Lognormal.for_cell(cell, house_volatility=0.12)).changed(risk="pool")
    steps, (coarse, middle, fine) = _at_three_steps(cell)
    lengths = -np.diff(1 / np.array(steps))
    for name in ("nneg", "epv"):
        allowed = _STEEPER * abs(coarse[name] - middle[name]) * lengths[1] / lengths[0]
        beyond = max(abs(middle[name] - fine[name]) - allowed, 0.0)
        noise = float(np.hypot(middle.estimates[name].se, fine.estimates[name].se))
        require(
            is_close(fine[name], fine[name] + beyond, size_of(fine), _SHARE, noise),
            f"`{name}` is {coarse[name]:,.6g}, {middle[name]:,.6g} and {fine[name]:,.6g} at {steps[0]}, {steps[1]} and "
            f"{steps[2]} steps a year, so it tends to no limit. Multiply yearly amounts and rates by grid.dt.",
        )


def _at_three_steps(cell: Cell) -> tuple[tuple[int, ...], list[Valuation]]:
    for steps in _STEPS:
        try:
            return steps, [cell.changed(steps_per_year=count).value() for count in steps]
        except PluginError:
            raise
        except RevmortError as error:
            refusal = error
    raise DoesNotApply(str(refusal))
