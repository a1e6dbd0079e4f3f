"""Conformance checks for plugins, and Hypothesis strategies in `revmort.testing.strategies`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from revmort.testing.checking import assert_conforms, check
from revmort.testing.checks.listing import CHECKS
from revmort.testing.samples import sample_history, sample_population

__all__ = ["CHECKS", "assert_conforms", "check", "sample_history", "sample_population"]

# Hypothesis is slow to import, so `strategies` is loaded on first use. Type checkers see a plain import.
if TYPE_CHECKING:
    from revmort.testing import strategies as strategies
else:

    def __getattr__(name: str) -> Any:
        if name != "strategies":
            raise AttributeError(f"module 'revmort.testing' has no attribute '{name}'")
        return import_module("revmort.testing.strategies")
