"""Who is still in the house at the valuation date, how old they are, and how long the loan has run."""

import attrs
import numpy as np

from revmort.data.tape.days import years_between
from revmort.data.tape.fields import Fields
from revmort.data.tape.headings import meaning_of, names_a_life, words_of
from revmort.data.tape.mapping import heading_of
from revmort.model.sexes import MIXED

#: Nobody younger can have taken out a loan.
_ADULT = 18


@attrs.frozen(eq=False)
class Life:
    """`named` is whether the tape has such a life, and `gone` whether it has died or moved into care."""

    age: np.ndarray
    sex: np.ndarray
    named: np.ndarray
    gone: np.ndarray
    #: Why it has gone, and when, where the tape says.
    cause: np.ndarray
    left: np.ndarray

    @property
    def present(self) -> np.ndarray:
        return self.named & ~self.gone


def read_lives(fields: Fields, completion: np.ndarray) -> tuple[Life, Life]:
    first, second = _life(fields, "", completion), _life(fields, "2", completion)
    first, second = _with_unknown_sexes(first, second, ~np.isnan(female_shares(fields)))
    fields.flag(first.present & (first.sex == ""), "sex is missing")
    lacking = np.isnan(second.age) | (second.sex == "")
    fields.flag(second.present & lacking, "a second life needs both age2 and sex2")
    key = "age" if "age" in fields.found else "birth"
    fields.require(key, first.age, first.present | ~(first.named | second.named))
    # An empty column for the second life shows as well as a full one whose the other is.
    headed = {(meaning_of(heading_of(column)) or [""])[0] for column in fields.table.columns} | fields.found.keys()
    for event in ("death", "alive", "care"):
        column = fields.found.get(event)
        if column is None or event in fields.source.columns or f"{event}2" in headed:
            continue
        if not names_a_life(heading_of(column)):
            problem = f"'{column.name}' does not say which of two lives it is for; map it to {event} or {event}2"
            fields.flag((first.cause == event.replace("alive", "death")) & second.present, problem)
    return first, second


def female_shares(fields: Fields) -> np.ndarray:
    """Each row's own, or else the tape's; NaN where there is neither."""
    own, shared = fields.numbers("female_share"), fields.source.female_share
    return own if shared is None else np.nan_to_num(own, nan=shared)


def _with_unknown_sexes(first: Life, second: Life, has_mix: np.ndarray) -> tuple[Life, Life]:
    """Where a mix is stated, a life with no sex has the opposite of its partner's, or else may have either."""
    if not has_mix.any():
        return first, second

    def filled(life: Life, other: Life) -> Life:
        opposite = np.select([other.sex == "female", other.sex == "male"], ["male", "female"], MIXED).astype(object)
        return attrs.evolve(life, sex=np.where(has_mix & life.named & (life.sex == ""), opposite, life.sex))

    return filled(first, second), filled(second, first)


def mix_of_sexes(fields: Fields, sexes: np.ndarray) -> dict[str, np.ndarray]:
    """The column `female_share`, if any loan needs it."""
    mixed = (sexes == MIXED) & fields.open
    if not mixed.any():
        if fields.source.female_share is not None:
            fields.warnings.append("female_share is not used, as every loan has a sex.")
        return {}
    return {"female_share": np.where(mixed, female_shares(fields), np.nan)}


def _life(fields: Fields, suffix: str, completion: np.ndarray) -> Life:
    gone = fields.not_alive(f"alive{suffix}")
    cause, left = np.where(gone, "death", "").astype(object), np.full(fields.size, "NaT", "datetime64[D]")
    # A life that moved into care and later died left the house by the move.
    for event in ("death", "care"):
        key = event + suffix
        days = fields.days(key)
        fields.flag(days.dates < completion, f"{key} {{}} is before the loan began", days.dates)
        happened = fields.happened(days)
        cause[happened], left[happened] = event, days.dates[happened]
        gone |= happened
    age, sex = _age(fields, suffix, ~gone), fields.sexes(f"sex{suffix}", ~gone)
    return Life(age, sex, ~np.isnan(age) | (sex != "") | gone, gone, cause, left)


def _age(fields: Fields, suffix: str, wanted: np.ndarray) -> np.ndarray:
    key, birth = f"age{suffix}", f"birth{suffix}"
    stated = fields.numbers(key, wanted)
    if birth not in fields.found or (key in fields.found and fields.date is None):
        return stated
    born = fields.days(birth, wanted).dates
    exact = years_between(born, fields.valuation_date(birth))
    impossible = (exact < _ADULT) | (exact > 129)
    fields.flag(impossible & wanted, f"{birth} {{}} gives an age outside {_ADULT} to 129", born)
    fields.flag((np.abs(stated - exact) > 1.01) & wanted, f"{key} {{}} does not agree with the date of birth", stated)
    return np.where(np.isnan(exact), stated, exact)


def survivors(first: Life, second: Life) -> dict[str, np.ndarray]:
    """A sole survivor is the first life, whichever the tape made them."""
    both, alone = first.present & second.present, second.present & ~first.present
    return {
        "age": np.where(alone, second.age, first.age),
        "sex": np.where(alone, second.sex, first.sex),
        "age2": np.where(both, second.age, np.nan),
        "sex2": np.where(both, second.sex, ""),
    }


def _says_years(fields: Fields, heading: str) -> bool:
    return bool(fields.unit_of("years_in_force") or {"year", "years", "yrs"}.intersection(words_of(heading)))


def years_in_force(fields: Fields, completion: np.ndarray, oldest: np.ndarray) -> np.ndarray:
    years = fields.numbers("years_in_force")
    column = fields.found.get("years_in_force")
    if column and "age" in words_of(column.name) and not _says_years(fields, column.name):
        fields.warnings.append(
            f"The column '{column.name}' is taken as years in force. Under [data.tape] set "
            'unit = { years_in_force = "years" } to confirm that, or "months".'
        )
    if "completion" in fields.found and (fields.date is not None or "years_in_force" not in fields.found):
        exact = years_between(completion, fields.valuation_date("completion"))
        fields.flag(exact < 0, "completion {} is after the valuation date", completion)
        fields.flag(np.abs(years - exact) > 1.01, "years_in_force {} does not agree with the completion date", years)
        years = np.where(np.isnan(exact), years, exact)
        fields.require("completion", years)
    problem = f"{{}} years in force would have begun before age {_ADULT}; durations are in years, not months"
    fields.flag((years > 0) & (years <= 100) & (oldest - years < _ADULT), problem, years)
    return np.nan_to_num(years)
