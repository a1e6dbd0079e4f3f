"""Blocks of paths, kept for reuse within a fixed budget of memory."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

T = TypeVar("T")


#: Bytes of simulated paths kept for reuse. Past it, blocks are simulated again; results do not change.
MEMORY = 450_000_000


class Store:
    """Blocks by (stream, block number). Streams that are not in use make way, the stalest first."""

    def __init__(self, budget: int | None = None) -> None:
        self.budget = MEMORY if budget is None else budget
        self.streams: dict[Hashable, dict[int, tuple[Any, int]]] = {}
        self.in_use: set[Hashable] = set()
        self.used = 0

    def focus(self, streams: Iterable[Hashable]) -> None:
        self.in_use = set(streams)
        for stream in self.in_use:
            self.refresh(stream)

    def refresh(self, stream: Hashable) -> None:
        if stream in self.streams:
            self.streams[stream] = self.streams.pop(stream)

    def drop(self, stream: Hashable) -> None:
        self.used -= sum(size for _, size in self.streams.pop(stream, {}).values())

    def clear(self) -> None:
        self.streams, self.used = {}, 0

    def _stalest(self, wanted: Hashable) -> Hashable | None:
        return next((key for key in self.streams if key not in self.in_use and key != wanted), None)

    def get(self, stream: Hashable, block: int, make: Callable[[], T], size: Callable[[T], int]) -> T:
        held = self.streams.get(stream, {})
        if block in held:
            return held[block][0]
        value = make()
        needed = size(value)
        while self.used + needed > self.budget and (idle := self._stalest(stream)) is not None:
            self.drop(idle)
        if self.used + needed <= self.budget:
            self.streams.setdefault(stream, {})[block] = (value, needed)
            self.used += needed
        return value
