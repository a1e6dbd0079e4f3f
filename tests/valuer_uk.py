"""A reference valuer for the lifetime mortgage, written from its page in the docs. It imports nothing from revmort."""

import math
from collections import defaultdict
from dataclasses import dataclass

from valuer import by_age

DEFAULTS = {
    "ltv": 0.3,
    "rate": 0.06,
    "drawdown": 0.1,
    "reference": "short_rate",
    "free_repayment": 0.1,
    "charge_on": "balance",
    "charge_cap": 0.25,
    "guarantee_on": ["death", "care"],
    "delays": {},
    "interest_until": "sale",
}
FIGURES = ("nneg", "epv", "crossover", "loan_value", "risk_free_value", "advances", "charges", "expenses")


@dataclass
class Draw:
    owed: float
    rate: float


def todays_yield(world):
    return sum(path.short_rate[0] for path in world.paths) / len(world.paths)


class Account:
    """One loan on one path. A path's yield curve is flat at its short rate."""

    def __init__(self, world, terms, path):
        self.world, self.path, self.terms = world, path, defaultdict(float, DEFAULTS | terms)
        self.value = dict.fromkeys(FIGURES, 0.0)
        self.given = set(terms)
        terms = self.terms
        if world.balance is None:
            self.first = by_age(terms["ltv"], min(world.ages)) * world.house
            self.draws = [Draw(self.first + terms["upfront_fee"], terms["rate"])]
            self.undrawn = terms["undrawn"] if "undrawn" in self.given else terms["reserve"] * world.house
            self.running("advances", 0, self.first)
            self.running("expenses", 0, terms["initial_expense"])
            self.running("loan_value", 0, terms["fee_paid"])
        else:
            self.first, self.undrawn = terms["first_advance"], terms["undrawn"]
            self.draws = [Draw(world.balance, terms["rate"])]
            self.running("advances", 0, world.balance)

    def running(self, name, step, amount):
        self.value[name] += amount * self.world.running(step) * self.world.discount(self.path, step)

    def duration(self, step):
        return self.world.elapsed + step * self.world.dt

    def policy_year(self, step):
        return math.floor(self.duration(step) + 1e-9) + 1

    def scheduled(self, key, step):
        schedule = self.terms[key]
        if not isinstance(schedule, dict):
            return schedule
        year = self.policy_year(step)
        begun = ([first for first in schedule if first <= own] for own in (year, year + 1))
        this, coming = (schedule[max(firsts)] if firsts else 0 for firsts in begun)
        # A draw is made on one day. Any other term holds through the step, which may run into the next policy year.
        in_coming = 0 if key == "drawdown" else max(self.duration(step + 1) - year, 0) / self.world.dt
        return this + (coming - this) * round(in_coming, 7)

    def prices(self, step):
        rise = self.terms["expense_inflation"]
        return self.path.cpi[step] if rise == "cpi" else math.exp(rise * step * self.world.dt)

    def owed_after(self, years):
        return sum(draw.owed * math.exp(draw.rate * years) for draw in self.draws)

    def charge(self, step, repaid):
        terms = self.terms
        if "gilt_term" in self.given:
            then = terms["gilt_yield"] if "gilt_yield" in self.given else todays_yield(self.world)
            fall, left = max(then - self.path.short_rate[step], 0), max(terms["gilt_term"] - self.duration(step), 0)
            return self.first * min(fall * left, terms["charge_cap"])
        base = self.first if terms["charge_on"] == "advance" else repaid
        return self.scheduled("early_repayment_charge", step) * base

    def collect(self, step):
        """What is paid at the start of a step for the one just ended."""
        dt, balance = self.world.dt, self.owed_after(0)
        charged = self.charge(step - 1, balance) / balance if balance else 0
        paying, yearly = self.scheduled("interest_paid", step - 1), self.scheduled("voluntary_repayment", step - 1)
        excess = max(yearly - self.terms["free_repayment"], 0) / yearly if yearly else 0
        for draw in self.draws:
            interest = draw.owed * (math.exp(draw.rate * dt) - 1)
            draw.owed += (1 - paying) * interest
            repaid = draw.owed * (1 - (1 - yearly) ** dt)
            draw.owed -= repaid
            self.running("loan_value", step, paying * interest + repaid * (1 + excess * charged))
            self.running("charges", step, repaid * excess * charged)

    def draw(self, step):
        amount, rate = self.scheduled("drawdown", step) * self.undrawn, self.terms["rate"]
        if "drawdown_margin" in self.given:
            rate = getattr(self.path, self.terms["reference"])[step] + self.terms["drawdown_margin"]
        self.undrawn -= amount
        self.draws.append(Draw(amount, rate))
        self.running("advances", step, amount)

    def settle(self, step, cause, chance):
        world, terms = self.world, self.terms
        delay = terms["delays"].get(cause, terms["sale_delay"])
        date = step + 1 + round(delay * world.per_year)
        debt = self.owed_after(world.dt + (delay if terms["interest_until"] == "sale" else 0))
        charge = 0 if cause in ("death", "care") else self.charge(step, debt)
        security = (1 - terms["protected_share"]) * (1 - terms["sale_cost"]) * world.house_at(self.path, date)
        lost = max(debt + charge - security, 0) if cause in terms["guarantee_on"] else 0
        weight = chance * world.discount(self.path, date)
        self.value["loan_value"] += weight * (debt + charge - lost)
        self.value["nneg"] += weight * lost
        self.value["charges"] += weight * charge
        self.value["expenses"] += weight * terms["exit_expense"] * self.prices(date)
        self.value["crossover"] += chance * (debt > security or lost > 0)

    def follow(self):
        world, value = self.world, self.value
        for step in range(world.steps):
            if step:
                self.collect(step)
            if step and self.policy_year(step) > self.policy_year(step - 1):
                self.draw(step)
            self.draws[0].owed += self.terms["annual_fee"] * world.dt
            self.running("expenses", step, self.terms["annual_expense"] * world.dt * self.prices(step))
            for cause, chance in world.exits[step].items():
                self.settle(step, cause, chance)
        value["risk_free_value"] = value["loan_value"] + value["nneg"]
        value["epv"] = value["loan_value"] - value["advances"] - value["expenses"]
        return value


def value(world, terms):
    """Every figure, averaged over the paths."""
    each = [Account(world, terms, path).follow() for path in world.paths]
    return {name: sum(one[name] for one in each) / len(each) for name in FIGURES}
