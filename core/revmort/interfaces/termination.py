"""Termination models: from death rates to the chance that the loan ends in each step."""

import copy
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NoReturn

import attrs
import numpy as np
from numpy.typing import NDArray

from revmort.interfaces.accrual import BookLapses
from revmort.interfaces.inheritance import why_not_inherited
from revmort.interfaces.model import Model
from revmort.interfaces.pricer import Pricer
from revmort.interfaces.states import chain_of
from revmort.model.bereavement import Spouse, dependent_couple
from revmort.model.borrower import Borrower
from revmort.model.diagonals import Diagonals, across_birthdays, ages_of
from revmort.model.grid import Array, Grid
from revmort.model.health import Chain
from revmort.model.loan_state import LoanState
from revmort.model.scenarios import Scenarios
from revmort.model.survival import Survival, competing, integrated, last_survivor, with_lapses
from revmort.support.errors import PluginError, calling


@attrs.frozen(kw_only=True)
class TerminationModel(Model):
    """Says why loans end. Write `decrements`, and other hooks if needed; couples and the grid are handled here."""

    kind: ClassVar[str] = "termination"
    #: See `Tags`. A model that reads paths, and has no `book_lapses`, values a book loan by loan.
    reads_paths: ClassVar[bool] = False
    dependent_lives: ClassVar[bool] = False
    reads_person: ClassVar[bool] = False
    has_states: ClassVar[bool] = False
    solves: ClassVar[bool] = False

    _person: Any = attrs.field(default=None, init=False, repr=False, eq=False)

    @property
    def person(self) -> Borrower:
        """Whom a hook is being asked about: a borrower whose age, sex, ratings and traits are that one life's.

        Any model may read the sex in `decrements`. The rest, and any of it in `lapses`, needs the tag `reads_person`.
        """
        return _Stranger(self.name) if self._person is None else self._person  # type: ignore[return-value]

    @abstractmethod
    def decrements(self, hazard: Array, ages: NDArray[np.int64]) -> dict[str, Array]:
        """Yearly hazards of one person leaving the house, by cause, each shaped like `hazard`.

        `hazard` (paths, ages) is the person's force of mortality in each coming year of age.
        """

    def lapses(self, durations: NDArray[np.int64]) -> dict[str, Array]:
        """Yearly hazards of the whole loan being repaid, by cause, in each policy year (0 is the first)."""
        return {}

    def intensities(
        self, hazard: Array, ages: NDArray[np.int64], years: NDArray[np.int64]
    ) -> Mapping[tuple[str, str], Array | float]:
        """Yearly intensities of one person's moves, by (from, to), at these ages in these calendar years.

        The model lists its `states` at home and has the tag `has_states`. Any other `to` is a cause of exit, which
        `decrements` must name too.
        """
        return {}

    def path_lapses(self, state: LoanState) -> Mapping[str, Array | float]:
        """Yearly hazards (paths, steps) of the loan being repaid, by cause, from what is known at each step's start.

        They add to `lapses`. Declare `reads_paths = True`, and always return the same causes.
        """
        return {}

    def solve(self, contract: Any, pricer: Pricer) -> Any:
        """Work out how borrowers behave under this contract. `path_lapses` then finds it as `state.solution`.

        The pricer's paths are not those of the valuation, and have no solution. Declare the tag `solves`.
        """
        return None

    @property
    def paths_to_solve(self) -> int:
        """How many paths `solve` is given."""
        return 10_000

    @property
    def solutions_for_error(self) -> int:
        """How many more times it is solved, on other paths, so that standard errors take in the solution's noise."""
        return 4

    def book_lapses(self, scenarios: Scenarios, grid: Grid) -> BookLapses | None:
        """The same hazards as `path_lapses`, in the form that lets a book be valued in compiled loops; or None."""
        return None

    def bereaved(self, hazard: Array, ages: NDArray[np.int64], sex: str) -> Array | Sequence[Array]:
        """The force of mortality of a survivor of this sex, once the partner has left the house by any cause.

        Return an array like `hazard`; or a list with one for each year since the loss, of which the last holds for
        good. It goes through `decrements`. Declare `dependent_lives = True`.
        """
        return hazard

    def exits(self, hazards: Sequence[Array], borrower: Borrower, grid: Grid) -> dict[str, Array]:
        """The probability (paths, steps) of ending in each step, by cause. On each path they sum to 1.

        `hazards` has one array for each of `borrower.lives`: the mean force of mortality in each coming year of age.
        `path_lapses` are applied afterwards.
        """
        return exits_by_hooks(self, [Diagonals(hazard) for hazard in hazards], borrower, grid)

    @property
    def own_exits(self) -> bool:
        """Whether `exits` is the model's own, so that the engine may take no shortcut through the other hooks."""
        # The one tag with a default that is worked out: plugins that were written before tags cannot declare it.
        return type(self).exits is not TerminationModel.exits


class _Stranger:
    """A person of whom a model without the tag may know at most the sex, since books share its answers."""

    def __init__(self, model: str, **known: str) -> None:
        vars(self).update(known, _model=model)

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        raise PluginError(f"plugin '{self._model}': it reads self.person.{name}. Give it the tag `reads_person`.")


def seeing(model: TerminationModel, person: Borrower) -> TerminationModel:
    """The model, for hooks that are asked about this person."""
    return _with_person(model, person) if model.reads_person else seeing_sex(model, person.sex)


