"""`revmort portfolio` from start to exit on books of other products, as multiples of a plain book of 20,000 loans.

All run on 10,000 quarterly paths. The plain book is that of command.py. The others have exact ages, 45% couples, a
Vasicek rate and risk of the single house. A small run of each book, which may compile, comes first and is not counted.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from books import REGIONS, regional_prices
from command import STUDY, with_bytecode
from timing import arguments, machine

import revmort

PLAIN_LOANS = 20_000
HOUSE_RISK = "economy.market.house_volatility=0.08"
OUTSIDE_STEP = Path(__file__).resolve().parents[1] / "examples/plugins/shared_appreciation.py"
OUTSIDE = '''
import attrs
import numpy as np

import revmort


@attrs.frozen(kw_only=True)
class Stepped(revmort.Contract):
    """A roll-up whose rate steps up by a point after ten years."""

    name = "stepped"

    def cashflows(self, case):
        balance = case.borrower.balance
        owed = balance * np.exp(0.05 * case.times + 0.01 * np.maximum(case.times - 10, 0))
        debt = case.at_exit(owed)
        shortfall = case.shortfall(debt, 0.06)
        return revmort.Cashflows(
            in_force={"advance": balance * np.eye(1, case.grid.steps)},
            on_exit={"repayment": debt - shortfall, "shortfall": shortfall},
            net={"repayment": 1, "advance": -1},
            crossover=case.underwater(debt, 0.06),
            balance=case.at_start(owed),
        )
'''


class Book(NamedTuple):
    loans: int
    #: Study keys, as `--set` takes them.
    changes: list[str]
    #: Columns of the tape that its contract has no use for.
    without: tuple[str, ...] = ()
    regions: tuple[str, ...] = ()


HECM = 'contract.lump={model="hecm", plan="credit-line", undrawn_line=50000, yearly_drawdown=0.1, assign_at=0.98}'
ISSUER = [
    f"contract.lump.{term}"
    for term in (
        *('side="issuer"', "cap_claims=true", "eligible_share=0.85", "default_rate=0.02", "line_response=3"),
        *("sale_delay=0.5", "default_delay=2", "servicer_advances=5000", "servicing_cost=300", "funding_spread=0.02"),
    )
]
CAPPED = [
    "contract.lump.annual_fee=300",
    "contract.lump.rate_cap=0.08",
    'termination={t={model="behavioural", prepayment=0.02, rate_response=20}}',
]
BY_REGION = (
    'economy.market={model="varx", regions="regions.csv", aggregate="all", house_volatility=0.08, base={model="gbm", '
    'volatility=0.1, growth=0.03, rate={model="vasicek", start=0.03, mean=0.035, speed=0.15, volatility=0.01}}}'
)
BOOKS = {
    "hecm": Book(20_000, [HECM]),
    "capped": Book(20_000, CAPPED),
    "wills-sherris": Book(
        20_000,
        ['contract.lump={model="lifetime-mortgage", rate=0.06, annual_fee=60}', 'mortality.lc.model="wills-sherris"'],
        without=("margin",),
    ),
    "outside-step": Book(20_000, ['contract.lump={model="shared-appreciation"}'], without=("rate",)),
    "outside": Book(4000, ['contract.lump={model="stepped"}'], without=("rate", "margin")),
}
#: These take longer, and are run only when they are named.
FURTHER = {
    "regions": Book(20_000, [HECM, BY_REGION], regions=tuple(REGIONS)),
    "drawn-houses": Book(4000, [*CAPPED, 'termination.t.ltv_response={"0.6"=1, "1.0"=0}']),
    "middle": Book(20_000, [HECM, 'exit_timing="middle"']),
    "issuer": Book(20_000, [HECM, *ISSUER]),
    "million": Book(1_000_000, [HECM]),
}


def tape_of(book: Book) -> pd.DataFrame:
    tape, rng = revmort.synthetic_tape(book.loans, couples=0.45, regions=book.regions), np.random.default_rng(1)
    for column in ("age", "age2", "years_in_force"):
        tape[column] = tape[column].astype(float) + rng.random(book.loans)
    return tape.assign(original_house_value=0.85 * tape["house_value"]).drop(columns=list(book.without))


def timed(folder: Path, tape: pd.DataFrame, changes: list[str]) -> tuple[float, dict]:
    """Seconds on the clock, and the results."""
    tape.to_csv(folder / "tape.csv", index=False)
    command = [sys.executable, "-m", "revmort", "--plugin", "outside.py", "--plugin", str(OUTSIDE_STEP)]
    command += ["portfolio", "study.toml", "tape.csv"]
    command += ["--json", *(f"--set={change}" for change in changes)]
    start = time.perf_counter()
    done = subprocess.run(command, cwd=folder, env=with_bytecode(folder), capture_output=True)
    seconds = time.perf_counter() - start
    if done.returncode:
        sys.exit(done.stderr.decode())
    return seconds, json.loads(done.stdout)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument(
        "--books", nargs="+", choices=BOOKS | FURTHER, default=list(BOOKS), help="default: the first five"
    )
    given = parser.parse_args()
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "study.toml").write_text(STUDY)
        (folder / "outside.py").write_text(OUTSIDE)
        regional_prices(np.random.default_rng(1)).to_csv(folder / "regions.csv")
        plain = min(timed(folder, revmort.synthetic_tape(PLAIN_LOANS), [])[0] for _ in range(4))
        print(f"plain: {plain:.1f} s", flush=True)
        for label in given.books:
            book = (BOOKS | FURTHER)[label]
            tape, changes = tape_of(book), [HOUSE_RISK, *book.changes]
            timed(folder, tape.head(4), [*changes, "paths=500"])
            seconds, result = timed(folder, tape, changes)
            took = f"{seconds:.1f} s, {seconds / plain:.1f} times the plain book, {peak_gb():.1f} GB so far"
            print(f"{label}: {took}; {described(result)}", flush=True)


def peak_gb() -> float:
    """The most memory that any run has held."""
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6


def described(result: dict) -> str:
    methods = ", ".join(dict.fromkeys(row["method"] for row in result["methods"]))
    errors = {name: value for name, value in result["results"][0].items() if name.endswith("approximation_error")}
    return "; ".join([methods, *(f"{name} {error:.3%}" for name, error in errors.items())])


if __name__ == "__main__":
    main()
