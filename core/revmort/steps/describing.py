"""Asking a step contract to describe some loans."""

import inspect
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import pandas as pd

from revmort.interfaces.inheritance import why_not_inherited, written_later
from revmort.model.grid import Array, Grid
from revmort.steps.formulas import Formulas, Rules, formulas_of, split
from revmort.steps.legs import check_causes
from revmort.steps.loans import Loans, NotKnown, column, loans_on_tape
from revmort.steps.records import Layout
from revmort.support.errors import RevmortError
from revmort.support.options import with_terms
from revmort.support.symbols import NoFormula

#: The columns of a book's loans that describe the borrower, and are never a contract's options.
_BORROWERS = {
    *("age", "sex", "age2", "sex2", "house_value", "balance", "region", "years_in_force", "original_house_value"),
    *("cohort", "lapse_years", "own"),
}


class Described(NamedTuple):
    """Some loans' formulas, and the amounts that those read."""

    rules: Rules
    layout: Layout
    formulas: Formulas
    amounts: dict[str, Array]

    @property
    def in_force(self) -> list[str]:
        """The names of the legs that are paid while the loan runs."""
        return self.layout.legs_among(self.formulas.flows, self.on_exit)

    @property
    def needs_every_step(self) -> bool:
        """Whether it has more than legs, which only the plain method and the compiled loops work out."""
        return bool(self.rules.own_causes or self.layout.average_lives)

    @property
    def advances(self) -> list[str]:
        return [name for name in self.in_force if self.layout.roles.get(name, name) == "advance"]

    @property
    def on_exit(self) -> list[str]:
        return list(dict.fromkeys(name for paid in self.formulas.on_exit for name in paid if name != "crossover"))


def rules_of(contract: Any, layout: Layout, grid: Grid, longest: float) -> Rules:
    """`longest` is the contract's delay, or a shorter one that a case has."""
    delays = [longest if one.delay is None else one.delay for one in layout.settlements]
    if max(delays) > longest + 0.01 * grid.dt:
        raise RevmortError(f"a delay of {max(delays):g} years is outside the contract's `delay`. Make it the longest.")
    steps = tuple(grid.whole_steps(delay, "sale_delay") for delay in delays)
    step, settle = _static(contract, "step"), _static(contract, "settle")
    return Rules(step, settle, grid, tuple(layout.settlements), steps, tuple(contract.own_causes))


def _static(contract: Any, name: str) -> Any:
    """A subclass of a released contract may have an option or a method of the same name, for a purpose of its own."""
    members = (vars(cls).get(name) for cls in type(contract).__mro__)
    member: Any = next(one for one in members if isinstance(one, staticmethod) or _takes_terms(one))
    if not isinstance(member, staticmethod) or member.__isabstractmethod__:
        raise RevmortError(f"'{contract.name}' must put @staticmethod above {name}(), and leave out `self`.")
    return member.__func__


def _takes_terms(member: object) -> bool:
    return inspect.isfunction(member) and "terms" in list(inspect.signature(member).parameters)[:2]


def described(contract: Any, loans: Loans) -> Described:
    loans = loans.ending_also_by(contract.own_causes)
    layout, terms = contract.layout_of(loans), split(contract.terms_of(loans))
    rules = rules_of(contract, layout, loans.grid, contract.delay)
    if any(one.causes is not None for one in rules.settlements):
        check_causes(rules.settlements, loans.causes)
    formulas = formulas_of(rules, terms.shape)
    if not all("crossover" in paid for paid in formulas.on_exit):
        raise NoFormula("settle() gives no `crossover`")
    return Described(rules, layout, formulas, terms.amounts)


def described_at_once(contract: Any, loans: pd.DataFrame, grid: Grid, causes: Sequence[str] | None) -> Described:
    """Rows of a book, with the options that their columns give. Raises NotKnown if they must be taken one by one."""
    if reason := _why_one_by_one(contract):
        raise NotKnown(reason)
    options = [name for name in attrs.fields_dict(type(contract)) if name in loans and name not in _BORROWERS]
    rates = {name: column(loans, name) for name in ("rate", "margin") if name in loans}
    others = {name: column(loans, name) for name in options if name not in rates}
    try:
        found = described(with_terms(contract.for_loan(rates), **others), loans_on_tape(loans, grid, causes))
    except (NotKnown, NoFormula, RevmortError):
        raise
    except Exception as error:
        raise NotKnown(f"on columns, terms_of() fails with {type(error).__name__}: {error}") from error
    if any(len(amounts) not in (1, len(loans)) for amounts in found.amounts.values()):
        raise NotKnown("a term does not have a row for each loan")
    return found


def why_no_step(contract: Any) -> str | None:
    """What shows that a step contract's `step` is not the whole of its cash flows, if anything does."""
    cls = type(contract)
    if not contract.book_form and not written_later(cls, "terms_of", than="book_form"):
        return f"'{contract.name}' declares book_form = False"
    for name in contract._beyond_step:
        if written_later(cls, name, than="terms_of") and written_later(cls, name, than="book_form"):
            return f"'{contract.name}' replaces {name}()"
    return None


def _why_one_by_one(contract: Any) -> str | None:
    cls = type(contract)
    if written_later(cls, "size", than="sizes_only_new_loans") or not contract.sizes_only_new_loans:
        return "size() may change its terms"
    return why_no_step(contract) or why_not_inherited(cls, "terms_of")
