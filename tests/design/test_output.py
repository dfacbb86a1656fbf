"""Gains on outputs, and gains with a pattern."""

import pickle

import control as ct
import numpy as np
import pytest

import control_ext as cx
from tests.support import (
    assert_close,
    assert_polynomial,
    closed,
    distance,
    masses,
    nearest,
    pairs,
    seeds,
    system,
)

CHAIN = np.array([[0, 1, 0], [0, 0, 1], [0, -2, -3.0]]), np.array([[0], [0], [1.0]]), np.eye(2, 3)


def solvable(n, m, p, seed, through=0.0):
    """A plant, and the stable poles that some gain gives it."""
    random = np.random.default_rng(seed)
    A, B, C, D, K = (random.normal(size=s) for s in ((n, n), (n, m), (p, n), (p, m), (m, p)))
    plant = ct.ss(A, B, C, through * D)
    poles = ct.feedback(plant, K).poles()
    shift = poles.real.max() + 0.3
    return ct.ss(A - shift * np.eye(n), B, C, through * D), poles - shift


@pytest.mark.parametrize("size", [(2, 1, 2), (4, 2, 2), (6, 4, 3), (9, 3, 3), (15, 4, 4)])
@pytest.mark.parametrize("through", [0, 0.2])
@seeds(2)
@pytest.mark.filterwarnings("ignore::control_ext.FragilityWarning")
def test_a_problem_that_has_a_solution_is_solved(size, through, seed):
    plant, poles = solvable(*size, seed, through)
    cl = cx.output_place(plant, poles)
    real = ct.feedback(plant, cl.K)
    assert (
        distance(real.poles(), poles) < 1e-6 and cl.controller().input_labels == plant.output_labels
    )
    assert_close(cl(1j), real(1j), 1e-7)
    assert cl.tracking(0).dcgain() == pytest.approx(1) and cl.report.gain_norm == pytest.approx(
        np.linalg.norm(cl.K)
    )


def test_the_least_gain_of_roebenack_and_gerbet():
    A, B = np.array([[-11.4, -3.5, 0], [4, 0, 0], [0, 1, 0]]), np.array([[2, 1], [0, -1], [0, 0]])
    C = np.array([[1, 0, 1.425], [1, -1, 0]])
    K = cx.output_place(A, B, C, [-1, -2, -3], method="min_gain")
    assert distance(np.linalg.eigvals(A - B @ K @ C), [-1, -2, -3]) < 1e-9
    assert np.linalg.norm(K) == pytest.approx(1.807993, rel=1e-6)


@pytest.mark.parametrize(
    "case", ["repeated", "pairs", "cluster", "open loop", "at 0", "units", "deadbeat", "sampled"]
)
@seeds(2)
def test_awkward_poles_and_plants(case, seed):
    plant, poles = solvable(4, 3, 2, seed)
    A, B, C = plant.A, plant.B, plant.C
    poles = {
        "repeated": [-2, -2, -2, -2],
        "pairs": pairs(-1 + 2j, -1 + 2j),
        "cluster": [-2, -2 - 1e-6, *pairs(-2 + 1e-7j)],
        "open loop": [-1, -2, -3, -4],
        "at 0": [0, -1, -1, -2],
        "deadbeat": [0] * 4,
    }.get(case, poles)
    if case == "open loop":
        A = np.triu(A, 1) + np.diag([-1, -2, 1, 0])
    if case == "units":
        units = 10.0 ** np.array([[-5], [4], [0], [2]])
        A, B, C = units * A / units.T, units * B * [1e-6, 1, 1e4], [[1e5], [1e-3]] * C / units.T
    if case == "sampled":
        cl = cx.output_place(plant.sample(1e-5), np.exp(1e-5 * poles))
        assert (
            nearest(ct.feedback(plant.sample(1e-5), cl.K).poles(), np.exp(1e-5 * poles), 1) < 1e-6
        )
    else:
        cl = cx.output_place(ct.ss(A, B, C, 0, case == "deadbeat"), poles)
        assert_polynomial(A - B @ cl.K @ C, poles, 1e-7)


