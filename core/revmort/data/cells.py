"""What a single cell says: a missing mark, a number, an age, a sex or a label."""

import functools
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

MISSING = frozenset(
    {"", ".", "..", "...", "-", "--", "\u2013", "\u2014", "\u2026", ":", "?", "*", "x", "[x]", "[z]", "na", "n/a"}
    | {"n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "null", "none", "nd", "n.d.", "n/d", "missing", "\\n"}
)

_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥]|zł|USD|EUR|GBP|AUD|PLN|CAD|NZD)"
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+]?)\s*{_CURRENCY}?\s*(?P<sign2>-?)"
    r"(?P<digits>\d{1,3}(?:[ '\u2019]\d{3})+(?:[.,]\d+)?|[.,]?\d[\d.,]*)(?P<power>[eE][-+]?\d+)?"
    rf"\s*(?P<percent>%)?\s*{_CURRENCY}?(?(open)\))(?P<sign3>-?)",
    re.ASCII,
)
_POINT = re.compile(r"(?:[1-9]\d{0,2}(?:,\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3}|\d*)(?:\.\d*)?")
_COMMA = re.compile(r"(?:[1-9]\d{0,2}(?:\.\d{3})+|\d*)(?:,\d+)?")

_SEXES = {
    "female": "f w k female females woman women mujer mujeres mulher mulheres feminino kobieta kobiety femme femmes "
    "frau frauen weiblich zenskiej fem",
    "male": "m male males man men hombre hombres varon varones homem homens masculino mezczyzna mezczyzni homme hommes "
    "mann manner mannlich",
    "total": "t hm total both all persons ambos ambossexos bothsexes ogolem razem unisex",
}
_SEX_WORDS = {word: sex for sex, words in _SEXES.items() for word in words.split()}


class Percent(str):
    """A spreadsheet's number in a percent format: the text "6%", with the exact `value`, 0.06."""

    value: float

    @classmethod
    def of(cls, stored: float, power: int = 2) -> "Percent":
        """The format shows the stored number times ten to this power."""
        shown = Decimal(repr(stored)).scaleb(power)
        cell = cls(f"{shown.normalize():f}%")
        cell.value = float(shown.scaleb(-2))
        return cell


class ErrorCell(str):
    """A spreadsheet's error, as the text it shows. It is neither a number nor missing."""


def is_error(cell: object) -> bool:
    """Whether this is a spreadsheet's error, or the text that one leaves in a CSV file."""
    return isinstance(cell, ErrorCell) or (isinstance(cell, str) and bool(re.fullmatch(r"#[^\s!?]+[!?]", cell)))


def is_failure(cell: object) -> bool:
    """Whether this is an error in any spreadsheet's language, #N/A included."""
    return is_error(cell) or bool(re.fullmatch(r"#(N/[ADB]|NA|NV|BRAK|#+)|Err:\d+|#Error", str(cell), re.IGNORECASE))


def text_of(cell: object) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


@functools.lru_cache(maxsize=65536)
def words(label: str) -> tuple[str, ...]:
    """A label's words, without case, accents or punctuation."""
    plain = unicodedata.normalize("NFKD", label.casefold().replace("ł", "l"))
    return tuple(re.findall(r"[^\W_]+", "".join(c for c in plain if not unicodedata.combining(c))))


def key_of(cell: object) -> str:
    """A label reduced to what matters in matching it."""
    return "".join(words(text_of(cell)))


def is_missing(cell: object) -> bool:
    return (isinstance(cell, str) and cell.casefold() in MISSING and not isinstance(cell, ErrorCell)) or cell != cell


