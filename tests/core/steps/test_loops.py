"""Formulas, compiled, against NumPy and SciPy."""

import math

import numpy as np
import pytest
from scipy.special import ndtr

from revmort.model.case import black_put
from revmort.support.loops import Loop, Write
from revmort.support.symbols import NoFormula, symbol


def compiled(function, *columns):
    paths = -(-len(columns[0]) // 8) * 8
    arrays = {n: np.resize(np.asarray(values, float), paths)[None, None] for n, values in enumerate(columns)}
    formula = function(*(symbol("input", label=n) for n in arrays))
    arrays["out"] = np.zeros((1, 1, paths))
    Loop((Write("out", formula),), arrays, paths).run(0, 1)
    return arrays["out"][0, 0, : len(columns[0])]


WIDE, POSITIVE = np.linspace(-50, 20, 801), np.geomspace(1e-30, 1e30, 801)


@pytest.mark.parametrize(
    ("function", "values", "least"),
    [
        (np.exp, WIDE, 0),
        (np.expm1, WIDE, 1e-14),
        (np.log, POSITIVE, 1e-13),
        (np.log1p, POSITIVE, 1e-13),
        (np.sqrt, POSITIVE, 0),
        (ndtr, WIDE / 4, 1e-10),
        (lambda x: x**0.37 + x**-2 + 1.05 ** np.log(x), POSITIVE, 0),
        (lambda x: np.floor(x) - abs(x) / 3 + np.clip(-x, -1, 2), WIDE, 1e-13),
        (lambda x: np.where((x > -3) & ~(x >= 4) | (x == -50), x, 1.0 * (x != 20)), WIDE, 0),
    ],
)
def test_each_operation_is_numpys(function, values, least):
    np.testing.assert_allclose(compiled(function, values), function(values), rtol=1e-11, atol=least)


@pytest.mark.parametrize("deviation", [1e-12, 1e-6, 0.01, 0.3, 3.0])
def test_the_put_is_blacks(deviation):
    debt = np.concatenate([[0], np.geomspace(1e-4, 1e4, 400), np.exp(max(deviation, 1e-6) * np.linspace(-8, 8, 400))])
    found = compiled(lambda owed: black_put(1.0, owed, deviation), debt)
    np.testing.assert_allclose(found, black_put(1.0, debt, deviation), rtol=1e-7, atol=1e-9)


def test_a_worthless_house_loses_all():
    assert compiled(lambda house: black_put(house, 5.0, 0.2), [0.0]) == pytest.approx(5)


@pytest.mark.parametrize(
    "function",
    [
        np.maximum,
        np.minimum,
        lambda x, y: np.maximum(x + y, 0),
        lambda x, y: black_put(x, y, 0.2),
        lambda x, y: np.exp(x * y),
    ],
)
def test_a_nan_is_not_hidden(function):
    assert np.isnan(compiled(function, [math.nan, 1.0], [1.0, math.nan])).all()


def test_an_account_is_carried_from_step_to_step_and_summed_over_paths():
    held, rate = symbol("input", label="held"), symbol("input", label="rate")
    rates = np.array([0.1, 0.2]).reshape(2, 1, 1)
    arrays = {"held": np.ones((1, 1, 16)), "rate": rates, "sums": np.zeros((2, 3, 1))}
    loop = Loop((Write("held", held * (1 + rate), adds=False), Write("sums", held)), arrays, 16)
    loop.run(1, 3)
    assert arrays["sums"][:, :, 0] == pytest.approx(np.array([[0, 0, 0], [16, 16 * 1.2, 16 * 1.44]]))
    for loan, steps in ((2, 1), (0, 4)):
        with pytest.raises(IndexError):
            loop.run(loan, steps)


@pytest.mark.parametrize("function", [lambda x: max(x, 0), math.exp, np.cumsum, np.sin, lambda x: x * np.ones(3)])
def test_what_is_no_formula_is_refused(function):
    with pytest.raises(NoFormula):
        function(symbol("input", label="x"))
