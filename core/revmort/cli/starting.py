"""Starting a command quickly."""

import contextlib
import gc
import importlib
from collections.abc import Iterator

#: The models and kernels that load later make many lasting objects too.
_OBJECTS_BETWEEN_COLLECTIONS = 20_000


@contextlib.contextmanager
def imported(*modules: str) -> Iterator[None]:
    """Import these and the plugins, and keep the garbage collector away from the lasting objects that they make."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        for module in modules:
            importlib.import_module(module)
        importlib.import_module("revmort.support.registry").registry()
        gc.freeze()
    finally:
        if collecting:
            gc.enable()
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        gc.unfreeze()
