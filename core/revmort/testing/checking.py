"""`revmort.check` and `assert_conforms`."""

import os
from collections.abc import Mapping
from typing import Any

import pandas as pd

from revmort.study.definition import Study, as_study
from revmort.support.errors import RevmortError
from revmort.testing.checks.running import Row, check_model
from revmort.testing.studies import check_study


def check(model: Any, options: Mapping[str, Any] | None = None, *, tape: Any = None) -> pd.DataFrame:
    """Run every check on a model or a study: whether it passed, the problem, why it matters, and any note.

    A model is given by name, class or instance, and `options` are its own. A study is a `Study`, or a file that ends
    in .toml or .json; `options` are then changes by dotted key, and `tape` is a book, as `portfolio` takes it.
    """
    if is_a_study(model):
        rows = check_study(as_study(model, options), tape)
    elif tape is None:
        rows = check_model(model, options)
    else:
        raise RevmortError("a tape is checked with a study. Name a file that ends in .toml in place of the model.")
    return pd.DataFrame(list(rows), columns=list(Row._fields))


def is_a_study(given: Any) -> bool:
    return isinstance(given, Study | os.PathLike) or (isinstance(given, str) and given.endswith((".toml", ".json")))


def assert_conforms(model: Any) -> None:
    """Raise AssertionError, with every failure explained, unless the model or study passes all its checks."""
    failed = check(model).query("not passed")
    if len(failed):
        raise AssertionError("\n".join(f"{row.check}: {row.problem} ({row.why})" for row in failed.itertuples()))
