"""What each leg of a contract is for."""

from collections.abc import Iterable, Mapping
from typing import Literal, get_args

import attrs

from revmort.support.errors import PluginError, suggest

Role = Literal["guarantee", "advance", "receipt", "premium", "expense", "funding", "memo"]
ROLES: tuple[Role, ...] = get_args(Role)

#: Legs with these names need not declare a role.
_BY_NAME: dict[str, Role] = {
    "shortfall": "guarantee",
    "advance": "advance",
    "repayment": "receipt",
    "premium": "premium",
    "premium_in_delay": "premium",
    "funding": "funding",
}


@attrs.frozen
class Roles:
    """The role of every leg, and the signs of those in the provider's result."""

    by_leg: dict[str, Role]
    net: dict[str, float]
    #: Expenses that are added to the borrower's debt, or that buy it.
    passed_on: frozenset[str] = frozenset()

    @classmethod
    def of(
        cls,
        legs: Iterable[str],
        net: Mapping[str, float],
        declared: Mapping[str, Role],
        who: str,
        passed_on: Iterable[str] = (),
    ) -> "Roles":
        by_leg = {leg: declared.get(leg) or _usual(leg, net.get(leg, 0)) for leg in legs}
        for leg, role in declared.items():
            if leg not in by_leg:
                raise PluginError(f"{who}: `roles` names '{leg}', which is not a leg. {suggest(leg, by_leg)}")
            if role not in ROLES:
                raise PluginError(f"{who}: the leg '{leg}' has the unknown role '{role}'. {suggest(role, ROLES)}")
        unknown = [leg for leg in passed_on if leg not in by_leg]
        if unknown:
            raise PluginError(f"{who}: `passed_on` names '{unknown[0]}', which is not a leg. Correct or remove it.")
        return cls(by_leg, dict(net), frozenset(passed_on))

    def __or__(self, other: "Roles") -> "Roles":
        """Those of both together, for loans whose legs differ."""
        return Roles(self.by_leg | other.by_leg, self.net | other.net, self.passed_on | other.passed_on)

    @property
    def running_costs(self) -> list[str]:
        """The expenses that the provider bears, and that a stress of expenses therefore moves."""
        return [leg for leg in self.legs("expense") if leg not in self.passed_on]

    def legs(self, role: Role) -> list[str]:
        return [leg for leg, own in self.by_leg.items() if own == role]

    @property
    def worth(self) -> list[str]:
        """The legs that make up a loan's value: what is repaid, with any premiums that the same party collects."""
        receipts = self.legs("receipt")
        if any(leg not in self.net for leg in receipts):
            return receipts
        return receipts + [leg for leg in self.legs("premium") if self.net.get(leg, 0) > 0]

    @property
    def cash(self) -> dict[str, float]:
        """The signs of the provider's cash before financing, in which advances stand in for their funding."""
        funding = [leg for leg in self.legs("funding") if leg in self.net]
        signs = {leg: sign for leg, sign in self.net.items() if leg not in funding}
        if funding:
            return dict.fromkeys(self.legs("advance"), -1.0) | signs
        return signs

    def before_financing(self) -> "Roles":
        """With `cash` as the result."""
        return attrs.evolve(self, net=self.cash)


def _usual(leg: str, sign: float) -> Role:
    if leg in _BY_NAME:
        return _BY_NAME[leg]
    if sign == 0:
        return "memo"
    return "receipt" if sign > 0 else "expense"
