"""Valuing one contract under one combination of models."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from revmort.engine.accumulator import Accumulator
from revmort.engine.average_lives import average_lives
from revmort.engine.combination import Combination
from revmort.engine.contract_terms import delay_in_steps, settle_terms
from revmort.engine.figures import (
    Reporting,
    carry_errors,
    contract_figures,
    finite,
    measured,
    outcome_of,
    usual_figures,
    with_solving_errors,
)
from revmort.engine.legs import Legs
from revmort.engine.loan_paths import gross_income, loan_paths
from revmort.engine.longevity import longevity_tvar
from revmort.engine.markets import add_shares
from revmort.engine.measure_terms import MeasureTerms
from revmort.engine.role_slips import may_have_slipped, role_slips
from revmort.engine.stress.mass import repay_at_once
from revmort.engine.stress.revaluation import Revaluer, Setting
from revmort.engine.stress.studies import changed_terms, without
from revmort.engine.views import views_of
from revmort.interfaces.contract import Contract
from revmort.model.estimates import Estimate
from revmort.model.grid import Array, Grid
from revmort.model.odds import odds_of
from revmort.model.outcome import Outcome
from revmort.model.roles import Role
from revmort.support.entries import GRID_KINDS
from revmort.support.errors import RevmortError, warn
from revmort.support.options import with_terms

#: The figures of every result, in the order they are shown. A contract may add others.
HEADLINES = ("payment", "nneg", "premium", "epv", "var", "cvar", "crossover")


@attrs.frozen(kw_only=True, eq=False)
class Valuation:
    """The result for one combination of models."""

    labels: dict[str, str]
    basis: str
    #: Every figure by name. VaR and CVaR at further levels are `var_0.995` and so on.
    estimates: dict[str, Estimate] = attrs.field(repr=False)
    #: The contract with its terms settled, its rates continuous. None for a book.
    contract: Contract | None = attrs.field(default=None, repr=False)
    #: For a book: each loan's value, NNEG, EPV and contribution to CVaR.
    loans: pd.DataFrame | None = attrs.field(default=None, repr=False)
    #: For a book: the method that valued each product's loans, and the reason.
    methods: pd.DataFrame | None = attrs.field(default=None, repr=False)
    #: Each path's present value of each leg, `net`, and the pool's `loss`.
    paths: pd.DataFrame = attrs.field(repr=False)
    #: The expected amount of each leg by year, undiscounted.
    cashflows: pd.DataFrame = attrs.field(repr=False)
    #: By year: the chance that the loan is running at its start, and of ending in it by cause.
    exits: pd.DataFrame = attrs.field(repr=False)
    #: For one loan under a model with states: by year, the chance that it is running at its start in each.
    health: pd.DataFrame | None = attrs.field(default=None, repr=False)
    #: The share of paths that the generator clipped or discarded.
    shares: dict[str, float] = attrs.field(factory=dict, repr=False)
    #: What each leg is for.
    roles: dict[str, Role] = attrs.field(factory=dict, repr=False)
    #: The labels of the measures whose figures it has.
    measures: tuple[str, ...] = attrs.field(default=(), repr=False)
    #: Each path's share in the error of the terms that were found by simulation.
    _errors: dict[str, Array] = attrs.field(factory=dict, repr=False)
    #: The terms that its measures settled, by label.
    _terms: dict[str, MeasureTerms] = attrs.field(factory=dict, repr=False)
    #: For a book: how each fast method that was given up disagreed with the plain one.
    _faults: tuple[str, ...] = attrs.field(default=(), repr=False)
    _combination: Combination | None = attrs.field(default=None, repr=False, alias="cell")

    def __getitem__(self, figure: str) -> float:
        return self.estimates[figure].value

    def legs(self, role: Role) -> list[str]:
        """The names of the legs with this role: columns of `paths` and `cashflows`."""
        return [name for name, own in self.roles.items() if own == role]

    @property
    def key(self) -> tuple[str, ...]:
        return tuple(self.labels[kind] for kind in GRID_KINDS)

    def to_dict(self) -> dict[str, Any]:
        row: dict[str, Any] = {**self.labels, "basis": self.basis, "odds": odds_of(self.basis)}
        for name in dict.fromkeys([*HEADLINES, *self.estimates]):
            estimate = self.estimates.get(name)
            row |= {name: estimate and estimate.value, f"{name}_se": estimate and estimate.se}
        return row

    def trajectories(self, quantiles: tuple[float, ...] = (0.05, 0.5, 0.95)) -> pd.DataFrame:
        """Quantiles by year of a running loan, from the first 5,000 paths: columns (series, quantile).

        `income` is the year's total. `balance`, `house`, `equity`, `in_force` and `short_rate` are at its start.
        """
        combination = self._combination
        if combination is None or self.contract is None:
            raise RevmortError("a book has no single trajectory. Use `cashflows` for its run-off.")
        m, parts = combination.grid.steps_per_year, defaultdict(list)
        combination = attrs.evolve(combination, diversified=False)
        delay = combination.grid.whole_steps(self.contract.delay, "sale_delay")
        combination.focus(delay)
        for block in combination.sampling.blocks[:10]:
            legs = combination.legs(self.contract, block, delay)
            case, own = legs.case, loan_paths(legs)
            series = {name: getattr(own, name) for name in ("balance", "house", "equity", "in_force")}
            series["short_rate"], income = own.state.short_rate, gross_income(legs)
            yearly = {name: values[:, ::m] for name, values in series.items()}
            yearly["income"] = np.add.reduceat(income, np.arange(0, combination.grid.steps, m), axis=1)
            for name, values in yearly.items():
                parts[name].append(np.broadcast_to(values, (case.paths, values.shape[1])))
        combination.release()
        columns = {
            (name, q): row
            for name, arrays in parts.items()
            for q, row in zip(quantiles, np.quantile(np.concatenate(arrays), quantiles, axis=0), strict=True)
        }
        return pd.DataFrame(columns, index=pd.RangeIndex(1, combination.grid.years + 1, name="year"))


def value_loan(
    setting: Setting, contract: Contract, reporting: Reporting, settled: Valuation | None = None
) -> Valuation:
    """Settle the contract's terms, or keep those of an earlier valuation on the same paths, and value it."""
    combination = setting.combination
    delay = delay_in_steps(contract, combination.grid)
    combination.focus(delay)
    if settled is not None and settled.contract is not None:
        changed = changed_terms(setting.study.unstressed or setting.study, setting.study, setting.labels["contract"])
        contract, errors = with_terms(settled.contract, **changed), without(settled._errors, changed)
    else:
        contract, errors = settle_terms(contract, combination)
    reporting = reporting.holding({} if settled is None else settled._terms)
    reporting.check_size(combination.sampling.paths, combination.horizon)
    warn_of_roles(combination.legs(contract, 0, delay))
    loan = _Loan(setting, contract, combination.blocks)
    accumulator = loan.accumulator(reporting.dated, run_off=True)

    def on_pilot(trial: Contract) -> dict[str, Estimate]:
        pilot, rough = _Loan(setting, trial, combination.blocks[:2]), attrs.evolve(reporting, pilot=True)
        return pilot.estimates(pilot.accumulator(rough.dated), rough)

    def solved_again(other: Combination, rough: Reporting) -> dict[str, Estimate]:
        pilot = _Loan(attrs.evolve(setting, combination=other), contract, other.blocks[:2])
        return pilot.estimates(pilot.accumulator(False), rough)

    estimates = carry_errors(loan.estimates(accumulator, reporting), contract, errors, on_pilot)
    paths, grid = combination.sampling.paths, combination.grid
    exits = pd.DataFrame({cause: by_year(p[: grid.steps] / paths, grid) for cause, p in accumulator.exits.items()})
    exits.insert(0, "in_force", exits.sum(axis=1)[::-1].cumsum()[::-1])
    return Valuation(
        labels=setting.labels,
        basis=combination.market.basis,
        estimates=with_solving_errors(estimates, combination, reporting, solved_again),
        contract=contract,
        paths=pd.DataFrame(dict(accumulator.by_path)).rename_axis("path"),
        cashflows=cashflow_table(accumulator.by_step, grid, paths),
        exits=exits,
        health=_health_table(accumulator.health, grid, paths),
        shares={what: count / total for what, (count, total) in add_shares(loan.shares).items()},
        roles=accumulator.roles.by_leg,
        measures=tuple(reporting.measures),
        errors=errors,
        terms=reporting.settled,
        cell=combination,
    )


