"""`revmort.quote`: one contract from the borrower's side."""

import datetime
import html
from collections.abc import Mapping
from typing import Any

import attrs
import pandas as pd

from revmort.api.results import Results
from revmort.api.running import run
from revmort.data import read_mortality
from revmort.engine.valuation import Valuation
from revmort.interfaces.contract import Disclosure
from revmort.study.defaults import defaults
from revmort.study.definition import Study, StudyLike, as_study
from revmort.study.study_file import FORMAT, origins
from revmort.support.errors import RevmortError, calling, warn
from revmort.support.options import read_with, with_terms
from revmort.support.plain import plain
from revmort.support.registry import registry
from revmort.support.structure import keys_of

#: Used where the contract has such a key and the user gives none.
_TERMS = {"margin": 0.02, "sale_cost": 0.05}
_SIZES = ("ltv", "share", "limit", "drawdowns", "plan", "rate", "expected_rate", "term")


@attrs.frozen(eq=False)
class Quote:
    """`table` has a row a year. `_low` and `_high` bound 90% of paths; the plain columns are medians.

    `disclosures` are the contract's own tables for the borrower, by name.
    """

    table: pd.DataFrame
    assumptions: dict[str, str]
    results: Results = attrs.field(repr=False)
    disclosures: dict[str, Disclosure] = attrs.field(factory=dict, repr=False)

    @property
    def payment(self) -> float:
        """The contract's `payment` figure: what the borrower gets."""
        return self.results.valuations[0]["payment"]

    def to_dict(self) -> dict[str, Any]:
        """What `revmort quote --json` prints."""
        stored = self.results.to_dict()
        parts = {"payment": self.payment, "years": self.table, "assumptions": self.assumptions}
        parts["disclosures"] = {
            name: {"title": shown.title, "note": shown.note, "table": shown.table}
            for name, shown in self.disclosures.items()
        }
        return plain(
            {"format": FORMAT, **parts, **{key: stored[key] for key in ("results", "schedules", "warnings", "record")}}
        )

    def _repr_html_(self) -> str:
        parts = [self.table.round(2).to_html()]
        for shown in self.disclosures.values():
            table = shown.table.map(f"{{:{shown.format}}}".format)
            parts += [f"<h4>{html.escape(shown.title)}</h4>", table.to_html(), f"<p>{html.escape(shown.note)}</p>"]
        return "".join(parts)


def quote(
    *,
    age: float,
    sex: str,
    house_value: float,
    contract: str | None = None,
    terms: Mapping[str, Any] | None = None,
    partner: Mapping[str, Any] | None = None,
    mortality: Any = None,
    house_prices: Any = None,
    study: StudyLike | None = None,
    changes: Mapping[str, Any] | None = None,
) -> Quote:
    """Income, debt, the heirs' equity and the chance that the contract still runs, year by year.

    `contract` is a plugin's name and `terms` its options. `mortality` and `house_prices` take a file, or a table of
    reading keys, in place of the bundled table and the assumed house prices. With `study`, its first models are
    used, its first contract too, and `contract` may be one of its labels. The default is otherwise a lump sum.
    """
    base = as_study(study or "bundled:quote.toml")
    usual_models = defaults("quote")
    contract = contract or next(iter(base.contract), usual_models["contract"])
    edits: dict[str, Any] = {
        "borrower": {"age": age, "sex": sex, "house_value": house_value},
        "sweep": None,
        "stress": None,
        "baseline": None,
    }
    if base.borrower and any(
        life.mortality_multiple != 1 or life.age_rating or life.traits for life in base.borrower.lives
    ):
        warn("A quote is for a new borrower, so it leaves out the study's ratings and traits. Set them again for it.")
    edits |= {"borrower.partner": partner, "borrower.region": base.borrower.region if base.borrower else None}
    if study is None:
        edits["start"] = datetime.date.today().year
    if mortality is not None:
        edits["data.mortality"] = data = read_with(read_mortality, mortality)
        table = data.population(sex)
        ages = (max(int(table.ages[0]), min(55, int(age))), min(int(table.ages[-1]), 100))
        fitted = {
            "model": usual_models["mortality_with_trend"],
            "ages": ages,
            "years": (max(table.years[0], table.years[-1] - 49), table.years[-1]),
        }
        latest = {"model": usual_models["mortality_without_trend"]}
        edits["mortality"] = {"own": fitted if len(table.years) >= 10 else latest}
    if house_prices is not None:
        edits |= {
            "data.economy.house_price": house_prices,
            "economy.*.growth": "fitted",
            "economy.*.volatility": "fitted",
        }
        edits["economy.*.house_volatility"] = 0.08
    if contract in base.contract:
        base = with_terms(base, contract={contract: base.contract[contract]})
        edits |= {f"contract.{contract}.{key}": value for key, value in (terms or {}).items()}
    else:
        model = registry().model("contract", contract)
        usual = {
            k: v
            for k, v in _TERMS.items()
            if model and k in keys_of(model) and not (k == "margin" and "rate" in (terms or {}))
        }
        edits["contract"] = {contract: {"model": contract, **usual, **(terms or {})}}
    # Paths that the user typed are relative to where they are, not to the study.
    chosen = with_terms(base, folder=None if study is None else base.folder, file=base.file if study else "").set(
        edits | dict(changes or {})
    )
    firsts = {kind: dict(list(getattr(chosen, kind).items())[:1]) for kind in ("mortality", "termination", "economy")}
    results = run(with_terms(chosen, **firsts))
    return Quote(_by_year(results, age), _assumptions(results.study), results, _disclosures(results.valuations[0]))


def _disclosures(valuation: Valuation) -> dict[str, Disclosure]:
    contract, combination = valuation.contract, valuation._combination
    assert contract is not None and combination is not None
    delay = combination.grid.whole_steps(contract.delay, "sale_delay")
    combination.focus(delay)
    case = combination.case_under(contract, 0, delay)
    with calling(contract, "disclosures"):
        disclosures = dict(contract.disclosures(case))
    combination.release()
    return disclosures


def _by_year(results: Results, age: float) -> pd.DataFrame:
    valuation = results.valuations[0]
    if valuation.basis == "risk-neutral":
        raise RevmortError(
            "a quote shows real odds, and this economy is risk-neutral. "
            "Use a real-world one: give it a `growth`, if it takes one."
        )
    paths = valuation.trajectories()
    table = pd.DataFrame({"age": age + paths.index - 1, "in_force": valuation.exits["in_force"]}, index=paths.index)
    for name in ("income", "balance", "house", "equity"):
        table[name], table[f"{name}_low"], table[f"{name}_high"] = (paths[name, q] for q in (0.5, 0.05, 0.95))
    return table[table["in_force"] >= 0.005]


def _assumptions(study: Study) -> dict[str, str]:
    described = study.to_dict()
    assumptions = {key: ", ".join(origin.get("files") or ["given in memory"]) for key, origin in origins(study)}
    for kind in ("mortality", "termination", "economy", "contract"):
        (model,), (table,) = getattr(study, kind).values(), described[kind].values()
        # The terms that set the amount are shown even at their defaults.
        shown = [
            k
            for k, f in keys_of(type(model)).items()
            if k in _SIZES or (isinstance(table.get(k), str | int | float) and table[k] != f.default)
        ]
        own = [f"{key} = {table[key]}" for key in shown if key in table]
        assumptions[kind] = ", ".join([model.name, *own])
    return (
        assumptions
        | {"start": str(study.start_year)}
        | ({"notes": " ".join(study.notes.split())} if study.notes else {})
    )
