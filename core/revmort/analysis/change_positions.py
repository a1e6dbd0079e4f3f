"""The opening and closing positions of an analysis of change, and valuing any position between them."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import pandas as pd

from revmort.analysis.change_inputs import Position
from revmort.analysis.portfolio import tape_for, value_book
from revmort.analysis.results import Findings
from revmort.analysis.running import value_study
from revmort.data.tape.headings import RATINGS
from revmort.engine.book.tasks import runner
from revmort.engine.figures import carry_errors, sum_of
from revmort.engine.valuation import Valuation
from revmort.engine.workspace import Workspace
from revmort.interfaces.contract import Contract
from revmort.model.estimates import Estimate
from revmort.study.definition import Study
from revmort.support.entries import GRID_KINDS
from revmort.support.errors import RevmortError, in_file, suggest
from revmort.support.options import with_terms

FIGURES = ("value", "nneg", "epv")
#: Keys that choose the random numbers, or what is drawn. They change the noise in a figure and not its expectation.
SAMPLING = ("seed", "paths", "sampling", "antithetic", "risk")
#: Keys that the figures do not depend on.
_IDLE = ("title", "notes", "levels", "longevity_tvar", "baseline", "measure", "sweep", "ranges", "stress", "backtest")

Figures = dict[str, Estimate]


@attrs.frozen
class Valuer:
    """Values one combination, for a loan or a book."""

    workers: int | None = None
    skip_bad_rows: bool = False
    #: A further figure that is wanted.
    of: str | None = None

    @property
    def figures(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*FIGURES, *filter(None, [self.of])]))

    def figures_of(self, findings: Findings) -> Figures:
        valuation = findings.baseline
        value = valuation.estimates["value"] if findings.tape is not None else _value_of_loan(valuation)
        figures = valuation.estimates | {"value": value}
        if self.of and self.of not in figures:
            raise RevmortError(f"there is no figure '{self.of}'. {suggest(self.of, figures)}")
        return {name: figures[name] for name in self.figures}

    def end(self, study: Study, tape: Any, labels: Mapping[str, str]) -> Findings:
        """The opening or the closing position, as `run` or `portfolio` would value it."""
        with in_file(study.file):
            if tape is None and study.tape_hashes:
                raise RevmortError("these are the results of a book. Give both tapes: --tapes OLD NEW.")
            study = self._with_measure(
                narrowed(study, labels, tape is not None and _names_products(study, tape)), study
            )
        if tape is None:
            return value_study(study)
        return value_book(study, tape, runner(self.workers, None), self.skip_bad_rows, (), False)

    def _with_measure(self, study: Study, whole: Study) -> Study:
        """The narrowed study, with the measure that gives the further figure, if one does."""
        label = (self.of or "").partition(".")[0]
        if "." in (self.of or "") and label not in whole.measure | whole.contract:
            raise RevmortError(f"no measure is labelled '{label}'. Add it to both studies, to follow '{self.of}'.")
        return with_terms(study, measure={label: whole.measure[label]}) if label in whole.measure else study

    def between(self, position: Position) -> tuple[Figures, list[str]]:
        """The figures of a position, and its warnings."""
        if position.loans is None:
            findings = value_study(position.study)
        elif len(position.loans):
            tape = {"file": position.loans.reset_index(), "unit": "decimal"}
            findings = value_book(position.study, tape, runner(self.workers, None), False, (), False, read_before=True)
        else:
            sampling = Workspace.sampling(position.study)
            return dict.fromkeys(self.figures, sampling.sample(sampling.blocks).exact(0.0)), []
        # What can be said of the tapes' columns was said of the tapes themselves.
        return self.figures_of(findings), [
            text for text in warnings_of(findings) if not text.startswith("the DataFrame")
        ]


def _names_products(study: Study, tape: Any) -> bool:
    return bool((tape_for(study, tape).loans["product"] != "").any())


def narrowed(study: Study, labels: Mapping[str, str], by_product: bool) -> Study:
    """The study with one model of each kind, and nothing that the figures do without."""
    study.require("mortality", "economy", "contract")
    if by_product and "contract" in labels:
        raise RevmortError("the tape names each loan's product, so no contract can be picked. Leave that out.")
    models = {}
    for kind in (kind for kind in GRID_KINDS if not (by_product and kind == "contract")):
        own = getattr(study, kind)
        label = labels.get(kind) or study.baseline.get(kind) or next(iter(own))
        if label not in own:
            raise RevmortError(
                f"no {kind} is labelled '{label}'. {suggest(label, own)} If it was renamed, pick {kind}=OLD,NEW."
            )
        models[kind] = {label: own[label]}
    blank = Study()
    return with_terms(study, start=study.start_year, **models, **{key: getattr(blank, key) for key in _IDLE})


def warnings_of(findings: Findings) -> list[str]:
    return [text for text in findings.warnings if "beyond VaR" not in text]


def _value_of_loan(valuation: Valuation) -> Estimate:
    """The expected receipts, as in a book, with the error that they inherit from solved terms."""
    combination, contract = valuation._combination, valuation.contract
    assert combination is not None and contract is not None
    delay = combination.grid.whole_steps(contract.delay, "sale_delay")
    receipts, pilot = combination.legs(contract, 0, delay).roles.worth, combination.blocks[:2]

    def on_pilot(trial: Contract) -> Figures:
        values = combination.values(trial, receipts, delay, pilot)
        return {"value": combination.sample(pilot).mean(sum_of(values.values()))}

    value = combination.sample(combination.blocks).mean(valuation.paths[receipts].sum(axis=1).to_numpy())
    if not receipts:
        return value
    return carry_errors({"value": value}, contract, valuation._errors, on_pilot)["value"]


def comparable(opening: Findings, closing: Findings) -> tuple[Position, Position]:
    """The two positions under the closing labels, with the same columns, products and sampling keys."""
    old, new = _position(opening), _position(closing)
    renamed = _renamed_products(old, new)
    contracts = {renamed.get(label, label): contract for label, contract in old.study.contract.items()}
    models = {
        kind: dict(zip(getattr(new.study, kind), getattr(old.study, kind).values(), strict=True))
        for kind in GRID_KINDS
        if kind != "contract"
    }
    # A product that only one side has comes and goes with its loans, and is not an input.
    before = with_terms(old.study, contract=new.study.contract | contracts, **models)
    after = with_terms(new.study, contract=contracts | new.study.contract)
    after = with_sampling(after, before)
    if old.loans is None or new.loans is None:
        return Position(before), Position(after)
    loans = old.loans.assign(product=[renamed.get(label, label) for label in old.loans["product"]])
    return (
        Position(before, _with_columns(loans, new.loans), old.skipped),
        Position(after, _with_columns(new.loans, loans)[_columns(loans, new.loans)], new.skipped),
    )


def with_sampling(study: Study, of: Study) -> Study:
    return with_terms(study, **{key: getattr(of, key) for key in SAMPLING})


def _position(findings: Findings) -> Position:
    study = with_terms(findings.study, file="", tape_hashes=None, target_se=None, max_paths=Study().max_paths)
    # How a tape was read shows in its loans.
    study = with_terms(study, data=with_terms(study.data, tape=None))
    if findings.tape is None or findings.skipped is None:
        return Position(study)
    loans = findings.tape.drop(columns="row").set_index("id")
    loans["product"] = loans["product"].replace("", next(iter(study.contract)))
    used = {label: contract for label, contract in study.contract.items() if (loans["product"] == label).any()}
    return Position(with_terms(study, borrower=None, contract=used), loans, frozenset(findings.skipped["id"]))


def _renamed_products(old: Position, new: Position) -> dict[str, str]:
    """A label that is gone was renamed if its continuing loans all have one new label, which no others have."""
    before, after = old.study.contract, new.study.contract
    if old.loans is None or new.loans is None or len(before) == len(after) == 1:
        return dict(zip(before, after, strict=True))
    pairs = pd.DataFrame({"old": old.loans["product"], "new": new.loans["product"]}).dropna().drop_duplicates()
    single = pairs[~pairs["old"].duplicated(keep=False) & ~pairs["new"].duplicated(keep=False)]
    return {a: b for a, b in single.itertuples(index=False) if a not in after and b not in before}


def _columns(first: pd.DataFrame, second: pd.DataFrame) -> Sequence[str]:
    return list(dict.fromkeys([*first, *second]))


def _with_columns(loans: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    """A column that only the other tape has is empty in this one."""
    empty = {name: float("nan") if other[name].dtype.kind in "if" else "" for name in other if name not in loans}
    return loans.assign(**{name: RATINGS.get(name.removesuffix("2"), nothing) for name, nothing in empty.items()})
