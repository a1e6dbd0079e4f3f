"""The reference valuer's HECM: one loan, month by month, with each party's cash. It imports nothing from revmort."""

import math

#: Regulation Z, Appendix L, at the ages that the tests use.
LIFE_EXPECTANCY = {78: 10, 80: 9, 84: 7, 86: 6}


def annuity_due(growth, months):
    return (1 - growth**-months) / (1 - 1 / growth)


def in_year(schedule, year):
    if not isinstance(schedule, dict):
        return schedule
    return schedule[max(begun)] if (begun := [first for first in schedule if first <= year]) else 0


class Loan:
    """The balance, the line and the set-aside, which all grow together."""

    def __init__(self, world, terms):
        self.terms, self.plan, self.new = terms, terms.get("plan", "lump-sum"), world.balance is None
        house = world.house if self.new else world.first_house or world.house
        self.claim = terms.get("max_claim_amount", min(house, terms.get("max_claim", math.inf)))
        self.sizing = 1 + (terms["expected_rate"] + terms["annual_premium"]) / 12
        self.began = -math.floor(12 * world.elapsed + 0.5)
        self.balance, self.line = world.balance, terms.get("undrawn_line", 0)
        self.aside, self.monthly = terms.get("set_aside", 0), terms.get("monthly_advance", 0)
        self.at_closing, self.allowed, self.first_monthly, self.figures = 0, math.inf, self.monthly, {}
        if self.new:
            self.close(math.floor(min(world.ages) + 0.5))

    def fee(self):
        if self.terms.get("origination_fee") != "max":
            return self.terms.get("origination_fee", 0)
        if self.claim <= 125_000:
            return 2500
        return 0.02 * self.claim if self.claim <= 200_000 else min(2000 + 0.01 * self.claim, 6000)

    def close(self, age):
        terms, charges = self.terms, self.terms.get("property_charges", 0)
        limit = terms["factor"] * self.claim
        self.balance = terms["upfront_premium"] * self.claim + self.fee() + terms.get("closing_costs", 0)
        if charges:
            by_formula = charges / 10 * annuity_due(self.sizing, 12 * LIFE_EXPECTANCY[age])
            self.figures["set_aside"] = self.aside = terms.get("set_aside", by_formula)
        owed = self.balance + terms.get("obligations", 0)
        net = limit - owed - self.aside
        self.figures |= {"principal_limit": limit, "financed_costs": self.balance, "net_limit": net}
        if terms.get("first_year_limit"):
            beyond_obligations = max(0.6 * limit - owed - min(charges, self.aside), 0.1 * limit)
            self.figures["first_year_cash"] = self.allowed = min(beyond_obligations, net)
        self.at_closing = min(net, self.allowed) if self.plan == "lump-sum" else terms.get("initial_draw", 0)
        if self.plan == "credit-line":
            self.line = net - self.at_closing
        elif self.plan != "lump-sum":
            years = terms["term"] if self.plan == "term" else 100 - min(age, 95)
            self.monthly = (net - self.at_closing - self.line) / annuity_due(self.sizing, 12 * years)
            self.figures["monthly_payment"] = self.monthly
        self.first_monthly = min(self.monthly, (self.allowed - self.at_closing) / 12)

    def from_line(self, month):
        year, months_over = divmod(month - self.began, 12)
        if months_over or not self.line or (month == 0 and not self.new):
            return 0
        if year > 0:
            return self.line * self.terms["drawdowns"].get(year, in_year(self.terms.get("yearly_drawdown", 0), year))
        room = self.allowed - self.at_closing - 12 * self.first_monthly
        return min(self.line * self.terms["drawdowns"].get(0, 0), room)

    def draw(self, month):
        """Make the month's draws, and return their total."""
        terms, paid = self.terms, 0
        if month == 0 and self.new:
            paid += self.at_closing + terms.get("obligations", 0)
        if self.plan == "tenure" or (
            self.plan == "term" and month < terms.get("months_left", 12 * terms["term"] + self.began)
        ):
            paid += self.first_monthly if month < 12 else self.monthly
        due = terms.get("property_charges", 0) / 12 * math.exp(terms.get("property_charge_growth", 0) * (month // 12))
        charges, drawn = min(due, self.aside), self.from_line(month)
        self.aside, self.line = self.aside - charges, self.line - drawn
        self.balance += paid + charges + drawn
        return paid + charges + drawn

    def grow(self, growth):
        self.balance, self.line, self.aside = self.balance * growth, self.line * growth, self.aside * growth


def follow_hecm(ledger, path):
    """One loan that may be assigned, and one that may not."""
    eligible = ledger.terms.get("eligible_share", 1)
    for may_be_assigned, share in ((True, eligible), (False, 1 - eligible)):
        Story(ledger, path, may_be_assigned, share).tell()


def finish(value):
    paid, years = value.pop("pool_paid", 0), value.pop("pool_years", 0)
    if paid:
        value["pool_average_life"] = years / paid


class Story:
    """Every payment between the parties to one loan on one path. `share` of all loans are like it."""

    def __init__(self, ledger, path, may_be_assigned, share):
        self.ledger, self.world, self.terms, self.path = ledger, ledger.world, ledger.terms, path
        self.loan, self.share, self.may_be_assigned = Loan(self.world, self.terms), share, may_be_assigned
        self.side, self.months = self.terms.get("side", "insurer"), 12 // self.world.per_year
        self.holder, self.in_pool = "issuer", self.side in ("issuer", "investor")
        self.pool = self.tails = 0
        self.not_defaulted = 1
        ledger.value |= self.loan.figures

    def get(self, key, default=0):
        return self.terms.get(key, default)

    def pay(self, payer, payee, step, chance, amount, figure=None):
        us = "issuer" if self.side == "lender" else self.side  # A lender is an issuer with no pool.
        self.ledger.add("epv", self.path, step, chance * self.share, amount * ((payee == us) - (payer == us)))
        if figure and not (self.side == "investor" and figure != "nneg"):
            self.ledger.add(figure, self.path, step, chance * self.share, amount)

    def monthly_growth(self, step, added):
        """At the note rate, with what is `added` to it as a nominal rate."""
        expected = self.terms["expected_rate"]
        note = self.ledger.interest(self.path, step, default=12 * math.log(1 + expected / 12))
        return math.exp(note / 12) * (12 + expected + added) / (12 + expected)

    def debt_growth(self, step):
        return self.monthly_growth(step, self.terms["annual_premium"]) ** self.months

    def pool_growth(self, step):
        return self.monthly_growth(step, -self.get("strip", 0.0036)) ** self.months

    def inflated(self, key, step):
        return self.get(key) * math.exp(self.get("cost_inflation") * step * self.world.dt)

    def tell(self):
        world, loan = self.world, self.loan
        if loan.new:
            self.pay("issuer", "insurer", 0, 1, self.terms["upfront_premium"] * loan.claim, "premiums_value")
            self.pay("issuer", "others", 0, 1, self.get("closing_costs"))
        else:
            self.pay("issuer", "others", 0, 1, world.balance)
        for step in range(world.steps):
            running = world.running(step) * self.not_defaulted
            balance, later_draws = self.draw(step, running)
            self.change_hands(step, running, balance, later_draws)
            self.pay_running_costs(step, running, balance, self.pool + self.tails, accrues=True)
            self.pool, self.tails = self.pool * self.pool_growth(step), self.tails * self.pool_growth(step)
            for cause, chance in self.exits(step, balance).items():
                self.settle(step, cause, chance)

    def draw(self, step, running):
        """The step's balance, and its draws after closing, both at its start."""
        growth, later_draws = self.debt_growth(step) ** (1 / self.months), 0
        for month in range(self.months):
            drawn = self.loan.draw(step * self.months + month) / growth**month
            self.pay(self.holder, "borrower", step, running, drawn)
            if step == month == 0 and self.in_pool:
                self.pool = self.loan.balance if self.loan.new else self.world.balance
                self.pay("investor", "issuer", 0, 1, self.pool)
            later_draws += 0 if step == month == 0 and self.loan.new else drawn
            self.loan.grow(growth)
        return self.loan.balance / self.debt_growth(step), later_draws

    def change_hands(self, step, running, balance, later_draws):
        assign_at, claim = self.get("assign_at", math.inf), self.loan.claim
        if self.in_pool and balance >= min(self.get("buyout_at", 0.98), assign_at) * claim:
            self.repay_investors(step, running, self.pool, self.tails)
            self.in_pool, self.pool, self.tails = False, 0, 0
        if self.in_pool:
            slice_sold = balance - self.pool - self.tails
            self.pay("investor", "issuer", step, running, slice_sold + self.get("draw_premium") * later_draws)
            self.tails += slice_sold
        if self.holder == "issuer" and self.may_be_assigned and balance >= assign_at * claim:
            too_much = max((self.world.balance or 0) - claim, 0) if step == 0 and self.get("cap_claims") else 0
            self.pay("insurer", "issuer", step, running, balance - too_much, "assignment_value")
            self.holder = "insurer"

    def repay_investors(self, step, chance, pool, tails):
        self.pay("issuer", "investor", step, chance, pool + tails)
        self.ledger.value["pool_paid"] += self.share * chance * pool
        self.ledger.value["pool_years"] += self.share * chance * pool * step * self.world.dt

    def pay_running_costs(self, step, chance, debt, pooled, accrues):
        dt = self.world.dt
        if self.holder == "issuer" and accrues:
            self.pay("issuer", "insurer", step, chance, self.terms["annual_premium"] * dt * debt, "premiums_value")
        if accrues:
            self.pay("issuer", "ginnie mae", step, chance, self.get("guaranty_fee", 0.0006) * dt * pooled)
        self.pay(self.holder, "others", step, chance, self.inflated("servicing_cost", step) * dt)
        if not self.in_pool:
            spread = self.get("funding_spread") if self.holder == "issuer" else self.get("assigned_spread")
            self.pay(self.holder, "others", step, chance, debt * (math.exp(spread * dt) - 1))

    def defaulting(self, step, balance):
        """The hazard over the step."""
        start, total = self.world.elapsed + step * self.world.dt, 0
        for year in range(int(start), int(start) + 2):
            time = max(min(start + self.world.dt, year + 1) - max(start, year), 0)
            total -= time * math.log(1 - in_year(self.get("default_rate"), year + 1))
        line = self.loan.line / self.debt_growth(step)
        total *= math.exp(-self.get("line_response") * line / (line + balance)) if line else 1
        total *= self.get("set_aside_multiple", 1) if self.loan.aside > 1e-9 else 1
        return total * (1 - self.get("cure_share"))

    def exits(self, step, balance):
        """Prepayment and default compete by their hazards. Leaving the house comes first half the time."""
        world, defaulting = self.world, self.defaulting(step, balance)
        prepaying = -math.log(1 - world.prepayment) * world.dt
        kept = world.not_prepaid(step) * self.not_defaulted
        still_kept = kept * math.exp(-defaulting - prepaying)
        self.not_defaulted *= math.exp(-defaulting)
        here, still_here = world.occupied(step), world.occupied(step + 1)
        left = (here - still_here) * (kept + still_kept) / 2 / (1 + world.care)
        lapsed = (kept - still_kept) * (here + still_here) / 2 / (defaulting + prepaying or 1)
        return {
            "death": left,
            "care": left * world.care,
            "prepayment": lapsed * prepaying,
            "default": lapsed * defaulting,
        }

    def settle(self, step, cause, chance):
        world, accrues = self.world, self.get("interest_until", "sale") == "sale"
        delay = self.get("default_delay", self.get("sale_delay")) if cause == "default" else self.get("sale_delay")
        sold, debt, pool, tails = step + 1 + round(delay * world.per_year), self.loan.balance, self.pool, self.tails
        for later in range(step + 1, sold):
            if cause == "default":
                advance = self.inflated("servicer_advances", later) * world.dt
                self.pay(self.holder, "others", later, chance, advance)
                debt += advance
            self.pay_running_costs(later, chance, debt, pool + tails, accrues)
            if accrues:
                debt *= self.debt_growth(later)
                pool, tails = pool * self.pool_growth(later), tails * self.pool_growth(later)
        proceeds = self.get("sale_share", 1) * (1 - self.get("sale_cost")) * world.house_at(self.path, sold)
        if cause == "default":
            cost = self.inflated("foreclosure_cost", sold)
            self.pay(self.holder, "others", sold, chance, cost)
            debt += cost * self.get("foreclosure_claimed", 1)
            proceeds *= 1 - self.get("foreclosure_discount")
        repaid = min(debt, proceeds) if self.ledger.guaranteed(cause) else debt
        self.pay("borrower", self.holder, sold, chance, repaid)
        self.pay("nobody", "nobody", sold, chance, debt - repaid, "nneg")
        if self.holder == "issuer":
            claim = min(debt - repaid, self.loan.claim if self.get("cap_claims") else math.inf)
            self.pay("insurer", "issuer", sold, chance, claim)
            if self.get("cap_claims"):
                self.pay("nobody", "nobody", sold, chance, debt - repaid - claim, "uninsured_value")
        if self.in_pool:
            self.repay_investors(sold, chance, pool, tails)
        self.ledger.value["crossover"] += self.share * chance * (debt > proceeds) / len(world.paths)
