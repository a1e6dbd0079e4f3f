"""A reference valuer: slow, scalar and obvious. It follows one loan step by step, as its terms read.

It imports nothing from revmort. Terms are a contract's study keys, with every rate continuous.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace

from scipy.optimize import brentq

import valuer_hecm


@dataclass
class Path:
    """One future. Each list has an entry for every step's start."""

    short_rate: list
    mortgage_rate: list
    rental_yield: list
    house_price: list
    cpi: list


@dataclass
class World:
    """`hazard(age)` is the death rate in a year of age. `care` is a multiple of it; `prepayment` a yearly chance.

    The chance of dying falls by `improvement` a year, unless the table is held at that of the year `period`.
    """

    paths: list
    hazard: object
    per_year: int
    max_age: int
    ages: list
    house: float
    balance: float | None = None
    elapsed: float = 0.0
    first_house: float | None = None
    care: float = 0.0
    prepayment: float = 0.0
    drag: float = 0.0
    improvement: float = 0.0
    period: int | None = None
    exits: list = field(init=False)

    def __post_init__(self):
        self.dt = 1 / self.per_year
        self.steps = self.steps_left(min(self.ages))
        self.exits = [self.exits_in(step) for step in range(self.steps)]

    def steps_left(self, age):
        return math.ceil((self.max_age - age) * self.per_year - 1e-9)

    def improved(self, age, year):
        dying = 1 - math.exp(-self.hazard(age))
        return -math.log(1 - dying * (1 - self.improvement) ** (year if self.period is None else self.period))

    def on_the_table_of(self, year):
        """The world from that anniversary, with every life that the table still covers taken to be at home."""
        return replace(self, ages=[age + year for age in self.ages if age + year < self.max_age], period=year)

    def at_home(self, age, step):
        if step >= self.steps_left(age):
            return 0.0
        later, total = age + step * self.dt, 0.0
        for whole in range(int(age), math.ceil(later)):
            for year in (whole - int(age) - 1, whole - int(age)):
                # The time that is spent at this age in this calendar year, which turns on the valuation's anniversary.
                spent = min(later, whole + 1, age + year + 1) - max(age, whole, age + year)
                total += self.improved(whole, year) * spent if spent > 0 else 0.0
        return math.exp(-(1 + self.care) * total)

    def occupied(self, step):
        return 1 - math.prod(1 - self.at_home(age, step) for age in self.ages)

    def not_prepaid(self, step):
        return (1 - self.prepayment) ** (step * self.dt)

    def running(self, step):
        return self.occupied(step) * self.not_prepaid(step)

    def exits_in(self, step):
        """Where both happen in one step, leaving the house and prepaying each come first half the time."""
        here, still_here = self.occupied(step), self.occupied(step + 1)
        kept, still_kept = self.not_prepaid(step), self.not_prepaid(step + 1)
        left = (here - still_here) * (kept + still_kept) / 2
        return {
            "death": left / (1 + self.care),
            "care": left * self.care / (1 + self.care),
            "prepayment": (kept - still_kept) * (here + still_here) / 2,
        }

    def discount(self, path, step):
        return math.exp(-sum(path.short_rate[:step]) * self.dt)

    def house_at(self, path, step):
        return self.house * path.house_price[step] * (1 - self.drag) ** (step * self.dt)


class Ledger:
    """Expected present values by name, averaged over the paths."""

    def __init__(self, world, terms):
        self.world, self.terms = world, terms
        self.delay = round(terms.get("sale_delay", 0) * world.per_year)
        self.value = defaultdict(float)

    def add(self, name, path, step, chance, amount):
        self.value[name] += chance * amount * self.world.discount(path, step) / len(self.world.paths)

    def in_force(self, name, path, step, amount):
        self.add(name, path, step, self.world.running(step), amount)

    def on_exit(self, name, path, step, amount, cause=None):
        exits = self.world.exits[step]
        self.add(name, path, step + 1 + self.delay, sum(exits.values()) if cause is None else exits[cause], amount)

    def proceeds(self, path, step):
        return (1 - self.terms.get("sale_cost", 0)) * self.world.house_at(path, step + 1 + self.delay)

    def guaranteed(self, cause):
        return cause in self.terms.get("guarantee_on", [cause])

    def settle(self, path, step, debt):
        proceeds = self.proceeds(path, step)
        for cause, chance in self.world.exits[step].items():
            repaid = min(debt, proceeds) if self.guaranteed(cause) else debt
            self.on_exit("loan_value", path, step, repaid, cause)
            self.on_exit("nneg", path, step, debt - repaid, cause)
            self.value["crossover"] += chance * (debt > proceeds) / len(self.world.paths)

    def interest(self, path, step, default=None):
        terms = self.terms
        if "rate" in terms or (default is not None and "margin" not in terms):
            rate = terms.get("rate", default)
        else:
            rate = getattr(path, terms.get("reference", "short_rate"))[step] + terms.get("margin", 0)
        return min(rate, terms.get("rate_cap", math.inf))

    def waiting_steps(self, step):
        """The steps between the loan's end and the sale in which the debt still grows."""
        return range(step + 1, step + 1 + self.delay * (self.terms.get("interest_until", "sale") == "sale"))


