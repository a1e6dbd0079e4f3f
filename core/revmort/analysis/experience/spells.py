"""The spans of days for which each life, and each loan, was at risk of an exit."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from revmort.data.tape.covariates import name_for
from revmort.data.tape.headings import RATINGS, TRAIT

#: A day number later than any date.
NEVER = 10**6
DAYS_IN_YEAR = 365.25
_OWN = ("birth", "sex", "left", "cause", *RATINGS)
_DATES = ("completion", "closed", "birth", "birth2", "left", "left2")


class Window(NamedTuple):
    """The study's first and last days, as numbers from 1970. Both count."""

    first: int
    last: int


def year_of(days: np.ndarray | int) -> np.ndarray:
    return np.asarray(days).astype("datetime64[D]").astype("datetime64[Y]").astype(int) + 1970


def new_year(year: int) -> int:
    return int(np.datetime64(year - 1970, "Y").astype("datetime64[D]").astype(int))


class Anniversaries:
    """The yearly returns of some dates. That of 29 February is the 28th, except in leap years."""

    def __init__(self, days: np.ndarray) -> None:
        dates = days.astype("datetime64[D]")
        months = dates.astype("datetime64[M]")
        self.year = year_of(days)
        self._month_and_day = months.astype(int) % 12 * 31 + (dates - months).astype(int)

    def in_year(self, year: int, rows: np.ndarray) -> np.ndarray:
        starts = (np.datetime64(f"{year:04}-01") + np.arange(13)).astype("datetime64[D]").astype(int)
        days = np.minimum(starts[:-1, None] + np.arange(31), starts[1:, None] - 1)
        return days.ravel()[self._month_and_day[rows]]


def with_day_numbers(loans: pd.DataFrame) -> pd.DataFrame:
    dates = {key: loans[key].to_numpy().astype("datetime64[D]") for key in _DATES}
    return loans.assign(**{key: np.where(np.isnat(days), NEVER, days.astype(int)) for key, days in dates.items()})


def of_lives(loans: pd.DataFrame, window: Window) -> pd.DataFrame:
    """A life is at risk of death and care until it leaves the house, or the loan is repaid."""
    couples = loans[loans["birth2"] < NEVER]
    lives = pd.concat([loans.assign(life="first"), _swapped(couples).assign(life="second")], ignore_index=True)
    lives["widowed"] = np.where(lives["left2"] < NEVER, lives["left2"] + 1, NEVER)
    lives["first"], lives["last"] = lives["completion"], np.minimum(lives["left"], lives["closed"])
    return _within(lives.assign(aged_from=lives["birth"], group=lives["sex"]), window)


def of_loans(loans: pd.DataFrame, window: Window) -> pd.DataFrame:
    """A loan is at risk of prepayment while anyone is at home: first as a couple's, and then as a survivor's."""
    is_couple = loans["birth2"] < NEVER
    couples = loans[is_couple]
    loss = np.minimum(couples["left"], couples["left2"])
    together = couples.assign(first=couples["completion"], left=loss, group="couple")
    # A loan that closes on the day that its last life leaves is not prepaid.
    together["prepaid"] = couples["closed"] < np.maximum(couples["left"], couples["left2"])
    together["aged_from"] = np.maximum(couples["birth"], couples["birth2"])
    first_stays = couples["left"] > couples["left2"]
    survivors = pd.concat([couples[first_stays], _swapped(couples[couples["left"] < couples["left2"]])])
    traits = [key.removeprefix(TRAIT[""]) for key in survivors if key.startswith(TRAIT[""])]
    survivors = survivors.assign(**{TRAIT[""] + name: trait_of(survivors, name) for name in traits})
    survivors = survivors.assign(first=survivors["left2"] + 1, birth2=NEVER, sex2="")
    alone = pd.concat([loans[~is_couple].assign(first=lambda single: single["completion"]), survivors])
    alone = alone.assign(prepaid=alone["closed"] < alone["left"], aged_from=alone["birth"], group=alone["sex"])
    spells = pd.concat([together, alone], ignore_index=True).assign(life="loan", widowed=NEVER)
    spells["last"] = np.minimum(spells["left"], spells["closed"])
    spells["cause"] = np.where(spells["prepaid"] & (spells["last"] == spells["closed"]), "prepayment", "")
    return _within(spells, window)


def trait_of(spells: pd.DataFrame, name: str) -> pd.Series:
    """A life's own, or else its partner's."""
    own = spells[TRAIT[""] + name]
    return own.where(own.notna() & (own != ""), spells.get(TRAIT["2"] + name, np.nan))


def _swapped(couples: pd.DataFrame) -> pd.DataFrame:
    """With the second life first."""
    traits = [(key, name_for(key, "2")) for key in couples if key.startswith(TRAIT[""])]
    couples = couples.assign(**{second: np.nan for _, second in traits if second not in couples})
    pairs = [*traits, *((key, f"{key}2") for key in _OWN if key in couples)]
    return couples.rename(columns=dict(pairs) | {second: first for first, second in pairs})


def _within(spells: pd.DataFrame, window: Window) -> pd.DataFrame:
    """An exit after the last day has not happened yet."""
    spells = spells[(spells["last"] >= np.maximum(spells["first"], window.first)) & (spells["first"] <= window.last)]
    return spells.assign(
        cause=spells["cause"].where(spells["last"] <= window.last, ""),
        first=np.maximum(spells["first"], window.first),
        last=np.minimum(spells["last"], window.last),
    )
