"""Checks of a termination model."""

import attrs
import numpy as np

from revmort.engine.lapsing import path_hazards
from revmort.interfaces.termination import declared_lapses
from revmort.model.grid import Array, Grid, accumulate
from revmort.model.loan_state import LoanState
from revmort.model.scenarios import Scenarios, read_only
from revmort.model.survival import integrated
from revmort.testing.checks.listing import COUPLE, SINGLE, checks
from revmort.testing.subjects import Subject
from revmort.testing.verdicts import require

_GRID, _PATHS = Grid(200), 40
#: Steps in which two deaths are so much rarer than one that no likely bereavement makes a couple's loan the shorter.
_EARLY = 12


@checks("termination")
def ends_every_loan(subject: Subject) -> None:
    """Exit probabilities are not negative and sum to 1, for one life or two, at any step."""
    for borrower in (SINGLE, COUPLE):
        for steps_per_year in (1, 4, 12):
            subject.exits(borrower, steps_per_year=steps_per_year)


@checks("termination")
def follows_mortality(subject: Subject) -> None:
    """Higher death rates cannot lengthen a loan. A partner can shorten it only later on, by bereavement."""
    single, couple = (subject.exits(borrower)[0].in_force for borrower in (SINGLE, COUPLE))
    require(
        (subject.exits(SINGLE, 2)[0].in_force <= single + 1e-12).all(),
        "Doubling the death rates kept more loans in force.",
    )
    assert COUPLE.partner is not None
    partner = subject.exits(attrs.evolve(SINGLE, age=COUPLE.partner.age, sex=COUPLE.partner.sex))[0].in_force
    both = single[:, : partner.shape[1]] * partner
    require(
        (couple >= single - 1e-12)[:, :_EARLY].all() and (couple[:, : both.shape[1]] >= both - 1e-12).all(),
        "Adding a partner kept fewer loans in force. A couple's loan runs until the second of them leaves.",
    )


@checks("termination")
def allows_for_a_partner(subject: Subject) -> None:
    """A couple's loan runs until the second of them leaves, so the health of each must matter."""
    usual = subject.exits(COUPLE)[0].in_force
    for frail, who in enumerate(("first life", "partner")):
        levels = [3.0 if number == frail else 1.0 for number in range(2)]
        require(
            (subject.exits(COUPLE, levels)[0].in_force < usual - 1e-6).any(),
            f"Tripling the death rates of the {who} ended no loan sooner. Use every array of `hazards`.",
        )


@checks("termination")
def lapses_on_what_is_known(subject: Subject) -> None:
    """A lapse can depend only on its own path, up to the start of its step."""
    if not subject.model.reads_paths:
        return
    series = _sample_series()
    hazards = _hazards(subject, series)
    require(hazards, "It declares reads_paths, and path_lapses() returns no cause. Write it, or drop the tag.")

    def unchanged(scale: Array, part: tuple[slice, slice]) -> bool:
        # One at a time as well as together, because a ratio of two series hides a change in both.
        for names in (*([name] for name in series), series):
            other = _hazards(subject, series | {name: series[name] * scale for name in names})
            if not all(np.allclose(h[part], other[cause][part], rtol=1e-9, atol=1e-12) for cause, h in hazards.items()):
                return False
        return True

    require(unchanged(np.ones(1), np.s_[:, :]), "The same paths gave two results. Draw no random numbers.")
    for factor in (0.3, 3.0):
        for now in (0, 1, 4, 9, 22, 60, 121):
            require(
                unchanged(np.where(np.arange(_GRID.steps + 1) > now, factor, 1.0), np.s_[:, : now + 1]),
                f"path_lapses() sees the future: its hazards up to year {now * _GRID.dt:g} changed when only later "
                "values did. Use each step's own column of the state, or earlier ones.",
            )
        require(
            unchanged(np.where(np.arange(_PATHS) > 0, factor, 1.0)[:, None], np.s_[:1, :]),
            "The hazards on one path changed with the other paths. Take no averages over paths.",
        )


@checks("termination")
def agrees_with_its_book_lapses(subject: Subject) -> None:
    """If it offers book_lapses(), they are the hazards of path_lapses()."""
    series = _sample_series()
    form = declared_lapses(subject.model, Scenarios(_GRID, series), _GRID) if subject.model.reads_paths else None
    if form is None:
        return
    by_year = np.atleast_2d(form.by_year(np.arange(_GRID.years + 1)))
    declared = np.diff(integrated({form.cause: by_year}, 0.0, _GRID)[form.cause]) / _GRID.dt
    declared = declared * np.atleast_2d(form.factor)[:, : _GRID.steps]
    declared = declared * np.exp(-form.charge_response * series["charge"] / series["balance"])[:, :-1]
    if form.ltv_response:
        points, multiples = zip(*sorted(form.ltv_response.items()), strict=True)
        declared *= np.interp(series["balance"] / (300_000 * series["house_price"]), points, multiples)[:, :-1]
    hazards = _hazards(subject, series)
    require(
        list(hazards) == [form.cause] and np.allclose(hazards[form.cause], declared, rtol=1e-8, atol=1e-12),
        "book_lapses() and path_lapses() give different hazards or causes. Make them agree, or return None.",
    )


def _sample_series() -> dict[str, Array]:
    """An economy and a loan, which is under water on some paths and not on others."""
    rng, times = np.random.default_rng(0), _GRID.times

    def walk(volatility: float) -> Array:
        return np.exp(volatility * accumulate(rng.standard_normal((_PATHS, _GRID.steps)), np.sqrt(_GRID.dt)))

    rates = ("short_rate", "mortgage_rate", "rental_yield", "yield_1", "yield_5", "yield_10")
    series = {name: 0.04 * walk(0.2) for name in rates}
    series |= {name: np.exp(0.02 * times) * walk(0.12) for name in ("house_price", "cpi", "gdp")}
    balance = 120_000 * np.exp(0.05 * times) * walk(0.01)
    return series | {"balance": balance, "charge": 0.02 * balance}


def _hazards(subject: Subject, series: dict[str, Array]) -> dict[str, Array]:
    economy = {name: read_only(values) for name, values in series.items() if name not in ("balance", "charge")}
    borrower = attrs.evolve(SINGLE, house_value=300_000)
    state = LoanState(
        grid=_GRID,
        borrower=borrower,
        scenarios=Scenarios(_GRID, economy),
        balance=lambda: series["balance"][:, :-1],
        charge=lambda: series["charge"][:, :-1],
        house=lambda: borrower.house_value * series["house_price"],
    )
    return path_hazards(subject.model, state, _PATHS)