def split_number(text: str) -> tuple[str, str, str, bool] | None:
    """(sign, digits with their marks, exponent, has a percent sign), or None for what is not a number."""
    text = re.sub("[\u00a0\u202f\u2009]", " ", text.replace("\u2212", "-").replace("\u2013", "-")).lstrip("'")
    match = _NUMBER.fullmatch(text)
    if match is None:
        return None
    digits = re.sub("[ '\u2019]", "", match["digits"])
    if not _POINT.fullmatch(digits) and not _COMMA.fullmatch(digits):
        return None
    negative = match["open"] or "-" in match["sign"] + match["sign2"] + match["sign3"]
    return "-" if negative else "", digits, match["power"] or "", bool(match["percent"])


def is_number(cell: object) -> bool:
    return isinstance(cell, float | Percent) or split_number(str(cell)) is not None


def has_currency(text: str) -> bool:
    return is_number(text) and re.search(_CURRENCY, text) is not None


def decimal_marks(cells: Iterable[object]) -> tuple[dict[str, str], str | None]:
    """An example of each decimal mark that the cells prove, and of a cell such as 1,234 that could be either."""
    proven: dict[str, str] = {}
    either = None
    for cell in cells:
        # Once a point is proven, another plain decimal can add nothing.
        if "." in proven and isinstance(cell, str) and cell.replace(".", "", 1).isdigit():
            continue
        typed = isinstance(cell, str) and not isinstance(cell, Percent)
        parts = split_number(str(cell)) if typed and ("," in str(cell) or "." in str(cell)) else None
        if parts is not None:
            point, comma = _POINT.fullmatch(parts[1]), _COMMA.fullmatch(parts[1])
            if point and comma and not parts[2]:
                either = either or str(cell)
            else:
                proven.setdefault("." if point and not (comma and "," in parts[1]) else ",", str(cell))
    return proven, either


def to_number(text: str, decimal: str) -> float | None:
    """The number, with a percent sign applied; None if it is not one under this decimal mark."""
    if isinstance(text, Percent):
        return text.value
    parts = split_number(text)
    if parts is None or not (_POINT if decimal == "." else _COMMA).fullmatch(parts[1]):
        return None
    digits = parts[1].replace("," if decimal == "." else ".", "").replace(",", ".")
    return float(parts[0] + digits + parts[2]) / (100 if parts[3] else 1)


def to_age(cell: object) -> tuple[int, int | None] | None:
    """The first and last age of a label such as 70, "110+" or "65-69". An open group has no last."""
    text = text_of(cell).casefold()
    if re.fullmatch(r"(under|less than|<) ?(1|one)( year)?|y_lt1", text):
        return 0, 0
    unit = r"(?: ?(?:years?|yrs?|años?|anos?|lata?))?"
    if match := re.fullmatch(rf"(?:age ?|y|x)?(\d{{1,3}})(?:[.,]0+)?{unit}", text):
        return (int(match[1]),) * 2 if int(match[1]) <= 150 else None
    more = r"\+|(?:and|or|&) (?:over|older|above|more)|y m[aá]s|e mais|ou mais|i wi[eę]cej"
    if match := re.fullmatch(rf"(?:(\d{{1,3}}){unit} ?(?:{more}){unit}|(?:>= ?|y_ge)(\d{{1,3}}))", text):
        return int(match[1] or match[2]), None
    if match := re.fullmatch(rf"y?(\d{{1,3}}) ?(?:-|\u2013|to|a) ?(\d{{1,3}}){unit}", text):
        return int(match[1]), int(match[2])
    return None


def to_sex(cell: object) -> str | None:
    """Codes 1 and 2 are male and female (ISO 5218)."""
    key = key_of(cell)
    return {"1": "male", "2": "female"}.get(key) or _SEX_WORDS.get(key)


def sexes_in(text: str) -> set[str]:
    """The sexes that a title or heading names in whole words. A blend of the two is neither."""
    if re.search(r"unisex|(?<![\d.])\d\d? ?% (fe)?males?\b", text, re.IGNORECASE):
        return {"total"}
    return {_SEX_WORDS[word] for word in words(text) if len(word) > 2 and word in _SEX_WORDS and word != "all"}
