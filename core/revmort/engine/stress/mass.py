"""Mass prepayment: a share of every loan is repaid on the valuation date, with its early repayment charge."""

from revmort.engine.accumulator import Accumulator
from revmort.engine.average_lives import figures_in, paid_key
from revmort.model.grid import Array
from revmort.model.roles import Roles
from revmort.support.errors import RevmortError


def legs_paid(roles: Roles, owed: Array | float, charge: Array | float) -> dict[str, Array | float]:
    """What a loan that is repaid at once adds to each leg. Its balance counts as advanced, as any loan's does."""
    if not {"advance", "repayment"} <= roles.by_leg.keys():
        raise RevmortError("mass_prepayment needs a debt to repay: a contract with the legs `advance` and `repayment`.")
    paid = dict.fromkeys(("advance", "repayment", *roles.legs("funding")), owed)
    charged = "charge" if "charge" in roles.by_leg else "repayment"
    return paid | {charged: paid.get(charged, 0.0) + charge}


def repay_at_once(
    accumulator: Accumulator, share: float, owed: float, charge: float, ended: Accumulator | None = None
) -> None:
    """One product's totals, of which those of loans that have `ended` stay. Those by loan are left alone."""
    roles, paths = accumulator.roles, accumulator.by_path.shape[0]
    for table in ("by_path", "by_step", "by_date", "by_state", "stocks", "exits", "health", "extras"):
        staying = getattr(ended, table, {})
        for name, sums in getattr(accumulator, table).items():
            if (table, name) != ("extras", "payment"):
                sums -= share * (sums - staying.get(name, 0.0))
    if accumulator.exits:
        accumulator.exits["prepayment"][0] += share * paths
    for figure in figures_in(accumulator.extras):
        accumulator.extras[paid_key(figure)] += share * owed
    for leg, amount in legs_paid(roles, share * owed, share * charge).items():
        accumulator.by_path[leg] += amount
        accumulator.by_path["net"] += roles.net.get(leg, 0) * amount
        accumulator.by_path["loss"] -= roles.net.get(leg, 0) * amount
        accumulator.by_step[leg][0] += amount * paths
        if accumulator.dated:
            accumulator.by_date[leg][:, 0] += amount