def warn_of_roles(legs: Legs) -> None:
    for slip in role_slips(legs) if may_have_slipped(legs) else ():
        warn(slip)


def by_year(by_step: Array, grid: Grid) -> pd.Series:
    """Totals by policy year, counted from 1."""
    totals = np.bincount(np.arange(len(by_step)) // grid.steps_per_year, by_step)
    return pd.Series(totals, index=pd.RangeIndex(1, len(totals) + 1, name="year"))


def _health_table(by_state: Mapping[str, Array], grid: Grid, paths: int) -> pd.DataFrame | None:
    at_starts = {state: total[: grid.steps : grid.steps_per_year] / paths for state, total in by_state.items()}
    return pd.DataFrame(at_starts, index=pd.RangeIndex(1, grid.years + 1, name="year")) if at_starts else None


def cashflow_table(steps: Mapping[str, Array], grid: Grid, paths: int) -> pd.DataFrame:
    columns = {name: by_year(total / paths, grid) for name, total in steps.items()}
    return pd.DataFrame(columns).fillna(0.0).rename_axis("year")


@attrs.frozen(eq=False)
class _Loan:
    """One loan with settled terms, on some blocks of paths."""

    setting: Setting
    contract: Contract
    blocks: range
    shares: list[dict[str, tuple[int, int]]] = attrs.field(factory=list, init=False)

    @property
    def combination(self) -> Combination:
        return self.setting.combination

    @property
    def delay(self) -> int:
        return self.combination.grid.whole_steps(self.contract.delay, "sale_delay")

    def legs(self, block: int) -> Legs:
        return self.combination.legs(self.contract, block, self.delay)

    def accumulator(self, dated: bool, run_off: bool = False) -> Accumulator:
        grid = attrs.evolve(self.combination.grid, steps=self.combination.grid.steps + self.delay)
        accumulator = Accumulator(1, self.combination.sample(self.blocks).paths, grid, dated)
        borrower = self.combination.borrower
        if borrower.balance is not None or borrower.years_in_force:
            accumulator.opening_balance = borrower.balance or 0.0
        first = 0
        for block in self.blocks:
            legs = self.legs(block)
            rows = slice(first, first + legs.case.paths)
            first = rows.stop
            accumulator.add_values(legs, 0, rows)
            accumulator.add_extras(legs, rows)
            if run_off:
                accumulator.add_run_off(legs)
                accumulator.add_health(legs.case)
                self.shares.append(legs.case.scenarios.shares)
        if share := self.combination.shocks.mass_prepayment:
            self._repay(accumulator, share)
        return accumulator

    def _repay(self, accumulator: Accumulator, share: float) -> None:
        if self.combination.single_loan:
            raise RevmortError('mass_prepayment is a share of a pool. Set risk = "pool".')
        legs, balance = self.legs(0), self.combination.borrower.balance
        if balance is None:
            warn("mass_prepayment repays a new loan's first advance. Its fees and costs at closing are left out.")
        owed = float(legs.advances()[:, 0].mean()) if balance is None else balance
        repay_at_once(accumulator, share, owed, legs.charge_today())

    def outcome(self, accumulator: Accumulator, reporting: Reporting) -> Outcome:
        losses = self.combination.losses(self.contract, self.delay, self.blocks, accumulator.by_path["loss"])
        sample = attrs.evolve(losses.sample, losses=losses)
        return outcome_of(
            [accumulator],
            self.combination,
            self.blocks,
            sample,
            reporting,
            self.combination.borrower.held_spread is not None,
            views_of(self.combination, self.blocks, {self.combination.borrower.region}, self.contract),
        )

    def estimates(self, accumulator: Accumulator, reporting: Reporting) -> dict[str, Estimate]:
        def again(setting: Setting, dated: bool) -> Outcome:
            changed = changed_terms(self.setting.study, setting.study, setting.labels["contract"])
            loan = _Loan(setting, with_terms(self.contract, **changed), self.blocks)
            return loan.outcome(loan.accumulator(dated), reporting)

        outcome = self.outcome(accumulator, reporting)
        outcome = attrs.evolve(outcome, revalue=Revaluer(self.setting, outcome, again), stresses=self.setting.stresses)
        sample = outcome.sample
        own = contract_figures(self.contract, accumulator.by_path, sample, reporting.pilot)
        own |= average_lives(accumulator.extras, sample)
        if reporting.longevity_tvar is not None:
            if self.combination.lapses_by_path(self.contract):
                raise RevmortError("longevity_tvar needs exits that do not depend on the economy. Remove that key.")
            own |= finite({"longevity_tvar": longevity_tvar(self.legs, self.blocks, sample, reporting.longevity_tvar)})
        extras = {name: accumulator.extras[name] for name in ("payment", "crossover")}
        return (
            usual_figures(outcome, extras, accumulator.premium, reporting.levels) | own | measured(outcome, reporting)
        )
