import math
import pickle

import control as ct
import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp
from scipy.interpolate import make_interp_spline
from scipy.linalg import expm

import control_ext as cx
from examples.plants import fading_A, fading_B
from tests.support import (
    PLACE,
    assert_close,
    assert_poles,
    both_laws,
    fragile,
    random_poles,
    random_problem,
    rotation,
    seeds,
)

pytestmark = fragile
GROUPS, TIMES, t = [[-2 + 1j, -2 - 1j], [-3]], np.linspace(0, 5, 11), sympy.Symbol("t")
FADE = sympy.exp(-t)
SYMBOLIC = (
    sympy.Matrix([[FADE**2, -1, 0], [1, 1, FADE], [FADE, 0, 1]]) / 10,
    sympy.Matrix([[0, 0], [1, FADE], [0, 1]]) / 10,
)


def paper_gain(law, t):
    """Example 2 of Abdelaziz and Valášek, with the term that the print of K(t) lacks."""
    E, e = np.exp(2 * t), np.exp(-t)
    if law == "state":
        return [[-499 - 21 / E - 1 / E**2, 41 + 1 / E, -30 * e], [e, 0, 31]]
    d = 50 * E - 2
    return [
        [(19 - 540 * E) / d, (20 - 499 * E) / d, 10 * e],
        [-(40 * E + 1) * e / d, 1 / e / d, -31 / 3],
    ]


@both_laws
@pytest.mark.parametrize("plant", [(fading_A, fading_B), SYMBOLIC], ids=["NumPy", "SymPy"])
def test_the_gain_of_the_paper(law, plant):
    cl = cx.ltv_place(*plant, GROUPS, t_span=(0, 5), feedback=law)
    assert isinstance(cl, ct.NonlinearIOSystem) and cl.indices == (2, 1)
    np.testing.assert_allclose(cl.K(TIMES), [paper_gain(law, x) for x in TIMES], 0, 1e-10)
    assert cl.K(1).shape == (2, 3) and cl.report.error < 1e-10
    assert np.array_equal(pickle.loads(pickle.dumps(cl)).K(1), cl.K(1))


@both_laws
def test_the_gain_in_closed_form(law):
    K = cx.ltv_place(*SYMBOLIC, GROUPS, t_span=(0, 5), feedback=law).K(t)
    assert_close(np.array(K.subs(t, 0.7), float), paper_gain(law, 0.7), 1e-12)


def wobbling(indices):
    """Chains of integrators under a varying feedback and input gain, in coordinates that shear."""
    random, n = np.random.default_rng(0), sum(indices)
    last, Q = np.cumsum(indices) - 1, rotation(random, n)
    inputs, a, b = np.eye(n)[:, last], Q[0], Q[-1] * (n > 1)
    rest = np.eye(n, k=1) * ~inputs.any(axis=1, keepdims=True)
    rest[last, last + 1 - np.array(indices)] = -2
    wobble = 0.05 * inputs @ random.standard_normal((len(indices), n))

    def A(t):
        # (T F + dT/dt) inv(T), for T = I + 0.2 sin(t) a b' with b' a = 0.
        F, size = rest + np.cos(2 * t) * wobble, 0.2 * np.sin(t)
        F = F + np.outer(a, size * (b @ F) + 0.2 * np.cos(t) * b)
        return F - np.outer(F @ a * size, b)

    def B(t):
        return (inputs + 0.2 * np.sin(t) * np.outer(a, b @ inputs)) * (2 + 1 / (2 + t))

    return A, B, 2 * random_poles(random, n)


@both_laws
@pytest.mark.parametrize("indices", [(1,), (2,), (6,), (3, 2), (1, 4), (2, 2, 2)])
def test_the_transformed_state_follows_the_constant_system(law, indices):
    (A, B, poles), n = wobbling(indices), sum(indices)
    cl, times = cx.ltv_place(A, B, poles, t_span=(0, 1), feedback=law), np.linspace(0, 1, 5)
    assert_poles(cl.target, poles)

    def rates(t, x):
        BK = B(t) @ cl.K(t)
        return (A(t) - BK) @ x if law == "state" else np.linalg.solve(np.eye(n) + BK, A(t) @ x)

    x = solve_ivp(rates, (0, 1), np.ones(n), "DOP853", times, rtol=1e-9, atol=1e-11).y
    z = np.einsum("tij,jt->ti", cl.transformation(times), x)
    assert_close(z, [expm(cl.target * time) @ z[0] for time in times], 1e-6)
    assert_close(cl.dynamics(0.5, x[:, 2], np.zeros(len(indices))), rates(0.5, x[:, 2]), 1e-7)


