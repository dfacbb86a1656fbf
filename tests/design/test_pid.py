import control as ct
import numpy as np
import pytest
from scipy.linalg import null_space

import control_ext as cx
from examples.plants import absorber, ball, isolator, motor, pendulum
from tests.support import (
    assert_close,
    assert_poles,
    distance,
    fragile,
    random_poles,
    random_problem,
    seeds,
    system,
    with_fixed_modes,
)

POLES = {
    "ball": [-10 + 10j, -10 - 10j, -50],
    "pendulum": [-2 + 3.464j, -2 - 3.464j, -10, -12],
    "absorber": [-5 + 65j, -5 - 65j, -10 + 55j, -10 - 55j],
}
paper_plants = pytest.mark.parametrize("plant", [ball, pendulum, absorber], ids=list(POLES))


def textbook_loop(A, B, gains):
    """The loop with an integrator for every state, and its input matrix for a force on dx/dt."""
    (Kp, Ki, Kd), n = gains, len(A)
    mass = np.linalg.inv(np.eye(n) + B @ Kd)
    F = np.block([[mass @ (A - B @ Kp), -mass @ B @ Ki], [np.eye(n), np.zeros((n, n))]])
    return F, np.vstack([mass, np.zeros((n, n))])


def assert_places(A, B, gains, poles, rtol=1e-6):
    found = np.linalg.eigvals(textbook_loop(A, B, gains)[0])
    assert distance(found, np.r_[poles, np.zeros(len(found) - len(poles))]) < rtol


@pytest.mark.parametrize(
    "terms, gains",
    [
        ("PID", [[0, -3.5, -1], [-3738800 / 7, -30250 / 7, 1424], [1780 / 7, -107 / 28, 0]]),
        ("PI", [[-3745, -3.5, 9.7], [-1994400 / 7, -30250 / 7, 712], [0, 0, 0]]),
        ("PD", [[-4415 / 7, -30 / 7, 0.7], [0, 0, 0], [-3.5, 5 / 14, 0]]),
    ],
)
def test_the_formula_gives_the_gains_of_the_paper(terms, gains):
    poles = POLES["ball"] + [-1000] * ("I" in terms)
    found = cx.pid_place(ball.A, ball.B, poles, terms=terms, method="formula")
    assert isinstance(found, cx.PIDGains)
    np.testing.assert_allclose(np.vstack(found), gains, rtol=1e-14)


@fragile
@pytest.mark.parametrize("terms", ["PID", "PI", "PD"])
@pytest.mark.parametrize(
    "method, n, m",
    [("formula", n, 1) for n in (1, 2, 3, 5)]
    + [("min_gain", n, m) for n, m in [(1, 1), (4, 1), (5, 2), (3, 3)]],
)
@seeds(2)
def test_random_poles_are_placed(terms, method, n, m, seed):
    A, B, _ = random_problem(seed, n, m)
    poles = random_poles(np.random.default_rng(seed), n + m * ("I" in terms))
    gains = cx.pid_place(A, B, poles, terms=terms, method=method)
    assert_places(A, B, gains, poles)
    assert "I" in terms or not gains.Ki.any()
    assert "D" in terms or not gains.Kd.any()
    cl = cx.pid_place(system(A, B), poles, terms=terms, method=method)
    assert np.array_equal([cl.Kp, cl.Ki, cl.Kd], gains)
    assert_poles(cl.A, poles, 1e-6)


@fragile
@pytest.mark.parametrize("weights", [(1, 1, 1), (1, 0.01, 30)])
@pytest.mark.parametrize("m", [1, 2])
def test_no_smaller_gains_give_the_same_loop(weights, m):
    A, B, poles = random_problem(0, 4, m)
    Kp, Ki, Kd = cx.pid_place(A, B, poles, weights=weights, method="min_gain")
    assert abs(Kd @ B).max() < 1e-12 * abs(Kd).max()
    # A row r with r B = 0 can pass from each term to the one before: r dx/dt = r A x.
    free, zero = null_space(B.T).T, np.zeros((4 - m, 4))
    changes = np.block([[-free @ A, zero, free], [free, -free @ A, zero]])
    scale = np.repeat(weights, 4)
    gains = np.hstack([Kp, Ki, Kd]) * scale
    assert abs(gains @ (changes * scale).T).max() < 1e-9 * abs(gains).max() * scale.max()


@fragile
@pytest.mark.parametrize("plant, factor", [(ball, 2000), (pendulum, 3), (absorber, 30)])
def test_the_least_gains_are_far_below_the_formula(plant, factor):
    poles = [*POLES[plant.name], -1000]
    if plant is pendulum:
        poles[-2:] = -10, -100
    least, formula = (cx.pid_place(plant, poles, method=x).report for x in ("min_gain", "formula"))
    assert least.gain_norm * factor < formula.gain_norm


def test_fast_poles_are_added_and_reported():
    poles = [-5 + 2j, -5 - 2j, -10, -12]
    cl = cx.pid_place(isolator, poles)
    assert cl.report.added.tolist() == [-60, -72]
    assert_poles(cl.A, [*poles, -60, -72])
    assert cl.state_labels[:4] == isolator.state_labels


