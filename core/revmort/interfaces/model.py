"""What every plugin has."""

from abc import ABC
from collections.abc import Mapping
from typing import ClassVar

import attrs


@attrs.frozen(kw_only=True)
class Model(ABC):
    """A frozen attrs class whose fields are its study keys and whose docstring gives its formula."""

    kind: ClassVar[str]
    #: What a study's `model` key calls it.
    name: ClassVar[str]
    #: The paper it comes from.
    source: ClassVar[str] = ""
    #: Whether to suggest it when the ranges of another model of its kind fail a backtest.
    widens_ranges: ClassVar[bool] = False

    @classmethod
    def example(cls) -> "Model":
        """An instance for the conformance checks. Override it if the model has required options."""
        return cls()

    def exemptions(self) -> Mapping[str, str]:
        """The equalities of `check` that these terms are not meant to meet, by name, each with the reason."""
        return {}
