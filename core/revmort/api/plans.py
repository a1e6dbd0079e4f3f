"""`revmort.compare_quotes`: several plans or contracts for one borrower, side by side."""

import itertools
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import pandas as pd

from revmort.analysis.borrower_outlook import outlook
from revmort.api.quotes import Quote, quote
from revmort.report import quote_page
from revmort.report.files import write_tables
from revmort.report.quote_tables import Plan
from revmort.study.defaults import defaults
from revmort.study.definition import Study, StudyLike, as_study
from revmort.study.study_file import FORMAT
from revmort.support.errors import RevmortError, listing, suggest
from revmort.support.plain import plain
from revmort.support.registry import registry
from revmort.support.structure import keys_of

_MOST_PLANS = 8


@attrs.frozen(eq=False)
class Plans:
    """`quotes` has each plan's own quote by its label. `table` has a row for each plan and number of years gone.

    Its `cash`, `paid_on_behalf`, `debt`, `equity` and `cost` are medians; `_low` and `_high` bound 90% of paths.
    """

    quotes: dict[str, Quote] = attrs.field(repr=False)
    table: pd.DataFrame

    @property
    def warnings(self) -> list[str]:
        """Those of every plan, each once."""
        return list(dict.fromkeys(message for one in self.quotes.values() for message in one.results.warnings))

    def to_dict(self) -> dict[str, Any]:
        """What `revmort quote --json` prints for several plans."""
        quotes = {label: one.to_dict() for label, one in self.quotes.items()}
        return plain({"format": FORMAT, "comparison": self.table, "plans": quotes, "warnings": self.warnings})

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write the page, plans.csv and quote.json, and return the page's path."""
        content, inputs = self.to_dict(), [path for one in self.quotes.values() for path in one.results._inputs()]
        for label, one in self.quotes.items():
            content["plans"][label]["record"] = plain(one.results.record(Path(folder)))
        write_tables(Path(folder), "quote", content, {"plans": self.table}, inputs, force, self._page())
        return Path(folder) / "quote.html"

    def _page(self) -> dict[str, bytes]:
        return {"quote.html": quote_page.page_html(self._plans()).encode()}

    def _plans(self) -> list[Plan]:
        return [
            Plan(label, one.results, one.table, self._outlook(label), one.disclosures, one.assumptions)
            for label, one in self.quotes.items()
        ]

    def _outlook(self, label: str) -> pd.DataFrame:
        return self.table[self.table.index.get_level_values("plan") == label].droplevel("plan")

    def _repr_html_(self) -> str:
        return quote_page.notebook_html(self._plans())


def compare_quotes(
    *,
    contracts: Sequence[str] = (),
    compare: Mapping[str, Sequence[Any]] | None = None,
    terms: Mapping[str, Any] | None = None,
    utility: bool = False,
    study: StudyLike | None = None,
    changes: Mapping[str, Any] | None = None,
    **borrower: Any,
) -> Plans:
    """Quote each of `contracts`, once for each value in `compare`, such as `{"ltv": [0.2, 0.3]}`.

    A key of `terms` or `compare` applies to every contract that has it; `"CONTRACT.key"` applies to that one alone.
    With `utility`, the measure of that name is added. The other arguments are those of `quote`.
    """
    base = as_study(study or "bundled:quote.toml")
    names = [contracts] if isinstance(contracts, str) else list(dict.fromkeys(contracts))
    names = names or [next(iter(base.contract), defaults("quote")["contract"])]
    options = {name: _options_of(name, base) for name in names}
    _check_keys([*(terms or {}), *(compare or {})], options)
    offers = [offer for name in names for offer in _offers(name, options, terms or {}, compare or {})]
    if len(offers) > _MOST_PLANS:
        raise RevmortError(f"that makes {len(offers)} plans, and a page holds {_MOST_PLANS}. Compare fewer at a time.")
    changes = _with_utility(base, changes) if utility else changes
    quotes = {}
    for label, contract, own in offers:
        try:
            quotes[label] = quote(contract=contract, terms=own, study=study, changes=changes, **borrower)
        except RevmortError as error:
            if len(offers) == 1:
                raise
            raise RevmortError(f"{label}: {error}") from None
    outlooks = {label: outlook(one.results.valuations[0]) for label, one in quotes.items()}
    return Plans(quotes, pd.concat(outlooks, names=["plan"]))


def _with_utility(study: Study, changes: Mapping[str, Any] | None) -> dict[str, Any]:
    """The changes, after one that adds the measure if the study lacks it."""
    model = defaults("quote")["measure_of_worth"]
    has_it = any(measure.name == model for measure in study.measure.values())
    return ({} if has_it else {f"measure.{model}.model": model}) | dict(changes or {})


class _Offer(NamedTuple):
    label: str
    contract: str
    terms: dict[str, Any]


def _options_of(name: str, study: Study) -> set[str]:
    model = type(study.contract[name]) if name in study.contract else registry().model("contract", name)
    if model is None:
        known = [*study.contract, *registry().models("contract")]
        raise RevmortError(f"there is no contract '{name}'. {suggest(name, known)}")
    return set(keys_of(model))


def _own_key(key: str, name: str, options: Mapping[str, set[str]]) -> str | None:
    own = key.removeprefix(f"{name}.")
    return own if own.split(".")[0] in options[name] else None


def _check_keys(keys: Sequence[str], options: Mapping[str, set[str]]) -> None:
    for key in keys:
        if not any(_own_key(key, name, options) for name in options):
            known = sorted(set().union(*options.values()))
            raise RevmortError(f"'{key}' is no option of {listing(options)}. {suggest(key, known)}")


def _offers(
    name: str, options: Mapping[str, set[str]], terms: Mapping[str, Any], compare: Mapping[str, Sequence[Any]]
) -> Iterator[_Offer]:
    def own(given: Mapping[str, Any]) -> dict[str, Any]:
        """A key that names the contract wins."""
        keys = sorted(given, key=lambda key: key.startswith(f"{name}."))
        return {option: given[key] for key in keys if (option := _own_key(key, name, options))}

    shared, varied = own(terms), own(compare)
    for key, values in varied.items():
        if isinstance(values, str) or not values or key in shared:
            raise RevmortError(f"to compare `{key}`, give it a list of values, and no single value beside them.")
    for values in itertools.product(*varied.values()):
        chosen = dict(zip(varied, values, strict=True))
        words = [value if isinstance(value, str) else f"{key} {value}" for key, value in chosen.items()]
        yield _Offer(", ".join([name] * (len(options) > 1 or not words) + words), name, shared | chosen)