def test_dependent_inputs_share_one_integrator():
    A, b, poles = random_problem(0, 3, 1)
    cl, single = cx.pid_place(system(A, b * [1, 1]), poles), cx.pid_place(A, b, poles)
    assert cl.nstates == 4
    assert_close([cl.Kp, cl.Ki, cl.Kd], np.repeat(single, 2, axis=1) / 2)


@fragile
@pytest.mark.parametrize("method", ["auto", "min_gain", "formula"])
def test_a_stabilisable_plant_is_served(method):
    A, B, poles = with_fixed_modes(0, [-7.0], n=3, m=1)
    for request in ([*poles, -9], [*poles, -9, -7]):
        assert_places(A, B, cx.pid_place(A, B, request, method=method), [*poles, -9, -7])


def test_the_staged_scheme_implies_a_pole():
    with pytest.warns(cx.UnstableWarning, match="unstable at 49"):
        cl = cx.pid_place(
            ball, POLES["ball"], method="staged", stages=([-1, -2, -4], [-5, -6, -10])
        )
    assert cl.report.implied.tolist() == [49]
    assert_poles(cl.A, [*POLES["ball"], 49])
    assert_poles(cx.close_loop(ball, cl.Kp).A, [-1, -2, -4])
    assert_poles(cx.close_loop(ball, cl.Kp, Kd=cl.Kd).A, [-5, -6, -10])


def settled(cl):
    """The state long after a unit step of disturbance at the input, by simulation."""
    times = np.linspace(0, 30 / -cl.poles().real.max(), 300)
    return ct.step_response(cl, times).outputs[:, 0, -1]


@fragile
@paper_plants
def test_only_the_integral_removes_an_input_disturbance(plant):
    poles = np.array(POLES[plant.name])
    slow, fast = (settled(cx.state_place(plant, factor * poles)) for factor in (1, 2))
    assert np.linalg.norm(slow - fast) > 0.5 * np.linalg.norm(slow) > 0
    for method in ("min_gain", "formula"):
        left = settled(cx.pid_place(plant, poles, method=method))
        assert np.linalg.norm(left) < 1e-7 * np.linalg.norm(slow)
    if plant is not pendulum:
        for factor in (1, 2):
            offset = -np.linalg.solve(plant.A, plant.B[:, 0])
            assert_close(settled(cx.sdf_place(plant, factor * poles)), offset, 1e-7)


@pytest.mark.parametrize("terms", ["PID", "PI"])
@pytest.mark.parametrize("plant, held, pushed", [(ball, 0, 1), (pendulum, 2, 1), (absorber, 1, 2)])
def test_integrate_removes_a_disturbance_that_enters_elsewhere(terms, plant, held, pushed):
    n, poles = plant.nstates, POLES[plant.name]

    def offset(**options):
        gains = cx.pid_place(plant.A, plant.B, poles, terms=terms, **options)
        F, push = textbook_loop(plant.A, plant.B, gains)
        loop = ct.ss(F, push[:, pushed], np.eye(2 * n)[held], 0)
        response = ct.step_response(loop, np.linspace(0, 12, 1200)).outputs
        return abs(response[-1]) / abs(response).max()

    assert offset(method="formula") > 1e-3
    assert offset(integrate=np.eye(n)[held]) < 1e-6


def test_the_servo_of_the_motor():
    cl = cx.pid_place(motor, [-100 + 100j, -100 - 100j, -200, -300], terms="PI", integrate=motor.C)
    assert_close(cl.Kp, [[0.007128401459854015, -0.02734192276794895, -3.9980779879119686]])
    assert_close(cl.Ki, [[0.388821897810219, 0, 0]])
    assert cl.dcgain() == pytest.approx(0, abs=1e-9)
    assert ct.step_info(cl.tracking())["SteadyStateValue"] == pytest.approx(1)


@pytest.mark.parametrize(
    "plant, poles, options, error, words",
    [
        (ball, None, {"integrate": [0, 1, 0]}, cx.PlacementError, "zero at the origin"),
        (ball, None, {"integrate": np.eye(2, 3)}, cx.PlacementError, "too few inputs"),
        (isolator, None, {"integrate": np.ones((2, 4))}, cx.PlacementError, "dependent"),
        (isolator, None, {"method": "formula"}, cx.PlacementError, "one input.*min_gain"),
        (ball, [-1, -2], {}, cx.PoleSetError, "Give 4, or 3"),
        (ball, [-1, -2, -3, 0], {}, cx.PoleSetError, "pole at 0"),
        (ball, None, {"terms": "ID"}, ct.ControlArgument, "'PID', 'PI', 'PD'"),
        (ball, None, {"weights": (1, 0, 1)}, ct.ControlArgument, "positive"),
        (ball, None, {"method": "staged"}, ct.ControlArgument, "stages"),
        (ball, None, {"method": "staged", "stages": ([-1], [-2])}, cx.PoleSetError, "3 poles"),
        (ball, None, {"terms": "PD", "integrate": [1, 0, 0]}, ct.ControlArgument, "terms"),
    ],
)
def test_refusals(plant, poles, options, error, words):
    with pytest.raises(error, match=words):
        cx.pid_place(plant, poles or -1.0 - np.arange(plant.nstates), **options)
