"""Results parted into market prices and real-world forecasts, so that no range spans the two."""

import attrs

from revmort.analysis.comparison import FORECAST, MARKET, by_basis
from revmort.analysis.results import Findings
from revmort.report.tables import number
from revmort.support.errors import listing


@attrs.frozen(eq=False)
class Part:
    title: str
    lead: str
    results: Findings


@attrs.frozen
class Range:
    """A figure of one contract over the models of one basis, as text."""

    contract: str
    name: str
    span: str
    #: The span before any change, if that differs.
    before: str


_HEADINGS = {
    MARKET: ("Market prices", "What the cash flows would trade for."),
    FORECAST: ("Real-world forecasts", "What is expected to happen, discounted at the short rate. Not market prices."),
}
_OF_A_BOOK = {"nneg": "Guarantee (NNEG)", "value": "Value of the book", "epv": "Profit (EPV)"}
_OF_A_LOAN = {"nneg": "Guarantee (NNEG)", "premium": "Premium a year", "payment": "Payment", "epv": "Profit (EPV)"}


def parts_of(results: Findings) -> list[Part]:
    families = by_basis(results.valuations)
    return [_part(family, attrs.evolve(results, valuations=own)) for family, own in families.items()]


def _part(family: str, results: Findings) -> Part:
    title, lead = _HEADINGS[family]
    economies, count = listing(dict.fromkeys(v.labels["economy"] for v in results)), len({v.key[:3] for v in results})
    over = f" Ranges are over {count} combinations of models." * (count > 1)
    return Part(title, f"{lead} Economy: {economies}.{over}", results)


def ranges_of(part: Part, start: Findings | None) -> list[Range]:
    before = next((_spans(old.results) for old in (parts_of(start) if start else ()) if old.title == part.title), {})
    return [
        Range(*key, span, "" if before.get(key) == span else before.get(key, ""))
        for key, span in _spans(part.results).items()
    ]


def _spans(results: Findings) -> dict[tuple[str, str], str]:
    spans = {}
    for contract in dict.fromkeys(v.labels["contract"] for v in results):
        for figure, name in (_OF_A_LOAN if results.tape is None else _OF_A_BOOK).items():
            values = [v[figure] for v in results if v.labels["contract"] == contract and figure in v.estimates]
            if values:
                ends = [number(end, figure, max(map(abs, values))) for end in (min(values), max(values))]
                spans[contract, name] = " to ".join(dict.fromkeys(ends))
    return spans
