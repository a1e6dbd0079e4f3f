"""A book's figures: the usual ones, each product's own, and the measures'."""

import attrs
import numpy as np

from revmort.engine.accumulator import Accumulator
from revmort.engine.average_lives import average_lives
from revmort.engine.book.totals import Job, Totals
from revmort.engine.combination import Combination
from revmort.engine.figures import Reporting, contract_figures, measured, merged, outcome_of, sum_of, usual_figures
from revmort.engine.views import views_of
from revmort.interfaces.contract import Contract
from revmort.model.estimates import Estimate, Losses, Sample
from revmort.model.grid import Array
from revmort.model.outcome import Outcome
from revmort.support.errors import RevmortError, listing, warn


def book_outcome(job: Job, totals: Totals, combination: Combination, blocks: range, reporting: Reporting) -> Outcome:
    accumulators = list(totals.accumulators.values())
    sample = _with_losses(
        combination.sample(blocks), sum_of(accumulator.by_path["loss"] for accumulator in accumulators)
    )
    has_held_spreads = any(
        "held_spread" in group.loans and group.loans["held_spread"].notna().any() for group in job.groups
    )
    regions = {region for group in job.groups for region in group.loans["region"].unique()}
    views = views_of(combination, blocks, regions, None)
    return outcome_of(accumulators, combination, blocks, sample, reporting, has_held_spreads, views)


def book_figures(
    job: Job,
    totals: Totals,
    outcome: Outcome,
    contracts: dict[str, Contract],
    combination: Combination,
    blocks: range,
    reporting: Reporting,
) -> dict[str, Estimate]:
    accumulators = list(totals.accumulators.values())
    sums = merged([accumulator.extras for accumulator in accumulators])
    extras = {
        "payment": sums["payment"],
        "crossover": sums["crossover"] / job.size,
        "value": sum_of(accumulator.by_path.total(accumulator.roles.worth) for accumulator in accumulators),
    }
    balances = sum(group.balance for group in job.groups)
    premium = sum(accumulator.premium_on_balances for accumulator in accumulators) / max(balances, 1e-300)
    estimates = usual_figures(outcome, extras, premium, reporting.levels)
    if "var" in estimates:
        estimates["capital"] = estimates["var"] - outcome.sample.mean(outcome.values["loss"])
    for product, accumulator in totals.accumulators.items():
        own = _own_figures(job, product, contracts[product], accumulator, combination.sample(blocks), reporting.pilot)
        for name, estimate in own.items():
            shared = len(accumulators) > 1 or name in estimates
            estimates[f"{product}.{name}" if shared else name] = estimate
    return estimates | average_lives(sums, outcome.sample) | measured(outcome, reporting)


def _with_losses(sample: Sample, losses: Array) -> Sample:
    return attrs.evolve(sample, losses=Losses(sample, losses))


def _own_figures(
    job: Job, product: str, contract: Contract, accumulator: Accumulator, sample: Sample, pilot: bool
) -> dict[str, Estimate]:
    """The contract's figures on its loans' totals, less any that depend on terms settled for each loan."""
    sample = _with_losses(sample, accumulator.by_path["loss"])
    first, *others = _versions(job, product, contract)
    try:
        figures = contract_figures(first, accumulator.by_path, sample, pilot)
        trials = [contract_figures(other, accumulator.by_path, sample, pilot=True) for other in others]
    except RevmortError as error:
        warn(f"The figures of '{product}' could not be worked out for a book: {error}")
        return {}
    personal = [n for n, e in figures.items() if any(n not in t or t[n].value != e.value for t in trials)]
    if personal:
        warn(f"These figures of '{product}' belong to each loan, so the book has none: {listing(personal)}.")
    return {name: estimate for name, estimate in figures.items() if name not in personal}


def _versions(job: Job, product: str, contract: Contract) -> list[Contract]:
    """The contract as some of its loans have it: the two ends of the book in each of the tape's numbers."""
    versions = []
    for group in job.groups:
        if group.product != product:
            continue
        columns = [values.to_numpy() for _, values in group.loans.items() if values.dtype.kind in "iuf"]
        whole = [values for values in columns if not np.isnan(values).any()]
        ends = group.rows(sorted({int(end) for values in whole for end in (values.argmin(), values.argmax())}))
        versions += [own for _, _, own in ends.one_by_one({product: contract})]
    return versions
