"""Exposure and expected exits, against actxps and a count that goes day by day."""

import datetime
import io
import json
from collections import Counter

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import revmort
from helpers import GOMPERTZ, ROOT, shared, study, table
from histories import simulated
from revmort_mortality import MultiCause, MultiState

WINDOW = {"start": "2019-01-01", "end": "2023-12-31"}
HEADINGS = "id,birth,sex,completion,death,care,closed,birth2,sex2,death2,care2,status"
EXITS = {"model": "dependent-lives", "care": 0.2, "prepayment": {1: 0.01, 3: 0.04}, "widow": 1.6, "fades_in": 2}
DAY = datetime.timedelta(1)


def history(*rows):
    return pd.read_csv(io.StringIO("\n".join([HEADINGS, *rows])), dtype=str)


def totals(loans, of=None, **keys):
    return revmort.experience(of or study(), loans, **WINDOW | keys).table.set_index("cause")


@pytest.mark.parametrize(
    ("method", "exits", "years"),
    [
        ("annual", [3, 1, 2], [30.887963, 29.599865, 28.996055]),
        ("annual-calendar", [4, 1, 2], [34.906168, 33.788315, 33.883524]),
        ("days", [4, 1, 2], [33.034908] * 3),
    ],
)
def test_the_made_up_census(method, exits, years):
    census = {"file": shared("reference/made_up_census.csv"), "columns": {"completion": "start", "closed": "end"}}
    found = totals(census, method=method)
    assert list(found["exits"]) == exits
    assert list(found["exposure"]) == pytest.approx(years, abs=1e-6)


@pytest.mark.parametrize(
    ("method", "cause", "exits", "years"),
    [
        ("annual", "prepayment", 2869, 132_633.900756),
        ("annual-calendar", "prepayment", 2869, 132_625.510450),
        ("annual", "death", 1770, 132_090.318983),
    ],
)
def test_actxps(method, cause, exits, years):
    census = pd.read_csv(shared("reference/actxps_census.csv.gz")).assign(birth="1940-01-01")
    keys = {"file": census, "columns": {"closed": "term_date"}}
    found = totals(keys, start=None, end="2019-12-31", method=method).loc[cause]
    assert (found["exits"], found["exposure"]) == (exits, pytest.approx(years, abs=1e-6))


def whole_years(since, day):
    leap_day_is_28th = (since.month, since.day) == (2, 29) and (day + DAY).month == 3 and day.month == 2
    return day.year - since.year - ((day.month, day.day) < (since.month, since.day) and not leap_day_is_28th)


def day_by_day(loan, start, end):
    """Under EXITS: exposure, exits and expected exits by cause, age, sex, policy year and calendar year."""
    sums, lives = Counter(), [{key: loan[key + n] for key in ("birth", "sex", "death", "care")} for n in ("", "2")]
    lives = [life | {"left": life["death"] or life["care"] or datetime.date.max} for life in lives if life["birth"]]
    day = max(start, loan["completion"])
    while day <= min(end, loan["closed"] or end):
        home, year = [life for life in lives if day <= life["left"]], whole_years(loan["completion"], day) + 1
        rates = []
        for life in home:
            age, gone = whole_years(life["birth"], day), [one["left"] + DAY for one in lives if one not in home]
            grief = {0: 1.6, 1: 1.3}.get(whole_years(gone[0], day), 1) if gone and life["sex"] == "female" else 1
            for cause, share in (("death", 1), ("care", 0.2)):
                rates.append((cause, age, life["sex"], share * grief * GOMPERTZ[age - 50], life[cause] == day))
        if home:
            age, sex = min(whole_years(life["birth"], day) for life in home), home[0]["sex"]
            prepaid = loan["closed"] == day and any(life["left"] > day for life in home)
            hazard = -np.log(0.99 if year < 3 else 0.96)
            rates.append(("prepayment", age, "couple" if len(home) == 2 else sex, hazard, prepaid))
        for cause, age, sex, hazard, exits in rates:
            for figure, amount in (("exposure", 1 / 365.25), ("exits", exits), ("expected", hazard / 365.25)):
                sums[cause, age, sex, year, day.year, figure] += amount
        day += DAY
    return sums


AWKWARD = ["2019-01-01", "2019-02-28", "2020-02-28", "2020-02-29", "2020-03-01", "2020-12-31", "2021-02-28"]
AWKWARD += ["2021-03-01", "2022-08-31", "2023-12-31", "2024-01-01"]
days = st.sampled_from(list(map(datetime.date.fromisoformat, ["2016-02-29", "2018-12-31", *AWKWARD])))
days |= st.dates(datetime.date(2016, 1, 1), datetime.date(2025, 1, 1))
births = st.sampled_from([datetime.date(1944, 2, 29), datetime.date(1940, 1, 1), datetime.date(1951, 12, 31)])
births |= st.dates(datetime.date(1930, 1, 1), datetime.date(1960, 1, 1))