def by_age(scale, age):
    if not isinstance(scale, dict):
        return scale
    (young, low), (old, high) = sorted(scale.items())
    return low + (high - low) * min((age - young) / (old - young), 1)


def level(world, terms, path, policy_year):
    """A payment that was 1 in the first year (policy year 0)."""
    rise = terms.get("indexation", 0)
    if rise != "cpi":
        return math.exp(rise * policy_year)
    if policy_year <= world.elapsed:
        return math.exp(terms.get("past_inflation", 0) * policy_year)
    step = math.floor((policy_year - world.elapsed) * world.per_year + 1e-9)
    return math.exp(terms.get("past_inflation", 0) * (policy_year - step * world.dt)) * path.cpi[step]


# What a borrower is paid on a path: a list of (years from now, amount).


def lump_sum(world, terms, path):
    return [] if world.balance is not None else [(0, by_age(terms["ltv"], min(world.ages)) * world.house)]


def income_stream(world, terms, path):
    paid = [] if world.balance is not None else [(0, terms.get("initial_advance", 0) * world.house)]
    for step in range(world.steps):
        start = world.elapsed + step * world.dt
        end = min(start + world.dt, terms.get("term", math.inf))
        for year in range(int(start), math.ceil(end - 1e-9)):
            years_paid = max(min(end, year + 1) - max(start, year), 0)
            paid.append((step * world.dt, terms["income"] * years_paid * level(world, terms, path, year)))
    return paid


def line_of_credit(world, terms, path):
    house = world.first_house or world.house
    available = by_age(terms["limit"], min(world.ages) - world.elapsed) * house
    paid, now = [], math.floor(world.elapsed * world.per_year + 0.5 + 1e-9)
    for step in range(now + world.steps):
        years = step / world.per_year
        wanted = terms["drawdowns"].get(years, 0)
        if step and step % world.per_year == 0:
            wanted += terms.get("yearly_drawdown", 0)
        drawn = min(wanted * house, available)
        available = (available - drawn) * math.exp(terms.get("limit_growth", 0) * world.dt)
        if step >= now and (world.balance is None or years > world.elapsed + 1e-9):
            paid.append(((step - now) * world.dt, drawn))
    return paid


