"""Making a fitted VAR market-consistent."""

import attrs
import numpy as np
import pandas as pd

from revmort import History, OptionError
from revmort_economy.autoregression import lagged
from revmort_economy.deflator import Deflator, Past, Risks, price_on_curve, price_without_yields, warn_if_noisy
from revmort_economy.index_volatility import index_risk
from revmort_economy.market_curve import MarketCurve, curve_date, observed_yields
from revmort_economy.shocks import Normal
from revmort_economy.var_paths import VarFit

#: Fewer dates of yields than this set today's curve, but not how it moves.
_FEWEST_DATES = 8


def deflated(deflator: Deflator, fit: VarFit, frame: pd.DataFrame | None, history: History) -> VarFit:
    """`frame` is the sample that the VAR was fitted to, unless its parameters were given."""
    m, process = history.steps_per_year, fit.process
    risks = _risks(deflator, fit, 1 / m)
    states = None if frame is None else _states(frame, process.lags)
    observed = observed_yields(history)
    if observed is None:
        pricing = price_without_yields(risks)
    else:
        if frame is None:
            date = int(observed.index[-1])
            fit = attrs.evolve(fit, as_of=(date + 1) / m)
        else:
            date = curve_date(observed, frame.index[-1], history, chosen=fit.model.years is not None)
        market = MarketCurve(observed.loc[date].to_dict())
        pricing, table = price_on_curve(risks, market, _past(observed, states))
        fit = attrs.evolve(
            fit,
            market_yields=market.yields,
            parameters=fit.parameters | {"yields_of": history.label(date)},
            diagnostics=fit.diagnostics | {"continuous yields": table},
        )
    if deflator.measure == "real-world":
        warn_if_noisy(pricing, np.tile(process.mean, (1, process.lags)) if states is None else states.to_numpy())
    data = None if frame is None else frame.to_numpy()
    index = index_risk(deflator.index_volatility, process, risks.root, risks.house, data, m)
    found = {"lam0": pricing.lam0, "lam1": pricing.lam1}
    return attrs.evolve(
        fit,
        pricing=pricing,
        index=index,
        basis="risk-neutral" if deflator.measure == "risk-neutral" else "real-world with a deflator",
        provides=fit.provides | {"rental_yield", "yield_curve"},
        parameters=fit.parameters | found | ({} if index is None else {"index_volatility": index.volatility}),
    )


def _risks(deflator: Deflator, fit: VarFit, dt: float) -> Risks:
    named = {v.name: v for v in fit.variables}
    rates = [named.get("short_rate"), *([named["rental_yield"]] if "rental_yield" in named else [])]
    if "house_price" not in named or any(v is None or v.transform != "level" for v in rates):
        raise OptionError(
            "deflator", "it needs house_price, and short_rate and any rental_yield as levels, among the series."
        )
    if not isinstance(fit.shocks, Normal) or fit.model.floor is not None:
        raise OptionError("deflator", 'it needs residuals = "normal" and no floor.')
    if named["short_rate"].quoted:
        raise OptionError("deflator", 'with given parameters it needs compounding = "continuous".')
    if ("rental_yield" in named) == (deflator.rental_yield is not None):
        raise OptionError("deflator.rental_yield", "give it here or as one of the series, and not both.")
    clashing = sorted(fit.model.derived.keys() & {"house_price", "short_rate", "rental_yield"})
    if clashing:
        name = clashing[0]
        raise OptionError(f"derived.{name}", f"the deflator prices on the VAR's own {name}. Remove this one.")
    if np.linalg.matrix_rank(fit.shocks.root) < len(named):
        raise OptionError("deflator", "each series needs a risk of its own: no deviation of 0 or correlation of 1.")
    house = [name == "house_price" or (name == "cpi" and named["house_price"].real) for name in named]
    return Risks(
        process=fit.process,
        root=fit.shocks.root,
        names=list(named),
        house=np.array(house, float),
        rent=deflator.rental_yield or 0.0,
        dt=dt,
        given=fit.model.parameters is not None,
    )


def _states(frame: pd.DataFrame, lags: int) -> pd.DataFrame:
    """The state, with its lags, at each date."""
    return pd.DataFrame(lagged(np.vstack([frame, frame[-1:]]), lags)[:, 1:], index=frame.index[lags - 1 :])


def _past(observed: pd.DataFrame, states: pd.DataFrame | None) -> Past | None:
    if states is None:
        return None
    observed, states = observed.align(states, join="inner", axis=0)
    if len(states) < _FEWEST_DATES:
        return None
    return Past(observed.columns.to_numpy(float), observed.to_numpy(), states.to_numpy())
