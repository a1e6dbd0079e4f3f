"""Compiling kernels, and loading them from the disk."""

import contextlib
import functools
import hashlib
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}
#: `_QuickCache` relies on Numba's insides. A version later than this one loads kernels in its own, slower way.
_LAST_TRIED = (0, 68)
#: A file that holds kernels has one of these.
_MARKS = (b"@compiled", b"@in_place", b"numba")


@functools.cache
def _kernel_sources(package: str) -> str:
    """A hash of the package's files that hold kernels. Numba would look at a kernel's own file, not those it calls."""
    top = Path(str(sys.modules[package].__file__))
    files = sorted(top.parent.rglob("*.py")) if top.name == "__init__.py" else [top]
    sources = (file.read_bytes() for file in files)
    return hashlib.sha256(b"".join(text for text in sources if any(mark in text for mark in _MARKS))).hexdigest()


class _Cache(FunctionCache):
    """A file that cannot be loaded is a miss, and one that cannot be saved is done without."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return self._load(sig, target_context)
        except Exception:
            # Saving reads the index first, so a bad one must go.
            with contextlib.suppress(Exception):
                self.flush()
            return None

    def _load(self, sig: Any, target_context: Any) -> Any:
        return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


class _QuickCache(_Cache):
    """Loads machine code without first setting up the compiler, which takes longer than valuing a small book.

    The kernels need only Numba's memory runtime. If one must be compiled after all, the compiler sets itself up.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _kernel_sources(function.__module__.partition(".")[0])

    def _load(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def signatures(self, target_context: Any) -> list[Any]:
        """Those that have been compiled for this processor."""
        keys = self._cache_file._load_index()
        return [key[0] for key in keys if key == self._index_key(key[0], target_context.codegen())]


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first use. The machine code is kept on disk if there is a folder to keep it in."""
    kernel = numba.njit(**_OPTIONS, **options)(function)
    if kernel is function:  # NUMBA_DISABLE_JIT is set.
        return kernel
    with contextlib.suppress(RuntimeError, OSError):
        kernel._cache = (_QuickCache if numba.version_info.short <= _LAST_TRIED else _Cache)(function)
    return kernel


def load_meanwhile(*kernels: Any) -> threading.Thread:
    """Start loading what has been compiled of these kernels, on another core. A failure is left to their first use."""

    def load() -> None:
        for kernel in kernels:
            with contextlib.suppress(Exception):
                for signature in kernel._cache.signatures(kernel.targetctx):
                    kernel.compile(signature)

    thread = threading.Thread(target=load)
    thread.start()
    return thread
