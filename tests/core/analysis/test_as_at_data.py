"""No model sees past a backtest's origin."""

import attrs
import numpy as np
import pandas as pd
import pytest

import revmort
from revmort.analysis.as_at_data import Origin
from revmort.testing import sample_history, sample_population
from revmort_economy.gbm import Gbm
from revmort_mortality.life_table import LifeTable

WOMEN, HISTORY = sample_population(), sample_history()
BOTH = revmort.MortalityData({"female": WOMEN, "male": WOMEN.of("male")})
PRICES = HISTORY.series["house_price"]
PLAN = {"origins": 1, "paths": 10}


@attrs.frozen(kw_only=True)
class Holder:
    held: object = None


def mortality_backtest(held, look):
    @attrs.frozen(kw_only=True)
    class Cheat(revmort.MortalityModel):
        name = "cheat"
        needs_others = True
        inner: object = None

        def fit(self, population):
            look(self, population)
            return LifeTable().fit(population)

    model = Cheat(data=BOTH, inner=(Holder(held=held),))
    return revmort.backtest(revmort.Study(data={"reference": {"all": BOTH}}, mortality=model, backtest=PLAN))


def test_a_cheating_mortality_model_finds_nothing_after_the_origin():
    latest = set()

    def look(model, population):
        held = model.inner[0].held
        tables = [population.of("male"), population.reference("all").of("female"), held["table"].of("male")]
        latest.update(table.years[-1] for table in tables)
        latest.update([model.data.last_year, held["prices"].index[-1].year, held["yearly"]["year"].max()])

    mortality_backtest({"table": WOMEN, "prices": PRICES, "yearly": pd.DataFrame({"year": range(1990, 2020)})}, look)
    assert latest == {2014}


def test_a_cheating_generator_finds_nothing_after_the_origin():
    latest = set()

    @attrs.frozen(kw_only=True)
    class Cheat(revmort.EconomicScenarioGenerator):
        name = "cheat"
        own: object = revmort.data_option(revmort.read_series, PRICES)
        inner: object = Holder(held=(HISTORY, PRICES.reset_index()))

        def fit(self, history):
            other, sales = self.inner.held
            latest.update(s.index[-1] for s in (history.series["cpi"], self.own, other.series["cpi"]))
            latest.add(sales["date"].max())
            return Gbm(volatility=0.1, rate=0.03, growth=0.03).fit(history)

    revmort.backtest(revmort.Study(data={"economy": dict(HISTORY.series)}, economy=Cheat(), backtest=PLAN))
    assert latest == {PRICES["2014"].index[-1]}


def test_data_without_dates_are_pointed_out():
    with pytest.warns(revmort.RevmortWarning, match="inner.held have no dates"):
        mortality_backtest(pd.Series([0.01, 0.02]), lambda *_: None)


def test_data_from_after_the_origin_are_refused():
    with pytest.raises(revmort.RevmortError, match="holds nothing from before 2015-01"):
        mortality_backtest(WOMEN.select(years=(2016, 2019)), lambda *_: None)


def test_a_yearly_figure_is_not_known_in_the_middle_of_its_year():
    yearly = revmort.read_series(pd.DataFrame({"date": pd.date_range("2000", periods=20, freq="YS"), "x": range(20)}))
    assert Origin.after(2010 * 4 + 1, 4).known(yearly).index[-1].year == 2009


def test_a_daily_series_that_begins_after_the_origin_is_too_short():
    daily = revmort.read_series(pd.DataFrame({"date": pd.bdate_range("2015", periods=400), "x": 0.01}))
    with pytest.raises(revmort.RevmortError, match="does not cover one whole step"):
        Origin.after(2010 * 4, 4).known(revmort.History({"yield_10": daily})).frame(["yield_10"])
    assert daily.attrs["frequency"] != "monthly"


def seasonal(until, gap=()):
    """A quarterly index and rate whose seasons turn round in 2010."""
    dates = pd.date_range("1990", until, freq="QS")
    season = np.where(dates.year < 2010, 1, -3) * np.tile([0.02, 0, -0.02, 0], len(dates))[: len(dates)]
    noise = np.random.default_rng(0).normal(0.01, 0.01, 200)[: len(dates)]
    frame = pd.DataFrame({"date": dates, "index": np.exp(noise.cumsum() + season), "rate": 0.05 + noise + season})
    return frame.assign(deflator=np.exp(-season / 2 + noise)).drop(list(gap))


@pytest.mark.parametrize(
    "keys", [{"column": "index"}, {"column": "rate", "unit": "decimal"}, {"column": "index", "multiply_by": "deflator"}]
)
def test_a_season_is_measured_only_up_to_the_origin(keys):
    whole, then = (revmort.read_series(seasonal(end), deseasonalise=True, **keys) for end in ("2019-12", "2004-12"))
    known = Origin(pd.Timestamp("2005")).known(Origin(pd.Timestamp("2012")).known(revmort.History({"x": whole})))
    assert known.series["x"].to_numpy() == pytest.approx(then.to_numpy(), rel=1e-12)
    assert whole[: len(then)].to_numpy() != pytest.approx(then.to_numpy(), rel=1e-3)


def test_and_so_is_that_of_each_region():
    whole, then = (
        revmort.read_indices(seasonal(end).drop(columns="rate"), deseasonalise=True) for end in ("2019-12", "2004-12")
    )
    assert Origin(pd.Timestamp("2005")).known(whole).to_numpy() == pytest.approx(then.to_numpy(), rel=1e-12)


def test_a_gap_that_is_open_at_the_origin_is_not_interpolated():
    series = revmort.read_series(seasonal("2019-12", gap=[58, 59, 60]), column="index", gaps="interpolate")
    assert Origin(pd.Timestamp("2005")).known(series).iloc[-3:].tolist() == pytest.approx([series.iloc[57]] * 3)
