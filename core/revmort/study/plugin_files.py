"""The files of the outside plugins that a run used, so that a repeat can say when one has changed."""

import hashlib
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from revmort.interfaces.model import Model
from revmort.support.entries import KINDS
from revmort.support.registry import registry
from revmort.support.structure import keys_of


def plugin_hashes(study: Any) -> dict[str, str]:
    """SHA-256 by name: of each file given to --plugin, and of each module that an outside model is built from."""
    plugins = registry()
    hashes = {plugins.files[module].name: digest for module, digest in plugins.hashes.items()}
    own = {"revmort", *(entry.package for entry in plugins.entries.values() if entry.distribution == "revmort")}
    models = _models([getattr(study, kind) for kind in KINDS])
    for module in sorted({cls.__module__ for model in models for cls in type(model).__mro__ if issubclass(cls, Model)}):
        file = Path(getattr(sys.modules.get(module), "__file__", None) or "")
        if module not in plugins.files and module.partition(".")[0] not in own and file.is_file():
            name = file.name if module == "__main__" else module
            hashes[name] = hashlib.sha256(file.read_bytes()).hexdigest()
    return hashes


def changed_plugins(study: Any) -> list[str]:
    """A warning for each plugin that differs from the one that made the results which this study repeats."""
    now = plugin_hashes(study) if study.plugin_hashes else {}
    return [
        f"The plugin {name} {'has changed since' if name in now else 'is not loaded, and was when'} {study.file} was "
        "made, so the figures may differ."
        for name, digest in (study.plugin_hashes or {}).items()
        if now.get(name) != digest
    ]


def _models(value: Any) -> Iterator[Model]:
    """The models within a value, at any depth."""
    if isinstance(value, Model):
        yield value
        yield from _models([getattr(value, key) for key in keys_of(type(value))])
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _models(item)