@st.composite
def loans(draw):
    completion, *exits, closed = sorted(draw(st.lists(days, min_size=4, max_size=4)))
    loan = {"completion": completion, "closed": draw(st.sampled_from([closed, None]))}
    for suffix, sex, left in zip(("", "2"), ("female", "male"), draw(st.permutations(exits)), strict=True):
        there, cause = not suffix or draw(st.booleans()), draw(st.sampled_from(["death", "care", None]))
        own = {"birth": draw(births), "sex": sex, "death": None, "care": None} | ({cause: left} if cause else {})
        loan |= {key + suffix: value if there else None for key, value in own.items()}
    return loan


@pytest.mark.slow
@settings(max_examples=15)
@given(st.lists(loans(), min_size=4, max_size=8))
def test_every_cell_agrees_with_a_count_day_by_day(book):
    always = book[0] | dict.fromkeys(["closed", "death", "care"]) | {"completion": datetime.date(2016, 1, 1)}
    book, by, counted = [*book, always], ["age", "sex", "policy_year", "calendar_year"], Counter()
    for loan in book:
        counted.update(day_by_day(loan, datetime.date(2019, 1, 1), datetime.date(2023, 12, 31)))
    found = revmort.experience(study(exits=EXITS), pd.DataFrame(book), by=by, **WINDOW).table
    found = found.set_index(["cause", *by])[["exposure", "exits", "expected"]].stack()
    assert found.to_dict() == pytest.approx(dict(counted), rel=1e-9)


def test_the_interval_credibility_and_weights():
    rows = [f"{n},1940-01-01,F,2010-01-01,{'2023-12-31' if n < 4 else ''}" for n in range(8)]
    row = totals(history(*rows).assign(balance=[300] * 4 + [100] * 4)).loc["death"]
    assert row[["ratio_low", "ratio_high"]].to_numpy() * row["expected"] == pytest.approx([1.089865, 10.241589])
    assert row["credibility"] == pytest.approx((4 / 1536.58 / (1 - 4 / row["exposure"])) ** 0.5, rel=1e-5)
    assert row["ratio_by_balance"] == pytest.approx(1.5 * row["ratio"])


def test_the_annual_method_expects_a_chance():
    found = totals(history("1,1940-01-01,F,2019-01-01,2019-03-01"), method="annual").loc["death"]
    assert (found["exposure"], found["expected"]) == pytest.approx((1, 1 - np.exp(-GOMPERTZ[29])))


def test_each_life_has_its_own_exposure_and_ratings():
    couple = history("1,1940-01-01,F,2019-01-01,2019-12-31,,,1940-01-01,M")
    rated = couple.assign(mortality_multiple=2, age_rating2=3)
    found = totals(rated, by="life", end="2020-12-31").loc["death"]
    assert list(found["life"]) == ["first", "second"]
    expected = [2 * 365 * GOMPERTZ[29], 365 * GOMPERTZ[32] + 366 * GOMPERTZ[33]]
    assert list(found["expected"] * 365.25) == pytest.approx(expected)


def test_models_stand_side_by_side_and_rates_improve():
    models = {"flat": {"model": "life-table"}, "better": {"model": "life-table", "improvement": 0.02, "year": 2020}}
    found = totals(history("1,1940-01-01,F,2023-01-01"), study().set({"mortality": models})).loc["death"]
    improved = -np.log(1 - (1 - np.exp(-GOMPERTZ[33])) * 0.98**3)
    assert list(found["mortality"]) == ["flat", "better"]
    assert list(found["expected"] * 365.25 / 365) == pytest.approx([GOMPERTZ[33], improved])


def test_a_plugin_sees_each_house():
    revmort.load_plugin(ROOT / "examples/plugins/wealth.py")
    loans = history("1,1940-01-01,F,2019-01-01", "2,1940-01-01,F,2019-01-01")
    wealth = study(exits={"model": "wealth"})
    found = totals(loans.assign(house_value=[3e5, 6e5]), wealth, by="id").loc["death", "expected"]
    assert found.iloc[1] / found.iloc[0] == pytest.approx(2**-0.2)
    with pytest.raises(revmort.RevmortError, match="no `house_value`"):
        totals(loans, wealth)


def test_states_are_weighted_by_their_chances():
    states = study(mortality=table(0.05), exits=MultiState.example())
    found = totals(history("1,1940-01-01,F,2015-07-02"), states, start="2023-01-01")["expected"] * 365.25 / 365
    chances = expm(8 * np.array([[-0.07, 0.03], [0.1, -0.4]]))[0]
    assert list(found[:2]) == pytest.approx([chances @ [0.04, 0.1], chances[1] * 0.2] / chances.sum())