def seeing_sex(model: TerminationModel, sex: str) -> TerminationModel:
    return _with_person(model, _Stranger(model.name, sex=sex))


def seeing_loan(model: TerminationModel, borrower: Borrower) -> TerminationModel:
    """The model, for hooks that are asked about a whole loan."""
    return _with_person(model, borrower) if model.reads_person else model


def as_seen_by(model: TerminationModel, other: TerminationModel) -> TerminationModel:
    """The model, asked about whomever the other is."""
    return _with_person(model, other._person)


def _with_person(model: TerminationModel, person: object) -> TerminationModel:
    seen = copy.copy(model)
    object.__setattr__(seen, "_person", person)
    return seen


def require_tags(model: TerminationModel) -> None:
    """Refuse a hook that would be ignored for want of its tag."""
    written = {name for cls in type(model).__mro__ if cls is not TerminationModel for name in vars(cls)}
    for hook, tag in (("path_lapses", "reads_paths"), ("bereaved", "dependent_lives")):
        if hook in written and tag not in written:
            raise PluginError(
                f"plugin '{model.name}': {hook}() would never be called. Add `{tag} = True` to the class."
            )


def declared_lapses(model: TerminationModel, scenarios: Scenarios, grid: Grid) -> BookLapses | None:
    """The model's `book_lapses`, unless it only inherits them from a class that it has changed."""
    if why_not_inherited(type(model), "book_lapses"):
        return None
    with calling(model, "book_lapses"), np.errstate(all="ignore"):
        return model.book_lapses(scenarios, grid)


def exits_by_hooks(
    model: TerminationModel, hazards: Sequence[Diagonals], borrower: Borrower, grid: Grid
) -> dict[str, Array]:
    """The exits that follow from the model's `decrements`, `bereaved` and `lapses`."""
    home = household(model, hazards, borrower, grid)
    return with_lapses(home, cumulative_lapses(seeing_loan(model, borrower), borrower.years_in_force, grid))


def household(model: TerminationModel, hazards: Sequence[Diagonals], borrower: Borrower, grid: Grid) -> Survival:
    """The chance that the house is still occupied, and of its being left in each step by cause."""
    lives = [(seeing(model, one), hazard, one) for hazard, one in zip(hazards, borrower.persons, strict=True)]
    if model.has_states:
        each = [chain.followed()[0] for chain in chains_of(model, hazards, borrower, grid)]
    elif len(lives) == 2 and model.dependent_lives:
        first, second = (_spouse(*life, grid) for life in lives)
        return dependent_couple(first, second, grid.steps_per_year)
    else:
        each = [competing(_cumulative(seen, hazard, one, grid), one.steps(grid)) for seen, hazard, one in lives]
    return each[0] if len(each) == 1 else last_survivor(*each)


def chains_of(model: TerminationModel, hazards: Sequence[Diagonals], borrower: Borrower, grid: Grid) -> list[Chain]:
    """Each life's, under a model that has states."""
    if model.dependent_lives:
        raise PluginError(f"plugin '{model.name}': `has_states` and `dependent_lives` do not go together. Drop one.")
    persons = zip(hazards, borrower.persons, strict=True)
    return [chain_of(seeing(model, person), hazard, person, grid) for hazard, person in persons]


def cumulative_lapses(model: TerminationModel, years_in_force: float, grid: Grid) -> dict[str, Array]:
    """The cumulative hazards (1, steps + 1) of the model's `lapses`."""
    causes = model.lapses(int(years_in_force) + np.arange(grid.years + 1)) or {}
    return integrated({cause: np.atleast_2d(hazard) for cause, hazard in causes.items()}, years_in_force % 1, grid)


def _cumulative(model: TerminationModel, hazards: Diagonals, life: Borrower, grid: Grid) -> dict[str, Array]:
    ages = ages_of(life, hazards.before.shape[1])
    before = model.decrements(hazards.before, ages)
    if hazards.after is None:
        return integrated(before, life.rated_age % 1, grid)
    after = model.decrements(hazards.after, ages[1:])
    return {cause: across_birthdays(before[cause], after[cause], life.rated_age, grid) for cause in before}


def _spouse(model: TerminationModel, hazards: Diagonals, life: Borrower, grid: Grid) -> Spouse:
    ages = ages_of(life, hazards.before.shape[1])
    before = bereaved_hazards(model, hazards.before, ages, life.sex)
    if hazards.after is None:
        by_year = [Diagonals(hazard) for hazard in before]
    else:
        after = bereaved_hazards(model, hazards.after, ages[1:], life.sex)
        by_year = [Diagonals(*pair) for pair in zip(before, after, strict=True)]
    alone = [_cumulative(model, one, life, grid) for one in by_year]
    return Spouse(_cumulative(model, hazards, life, grid), alone, life.steps(grid))


def bereaved_hazards(model: TerminationModel, hazard: Array, ages: NDArray[np.int64], sex: str) -> list[Array]:
    """A survivor's hazards in each year since the loss, checked."""
    with calling(model, "bereaved"):
        given = model.bereaved(hazard, ages, sex)
        by_year = [given] if isinstance(given, np.ndarray) and given.ndim < 3 else list(given)
    if not by_year or not all(np.shape(one) == hazard.shape and np.min(one) >= 0 for one in by_year):
        raise PluginError(
            f"plugin '{model.name}': bereaved() must return hazards of the shape {hazard.shape}, or a list of them, "
            "with none NaN or negative."
        )
    return by_year
