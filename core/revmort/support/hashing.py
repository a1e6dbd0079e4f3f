"""Content hashes of models and data, for caches and for the record of a result."""

import hashlib
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd


def fingerprint(*values: Any) -> str:
    digest = hashlib.sha256()
    _feed(digest, values)
    return digest.hexdigest()


def _feed(digest: Any, value: Any) -> None:
    if isinstance(value, pd.DataFrame | pd.Series):
        names = list(value.columns) if isinstance(value, pd.DataFrame) else []
        settings = {key: item for key, item in value.attrs.items() if key != "origin"}
        _feed(digest, (names, settings, pd.util.hash_pandas_object(value).to_numpy()))
    elif isinstance(value, np.ndarray):
        digest.update(f"{value.dtype}{value.shape}".encode())
        digest.update(np.ascontiguousarray(value).tobytes())
    elif attrs.has(type(value)):
        cls = type(value)
        # Cached fits are keyed by the name that a type has in format 1, which has no layer in it.
        module = cls.__module__.replace("revmort.model.", "revmort.")
        digest.update(f"{module}.{cls.__qualname__}".encode())
        _feed(digest, {f.name: getattr(value, f.name) for f in attrs.fields(cls) if f.name != "attrs"})
    elif isinstance(value, Mapping):
        _feed(digest, list(value.items()))
    elif isinstance(value, list | tuple):
        digest.update(f"[{len(value)}".encode())
        for item in value:
            _feed(digest, item)
    else:
        digest.update(f"{value!r};".encode())
