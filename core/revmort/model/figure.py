"""What each figure is: its label, its unit, its meaning, and whether it rests on odds."""

import fnmatch
from collections.abc import Iterable
from typing import Literal, get_args

import attrs

Unit = Literal["money", "rate", "share", "years", "number", "yes or no"]
Kind = Literal["value", "chance", "tail"]


@attrs.frozen
class Figure:
    """Describes the figure called `name`, in which * stands for any part that varies.

    A "rate" is shown as a percentage with three decimals, and a "share" with one. A "chance" or a "tail" is marked
    wherever it rests on risk-neutral paths. Without a `label`, the heading is made from the name.
    """

    name: str
    meaning: str = ""
    unit: Unit = attrs.field(default="money", kw_only=True, validator=attrs.validators.in_(get_args(Unit)))
    kind: Kind = attrs.field(default="value", kw_only=True, validator=attrs.validators.in_(get_args(Kind)))
    label: str = attrs.field(default="", kw_only=True)

    @property
    def needs_odds(self) -> bool:
        """Whether it is a chance or a tail, and not a price."""
        return self.kind != "value"


USUAL = (
    Figure("payment", "What the borrower gets: the lump sum, or the first year's income."),
    Figure(
        "nneg",
        "Today's value of the no-negative-equity guarantee: "
        "what the lender expects to lose because the debt can outgrow the house.",
        label="NNEG",
    ),
    Figure(
        "premium",
        "The yearly charge on the balance. A fair one is worth exactly the NNEG. "
        "A break-even one leaves the lender as well off as a loan with no guarantee and no premium.",
        unit="rate",
    ),
    Figure("epv", "The provider's expected profit in today's money, after the cost of funding.", label="EPV"),
    Figure("var", "The loss that only the worst scenarios exceed.", kind="tail", label="VaR"),
    Figure("cvar", "The average loss in those worst scenarios.", kind="tail", label="CVaR"),
    Figure(
        "crossover",
        "The chance that the debt exceeds the sale proceeds when the loan ends.",
        unit="share",
        kind="chance",
    ),
)
_FURTHER = (
    Figure("var_0.*", "VaR at a further level.", kind="tail"),
    Figure("cvar_0.*", "CVaR at a further level.", kind="tail"),
    Figure("value", "Today's value of all that the book's loans pay back, before expenses and further advances."),
    Figure(
        "capital",
        "VaR less the expected loss, over the whole run-off and not one year.",
        kind="tail",
        label="run-off capital",
    ),
    Figure("cvar_contribution", "A loan's part of the book's CVaR.", kind="tail"),
    Figure("longevity_tvar", "The guarantee's claims less its premiums, on the worst paths of mortality."),
    Figure("*approximation_error", "A faster method's error, measured on a sample of loans.", unit="rate"),
)
#: How a figure that nobody has declared is shown, and a column of any other table.
_BY_CUSTOM = (
    *(Figure(name, unit="rate") for name in ("*_rate", "*spread")),
    *(Figure(name, unit="share") for name in ("*_share", "coverage", "below", "above", "factor", "in_force", "ltv")),
    *(Figure(name, unit="share", kind="chance") for name in ("solvency", "*chance_of_loss", "*_chance")),
    Figure("*expected_loss*", kind="tail"),
    Figure("met", unit="yes or no"),
)


def label_and_name(name: str) -> tuple[str, str]:
    """`notes.senior_value` starts with the label of a measure or a product. `var_0.995` does not."""
    label, dot, rest = name.partition(".")
    return (label, rest) if dot and rest and not rest[0].isdigit() else ("", name)


def figure_named(name: str, declared: Iterable[Figure] = ()) -> Figure:
    """The first record that fits, of those that a plugin has declared and then of the core's, under this very name."""
    _, own = label_and_name(name)
    fitting = (one for one in (*declared, *USUAL, *_FURTHER, *_BY_CUSTOM) if fnmatch.fnmatchcase(own, one.name))
    return attrs.evolve(next(fitting, Figure(own)), name=name)