def annuity(world, terms, path):
    if terms.get("recalculate"):
        return recalculated_annuity(world, terms, path)
    per_year, paid = terms.get("payments_per_year", 1), []
    for number in range(per_year * terms.get("term", 200)):
        when = number / per_year - world.elapsed
        if -1e-9 < when < world.steps * world.dt - 1e-9:
            paid.append((when, terms["income"] / per_year * level(world, terms, path, number // per_year)))
    return paid


def recalculated_annuity(world, terms, path):
    """With no yield curve, each year's is flat at the short rate."""
    per_year, afresh = terms.get("payments_per_year", 1), terms["recalculate"]
    end = min(terms.get("term", math.inf), world.steps * world.dt)
    rise = terms["assumed_inflation"] if terms.get("indexation") == "cpi" else terms.get("indexation", 0)
    paid, grown, spent = [], 1.0, 0.0
    for year in range(math.ceil(end - 1e-9)):
        now = year * world.per_year
        rate = path.short_rate[now if "rates" in afresh else 0]
        dates = [number / per_year for number in range(math.ceil((end - year) * per_year - 1e-9))]
        basis, since = (world.on_the_table_of(year), 0) if "mortality" in afresh else (world, year)
        cost = sum(math.exp(rise * int(date) - rate * date) * running_at(basis, since + date) for date in dates)
        cost /= running_at(basis, since)
        house = world.house_at(path, now) if "house" in afresh else world.house
        instalment = max(terms["share"] * house * grown - spent, 0) / cost
        this_year = [date for date in dates if date < 1]
        beyond_assumed = level(world, terms, path, year) / math.exp(rise * year)
        paid += [(year + date, instalment * beyond_assumed) for date in this_year]
        spent = (spent + sum(instalment * math.exp(-rate * date) for date in this_year)) * math.exp(rate)
        if terms.get("roll_up_house", True):
            grown *= math.exp(rate)
    return paid


def running_at(world, when):
    """Within a step, loans end at a steady rate."""
    step, part = divmod(round(when * world.per_year, 9), 1)
    return world.running(int(step)) ** (1 - part) * world.running(int(step) + 1) ** part


def falling_in(world, paid, step):
    """A step's payments, each as (years into the step, amount, the chance that it is made)."""
    inside = [(when, amount) for when, amount in paid if math.floor(round(when * world.per_year, 9)) == step]
    return [(when - step * world.dt, amount, running_at(world, when)) for when, amount in inside]


def expected_at_start(world, path, step, payments):
    total = sum(amount * chance * math.exp(-path.short_rate[step] * into) for into, amount, chance in payments)
    return total / world.running(step)


PAYMENTS = {
    "lump-sum": lump_sum,
    "income-stream": income_stream,
    "line-of-credit": line_of_credit,
    "term-reverse-mortgage": annuity,
    "reverse-annuity": annuity,
}


def follow_loan(ledger, path):
    world, terms, dt = ledger.world, ledger.terms, ledger.world.dt
    paid, premium = PAYMENTS[terms["model"]](world, terms, path), terms.get("premium", 0)
    balance = terms.get("upfront_fee", 0) if world.balance is None else world.balance
    borrowed = lent = world.balance or 0
    ledger.in_force("advance", path, 0, lent)
    for step in range(world.steps):
        rate, payments = ledger.interest(path, step) + premium, falling_in(world, paid, step)
        advance = expected_at_start(world, path, step, payments)
        ledger.in_force("advance", path, step, advance)
        borrowed, lent = borrowed + advance, lent + advance

        balance += terms.get("annual_fee", 0) * dt
        of_leavers = balance
        for into, amount, chance in payments:
            balance += amount * math.exp(-rate * into)
            reached = (chance - world.running(step + 1)) / (world.running(step) - world.running(step + 1))
            of_leavers += reached * amount * math.exp(-rate * into)
        ledger.in_force("premiums", path, step, premium * dt * balance)
        balance *= math.exp(rate * dt)

        debt = without_later_premium = of_leavers * math.exp(rate * dt)
        for later in ledger.waiting_steps(step):
            debt *= math.exp((ledger.interest(path, later) + premium) * dt)
            without_later_premium *= math.exp(ledger.interest(path, later) * dt)
        ledger.settle(path, step, debt)
        ledger.on_exit("premiums", path, step, debt - without_later_premium)
        ledger.on_exit("deferred_possession", path, step, ledger.proceeds(path, step))

        costs = [
            math.exp((r + terms.get("funding_spread", 0)) * dt) for r in path.short_rate[step:][: 1 + ledger.delay]
        ]
        ratio = terms.get("borrowing_ratio", 1)
        ledger.on_exit("funding", path, step, ratio * borrowed * math.prod(costs) + (1 - ratio) * lent)
        borrowed *= costs[0]
    ledger.value["risk_free_value"] = ledger.value["loan_value"] + ledger.value["nneg"]
    ledger.value["epv"] = ledger.value["loan_value"] - ledger.value["funding"]


def follow_reverse_annuity(ledger, path):
    world, terms = ledger.world, ledger.terms
    paid = annuity(world, terms, path)
    for step in range(world.steps):
        ledger.in_force("advance", path, step, expected_at_start(world, path, step, falling_in(world, paid, step)))
        ledger.on_exit("proceeds", path, step, terms.get("share_sold", 1) * ledger.proceeds(path, step))
    ledger.value["epv"] = ledger.value["proceeds"] - ledger.value["advance"]


def follow_home_reversion(ledger, path):
    world, terms = ledger.world, ledger.terms
    worth = terms["share"] * world.house
    for step in range(world.steps):
        rent = worth * (1 - math.exp(-terms.get("rental_yield", path.rental_yield[step]) * world.dt))
        ledger.add("lease_for_life", path, 0, world.running(step), rent)
        worth = (worth - rent) * (1 - world.drag) ** world.dt
        ledger.add("worth", path, 0, sum(world.exits[step].values()), worth)
        ledger.on_exit("proceeds", path, step, terms["share"] * ledger.proceeds(path, step))
    ledger.value["payment"] = terms.get("lump_sum", ledger.value["worth"]) if world.balance is None else world.balance
    ledger.value["epv"] = ledger.value["proceeds"] - ledger.value["payment"]


def follow_crossover_insurance(ledger, path):
    world, terms, dt = ledger.world, ledger.terms, ledger.world.dt
    balance = world.balance
    if balance is None:
        balance = by_age(terms["ltv"], min(world.ages)) * world.house
        ledger.in_force("premiums", path, 0, terms.get("upfront_premium", 0) * balance)
    yearly, assigned = terms.get("premium", 4 * terms.get("quarterly_premium", 0)), False
    for step in range(world.steps):
        if not assigned and balance > world.house_at(path, step):
            assigned = True
            ledger.in_force("claims", path, step, balance)
            ledger.add("assigned", path, 0, world.running(step), 1)
        if not assigned:
            ledger.in_force("premiums", path, step, yearly * dt * balance)
        debt = balance = balance * math.exp(ledger.interest(path, step) * dt)
        for later in ledger.waiting_steps(step):
            debt *= math.exp(ledger.interest(path, later) * dt)
        ledger.settle(path, step, debt)
        for cause in world.exits[step] if assigned else ():
            recovered = ledger.proceeds(path, step) if ledger.guaranteed(cause) else debt
            ledger.on_exit("claims", path, step, -recovered, cause)
    ledger.value["crossover"] = ledger.value["assigned"]
    ledger.value["epv"] = ledger.value["premiums"] - ledger.value["claims"]


def size_ico(world, terms):
    """The term, the first monthly income and the single premium."""
    alive = [1.0]
    for age in range(int(world.ages[0]), world.max_age - 1):
        alive.append(alive[-1] * math.exp(-world.hazard(age)))
    years = math.ceil(sum(alive[1:]) + 0.5 + 5)
    i, r, v = math.exp(terms["rate"]), math.exp(terms["growth"]), math.exp(-terms["actuarial_rate"])

    def deferred(v):
        return sum(p * v**t * (1 if t > years else 11 / 24 * (t == years)) for t, p in enumerate(alive))

    expenses = terms["expenses"] * world.house
    lent = sum(r ** (month // 12) * i ** (-(month + 1) / 12) for month in range(12 * years))
    insured = 12 * deferred(r * v) * (r ** (years - 1) if terms["formula"] == "printed" else 1)
    cover = 12 * (i ** (1 / 12) - 1) * deferred(v)

    def monthly_for(debt):
        """The income that leaves this debt, plus expenses, at the end of the term."""
        return ((debt + expenses) / i**years - expenses - cover * debt) / (lent + insured)

    most = min(terms["monthly_limit"], (terms["principal_limit"] * world.house - expenses) / lent)
    debt = world.house
    if monthly_for(debt) > most:
        debt = brentq(lambda trial: monthly_for(trial) - most, -world.house, world.house, xtol=1e-9)
    return years, monthly_for(debt), cover * debt + monthly_for(debt) * insured


def follow_ico(ledger, path):
    world, terms, months = ledger.world, ledger.terms, 12 // ledger.world.per_year
    years, monthly, single_premium = size_ico(world, terms)
    ledger.value |= {"term": years, "monthly_income": monthly, "single_premium": single_premium}
    ledger.value["payment"] = 12 * monthly
    balance, growth = terms["expenses"] * world.house + single_premium, math.exp(terms["rate"] * world.dt)
    ledger.in_force("paid_out", path, 0, balance)
    for step in range(world.steps):
        if step < years * world.per_year:
            instalment = monthly * math.exp(terms["growth"] * (step // world.per_year))
            advance = sum(instalment * math.exp(-terms["rate"] * month / 12) for month in range(1, months + 1))
            ledger.in_force("paid_out", path, step, advance)
            balance = (balance + advance) * growth
        else:
            ledger.in_force("paid_out", path, step, balance / growth - balance)
        still_lending = [later for later in ledger.waiting_steps(step) if later < years * world.per_year]
        ledger.settle(path, step, balance * growth ** len(still_lending))
    ledger.value["epv"] = ledger.value["loan_value"] - ledger.value["paid_out"]


FOLLOW = {
    "reverse-annuity": follow_reverse_annuity,
    "home-reversion": follow_home_reversion,
    "crossover-insurance": follow_crossover_insurance,
    "hecm": valuer_hecm.follow_hecm,
    "ico": follow_ico,
}


def value(world, terms):
    """Every figure of a contract whose terms are all given."""
    ledger = Ledger(world, terms)
    for path in world.paths:
        FOLLOW.get(terms["model"], follow_loan)(ledger, path)
    valuer_hecm.finish(ledger.value)
    return ledger.value
