"""Dates and periods as publishers write them."""

import datetime
import functools
import re
from typing import NamedTuple

import numpy as np

from revmort.data.cells import text_of, words

_MONTH_NAMES = (
    "jan january ene enero janeiro sty styczen janvier januar",
    "feb february febrero fev fevereiro lut luty fevrier februar",
    "mar march marzo marco marzec mars marz mrz",
    "apr april abr abril kwi kwiecien avr avril",
    "may mayo mai maio maj",
    "jun june junio junho cze czerwiec juin juni",
    "jul july julio julho lip lipiec juillet juli",
    "aug august ago agosto sie sierpien aout",
    "sep sept september septiembre set setembro wrz wrzesien septembre",
    "oct october octubre out outubro paz pazdziernik octobre okt oktober",
    "nov november noviembre novembro lis listopad novembre",
    "dec december dic diciembre dez dezembro gru grudzien decembre dezember",
)
MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_QUARTER = "(?:q|t|k|kw|qtr|quarter|trim|trimestre|kwartal)"
#: The year before each Japanese era, by its initial.
_ERAS = {"S": 1925, "H": 1988, "R": 2018}
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
_TIME = re.compile(r"[ T]\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([AP]M|Z|UTC|[-+]\d\d:?\d\d)?$", re.IGNORECASE)
#: A note after a date, such as "provisional" or the World Bank's [YR2020].
_MARK = re.compile(r"\s*(\*+|\[([a-z ]+|YR)\d*\]|\([preEPR]\)|(?<=\d\d) ?[pr]|(?<=Q\d) ?[pr])$")


class Stamp(NamedTuple):
    """A date and how finely it was written. If `swappable`, day and month were bare numbers, read day first."""

    year: int
    month: int = 1
    day: int = 1
    unit: str = "day"
    swappable: bool = False

    def date(self, month_first: bool = False) -> datetime.date | None:
        month, day = (self.day, self.month) if self.swappable and month_first else (self.month, self.day)
        try:
            return datetime.date(self.year, month, day)
        except ValueError:
            return None


def _year(text: str) -> int:
    """A two-digit year is the latest that is no more than a year ahead."""
    if len(text) != 2:
        return int(text)
    year = 2000 + int(text)
    return year if year <= datetime.date.today().year + 1 else year - 100


def to_stamp(cell: object) -> Stamp | None:
    stamp = _parse(text_of(cell))
    return stamp if stamp and 1700 <= stamp.year <= 2250 and (stamp.date() or stamp.date(True)) else None


@functools.lru_cache(maxsize=65536)
def _parse(text: str) -> Stamp | None:
    if len(text) > 40:
        return None
    text = _MARK.sub("", _TIME.sub("", text))
    return _in_figures(text) or _in_words(text)


def _in_figures(text: str) -> Stamp | None:
    if match := re.fullmatch(r"([SHR])(\d{1,2})\.(\d{1,2})\.(\d{1,2})", text):
        return Stamp(_ERAS[match[1]] + int(match[2]), int(match[3]), int(match[4]))
    if match := re.fullmatch(r"(\d{4})(?:[.,]0)?|(\d{4})(\d\d)(\d\d)?", text):
        if match[1]:
            return Stamp(int(match[1]), unit="year")
        return Stamp(int(match[2]), int(match[3]), int(match[4] or 1), "day" if match[4] else "month")
    if match := re.fullmatch(r"(\d{4})[-/. ]+(\d{1,2})[-/. ]+(\d{1,2})\.?", text):
        return Stamp(int(match[1]), int(match[2]), int(match[3]))
    if match := re.fullmatch(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)", text):
        return Stamp(_year(match[4]), int(match[3]), int(match[1]), swappable=True)
    if match := re.fullmatch(r"(?P<y>\d{4})(?:[-/]|[- ]?[mM]{1,2})(?P<m>\d{1,2})", text) or re.fullmatch(
        r"(?P<m>\d{1,2}(?=[-/])|\d\d)[-/.](?P<y>\d{4})", text
    ):
        return Stamp(int(match["y"]), int(match["m"]), unit="month")
    return None


def _in_words(text: str) -> Stamp | None:
    parts = [p for word in words(text) for p in re.findall(r"\d+|\D+", word)]
    parts = [_ROMAN.get(p, p) for p in parts if p not in ("de", "of", "o", "st", "nd", "rd", "th")]
    plain = " ".join(parts)
    y = r"(?P<y>\d{4}|\d\d)"
    for pattern in (
        rf"(?P<y>\d{{4}}) {_QUARTER} 0?(?P<q>[1-4])",
        rf"{_QUARTER} (?P<q>[1-4]) {y}",
        rf"(?P<q>[1-4]) {_QUARTER} {y}",
        rf"(?P<y>\d{{4}}) (?P<q>[1-4]) {_QUARTER}",
    ):
        if match := re.fullmatch(pattern, plain):
            return Stamp(_year(match["y"]), 3 * int(match["q"]) - 2, unit="quarter")
    m, d = "(?P<m>[a-z]+)", r"(?P<d>\d{1,2})"
    for pattern in (rf"(?P<y>\d{{4}}) {m}", f"{m} {y}", f"{d} {m} {y}", f"{m} {d} {y}", rf"(?P<y>\d{{4}}) {m} {d}"):
        if (match := re.fullmatch(pattern, plain)) and match["m"] in MONTHS:
            day = match.groupdict().get("d")
            return Stamp(_year(match["y"]), MONTHS[match["m"]], int(day or 1), "day" if day else "month")
    return None


def frequency_of(dates: np.ndarray) -> str:
    """How sorted, distinct dates (datetime64[D]) are spaced, allowing for gaps."""
    if len(dates) < 2:
        return "annual"
    months = np.diff(dates.astype("datetime64[M]").astype(int))
    if months.min() >= 1:
        for step, name in ((12, "annual"), (6, "half-yearly"), (3, "quarterly"), (1, "monthly")):
            if not (months % step).any() and np.mean(months == step) >= 0.5:
                return name
    days = np.diff(dates).astype(int)
    if np.mean(days <= 4) >= 0.8 and np.mean(days == 1) >= 0.5:
        return "daily"
    return "weekly" if np.mean((days >= 5) & (days <= 9)) >= 0.8 else "irregular"