@both_laws
@seeds(4)
def test_a_constant_plant_is_the_frobenius_method(law, seed):
    A, B, poles = random_problem(seed)
    constant = PLACE[law](ct.ss(A, B, np.eye(len(A)), 0), poles, method="frobenius")
    for plant in ((A, B), (lambda t: A, B)):
        cl = cx.ltv_place(*plant, poles, t_span=(0, 1), feedback=law)
        assert_close(cl.K(0.3), constant.K, 1e-8)
        assert cl.report.lag_tolerant == constant.report.lag_tolerant
        x, v = np.ones(len(A)), np.ones(B.shape[1])
        assert_close(cl.dynamics(0.3, x, v), constant.dynamics(0, x, v), 1e-7)


SPLINE = make_interp_spline(np.linspace(0, 5, 200), np.sin(np.linspace(0, 5, 200)), k=5)


@pytest.mark.parametrize("sine, rtol", [(math.sin, 1e-9), (SPLINE, 1e-5)], ids=["math", "spline"])
def test_a_function_that_cannot_be_traced_is_fitted(sine, rtol):
    def design(sine):
        return cx.ltv_place(
            [[0, 1], [-2, 0]], lambda t: [0, 2 + sine(t)], [-1, -3], t_span=(0, 5), feedback="state"
        )

    assert_close(design(sine).K(TIMES), design(np.sin).K(TIMES), rtol)


@pytest.mark.parametrize(
    "A, B, law, error, words",
    [
        (fading_A, fading_B, "derivative", cx.PlacementError, r"infinite at t = -1\.6094"),
        ([[0]], lambda t: t - 0.123456, "state", cx.PlacementError, r"t = 0\.12345"),
        ([[1]], lambda t: (t - 0.123456) ** 2, "state", cx.UncontrollableError, r"t = 0\.1234"),
        (lambda t: t - 0.777, [[1]], "derivative", cx.SingularPlantError, r"t = 0\.777"),
        (lambda t: 1 / (t - 0.777), [[1]], "state", cx.PlacementError, r"t = 0\.777"),
        (lambda t: 2 + abs(t - 0.5), [[1]], "state", cx.PlacementError, r"smooth.*t = 0\.(49|50)"),
        (lambda t: 1 if t < 0 else 2, [[1]], "state", cx.PlacementError, "smooth"),
        ([[1]], lambda t: np.exp(-20 * t), "state", cx.PlacementError, "not bounded"),
        (np.eye(2), lambda t: [1, 1], "state", cx.UncontrollableError, "1 of its 2"),
        (sympy.Matrix([t * sympy.Symbol("k")]), [[1]], "state", ct.ControlArgument, "one symbol"),
    ],
)
def test_a_violation_is_refused_with_its_time(A, B, law, error, words):
    poles = GROUPS if A is fading_A else [-1, -2][: 1 if callable(A) else len(A)]
    with pytest.raises(error, match=words):
        cx.ltv_place(A, B, poles, t_span=(-2, 1), feedback=law)


def test_times_outside_the_span_are_refused():
    cl = cx.ltv_place(fading_A, fading_B, GROUPS, t_span=(0, 5))
    with pytest.raises(cx.PlacementError, match=r"t = 5\.1 is outside"):
        cl.K([1, 5.1])
    with pytest.raises(cx.PlacementError, match="outside"):
        ct.input_output_response(cl, [0, 3, 6], 0, [1, 1, 1])
    with pytest.raises(ct.ControlArgument, match="start < end"):
        cx.ltv_place(fading_A, fading_B, GROUPS, t_span=(5, 0))


def test_fragility_is_reported():
    with pytest.warns(cx.FragilityWarning, match="at t = "):
        assert not cx.ltv_place(lambda t: 1 + t, 1, [-1], t_span=(0, 1)).report.lag_tolerant
    assert cx.ltv_place(lambda t: -1 - t, 1, [-1], t_span=(0, 1)).report.lag_tolerant


def test_a_state_that_grows_behind_stable_poles_is_reported():
    with pytest.warns(cx.UnstableWarning, match="grows"):
        cl = cx.ltv_place(0, lambda t: np.exp(2 * t), [-1], t_span=(0, 5), feedback="state")
    assert ct.input_output_response(cl, TIMES, 0, 1).states[0, -1] > 100


