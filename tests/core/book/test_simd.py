"""The vector arithmetic of the anchored route, and the kernels built on it, against NumPy and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numba import TypingError, njit
from pytest import approx

from revmort.engine.book.anchored import decrements, kernels
from revmort.engine.book.anchored.nodes import Nodes
from revmort.model.case import black_put
from revmort.support import simd

RNG = np.random.default_rng(5)


@njit
def each_operation(values, number):
    a, b, out = simd.load(values, (0, 1)), simd.load(values, (1, 1)), np.zeros((8, 9))
    for row, result in enumerate((a + b, a - b, a * b, a / b, number - a, simd.lesser(a, b), simd.if_above(a, b))):
        simd.store(out, (row, 1), result)
    simd.store(out, (7, 1), simd.total(a))
    return out


@given(arrays(st.sampled_from([np.float32, np.float64]), (2, 9), elements=st.integers(1, 99)), st.integers(-9, 9))
def test_vectors_do_what_numpy_does(values, number):
    a, b = values[:, 1:].astype(float)
    wanted = [a + b, a - b, a * b, a / b, number - a, np.minimum(a, b), a * (a > b), np.full(8, a.sum())]
    assert each_operation(values, number).tolist() == [[0, *row] for row in wanted]


def test_an_array_whose_neighbours_lie_apart_is_refused():
    with pytest.raises(TypingError):
        each_operation(np.ones((2, 18))[:, ::2], 1)


def test_exits_of_a_couple_under_constant_hazards():
    """Each life leaves at 0.1 a year, a quarter of that into care, and loans lapse at 0.03."""
    hazards = decrements.tabulated(np.tile([[0.075], [0.025]], (1, 30, 1, 8)), 0.25)
    first = decrements.Lives(np.array([0, 0]), np.array([0, 0]), np.array([0.4, 0.9]), np.array([60, 60]))
    second = decrements.Lives(np.array([-1, 0]), np.array([-1, 0]), np.array([0.0, 0.1]), np.array([0, 60]))
    kept, lapsing = decrements.lapse_chances(np.full((99, 1), 0.03), np.array([2.3, 0.0]), 0.25, 64)
    chances = np.full((4, 64, 2, 8), np.nan)
    decrements.fill_chances(hazards, first, second, kept, lapsing, 0.25, chances)
    in_force, death, care, _ = chances[..., 7]
    times = np.arange(64) / 4
    alive = np.exp(-0.1 * times) * (times < 15)
    assert approx(np.exp(-0.03 * times) * [alive, 1 - (1 - alive) ** 2], abs=1e-12) == in_force.T
    assert death == approx(3 * care, abs=1e-15)
    assert chances[1:].sum(axis=0) == approx(-np.diff(chances[0], axis=0, append=0), abs=1e-14)


@pytest.mark.parametrize("deviation", [0.05, 0.5, 2.0])
def test_the_tabulated_put_is_blacks(deviation):
    nodes = Nodes(np.zeros(1), np.full(1, max(deviation, 0.3)), np.full(1, deviation), 40)
    prices = np.exp(nodes._levels[0])
    _, put = nodes.black(0)
    assert put == approx(black_put(prices[:, None] / prices, np.ones(1), deviation), abs=1e-8)
    assert np.abs(nodes.put[0] - put).max() <= np.finfo(np.float32).eps
    assert nodes.position(prices[:, None])[1:-1, 0] == approx(np.arange(1, 39), abs=2e-4)


def test_positions_stay_inside_the_table():
    nodes = Nodes(np.zeros(1), np.ones(1), np.ones(1), 320)
    position = nodes.position(np.array([[0.0], [-5.0], [1e-300], [1e300], [np.inf], [np.nan]]))
    assert position.min() >= 1
    assert position.astype(int).max() <= 317


@pytest.mark.parametrize("anchors", [8, 24])
@pytest.mark.parametrize("rows", [1, 5])
def test_sums_over_anchors(anchors, rows):
    """A cubic in the node is read exactly; and spreading is reading, the other way round."""
    chances, amounts = RNG.random((3, 5, anchors)), kernels.fixed(RNG.random((rows, 3)))
    position, levels = RNG.uniform(1, 7.9, (5, 3)).astype(np.float32), RNG.random((3, 1, anchors))
    table, weighted = levels * np.arange(10)[:, None] ** 3, chances * amounts.T[:, :, None]
    read, spread, sums = np.zeros((3, 5)), np.zeros(table.shape), np.zeros((3, anchors))
    kernels.add_read(position, amounts, chances, table, read)
    kernels.spread(position, amounts, chances, spread)
    kernels.add_weighted(amounts, chances, sums)
    assert read == approx((weighted * levels).sum(axis=2) * position.T.astype(float) ** 3, rel=1e-12)
    assert (spread * table).sum() == approx(read.sum(), rel=1e-12)
    assert sums == approx(weighted.sum(axis=1), rel=1e-12)
    prices, (by_batch, tail, nearest) = RNG.random((3, 10, anchors, 8)), np.zeros((3, 5, 8))
    kernels.add_prices(amounts, chances, prices[:, 0].copy(), levels[:, 0], by_batch, tail)
    kernels.add_nearest(position, amounts, chances, prices, nearest)
    at_nodes = prices[np.arange(3)[:, None], position.T.round().astype(int)]
    assert by_batch == approx(np.einsum("tia,tab->ib", weighted, prices[:, 0]), rel=1e-12)
    assert tail.sum(axis=1) == approx((weighted * levels).sum(axis=(0, 2)), rel=1e-12)
    assert nearest == approx(np.einsum("tia,tiab->ib", weighted, at_nodes), rel=1e-12)


@pytest.mark.parametrize("shape", [(0, 8), (1, 8), (3, 5, 16)])
def test_zeros_start_a_line_of_the_cache(shape):
    zeros = simd.zeros(*shape)
    assert np.array_equal(zeros, np.zeros(shape))
    assert zeros.size == 0 or zeros.ctypes.data % 64 == 0
