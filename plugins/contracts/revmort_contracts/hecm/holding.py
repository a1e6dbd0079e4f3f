"""The options of those who hold a HECM: claims, assignment, default, the pool and costs."""

from typing import Literal

import attrs
import numpy as np

from revmort import OptionError, option, rate_option, solved_field
from revmort_contracts.policy_years import BY_YEAR, ByYear
from revmort_contracts.secured import Accruing

DEFAULT = "default"
#: Any of these sets a defaulted loan's settlement apart from the others.
_OF_A_FORECLOSURE = ("servicer_advances", "foreclosure_cost", "foreclosure_discount")


@attrs.frozen(kw_only=True)
class HoldingOptions(Accruing):
    """None of these changes what the borrower is offered."""

    side: Literal["insurer", "lender", "issuer", "investor"] = option("insurer", "Whose result the EPV is.")
    cap_claims: bool = option(False, "Whether a claim stops at the maximum claim amount. The lender bears the rest.")
    assign_at: float | None = option(
        None, "The share of the maximum claim amount at which the loan passes to HUD: 0.98.", above=0, at_most=1
    )
    eligible_share: float = option(1.0, "The share of loans that may then be assigned.", at_least=0, at_most=1)

    default_rate: ByYear = option(
        0.0, f"The yearly chance of defaulting on taxes and insurance. {BY_YEAR}", at_least=0, at_most=0.99
    )
    line_response: float = option(
        0.0, "At 2, a line with half of its limit unused multiplies default by exp(-1).", at_least=0, at_most=100
    )
    set_aside_multiple: float = option(
        1.0, "What default is multiplied by while a set-aside pays the charges.", at_least=0, at_most=10
    )
    cure_share: float = option(0.0, "The share of defaults that are made good at once.", at_least=0, at_most=1)
    default_delay: float | None = option(
        None, "Years from a default to the sale. Default: `sale_delay`.", at_least=0, at_most=10
    )
    servicer_advances: float = option(
        0.0, "Yearly taxes and insurance that are paid for a defaulted loan, and added to its debt.", at_least=0
    )
    foreclosure_cost: float = option(0.0, "What it costs to foreclose on a defaulted loan.", at_least=0)
    foreclosure_claimed: float = option(1.0, "The share of that cost that is added to the debt.", at_least=0, at_most=1)
    foreclosure_discount: float = option(
        0.0, "The further share of the price that is lost in a sale after default.", at_least=0, at_most=0.99
    )

    strip: float = option(
        0.0036, "The note rate less the pool's, with the guaranty fee in it; nominal.", at_least=0, at_most=0.1
    )
    guaranty_fee: float = option(0.0006, "Ginnie Mae's yearly fee on the pooled balance.", at_least=0, at_most=0.1)
    draw_premium: float = option(0.0, "What later draws fetch above par when pooled.", at_least=-0.5, at_most=0.5)
    buyout_at: float = option(
        0.98, "The share of the maximum claim amount at which the issuer buys the loan out.", above=0, at_most=1
    )

    servicing_cost: float = option(0.0, "What a loan costs to service in a year, until the sale.", at_least=0)
    cost_inflation: float = rate_option(0.0, "The yearly rise in servicing, advances and the cost of foreclosure.")
    funding_spread: float = rate_option(0.0, "What the lender or issuer pays above the short rate to fund a loan.")
    assigned_spread: float = rate_option(0.0, "What HUD pays above the short rate to fund an assigned loan.")

    #: Whether the loan is due and payable. It then draws nothing more, and cannot be assigned.
    has_ended: bool = solved_field(False)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if isinstance(self.default_rate, dict) and min(self.default_rate, default=1) < 1:
            raise OptionError("default_rate", "its keys are policy years, and the first is 1.")

    @property
    def delay(self) -> float:
        return max(self.sale_delay, self.delay_for(DEFAULT))

    def delay_for(self, cause: str) -> float:
        return self.default_delay if cause == DEFAULT and self.default_delay is not None else self.sale_delay

    @property
    def may_default(self) -> bool:
        rate = self.default_rate
        return bool(np.any(list(rate.values()) if isinstance(rate, dict) else rate))

    @property
    def own_causes(self) -> tuple[str, ...]:
        """A tape may hold loans that have defaulted, even where no more do."""
        forecloses = self.default_delay is not None or any(np.any(getattr(self, key)) for key in _OF_A_FORECLOSURE)
        return (DEFAULT,) if self.may_default or forecloses else ()

    @property
    def is_pooled(self) -> bool:
        return self.side in ("issuer", "investor")

    @property
    def own_spread(self) -> float:
        """This side's cost of funding the loans that it holds."""
        return {"insurer": self.assigned_spread, "investor": 0.0}.get(self.side, self.funding_spread)
