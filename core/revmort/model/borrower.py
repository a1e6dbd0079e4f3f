"""Who borrows, against what."""

from collections.abc import Mapping
from typing import Any, Literal

import attrs

from revmort.model.grid import Grid
from revmort.support.errors import RevmortError, suggest
from revmort.support.options import option, rate_option, solved_field, with_terms


class Traits(dict[str, Any]):
    """A life's traits. Their names match in any letter case, as a tape's headings do."""

    def __init__(self, given: Any = ()) -> None:
        super().__init__({name.casefold(): value for name, value in dict(given).items()})

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __contains__(self, name: object) -> bool:
        return super().__contains__(str(name).casefold())

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            advice = suggest(name, self) if self else "Give it under `traits`, in [borrower] or [data.tape]."
            raise RevmortError(f"a life has no trait '{name}'. {advice}")
        return super().__getitem__(name.casefold())

    def get(self, name: str, default: Any = None) -> Any:  # type: ignore[override]
        return super().get(name.casefold(), default)


@attrs.frozen(kw_only=True)
class Life:
    """One person."""

    age: float = option(help="Exact age at the start, in years.", at_least=0, at_most=129)
    sex: Literal["female", "male", "total"] = option(help='Whose mortality applies: "female", "male" or "total".')
    mortality_multiple: float = option(1.0, "Multiplies the hazard of death.", above=0, at_most=100)
    age_rating: float = option(0.0, "Has the death rates of someone this many years older.", at_least=-50, at_most=50)
    traits: dict[str, str | float | bool] = option({}, 'Anything else that a plugin may read: `{ band = "B" }`.')

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "traits", Traits(self.traits))

    @property
    def rated_age(self) -> float:
        """The age whose death rates apply."""
        return self.age + self.age_rating

    def steps(self, grid: Grid) -> int:
        """The steps until this life, or its rated age, reaches the grid's last age."""
        return grid.steps_from(max(self.age, self.rated_age))


@attrs.frozen(kw_only=True)
class Borrower(Life):
    """A borrower or a couple, and the house."""

    house_value: float = option(help="The value of the house at the start.", above=0, at_most=1e15)
    partner: Life | None = option(None, "A second life, `{ age, sex }`. The loan runs to the last survivor.")
    region: str | None = option(None, "The house's region or type, under a generator with regional indices.")
    balance: float | None = option(
        None, "The current balance of a loan already made. It replaces the contract's first advance.", at_least=0
    )
    years_in_force: float = option(0.0, "Years since the loan was made.", at_least=0, at_most=100)
    original_house_value: float | None = option(
        None,
        "What the house was worth when the loan was made, for terms that are a share of it.",
        above=0,
        at_most=1e15,
    )

    rate_at_completion: float | None = rate_option(
        None, "The market rate when the loan was made, for prepayment that responds to its fall."
    )

    held_spread: float | None = rate_option(None, "The loan's own spread over risk-free rates, for its fair value.")
    #: For a loan that awaits the sale of its house: the cause by which it ended, and the years since.
    ended_by: str | None = solved_field()
    years_since_end: float = solved_field(0.0)
    #: Where a tape gives no sex: the chance that the first life is a woman, and any partner a man.
    female_share: float | None = solved_field()

    @property
    def lives(self) -> tuple[Life, ...]:
        """The first life, and any partner."""
        first = object.__new__(Life)
        for name, value in _of_life(self).items():
            object.__setattr__(first, name, value)
        return (first,) if self.partner is None else (first, self.partner)

    @property
    def persons(self) -> tuple["Borrower", ...]:
        """The same household once for each life, with that life first and the other as its partner."""
        if self.partner is None:
            return (self,)
        return self, with_terms(self, **_of_life(self.partner), partner=self.lives[0])

    @property
    def youngest(self) -> float:
        return self.age if self.partner is None else min(self.age, self.partner.age)


def _of_life(life: Life) -> Mapping[str, Any]:
    return {field.name: getattr(life, field.name) for field in attrs.fields(Life)}
