"""Fits and backtests as tables of text."""

import pandas as pd

from revmort.analysis.fits import Fits
from revmort.report.tables import Shown, number, parameter_rows, simple


def estimate_tables(fits: Fits) -> list[Shown]:
    """Those that have errors, but for the long runs by age, year and cohort."""
    table = fits.summary().dropna(subset="se")
    table = table[~table["parameter"].astype(str).str.contains(r"\[\d+\]$")]
    frame = table[["model", "sex", "parameter"]].assign(
        estimate=table["estimate"].map("{:.5g}".format), se=table["se"].map("{:.2g}".format)
    )
    note = "With --out, summary.csv has these, and the terms by age, year and cohort."
    return [Shown("Estimates", frame, 3, note)] if len(frame) else []


def fit_tables(fits: Fits) -> list[Shown]:
    table, shown = fits.table, []
    if len(table) and table[["deviance", "aic", "bic"]].notna().any(axis=None):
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
        intervals = ", with 90% intervals" * (" to " in frame.to_string())
        shown.append(Shown(f"Life expectancy in {fits.study.start_year}{intervals}", frame, 2))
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
        f"Bias is forecast less actual. Coverage should be near {interval:.0%}; the rest fell below or above. "
        "CRPS scores the whole forecast: "
        "lower is better."
    )
    return simple(
        "Backtests",
        table[["target", "model", "rank", "crps", "bias", "mae", "rmse", "coverage", "below", "above", "origins"]],
        note,
    )
