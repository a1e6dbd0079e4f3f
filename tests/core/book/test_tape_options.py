import attrs
import numpy as np
import pandas as pd
import pytest

import revmort
from revmort.testing.samples import sample_study
from revmort_contracts import IncomeStream, LifetimeMortgage, LumpSum


def study(contract):
    exits = {"exits": {"model": "multi-cause", "prepayment": 0.05}}
    return attrs.evolve(sample_study(contract), termination=exits, steps_per_year=1, paths=20)


def tape(**columns):
    loans = len(next(iter(columns.values())))
    same = {"age": 80, "sex": "female", "house_value": 200_000, "balance": 90_000, "years_in_force": 2}
    return pd.DataFrame({"id": [f"L{i}" for i in range(loans)], **same, **columns})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("contract", "name", "values"),
    [
        (LifetimeMortgage(reserve=0.1), "undrawn", [10_000.0, 0.0, 25_000.0]),
        (LifetimeMortgage(protected_share=0.1), "protected_share", [0.3, None, 0.0]),
        (LifetimeMortgage(annual_expense=100), "expense_inflation", list(np.linspace(0, 0.09, 10))),
        (LifetimeMortgage(), "early_repayment_charge", [{1: 0.08, 5: 0.0}, None, {1: 0.03}]),
        (IncomeStream(rate=0.06), "income", [5000.0, 8000.0]),
        (LumpSum(rate=0.06), "sale_cost", [0.02, 0.1, 0.02]),
        (LumpSum(rate=0.06), "sale_cost", list(np.linspace(0, 0.2, 10))),
    ],
)
def test_a_loan_with_an_option_from_the_tape_is_worth_what_a_study_with_that_option_says(contract, name, values):
    typed = [str(value).replace(":", " =") if isinstance(value, dict) else value for value in values]
    loans = revmort.portfolio(study(contract), tape(**{name: typed})).baseline.loans
    for i in (0, 1, len(values) - 1):
        own = contract if values[i] is None else attrs.evolve(contract, **{name: values[i]})
        alone = revmort.portfolio(study(own), tape(note=[""]), loan_by_loan=True).baseline
        assert loans["epv"][i] == pytest.approx(alone["epv"], rel=1e-9)
    assert loans["epv"][0] != loans["epv"][1]


def test_an_option_out_of_range_names_its_loan():
    with pytest.raises(revmort.RevmortError, match=r"L1.*protected_share"):
        revmort.portfolio(study(LifetimeMortgage()), tape(protected_share=[0.1, -0.2]))


def test_a_delay_from_the_tape_cannot_outrun_the_paths():
    with pytest.raises(revmort.RevmortError, match="longest"):
        revmort.portfolio(study(LumpSum()), tape(sale_delay=[0.0, 2.0]))
