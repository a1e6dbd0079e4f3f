"""What every fit has: a summary of its estimates, and a short form in print."""

import numbers
import textwrap
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import pandas as pd

from revmort.model.inference import Inference

_MOST_PRINTED = 12


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Fit:
    """The part that mortality and economic fits share."""

    parameters: dict[str, Any] = attrs.field(factory=dict)
    #: Or a function that works it out when it is asked for. To pickle, that must be no lambda.
    inference: Inference | Callable[[], Inference] | None = None
    #: The framework's own keys in the model that made it, which go with it into another study.
    _keys: dict[str, Any] = attrs.field(factory=dict, alias="made_with")

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        if attrs.inspect(cls).added_repr:
            cls.__repr__ = Fit.__repr__  # type: ignore[method-assign]

    def inferred(self) -> Inference:
        """Its `inference`; or else those of its `parameters` that are single numbers, with no errors."""
        found = self.inference() if callable(self.inference) else self.inference
        if isinstance(found, Inference):
            return found
        return Inference.independent({name: (value, np.nan) for name, value in _numbers(self.parameters).items()})

    def summary(self) -> pd.DataFrame:
        """A row for each estimated parameter, with its `estimate` and its standard error, `se`."""
        return self.inferred().summary()

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the estimates in `summary`."""
        found = self.inferred()
        return pd.DataFrame(found.covariance, list(found.estimates), list(found.estimates))

    def log_likelihood(self) -> float | None:
        """At the estimates, if the model has one."""
        return self.inferred().log_likelihood

    def _subject(self) -> str:
        return ""

    def __repr__(self) -> str:
        single = _numbers(self.parameters)
        shown = [f"{name} = {value:.4g}" for name, value in single.items()]
        shown += [name for name in self.parameters if name not in single]
        listed = ", ".join(shown[:_MOST_PRINTED]) + ", ..." * (len(shown) > _MOST_PRINTED)
        lines = textwrap.wrap(listed, 100, initial_indent="  ", subsequent_indent="  ")
        return "\n".join([f"{type(self).__name__}: {self._subject()}", *lines])


def _numbers(parameters: dict[str, Any]) -> dict[str, float]:
    single = {name: value[()] if isinstance(value, np.ndarray) else value for name, value in parameters.items()}
    return {name: float(value) for name, value in single.items() if isinstance(value, numbers.Real)}
