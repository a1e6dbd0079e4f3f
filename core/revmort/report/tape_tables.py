"""The reconciliation of a book's loans and balances to its tape, and the methods that valued them."""

import pandas as pd

from revmort.analysis.results import Findings
from revmort.report.tables import Shown


def reconciliation_tables(results: Findings) -> list[Shown]:
    """Balances are shown to the cent, so that they can be ticked against the lender's own totals."""
    table = results.reconciliation
    if table is None:
        return []
    frame = pd.DataFrame(
        {
            "step": table["step"],
            "loans": table["loans"].map("{:,}".format),
            "balance": table["balance"].map("{:,.2f}".format),
            "house value": table["house_value"].map("{:,.0f}".format),
        }
    )
    return [Shown("From the tape to the valuation", frame)]


def mapping_tables(results: Findings) -> list[Shown]:
    return [] if results.mapping is None else [Shown("What each column of the tape is used for", results.mapping, 2)]


def method_tables(results: Findings) -> list[Shown]:
    """A method that only some combinations of models take is shown with them."""
    table = results.stacked("methods")
    if table.empty:
        return []
    kinds = [kind for kind in ("mortality", "termination", "economy") if table[kind].nunique() > 1]
    columns = ["product", "method", "loans", "reason"]
    alike = (
        all(len(rows) == len(table[kinds].drop_duplicates()) for _, rows in table.groupby(columns)) if kinds else True
    )
    frame = table[columns if alike else [*kinds, *columns]].drop_duplicates()
    frame = frame.assign(loans=frame["loans"].map("{:,}".format)).rename(columns={"reason": "because"})
    return [Shown("How the loans were valued", frame, labels=len(frame.columns))]