def test_the_plot_shows_the_gains_and_the_response():
    cl = cx.ltv_place(fading_A, fading_B, GROUPS, t_span=(0, 5))
    gains, states = cl.plot([1, 2, 3]).lines[0]
    assert [line.get_ydata()[0] for line in gains] == pytest.approx(cl.K(0).ravel())
    assert [line.get_ydata()[0] for line in states] == [1, 2, 3]


def state_design(A, B, poles, span):
    return cx.ltv_place(A, B, poles, t_span=span, feedback="state")


@pytest.mark.parametrize("periods", [512, 1024, 2048, 1200, 10240])
@pytest.mark.parametrize("cosine", [np.cos, math.cos])
def test_no_period_hides_from_the_scan(periods, cosine):
    with pytest.raises(cx.PlacementError):
        state_design([[1]], lambda t: [cosine(2 * np.pi * periods * t)], [-1], (0, 1))


def test_a_fast_periodic_plant_that_stays_controllable_is_served():
    cl = state_design([[1]], lambda t: [2 + np.cos(128 * np.pi * t)], [-1], (0, 16))
    assert cl.K(0.0) == pytest.approx(2 / 3)


@pytest.mark.parametrize("end", [0.5, 2.9, 6])
def test_growth_warns_on_any_span(end):
    with pytest.warns(
        cx.UnstableWarning, match=f"grows {np.exp(2 * end):.3g}-fold".replace("+", ".")
    ):
        assert not state_design([[0]], lambda t: [np.exp(3 * t)], [-1], (0, end)).report.stable


@pytest.mark.parametrize("feedback", ["state", "derivative"])
@pytest.mark.parametrize("fitted", [False, True])
@seeds(4)
@fragile
def test_the_units_of_the_states_do_not_matter(feedback, fitted, seed):
    units = 10 ** np.random.default_rng(seed).uniform(-7, 7, (3, 1))

    def design(units):
        time = float if fitted else lambda t: t
        pair = (lambda t: fading_A(time(t)) * units / units.T), lambda t: fading_B(time(t)) * units
        return cx.ltv_place(*pair, [-1, -2, -3], t_span=(0, 3), feedback=feedback)

    assert_close(design(units).K(1.0) * units.T, design(1 + 0 * units).K(1.0), 1e-7)


@pytest.mark.parametrize(
    "step",
    [
        lambda x: 1 / (1 + np.exp(-x)),
        lambda x: np.exp(x) / (1 + np.exp(x)),
        lambda x: (1 + np.exp(-x)) ** -1,
        lambda x: (1 + np.sinh(x / 2) / np.cosh(x / 2)) / 2,
    ],
)
def test_a_sigmoid_may_overflow_far_from_its_step(step):
    def design(step):
        return state_design(
            lambda t: [[0, 1 + step(40 * (t - 50))], [np.sin(t), 0]], [0, 1], [-1, -2], (0, 100)
        )

    times = np.array([0, 32.3, 49.9, 50, 67.7, 100])
    assert_close(design(step).K(times), design(lambda x: (1 + np.tanh(x / 2)) / 2).K(times))


def test_an_overflow_that_matters_is_refused():
    with pytest.raises(cx.PlacementError, match="not finite"):
        state_design(lambda t: [[np.exp(t) / np.exp(t - 1)]], [1], [-1], (0, 1000))


@pytest.mark.parametrize("sine", [np.sin, math.sin])
def test_loops_from_one_closure_keep_their_own_plants(sine):
    def A(t):
        return [[0, 1], [-plant["stiffness"] - sine(t), 0]]

    loops = []
    for stiffness in (2, 5, 9):
        plant = {"stiffness": stiffness}
        loops.append(state_design(A, [0, 1], [-1, -2], (0, 10)))
    for loop, stiffness in zip(loops, (2, 5, 9), strict=True):
        for twin in loop, pickle.loads(pickle.dumps(loop)):
            assert_close(twin.K(0.0), [[2 - stiffness, 3]])


def test_sympy_functions_without_values_or_derivatives():
    t = sympy.Symbol("t")
    with pytest.raises(ct.ControlArgument, match=r"f\(t\)"):
        state_design(sympy.Matrix([[sympy.Function("f")(t)]]), [1], [-1], (0, 1))
    A = sympy.Matrix([[0, 1 + sympy.Abs(t)], [-1, 0]])
    with pytest.raises(cx.PlacementError, match="smooth"):
        state_design(A, [0, 1], [-1, -2], (-1, 1))
    cl = state_design(A, [0, 1], [-1, -2], (1, 2))
    assert_close(np.array(cl.K(t).subs(t, 1.5), float), cl.K(1.5), 1e-7)
