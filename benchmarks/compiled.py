"""Books that cannot be sorted, in compiled loops and loan by loan, on quarterly paths.

The loans have exact ages and years in force, 45% are couples, half pay a margin over a Vasicek rate, and all have
house-specific risk and lapses. Times are CPU time for the whole of `revmort.portfolio`, with each loan's contribution
to CVaR. Loan by loan is timed on two small samples of the book, and the line through them is extended to its size.
"""

import argparse
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
from timing import machine

import revmort
from revmort.engine.book.reduction import plan

RATE = {"model": "vasicek", "start": 0.03, "mean": 0.035, "speed": 0.15, "volatility": 0.01}
MARKET = {"model": "gbm", "volatility": 0.1, "growth": 0.03, "house_volatility": 0.08, "rate": RATE}
LAPSES = {"model": "behavioural", "prepayment": 0.02}
SALE = {"sale_cost": 0.06, "sale_delay": 0.5}
FEE = {"model": "lump-sum", "annual_fee": 300, "premium": 0.005}
LINE = {"model": "hecm", "plan": "credit-line", "undrawn_line": 50_000, "yearly_drawdown": 0.1}
BOOKS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "fee": (FEE, LAPSES),
    "hecm": (LINE | {"assign_at": 0.98}, LAPSES),
    "lifetime-mortgage": (
        {"model": "lifetime-mortgage", "rate": 0.06, "annual_fee": 100, "early_repayment_charge": 0.05},
        LAPSES | {"rate_response": 20, "charge_response": 10},
    ),
}


def book(name: str, loans: int, paths: int) -> tuple[revmort.Study, pd.DataFrame]:
    contract, termination = BOOKS[name]
    models = {"contract": {"it": contract | SALE}, "termination": {"it": termination}, "economy": {"it": MARKET}}
    study = revmort.Study.load("bundled:starter.toml", {"paths": paths, "mortality.cbd": None} | models)
    tape, rng = revmort.synthetic_tape(loans, couples=0.45), np.random.default_rng(1)
    tape = tape.assign(age=tape["age"] + rng.random(loans), years_in_force=10 * rng.random(loans))
    tape["original_house_value"] = 0.85 * tape["house_value"]
    return study, tape.drop(columns=["margin"]) if name == "lifetime-mortgage" else tape


def timed(study: revmort.Study, tape: pd.DataFrame, **options: Any) -> tuple[float, Any]:
    """CPU seconds, and the valuation."""
    start = time.process_time()
    valuation = revmort.portfolio(study, tape, **options).baseline
    return time.process_time() - start, valuation


def measure(name: str, loans: int, paths: int, sample: int) -> str:
    study, tape = book(name, loans, paths)
    timed(study, tape.head(2), changes={"paths": 500})  # Compiles the kernels.
    fast, quick = timed(study, tape)
    one, _ = timed(study, tape.head(1), loan_by_loan=True)
    some, exact = timed(study, tape.head(sample), loan_by_loan=True)
    slow = one + (some - one) * (loans - 1) / (sample - 1)
    gap = quick.loans["nneg"][:sample].sum() / exact["nneg"] - 1
    return (
        f"{name}: {fast:.1f} s; loan by loan {slow:,.0f} s, {slow / fast:.0f} times slower; "
        f"the sample's NNEG differs by {gap:.4%}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--books", nargs="+", choices=BOOKS, default=list(BOOKS), help="default: all")
    parser.add_argument("--loans", type=int, default=2000, help="loans in the book (default: 2000)")
    parser.add_argument("--paths", type=int, default=10_000, help="default: 10000")
    parser.add_argument("--sample", type=int, default=24, help="loans timed loan by loan, at least 2 (default: 24)")
    given = parser.parse_args()
    if not 2 <= given.sample <= given.loans:
        parser.error("--sample must be from 2 to --loans.")
    warnings.simplefilter("ignore")
    plan.SIZES = ()  # No pilot loans: it is the loops that are timed.
    print(machine())
    print(f"{given.loans:,} loans, {given.paths:,} paths")
    for name in given.books:
        print(measure(name, given.loans, given.paths, given.sample), flush=True)


if __name__ == "__main__":
    main()
