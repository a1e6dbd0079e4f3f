"""Fits and backtests as tables of text."""

import pandas as pd

from revmort.analysis.fits import Fits
from revmort.report.tables import Shown, number, parameter_rows, simple


def fit_tables(fits: Fits) -> list[Shown]:
    table, shown = fits.table, []
    if len(table):
        columns = ["mortality", "sex", "likelihood", "group", "rank", "deviance", "free_parameters", "aic", "bic"]
        note = (
            "Only fits in one group share a likelihood and their cells, so only they are ranked, by BIC. "
            "A gaussian deviance is a sum of squares."
        )
        shown += simple("Mortality fits", table[columns], note)
    lives = fits.life_expectancy()
    if len(lives):
        frame = lives[["mortality", "sex", "age"]].astype(str)
        for kind in ("period", "cohort"):
            ends = lives[[kind, f"{kind}_low", f"{kind}_high"]].to_numpy()
            frame[kind] = [
                f"{mean:.2f}" + f" ({low:.2f} to {high:.2f})" * bool(high - low > 1e-9) for mean, low, high in ends
            ]
        shown.append(Shown(f"Life expectancy in {fits.study.start_year}, with 90% intervals", frame, 2))
    rows = [
        (f"{label} ({sex})", parameter_rows(fit.parameters | fit.diagnostics))
        for label, by_sex in fits.mortality.items()
        for sex, fit in by_sex.items()
    ]
    rows += [(f"{label} ({fit.basis})", parameter_rows(fit.parameters)) for label, fit in fits.economy.items()]
    shown += simple("Parameters", pd.DataFrame([row for row in rows if row[1]], columns=["model", "values"]))
    for label, fit in fits.economy.items():
        for name, diagnostics in fit.diagnostics.items():
            shown += simple(f"{label}: {name}", pd.DataFrame(diagnostics))
    tests = fits.martingale_tests()
    tests = tests[~tests["asset"].str.contains(":")].assign(z=tests["z"].map(lambda z: number(z, scale=10)))
    return shown + simple(
        "Martingale tests",
        tests,
        "z is the gap in standard errors. Beyond about 3, the generator is not market-consistent.",
    )


def backtest_tables(table: pd.DataFrame, interval: float) -> list[Shown]:
    note = (
        f"Bias is forecast less actual. Coverage should be near {interval:.0%}. CRPS scores the whole forecast: "
        "lower is better."
    )
    return simple(
        "Backtests", table[["target", "model", "rank", "crps", "bias", "mae", "rmse", "coverage", "origins"]], note
    )
