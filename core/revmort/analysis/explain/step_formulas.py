"""A step contract's own formulas, as columns of a sheet."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from revmort.analysis.explain.economy import Economy, later
from revmort.analysis.explain.sheet import Sheet, cell
from revmort.engine.accumulator import kept_by_date
from revmort.engine.book.seriatim.sales import Sales
from revmort.engine.legs import Legs
from revmort.steps.describing import described
from revmort.steps.formulas import accounts_in
from revmort.steps.loans import Loans
from revmort.steps.records import Input, Terms
from revmort.support.structure import keys_of
from revmort.support.symbols import Symbol, as_symbol, in_order, is_number, symbol


class Payment(NamedTuple):
    """A leg's amount; on exit by some causes, or any, after a `delay` in steps; or with no delay, while in force."""

    leg: str
    amount: Any
    delay: int | None = None
    causes: frozenset[str] | None = None


class StepFormulas:
    """Raises NoFormula if the step cannot be written down."""

    def __init__(self, sheet: Sheet, economy: Economy, legs: Legs, compounding: str) -> None:
        contract: Any = legs.contract
        self._sheet, self._economy, self._legs, self._compounding = sheet, economy, legs, compounding
        loans = Loans.of(legs.case)
        self._loan, self._names = described(contract, loans), _term_names(contract.terms_of(loans))
        #: The formulas that have a column of their own.
        self._named: dict[Symbol, Any] = {}

    def payments(self) -> Iterator[Payment]:
        loan, formulas, counted = self._loan, self._loan.formulas, kept_by_date(self._legs.roles)
        on_exit = [{leg: one for leg, one in paid.items() if leg in counted} for paid in formulas.on_exit]
        priced = list(map(self._priced, on_exit))
        wanted = [formulas.flows[leg] for leg in loan.in_force if leg in counted]
        needed = formulas.behind([*wanted, *(one for paid in priced for one in paid.values())])
        for name, formula in formulas.flows.items():
            if formula in set(needed) or name == "balance":
                self._column(name.replace("_", " "), formula)
        for name in accounts_in(formulas.behind([*needed, *self._named])):
            self._sheet.formula(_closing(name), self._written(formulas.closing[name]))
        yield from (Payment(leg, self._written(formulas.flows[leg])) for leg in loan.in_force if leg in counted)
        for settlement, delay, raw, paid in zip(
            loan.rules.settlements, loan.rules.delays, on_exit, priced, strict=True
        ):
            causes = None if settlement.causes is None else settlement.causes & set(ending_by(self._legs))
            if causes is None or causes:
                label = "on exit" if causes is None else f"on {' or '.join(sorted(causes))}"
                self._workings(raw, paid, label)
                for leg, formula in sorted(paid.items(), key=lambda pair: len(in_order([pair[1]]))):
                    yield Payment(leg, self._column(f"{leg.replace('_', ' ')} {label}", formula), delay, causes)

    def _priced(self, paid: Mapping[str, Symbol]) -> dict[str, Symbol]:
        case = self._legs.case
        return Sales("house_variance" in case.scenarios, case.grid.exit_at).priced(paid, not case.diversified)

    def _workings(self, raw: Mapping[str, Symbol], paid: Mapping[str, Symbol], label: str) -> None:
        """The debt, the proceeds and the volatility behind a put get columns, so that its formula can be read."""
        used = set(in_order(paid.values()))
        for put in (one for one in in_order(raw.values()) if one.operation == "shortfall"):
            debt, sale_cost = put.operands
            parts = self._priced({"debt": debt, "proceeds": symbol("proceeds", (sale_cost,), put.label)})
            parts["deviation"] = symbol("input", label=Input("deviation", "", put.label))
            for name, formula in parts.items():
                if formula in used:
                    self._column(f"{name} at the sale {label}", formula)

    def _column(self, name: str, formula: Symbol) -> Any:
        if is_number(formula, 0):
            return 0.0
        if formula not in self._named:
            # Writing it may add a term that has the same name as this flow.
            written = self._written(formula)
            while name in self._sheet.columns or name in self._sheet.inputs:
                name += " in the step"
            self._named[formula] = self._sheet.formula(name, written)
        return self._named[formula]

    def _written(self, one: Symbol) -> Any:
        if one in self._named:
            return self._named[one]
        if one.operation == "input":
            return self._input(one.label)
        return symbol(one.operation, tuple(map(self._written, one.operands)), one.label)

    def _input(self, wanted: Input) -> Any:
        economy, (kind, name, steps) = self._economy, wanted
        if kind == "state":
            return cell(_closing(name), -1)
        at_a_sale = {
            "sold": lambda: economy.sold(name, steps),
            "index_at_sale": lambda: economy.index_at_sale(steps, name == "drawn"),
            "deviation": lambda: economy.deviation(steps, name == "drawn"),
        }
        at_a_start = {
            "term": lambda: self._term(name),
            "series": lambda: economy.series(name),
            "house_index": lambda: economy.house_index,
            "own_index": lambda: economy.own_index,
            "house_value": lambda: economy.house_value,
            "time": lambda: economy.time,
            "first": lambda: economy.time == 0,
        }
        return as_symbol(at_a_sale[kind]()) if kind in at_a_sale else later(at_a_start[kind](), steps)

    def _term(self, name: str) -> Any:
        """One that is the contract's own rate is typed as the study types it."""
        contract, values = self._legs.contract, self._economy.on_path(self._loan.amounts[name])
        title, key = self._names.get(name, name).replace("_", " "), self._names.get(name, name).split()[-1]
        if title in self._sheet.columns and self._sheet.columns[title].formula is not None:
            title += " as a term"
        keys = [own for own, field in keys_of(type(contract)).items() if "rate" in field.metadata]
        rates = [getattr(contract, own) for own in keys if own == key or (own, key) == ("margin", "rate")]
        if self._compounding == "annual" and len(values) == 1 and values[0] in rates:
            return np.log1p(self._sheet.number(title, np.expm1(values[0]), "an annual effective rate"))
        if "rate" in title or "margin" in title:
            return self._sheet.series(title, values, "a continuous rate")
        return self._sheet.series(title, values, "a term of the contract, as its step reads it")


def ending_by(legs: Legs) -> list[str]:
    return [cause for cause, chance in legs.case.exits.items() if chance.max() > 1e-60]


def _closing(account: str) -> str:
    return f"closing {account.replace('_', ' ')}"


def _term_names(terms: Terms) -> dict[str, str]:
    """The parts of a term that is a named tuple."""
    named = ((name, getattr(value, "_fields", ())) for name, value in vars(terms).items())
    return {f"{name}[{place}]": f"{name} {field}" for name, fields in named for place, field in enumerate(fields)}
