"""Random streams keyed by (seed, role, block of paths), and their antithetic mirrors."""

import functools
import hashlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

#: Paths in a block. It fixes which numbers each path gets, so changing it changes every result.
BLOCK = 500

_ROLES = ("mortality", "economy", "house", "bootstrap", "backtest", "shared", "health")


class Stream(np.random.Generator):
    """A generator that knows which of the study's paths it fills."""

    numbers: NDArray[np.int64] | None = None

    def spawn(self, n_children: int) -> list[Self]:  # type: ignore[override]
        children = [type(self)(bits) for bits in self.bit_generator.spawn(n_children)]
        for child in children:
            child.numbers = self.numbers
        return children

    def deal(self, among: int, paths: int) -> NDArray[np.int64] | None:
        """An alternative for each path, from a stream that can deal them more evenly than chance does."""
        return None


class Mirror(Stream):
    """Reflects each draw from a symmetric law, which makes any plugin antithetic. Other draws are independent."""

    def standard_normal(self, *args: Any, **kwargs: Any) -> Any:
        draws = super().standard_normal(*args, **kwargs)
        draws *= -1
        return draws

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return 2 * np.asarray(loc) - super().normal(loc, scale, size)

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        return np.exp(self.normal(mean, sigma, size))

    def standard_t(self, df: Any, size: Any = None) -> Any:
        return -super().standard_t(df, size)

    def standard_cauchy(self, size: Any = None) -> Any:
        return -super().standard_cauchy(size)

    def laplace(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return 2 * np.asarray(loc) - super().laplace(loc, scale, size)

    def logistic(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return 2 * np.asarray(loc) - super().logistic(loc, scale, size)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        return np.add(low, high) - super().uniform(low, high, size)

    def random(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        largest = 1 - np.finfo(dtype).epsneg
        return np.subtract(largest, super().random(size, dtype, out), out=out)

    @functools.cached_property
    def _apart(self) -> np.random.Generator:
        return np.random.Generator(np.random.PCG64(_seeds(self)).jumped())


def _independent(method: str) -> Callable[..., Any]:
    def draw(self: Mirror, *args: Any, **kwargs: Any) -> Any:
        # The partner's draw is made and discarded, so that the draws after it are still reflections.
        getattr(np.random.Generator(self.bit_generator), method)(*args, **kwargs)
        return getattr(self._apart, method)(*args, **kwargs)

    return draw


# NumPy builds `multivariate_normal` on `standard_normal`, so it is reflected already.
for _method in set(dir(np.random.Generator)) - {*vars(Mirror), "multivariate_normal", "spawn", "bit_generator"}:
    if not _method.startswith("_"):
        setattr(Mirror, _method, _independent(_method))


def path_numbers(rng: np.random.Generator, paths: int) -> NDArray[np.int64]:
    """Which of the study's paths a call to `simulate` is filling, for generators that replay stored paths."""
    numbers = getattr(rng, "numbers", None)
    return np.arange(paths) if numbers is None or len(numbers) != paths else numbers


def share_out(
    rng: np.random.Generator, paths: int, among: int, weights: ArrayLike | None = None
) -> Iterator[tuple[int, NDArray[np.int64], Stream]]:
    """Deal paths at random among alternatives: (the alternative, its rows, its stream). A pair stays together.

    `weights` are the alternatives' chances, which sum to 1. By default they are equal.
    """
    lots = among if weights is None else 2**30
    kind = type(rng) if isinstance(rng, Stream) else Stream
    chooser, *children = rng.bit_generator.spawn(1 + among)
    choice = rng.deal(lots, paths) if isinstance(rng, Stream) else None
    if choice is None:
        choice = np.random.Generator(chooser).integers(lots, size=paths)
    if weights is not None:
        choice = np.searchsorted(np.cumsum(weights)[:-1], (choice + 0.5) / lots)
    for i in np.unique(choice):
        rows, own = np.flatnonzero(choice == i), kind(children[i])
        own.numbers = path_numbers(rng, paths)[rows]
        yield int(i), rows, own


def shared_shock(rng: np.random.Generator, name: str, years: ArrayLike, paths: int) -> NDArray[np.float64]:
    """Standard normals (years, paths) that are the same in every model that asks for this `name`.

    `years` lists calendar years, and may repeat them. `rng` and `paths` are those that `simulate` was given; nothing
    is drawn from `rng`. A value depends on the study's seed, the name, the path and the year alone, except that the
    second path of an antithetic pair has the negative of the first's.
    """
    calendar = np.asarray(years)
    if calendar.ndim != 1 or (calendar % 1 != 0).any() or (calendar < 0).any():
        raise ValueError("shared_shock takes a list of whole calendar years, such as range(2025, 2075)")
    filling = getattr(rng, "numbers", None)
    if filling is not None and len(filling) != paths:
        raise ValueError(f"shared_shock was asked for {paths} paths, and simulate() for {len(filling)}")
    mirrored = isinstance(rng, Mirror)
    numbers = path_numbers(rng, paths)
    blocks, places = np.divmod(numbers - 1 if mirrored else numbers, BLOCK)
    seed = tuple(np.atleast_1d(_seeds(rng).entropy).tolist())
    shocks = np.empty((len(calendar), paths))
    for block in np.unique(blocks):
        here = blocks == block
        for row, year in enumerate(calendar):
            shocks[row, here] = _year_of_shocks(seed, name, int(year), int(block))[places[here]]
    return -shocks if mirrored else shocks


@functools.lru_cache(maxsize=1024)
def _year_of_shocks(seed: tuple[int, ...], name: str, year: int, block: int) -> NDArray[np.float64]:
    key = (_ROLES.index("shared"), block, year, _number_for(name))
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key)).standard_normal(BLOCK)


def named_stream(rng: np.random.Generator, name: str) -> np.random.Generator:
    """A generator that depends only on this name and on how `rng` was seeded."""
    seeds = _seeds(rng)
    return np.random.default_rng(np.random.SeedSequence(seeds.entropy, spawn_key=(*seeds.spawn_key, _number_for(name))))


def _seeds(rng: np.random.Generator) -> Any:
    return rng.bit_generator.seed_seq


def _number_for(name: str) -> int:
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:16])


def stream(seed: int, role: str, block: int, kind: type[Stream] = Stream) -> Stream:
    return kind(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(_ROLES.index(role), block))))


def block_streams(
    seed: int, role: str, block: int, numbers: NDArray[np.int64], kinds: Sequence[type[Stream]]
) -> list[tuple[int, Stream]]:
    """The (paths, generator) calls that fill the paths with these numbers: one, or a half and its mirror."""
    calls = []
    for offset, kind in enumerate(kinds):
        rng = stream(seed, role, block, kind)
        rng.numbers = numbers[offset :: len(kinds)]
        calls.append((len(rng.numbers), rng))
    return calls


def interleave(parts: list[Any], paths: int) -> Any:
    """Join the arrays from `block_streams`' calls so that antithetic pairs are neighbours."""
    first = parts[0]
    if len(parts) == 1 or (len(first) == 1 and np.array_equal(first, parts[1])):
        return first
    joined = np.empty((paths, *first.shape[1:]))
    joined[0::2], joined[1::2] = parts
    return joined


def square_root(covariance: Any) -> Any:
    """The symmetric square root, which turns independent normals into correlated ones. Singular matrices will do."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
