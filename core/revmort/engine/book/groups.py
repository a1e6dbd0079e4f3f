"""A book's loans in groups that the tape describes alike, each with the terms that the tape gives it."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from revmort.data.tape.headings import RATINGS, TRAIT, is_covariate, is_of_a_life
from revmort.interfaces.contract import Contract
from revmort.interfaces.termination import TerminationModel
from revmort.model.borrower import Borrower, Life
from revmort.model.sexes import MIXED, SEXES
from revmort.support.errors import RevmortError, calling
from revmort.support.options import continuous, with_terms
from revmort.support.structure import keys_of


class Household(NamedTuple):
    """What a loan's exits depend on. A single life has no `sex2`.

    A model's own `exits` may read anything about a borrower, so under such a model each loan has an `own` number.
    """

    age: float
    sex: str
    age2: float
    sex2: str
    lapse_years: float
    own: int


HOUSEHOLD = list(Household._fields)
_COLUMNS = ["house_value", "balance", "region", "years_in_force", "original_house_value", "cohort", *HOUSEHOLD]
#: An option with no more values than this splits the loans into groups, which any book form can value.
_FEW = 8


class Route(Enum):
    """How a group of loans is valued."""

    SORTED = "sorted"
    ANCHORED = "on anchor paths"
    COMPILED = "in compiled loops"
    LOAN_BY_LOAN = "loan by loan"


@attrs.frozen(kw_only=True, eq=False)
class Group:
    """Loans of one product: all by rate, all by margin, or all by neither, and alike in the options that they give.

    `loans` is sorted by cohort and region, and indexed by position in the book. The tape's options are `shared` by
    them all, or are the columns named in `options`. `sized` holds any terms that were settled for each loan.
    """

    product: str
    loans: pd.DataFrame
    shared: dict[str, Any] = attrs.field(factory=dict)
    options: tuple[str, ...] = ()
    route: Route = Route.SORTED
    #: Why it takes that route, to follow "because".
    reason: str = ""
    sized: tuple[dict[str, Any], ...] = ()
    #: Whether only pilot loans take that route on every path, and the rest on a few.
    reduced: bool = False

    @property
    def in_tasks(self) -> bool:
        """Whether each of its loans is valued on every path."""
        return self.route is not Route.ANCHORED and not self.reduced

    @functools.cached_property
    def households(self) -> list[tuple[Household, slice]]:
        """Each of its cohorts of like households, and the rows that are in it."""
        rows = list(runs(self.loans["cohort"].to_numpy()))
        firsts = self.loans[HOUSEHOLD].iloc[[run.start for run in rows]]
        return list(zip(map(Household._make, firsts.itertuples(index=False)), rows, strict=True))

    @property
    def has_covariates(self) -> bool:
        """Whether its lives differ by more than age and sex."""
        return any(map(is_of_a_life, self.loans))

    @property
    def lacks_sexes(self) -> bool:
        return "female_share" in self.loans and bool(self.loans["female_share"].notna().any())

    @property
    def awaits_sale(self) -> bool:
        """Whether its loans have ended."""
        return "ended_by" in self.loans and bool(self.loans["ended_by"].iloc[0])

    @functools.cached_property
    def lives(self) -> set[tuple[float, str]]:
        return lives_in(self.loans)

    @functools.cached_property
    def balance(self) -> float:
        return float(self.loans["balance"].sum())

    def borrower(self, row: int) -> Borrower:
        return borrower_of(self.loans.iloc[row])

    @functools.cached_property
    def regions(self) -> tuple[np.ndarray, pd.Index]:
        """Each loan's place among its regions, and their names."""
        return pd.factorize(self.loans["region"])

    @functools.cached_property
    def mixes(self) -> np.ndarray:
        """Each loan's number among its pairs of cohort and region, from 0."""
        regions, names = self.regions
        alike = self.loans["cohort"].to_numpy() * len(names) + regions
        return np.cumsum(np.diff(alike, prepend=alike[:1]) != 0)

    @functools.cached_property
    def most_indebted_first(self) -> np.ndarray:
        """Its rows with each cohort's loans in each region in falling order of debt to house value."""
        ratios = self.loans["balance"].to_numpy() / self.loans["house_value"].to_numpy()
        return np.argsort(self.mixes + 0.5 / (1 + ratios))

    @functools.cached_property
    def telling_rows(self) -> list[int]:
        """Rows of loans that differ as much as any do, the most telling first: the two ends of each of the tape's
        numbers, and one of each mix of sexes and of each region.
        """
        loans = self.loans
        names = [
            "age",
            "house_value",
            "years_in_force",
            "age2",
            "original_house_value",
            "rate",
            "margin",
            *(name for name in loans if is_covariate(name) and loans[name].dtype == float),
            *self.options,
        ]
        numbers = [loans["balance"] / loans["house_value"], *(loans[name] for name in names if name in loans)]
        known = [values.to_numpy(float) for values in numbers if values.max() > values.min()]
        ends = [int(end) for values in known for end in (np.nanargmax(values), np.nanargmin(values))]
        sexes, regions = (np.flatnonzero(~loans.duplicated(kind)).tolist() for kind in (["sex", "sex2"], ["region"]))
        unknown = np.flatnonzero(loans["original_house_value"].isna())[:1].tolist()
        return list(dict.fromkeys([*ends[:4], *sexes, *ends[4:], *regions, *unknown]))

    def telling(self, most: int) -> "Group":
        return self.rows(sorted(self.telling_rows[:most]))

    def contract(self, contracts: Mapping[str, Contract]) -> Contract:
        """The product's contract with the options that these loans share."""
        return with_terms(contracts[self.product], **self.shared)

    def rows(self, rows: Any) -> "Group":
        """Some of its loans, by their places in it."""
        sized = tuple(self.sized[place] for place in np.arange(len(self.loans))[rows]) if self.sized else ()
        return attrs.evolve(self, loans=self.loans.iloc[rows], sized=sized)

    def one_by_one(self, contracts: Mapping[str, Contract]) -> list[tuple[int, Borrower, Contract]]:
        """Each loan's position, borrower and own contract."""
        contract, loans = self.contract(contracts), []
        for i, (position, row) in enumerate(zip(self.loans.index, self.loans.to_dict("records"), strict=True)):
            own = contract.for_loan({key: row[key] for key in ("rate", "margin") if key in row})
            terms = {name: row[name] for name in self.options} | (self.sized[i] if self.sized else {})
            loans.append((int(position), borrower_of(row), with_terms(own, **terms)))
        return loans