@pytest.mark.parametrize("dt", [0, 0.05])
@seeds(5)
def test_the_other_poles_are_made_stable(seed, dt):
    plant, poles = solvable(6, 2, 3, seed)
    few = poles[abs(poles.real - poles.real.max()) < 1e-9]
    plant, few = (plant.sample(dt), np.exp(dt * few)) if dt else (plant, few)
    cl = cx.output_place(plant, few)
    assert cl.report.stable and len(cl.report.implied) == 6 - len(few)
    assert distance(ct.feedback(plant, cl.K).poles(), np.r_[few, cl.report.implied]) < 1e-7


def test_refusals_tell_a_proof_from_a_search():
    assert_close(cx.output_place(*CHAIN, pairs(-1 + 1j)), [[2, 2]])
    with pytest.warns(cx.UnstableWarning, match="at 6.*with_observer"):
        cx.output_place(*CHAIN, [-4, -5])
    with pytest.raises(
        cx.PlacementError, match=r"too few gains: 2 .* nearest missed by .*with_observer"
    ):
        cx.output_place(*CHAIN, [-4, -5, -6])
    # Two double integrators seen by their places: the poles always sum to 0.
    with pytest.raises(cx.PlacementError, match="does not prove"):
        cx.output_place(*masses(2, [0, 1]), np.eye(2, 4), [-1, -2, -3, -4])


def test_modes_that_no_such_gain_moves():
    A, B, C = np.diag([1.0, -2, -3]), np.array([[1], [1], [0]]), np.array([[1, 0, 1]])
    for poles in [-5], [-5, -2], [-3, -5, -2]:
        cl = cx.output_place(system(A, B, C), poles)
        assert_close(cl.K, [[6]])
        assert sorted(cl.report.fixed.real) == pytest.approx([-3, -2])
    with pytest.raises(cx.UncontrollableError, match="-3"):
        cx.output_place(A, B, C, [-5, -2, -7])
    # The second input reaches the mode that the first output shows, but not the other way.
    with pytest.raises(cx.UncontrollableError, match="pattern"):
        cx.output_place(
            np.diag([1, 2, 3]),
            [[1, 0], [0, 1], [0, 1]],
            [[1, 1, 0], [0, 0, 1]],
            [-1, -2, -3],
            pattern=np.eye(2),
        )


def test_a_decentralised_gain():
    (A, B), poles = masses(3, [0, 1, 2]), pairs(-0.5 + 1j, -0.6 + 1.6j, -0.7 + 2.2j)
    pattern = np.tile(np.eye(3, dtype=bool), 2) | np.eye(3, 6, 1, bool)
    K = cx.state_place(A, B, poles, pattern=pattern)
    assert not K[~pattern].any() and distance(np.linalg.eigvals(A - B @ K), poles) < 1e-9
    assert np.array_equal(K, cx.state_place(A, B, poles, pattern=pattern))


def test_accelerometers_on_some_floors():
    A, B = masses(3, [0, 1, 2], 1e3, 1e-3)
    poles = pairs(*np.sort(abs(np.linalg.eigvals(A)))[::2] * (-0.2 + 0.96**0.5 * 1j))
    pattern = np.tile([True, False, True], (3, 2))
    cl = pickle.loads(pickle.dumps(cx.sdf_place(system(A, B), poles, pattern=pattern)))
    assert (
        not cl.K[~pattern].any()
        and distance(np.linalg.eigvals(closed(A, B, cl.K, "derivative")), poles) < 1e-9
    )
    assert cl.controller().input_labels == ["x[0]_dot", "x[2]_dot", "x[3]_dot", "x[5]_dot"]
    assert cl.report.delay_tolerant and cl.margins().disk > 0.3


@pytest.mark.parametrize(
    "options, words",
    [
        ({"pattern": [1, 0]}, "shape"),
        ({"pattern": [0, 0, 0]}, "one True"),
        ({"pattern": [1, 1, 0], "method": "robust"}, "min_gain"),
        ({"pattern": [1, 1, 0], "move": [0]}, "together"),
    ],
)
def test_options_that_do_not_fit(options, words):
    with pytest.raises((ct.ControlArgument, ct.ControlDimension), match=words):
        cx.state_place(*CHAIN[:2], [-1, -2], **options)
