"""A figure's record decides how it is shown, and a plugin's tags what the engine does with it."""

import attrs
import pytest

import revmort
from revmort import Figure, Tags
from revmort.model.figure import figure_named
from revmort.report.measure_tables import measure_tables
from revmort.report.tables import main_tables
from revmort.report.words import glossary
from revmort_contracts import LumpSum


@attrs.frozen(kw_only=True)
class Declaring(LumpSum):
    declared_figures = (
        Figure("market_share", "What the lender's share of the market is worth.", label="franchise"),
        Figure("ruin_*", "The chance of ruin.", unit="share", kind="chance"),
    )

    def figures(self, values, sample):
        return super().figures(values, sample) | {"market_share": 1234.0, "ruin_by_2050": 0.25, "old_rate": 0.01}


@attrs.frozen(kw_only=True)
class FirstCash(revmort.Measure):
    name = "first-cash"
    tags = Tags(needs_dates=True)
    declared_figures = (Figure("dates", "How many there are.", unit="number", kind="tail", label="count of dates"),)

    def figures(self, outcome):
        return {"dates": float(len(outcome.times))}


@pytest.fixture(scope="module")
def results():
    market = {"model": "gbm", "volatility": 0.1, "rate": 0.03}
    models = {"contract": {"c": Declaring()}, "economy": {"e": market}, "measure": {"m": FirstCash()}}
    small = {"paths": 40, "steps_per_year": 1, "mortality.cbd": None, "stress": None, "sweep": None}
    return revmort.run("bundled:starter.toml", changes=small | models)


def test_the_record_gives_the_heading_the_format_and_the_mark(results):
    shown = main_tables(results)[-1].frame.iloc[0]
    assert (shown["franchise"], shown["ruin by 2050"], shown["old rate"]) == ("1,234", "25.0%*", "1.000%")
    line, text = measure_tables(results)[0].frame.iloc[0]
    assert (line, text[-1]) == ("count of dates", "*")


def test_the_report_explains_what_is_declared_or_inherited(results):
    terms = glossary(results)
    assert terms["ruin by 2050"] == "The chance of ruin."
    assert {"loan value", "m: count of dates", "NNEG"} <= terms.keys()


@pytest.mark.parametrize(
    ("name", "needs_odds"), [("var_0.995", True), ("insured.capital", True), ("value", False), ("variable_fee", False)]
)
def test_a_tail_is_known_under_a_label_and_at_any_level(name, needs_odds):
    assert figure_named(name).needs_odds is needs_odds


def test_a_tag_is_inherited_until_it_is_given():
    class Child(FirstCash):
        tags = Tags(widens_ranges=True)

    class Undated(FirstCash):
        tags = Tags(needs_dates=False)

    assert (Child().needs_dates, Child().widens_ranges, Undated().needs_dates) == (True, True, False)


def test_a_tag_of_another_kind_is_refused():
    with pytest.raises(revmort.RevmortError, match="`reads_paths`, which is for a termination plugin"):

        class Wrong(FirstCash):
            tags = Tags(reads_paths=True)
