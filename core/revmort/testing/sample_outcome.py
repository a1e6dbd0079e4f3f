"""The outcome of a small loan, for the checks of a measure."""

from typing import ClassVar

import attrs
import numpy as np

from revmort.api.running import run
from revmort.interfaces.contract import Cashflows, Contract
from revmort.interfaces.measure import Measure
from revmort.model.case import Case
from revmort.model.estimates import Estimate
from revmort.model.outcome import Mix, Outcome, Step
from revmort.study.stress import Stress
from revmort.support.options import solved_field, with_terms
from revmort.testing.samples import sample_study

PATHS = 1000
#: What any named stress means for the sample.
STRESS = Stress(house_price_fall=0.2)


@attrs.frozen(kw_only=True)
class _Loan(Contract):
    """Two fifths of the house, rolled up at 5%."""

    name: ClassVar[str] = "sample"

    def cashflows(self, case: Case) -> Cashflows:
        loan = 0.4 * case.borrower.house_value
        balance = loan * np.exp(0.05 * case.times)
        debt = case.at_exit(balance)
        shortfall = case.shortfall(debt)
        return Cashflows(
            in_force={"advance": loan * (case.at_start(case.times) == 0)},
            on_exit={"repayment": debt - shortfall, "shortfall": shortfall},
            net={"repayment": 1, "advance": -1},
            balance=case.at_start(balance),
        )


@attrs.frozen(kw_only=True, eq=False)
class Keeper(Measure):
    """Keeps what the engine shows to a measure."""

    name: ClassVar[str] = "sample"
    needs_dates: ClassVar[bool] = True
    seen: list[Outcome] = solved_field()

    def figures(self, outcome: Outcome) -> dict[str, Estimate]:
        self.seen.append(outcome)
        return {"paths": outcome.sample.exact(outcome.sample.paths)}


def _for_the_sample(step: Step) -> Step:
    if isinstance(step, Mix):
        return Mix(tuple(("any" if isinstance(stress, str) else stress, weight) for stress, weight in step.parts))
    return "any" if isinstance(step, str) else step


def sample_outcome(number: int = 0) -> Outcome:
    """A roll-up loan on independent paths in yearly steps, with the legs `advance`, `repayment` and `shortfall`.

    Each `number` has other paths. Whatever stress a measure names, house prices fall by a fifth.
    """
    keeper = Keeper(seen=[])
    study = with_terms(sample_study(_Loan()), paths=PATHS, steps_per_year=1, measure={"kept": keeper})
    run(with_terms(study, seed=study.seed + number, stress={"any": STRESS}))
    outcome = keeper.seen[0]

    def revalue(steps: tuple[Step, ...], dated: bool) -> Outcome:
        assert outcome._revalue is not None
        return outcome._revalue(tuple(map(_for_the_sample, steps)), dated)

    return attrs.evolve(outcome, revalue=revalue)