def runs(values: np.ndarray, offset: int = 0) -> Iterator[slice]:
    """The stretches of equal values, counted from `offset`."""
    edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1), len(values)]
    return (slice(offset + int(a), offset + int(b)) for a, b in itertools.pairwise(edges))


def rated_ages(loans: pd.DataFrame, age: str) -> pd.Series:
    """`age` is "age" or "age2"."""
    return loans[age] + loans.get(age.replace("age", "age_rating"), 0.0)


def lives_in(loans: pd.DataFrame) -> set[tuple[float, str]]:
    """An age and a sex for each kind of life: a whole age, or the middle of a year of age."""
    return {
        (float(middle), own)
        for age, column in (("age", "sex"), ("age2", "sex2"))
        for sex, ages in rated_ages(loans, age).groupby(loans[column], observed=True)
        for middle in np.unique((np.floor(ages.to_numpy()) + np.ceil(ages.to_numpy())) / 2)
        for own in (SEXES if sex == MIXED else [str(sex)])
        if sex
    }


def _life_of(row: Mapping[Any, Any], suffix: str) -> dict[str, Any]:
    life = {name: row[name + suffix] for name in ("age", "sex", *RATINGS) if name + suffix in row}
    if life["sex"] == MIXED:
        life["sex"] = SEXES[bool(suffix)]
    named = [(name, value) for name, value in row.items() if name.startswith(TRAIT[suffix])]
    traits = {name.removeprefix(TRAIT[suffix]): value for name, value in named if value == value and value != ""}
    return life | {"traits": traits} if traits else life


def borrower_of(row: Mapping[Any, Any]) -> Borrower:
    return Borrower(
        **_life_of(row, ""),
        partner=Life(**_life_of(row, "2")) if row["sex2"] else None,
        rate_at_completion=None if pd.isna(row.get("rate_at_completion")) else row["rate_at_completion"],
        held_spread=None if pd.isna(row.get("held_spread")) else row["held_spread"],
        female_share=row["female_share"] if row["sex"] == MIXED else None,
        ended_by=row.get("ended_by") or None,
        years_since_end=row["years_since_end"] if row.get("ended_by") else 0.0,
        house_value=row["house_value"],
        balance=row["balance"],
        region=row["region"] or None,
        years_in_force=row["years_in_force"],
        original_house_value=None if np.isnan(row["original_house_value"]) else row["original_house_value"],
    )


