from math import factorial

import numpy as np
import pytest
import sympy

from control_ext.numerics.varying.tape import traced

t = sympy.Symbol("t")
INNER = sympy.Rational(1, 5) + t / 3 + t**2 / 7
NAMES = "exp log sqrt sin cos tan sinh cosh tanh asin acos atan asinh atanh"
EXPRESSIONS = [getattr(sympy, name)(INNER) for name in NAMES.split()] + [
    sympy.acosh(1 + INNER),
    (t - 0.5) ** 3 - 2 / INNER,
    INNER**-2.5 * 3**t,
    INNER**t / (1 - t / 9),
]


def assert_series(function, expression):
    times = np.array([0.5, 0.9])
    found = traced(function, (1, 1))(times, 5).terms[..., 0, 0]
    assert traced(function, (1, 1))(times[:1], 5).terms.ravel() == pytest.approx(found[:, 0])
    for order, term in enumerate(found):
        wanted = [float(expression.subs(t, time)) / factorial(order) for time in times]
        assert term == pytest.approx(wanted, rel=1e-12, abs=1e-14)
        expression = expression.diff(t)


@pytest.mark.parametrize("expression", EXPRESSIONS, ids=str)
def test_derivatives_are_those_of_sympy(expression):
    assert_series(sympy.lambdify(t, expression, "numpy"), expression)


@pytest.mark.parametrize(
    "function, expression",
    [
        (np.expm1, sympy.exp(t) - 1),
        (np.log1p, sympy.log(1 + t)),
        (np.exp2, 2**t),
        (np.log2, sympy.log(t, 2)),
        (np.log10, sympy.log(t, 10)),
        (np.cbrt, sympy.cbrt(t)),
        (np.square, t**2),
        (np.reciprocal, 1 / t),
        (np.deg2rad, t * sympy.pi / 180),
        (lambda t: np.power(t, np.int64(3)) * np.float32(0.5), t**3 / 2),
        (lambda t: np.array([1, t]) @ np.array([t, t]), t + t**2),
    ],
)
def test_the_other_functions_of_numpy(function, expression):
    assert_series(function, expression)


@pytest.mark.parametrize("function", [float, lambda t: t if t > 0 else 0, lambda t: t == 0])
def test_a_series_never_passes_for_a_number(function):
    with pytest.raises(TypeError):
        traced(function, (1, 1))(np.array([0.5]), 2)
