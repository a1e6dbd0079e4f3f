"""One loan under one combination of a study's models, which the equalities value again and again."""

import functools
from collections.abc import Iterable
from typing import Any, Self

import attrs
import pandas as pd

from revmort.engine.contract_terms import settle_terms
from revmort.engine.figures import Reporting
from revmort.engine.grid_run import Failure, value_all
from revmort.engine.legs import Legs
from revmort.engine.stress.revaluation import Setting
from revmort.engine.valuation import Valuation, value_loan
from revmort.engine.workspace import Workspace
from revmort.interfaces.contract import Contract
from revmort.interfaces.economy import EconomicScenarioGenerator
from revmort.model.borrower import Borrower
from revmort.study.definition import Study
from revmort.support.errors import PluginError, RevmortError
from revmort.support.hashing import fingerprint
from revmort.support.options import continuous, with_terms
from revmort.testing.verdicts import require

#: Equal things are equal on every path, so a few will do.
PATHS = 200
#: What rounding and root finding may leave, as a share of a figure.
ROUNDING = 1e-6
#: The standard errors by which two figures on different random numbers may differ.
STANDARD_ERRORS = 5
#: A sum of money is judged as if it were at least this share of the loan's largest leg.
_LEAST_SHARE = 0.05
#: The figures that every loan has, and that are means over its paths.
MEANS = ("nneg", "epv", "crossover")


@attrs.frozen(eq=False)
class Tape:
    """Loans as they were read, and the names of their columns that are options of the contract."""

    loans: pd.DataFrame
    options: tuple[str, ...] = ()


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Cell:
    """`contract` is the loan's own, with continuous rates. `tape` holds the user's loans of that product, if any."""

    study: Study
    labels: dict[str, str]
    contract: Contract
    workspace: Workspace = attrs.field(factory=Workspace)
    tape: Tape | None = None

    @classmethod
    def of(cls, study: Study, labels: dict[str, str], workspace: Workspace) -> Self:
        """The study's own borrower, on a few plain paths."""
        quick = {"paths": min(study.paths, PATHS), "sampling": "plain", "antithetic": False, "target_se": None}
        study = with_terms(study, **quick, sweep={}, start=study.start_year, file="")
        contract = continuous(study.contract[labels["contract"]], study.compounding)
        return cls(study=study, labels=labels, contract=contract, workspace=workspace)

    @property
    def borrower(self) -> Borrower:
        assert self.study.borrower is not None
        return self.study.borrower

    def model(self, kind: str) -> Any:
        return getattr(self.study, kind)[self.labels[kind]]

    def changed(self, **keys: Any) -> Self:
        """With some of the study's keys replaced."""
        return attrs.evolve(self, study=with_terms(self.study, **keys))

    def for_borrower(self, **keys: Any) -> Self:
        return self.changed(borrower=attrs.evolve(self.borrower, **keys))

    def in_economy(self, economy: EconomicScenarioGenerator) -> Self:
        """Under another generator, at the same price, and with no measures, which may rest on the study's own."""
        return self.with_price_held.changed(economy={self.labels["economy"]: economy}, measure={}, longevity_tvar=None)

    @functools.cached_property
    def with_price_held(self) -> Self:
        """With a contract whose `price` gives any loan the terms that it settles for this one."""
        priced = self.value()
        assert priced._combination is not None and priced.contract is not None
        sized = settle_terms(self.contract, priced._combination, ["size"]).contract
        before, after = (attrs.asdict(contract, recurse=False) for contract in (sized, priced.contract))
        terms = {name: term for name, term in after.items() if fingerprint(term) != fingerprint(before[name])}
        if not terms:
            return self
        members = {"__slots__": (), "price": lambda contract, pricer: with_terms(contract, **terms)}
        held = type(type(sized).__name__, (type(sized),), members)
        cell = self.changed(contract={self.labels["contract"]: with_terms(self.model("contract"), __class__=held)})
        return attrs.evolve(cell, contract=with_terms(self.contract, __class__=held))

    def value(self, held: Valuation | None = None) -> Valuation:
        """As `run` would. With `held`, the contract and the measures keep the terms of that valuation."""

        def one(setting: Setting) -> Valuation:
            return value_loan(setting, self.contract, Reporting.of(self.study), held)

        workspace, borrower = self.workspace.renewed(), self.borrower
        return only(*value_all(workspace, self.study, [self.labels], [borrower], one, borrower.house_value))


def only(valuations: list[Valuation], failures: list[Failure]) -> Valuation:
    if failures:
        failure = failures[0]
        raise (PluginError if "plugin '" in failure.error else RevmortError)(failure.error)
    return valuations[0]


def terms_of(valuation: Valuation) -> Valuation:
    """To hold a valuation's contract on other paths, where the errors of its terms mean nothing."""
    return attrs.evolve(valuation, errors={}, terms={})


def size_of(valuation: Valuation) -> float:
    """The value of the loan's largest leg."""
    return float(valuation.paths.mean().abs().max())


def is_close(one: float, other: float, size: float, share: float = ROUNDING, noise: float = 0.0) -> bool:
    """`noise` is the standard error of their difference."""
    return abs(one - other) <= share * max(abs(one), abs(other), _LEAST_SHARE * size) + STANDARD_ERRORS * noise


def require_equal(
    one: Valuation,
    other: Valuation,
    ways: tuple[str, str],
    *,
    figures: Iterable[str] = MEANS,
    share: float = ROUNDING,
    same_paths: bool = True,
) -> None:
    """`ways` say how each valuation was made, to follow "it is 5"."""
    for name in figures:
        first, second = one.estimates[name], other.estimates[name]
        noise = 0.0 if same_paths else (first.se**2 + second.se**2) ** 0.5
        size = size_of(one) if name in ("nneg", "epv", "payment") else 1.0
        require(
            is_close(first.value, second.value, size, share, noise),
            f"`{name}` is {first.value:,.6g} {ways[0]}, and {second.value:,.6g} {ways[1]}.",
        )


def legs_of(valuation: Valuation) -> Legs:
    """A single loan's legs on its first block of paths."""
    combination, contract = valuation._combination, valuation.contract
    assert combination is not None and contract is not None
    return combination.legs(contract, 0, combination.grid.whole_steps(contract.delay, "sale_delay"))
