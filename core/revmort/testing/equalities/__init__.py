"""Things that must be equal, whatever the models. They need no reference value, so they hold for any plugin."""

from collections.abc import Callable

from revmort.testing.equalities import books, economies, fits, lives, money, stresses, time
from revmort.testing.equalities.cell import Cell

Equality = Callable[[Cell], None]

#: In the order they run. Each one's docstring says what it asks for.
EQUALITIES: list[Equality] = [
    books.a_book_is_the_sum_of_its_loans,
    economies.volatility_may_be_split,
    stresses.a_stress_is_a_changed_study,
    lives.nothing_jumps_at_a_whole_number,
    money.money_has_no_unit,
    lives.a_partner_who_cannot_survive_adds_nothing,
    time.a_loan_rolls_forward,
    fits.a_direct_fit_is_the_studys,
    time.finer_steps_close_the_gap,
]