def test_prepayment_that_responds_is_expected_at_its_base():
    responsive = study(exits={"model": "behavioural", "prepayment": 0.03, "rate_response": 20})
    found = revmort.experience(responsive, history("1,1940-01-01,F,2015-07-02"), **WINDOW)
    assert found.table["expected"].iloc[2] == pytest.approx(-np.log(0.97) * 1826 / 365.25)
    assert any("before any response" in warning for warning in found.warnings)


def test_a_model_with_its_own_exits_expects_nothing():
    @attrs.frozen(kw_only=True)
    class Own(MultiCause):
        name = "own"

        def exits(self, hazards, borrower, grid):
            return super().exits(hazards, borrower, grid)

    assert totals(history("1,1940-01-01,F,2015-07-02"), study(exits=Own()))["expected"].isna().all()


def test_a_column_of_causes_outranks_the_status():
    closed = history("1,1940-01-01,F,2015-01-01,,,2020-01-01,,,,,Redeemed")
    assert list(totals(closed.assign(**{"Exit Reason": "LTC"}))["exits"]) == [0, 1, 0]
    assert list(totals({"file": closed.assign(cause="X1"), "statuses": {"X1": "death"}})["exits"]) == [1, 0, 0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2,1940-01-01,F,2015-01-01,2014-12-31", "death 2014-12-31 is before the loan began"),
        ("2,1940-01-01,F,2015-01-01,2020-01-01,2019-01-01", "two exits"),
        ("2,1940-01-01,F,2015-01-01,2020-01-02,,2020-01-01", "two exits"),
        ("2,1940-01-01,F,2015-01-01,2020-01-01,,2020-06-01,,,,,Care", "two exits"),
        ("2,1940-01-01,F,2015-01-01,,,2020-01-01,,,,,Vanished", "'Vanished' is an unknown cause"),
        ("2,1940-01-01,F,2015-01-01,,,,,,,,Death", "has no date"),
        ("2,1940-01-01,F,2015-01-01,yes", "needs its date"),
        ("2,1940-01-01,F,2015-01-01,,,2020-01-01,1941-01-01,M,,,Death", "either life"),
        ("2,1940-01-01,F,2015-01-01,,,,,M", "birth2 is missing"),
        ("2,2010-01-01,F,2015-01-01", "under 18"),
        ("2,1940-01-01,F,2015-02-30", "is not a date"),
    ],
)
def test_bad_rows(row, message):
    loans = history("1,1940-01-01,F,2015-01-01", row)
    with pytest.raises(revmort.RevmortError, match=f"1 of 2 rows are bad(?s:.*){message}"):
        totals(loans)
    assert totals(loans, skip_bad_rows=True)["exposure"].iloc[0] == pytest.approx(1826 / 365.25)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"start": "2024-01-01"}, "earlier date first"),
        ({"start": "2001-01-01", "end": "2002-01-01"}, "no loan .* has exposure"),
        ({"end": "31/12/2023"}, "not a date"),
        ({"by": "colour"}, "no column 'colour'"),
        ({"method": "anual"}, "Did you mean"),
        ({"by": "calendar_year", "fit": True}, "cannot be rated"),
    ],
)
def test_bad_questions(keys, message):
    with pytest.raises(revmort.RevmortError, match=message):
        totals(history("1,1940-01-01,F,2015-01-01"), **keys)


def test_no_column_is_passed_over_in_silence():
    loans = history("1,1940-01-01,F,2015-01-01")
    assert "'Makler'" in revmort.experience(study(), loans.assign(Makler="x"), **WINDOW).warnings[0]
    with pytest.raises(revmort.RevmortError, match="'Nursing home' may bear on the exits"):
        totals(loans.assign(**{"Nursing home": "2020-01-01"}))


@pytest.mark.slow
def test_the_command_writes_a_report(cli, tmp_path):
    simulated(300).assign(band=["=1+1", "<b>"] * 150).to_csv("history.csv", index=False)
    asked = ["bundled:starter.toml", "history.csv", "--from", "2019-01-01", "--to", "2023-12-31", "--by", "band"]
    printed = cli("experience", *asked, "--fit", "--json", "--out", "out").json
    assert {"cause", "exits", "exposure", "expected", "ratio"} <= printed["experience"][0].keys()
    assert printed == json.loads((tmp_path / "out/experience.json").read_text())
    page = (tmp_path / "out/experience.html").read_text()
    assert page.count("<img") == 3
    assert "<b>" not in page
    assert "'=1+1" in (tmp_path / "out/experience.csv").read_text()
    assert "Actual against expected" in cli("experience", *asked, "--out", "out").out
    assert not (tmp_path / "out/experience.toml").exists()


def test_a_life_of_unknown_sex_takes_the_mean_of_the_two():
    loans, of = history("1,1940-01-01,F,2015-01-01", "2,1940-01-01,M,2015-01-01"), "bundled:starter-uk.toml"
    assert totals(loans.drop(columns="sex"), of)["expected"].iloc[0] == pytest.approx(
        totals(loans, of)["expected"].iloc[0]
    )