@attrs.frozen(eq=False)
class TapeLoans:
    """A tape's loans, the names of its columns that are options of contracts, and how their rates are typed."""

    frame: pd.DataFrame
    options: Sequence[str] = ()
    compounding: str = "continuous"

    @property
    def _covariates(self) -> list[str]:
        """Less ratings that change nothing, which would only keep the book from the fastest routes."""
        idle = [
            name for name, usual in RATINGS.items() if (self.frame.filter(regex=f"^{name}2?$") == usual).all(axis=None)
        ]
        return [name for name in self.frame if is_covariate(name) and name.removesuffix("2") not in idle]

    def named(self, position: int) -> str:
        return f"loan '{self.frame['id'].iloc[position]}' (row {self.frame['row'].iloc[position]})"

    def groups(self, contracts: Mapping[str, Contract], model: TerminationModel, waited: Any = 0) -> Iterator[Group]:
        """Loans that await a sale are alike only if they have `waited` as long."""
        with calling(model, "lapses"):
            lapses = (
                model.own_exits or model.reads_person or any(np.any(h) for h in model.lapses(np.arange(150)).values())
            )
        loans = self.frame
        loans = loans.assign(lapse_years=loans["years_in_force"] * lapses, age2=loans["age2"].fillna(0.0))
        loans["own"] = np.arange(len(loans)) * model.own_exits
        loans["cohort"] = loans.groupby(HOUSEHOLD).ngroup()
        by_rate, by_margin = loans["rate"].notna(), loans["margin"].notna()
        terms = pd.Categorical.from_codes(np.where(by_rate, 2, by_margin), ["", "margin", "rate"])
        needed = loans[list(dict.fromkeys([*_COLUMNS, *self._covariates, "rate", "margin", *self.options]))]
        ended = loans["ended_by"] if "ended_by" in loans else np.zeros(len(loans))
        kinds = [loans["product"], terms, ended, np.broadcast_to(waited, len(loans))]
        for (product, term, *_), part in needed.groupby(kinds, observed=True, dropna=False):
            contract = contracts[product]
            options = [name for name in self.options if self._applies(name, part, contract)]
            columns = [name for name in options if _as_column(name, part[name], contract)]
            keys = [part[name].notna() if name in columns else part[name].map(repr) for name in options]
            for _, alike in part.groupby(keys) if keys else [(None, part)]:
                yield self._group(product, contract, alike, [*filter(None, [term])], options, columns)

    def _applies(self, name: str, loans: pd.DataFrame, contract: Contract) -> bool:
        if name in keys_of(type(contract)):
            return True
        given = loans.index[loans[name].notna() & (loans[name] != 0)]
        # A first advance is a fact of any loan, from which its spread may be solved.
        if len(given) and name != "first_advance":
            raise RevmortError(
                f"{self.named(given[0])}: the tape gives it `{name}`, and '{contract.name}' has no such option. "
                "Empty that cell, ignore the column, or name another `product` for the loan."
            )
        return False

    def _group(
        self,
        product: str,
        contract: Contract,
        loans: pd.DataFrame,
        term: list[str],
        options: list[str],
        columns: list[str],
    ) -> Group:
        given = [name for name in options if loans[name].notna().iloc[0]]
        own = tuple(name for name in given if name in columns)
        checked = [self._checked(contract, loans, given, position) for position in _telling(loans, own)]
        shared = {name: getattr(checked[0], name) for name in given if name not in own}
        converted = {name: self._converted(loans[name], name, checked[0]) for name in own}
        regions, names = pd.factorize(loans["region"], sort=True)
        order = np.argsort(loans["cohort"].to_numpy() * len(names) + regions, kind="stable")
        frame = loans[[*_COLUMNS, *self._covariates, *term]].assign(**converted).take(order)
        return Group(product=product, loans=frame, shared=shared, options=own)

    def _checked(self, contract: Contract, loans: pd.DataFrame, names: list[str], position: int) -> Contract:
        """The contract with one loan's options, checked as a study's are. Only those options can be relied on."""
        if not names:
            return contract
        terms = {name: as_typed(loans.at[position, name]) for name in names}
        try:
            return continuous(attrs.evolve(contract, **terms), self.compounding)
        except RevmortError as error:
            raise RevmortError(f"{self.named(position)}: {error}") from None

    def _converted(self, values: pd.Series, name: str, checked: Contract) -> pd.Series:
        if isinstance(getattr(checked, name), int):
            return values.astype(int)
        is_rate = "rate" in attrs.fields_dict(type(checked))[name].metadata
        return np.log1p(values) if is_rate and self.compounding == "annual" else values


def _as_column(name: str, values: pd.Series, contract: Contract) -> bool:
    return values.dtype.kind in "if" and (name in contract.book_options or values.nunique() > _FEW)


def _telling(loans: pd.DataFrame, columns: Sequence[str]) -> list[int]:
    """The loans that would break a rule if any did: each column's least, its greatest, and one that is not whole."""
    positions = [loans.index[0]]
    for name in columns:
        positions += [loans[name].idxmin(), loans[name].idxmax(), (loans[name] % 1).idxmax()]
    return list(dict.fromkeys(positions))


def as_typed(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return int(value) if isinstance(value, float) and value.is_integer() else value
