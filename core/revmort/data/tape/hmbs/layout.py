"""Where the fields that are read lie in each kind of record. Positions count from 1, as Ginnie Mae's layout does."""

import re
from typing import NamedTuple


class Field(NamedTuple):
    """A whole number, or one with so many implied `decimals`."""

    title: str
    begin: int
    end: int
    decimals: int = 0

    @property
    def place(self) -> slice:
        return slice(self.begin - 1, self.end)


#: H, the file's name and number, Y or N, the month that it is as of, and the day that it was made.
FILE_HEADER = re.compile(rb"H[ -~]{22}[\d ]{3}[YN ](?P<month>\d{6})\d{8} *\r?\n")

POOL_ID = Field("Pool ID", 11, 16)
POOL_ISSUED = Field("Pool Issue Date", 20, 27)
LOANS_IN_POOL = Field("Loan Count for the Pool", 38, 44)
POOLS_IN_FILE = Field("Count of Pools", 27, 33)
LOANS_IN_FILE = Field("Count of Loans", 34, 42)
RECORDS_IN_FILE = Field("Total Record Count", 43, 51)
#: The length of each kind of record. A loan's may lack its last fields, which are not read.
LENGTHS = {"H": (41, 41), "P": (37, 37), "L": (378, 412), "T": (44, 44), "Z": (57, 57)}

POOL_OF_LOAN = Field("Pool ID", 2, 7)
#: Read from every slice of a loan.
NUMBERS = {
    "id": Field("Disclosure Sequence Number", 12, 21),
    "balance": Field("Current HECM Loan Balance", 66, 77, 2),
    "slice_balance": Field("Participation UPB", 109, 120, 2),
    "slice_rate": Field("Participation Interest Rate", 121, 125, 3),
    "funded": Field("HECM Original Funding Date", 144, 149),
    "issuer": Field("Issuer ID", 8, 11),
    "payment_reason": Field("Payment Reason Code", 52, 53),
    "margin": Field("Mortgage Margin", 78, 82, 3),
    "age": Field("Borrower 1 Age at Pool Issuance", 88, 90),
    "age2": Field("Borrower 2 Age at Pool Issuance", 91, 93),
    "msa": Field("MSA", 94, 98),
    "rate": Field("HECM Loan Current Interest Rate", 104, 108, 3),
    "house_value": Field("Property Valuation Amount", 152, 163, 2),
    "term": Field("Original Term of Payments", 164, 166),
    "valued": Field("Property Valuation Effective Date", 191, 198),
    "payment_option": Field("HECM Loan Payment Option Code", 230, 230),
    "undrawn_line": Field("Remaining Available Line of Credit Amount", 271, 282, 2),
    "servicing_fee": Field("Monthly Servicing Fee Amount", 283, 294, 2),
    "monthly_advance": Field("Monthly Scheduled Payment Amount", 295, 306, 2),
    "months_left": Field("Remaining Term of Payments", 307, 309),
    "premium": Field("MIP Basis Points", 330, 332),
    "max_claim_amount": Field("Maximum Claim Amount", 333, 345, 2),
    "rate_cap": Field("Maximum Interest Rate", 355, 359, 3),
    "set_aside": Field("Remaining Property Charges Set Aside", 360, 372, 2),
}
#: Y, or anything else.
FLAGS = {
    "liquidated": Field("Current Month Liquidation Flag", 350, 350),
    "has_spouse": Field("Eligible Non-borrowing Spouse", 351, 351),
}
