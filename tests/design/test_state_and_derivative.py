"""What state_place and sdf_place share: both laws go through every test that applies."""

import control as ct
import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.signal import place_poles

import control_ext as cx
from examples.plants import absorber, ball, isolator, motor, pendulum
from tests.support import (
    PLACE,
    assert_close,
    assert_poles,
    assert_polynomial,
    both_laws,
    chains_of_integrators,
    closed,
    condition,
    distance,
    exact_gain,
    fragile,
    jordan_blocks,
    random_problem,
    seeds,
    system,
)

pytestmark = fragile


@both_laws
@pytest.mark.parametrize("method", ["auto", "robust", "schur"])
@seeds(15)
def test_random_poles_are_placed(law, method, seed):
    A, B, poles = random_problem(seed)
    assert_poles(closed(A, B, PLACE[law](A, B, poles, method=method), law), poles, 1e-6)


@both_laws
@pytest.mark.parametrize("n, m", [(20, 4), (40, 10), (60, 30)])
def test_large_plants(law, n, m):
    A, B, _ = random_problem(0, n, m)
    modes = np.linalg.eigvals(A)
    poles = -abs(modes.real) - 0.2 + 1j * modes.imag
    assert_poles(closed(A, B, PLACE[law](A, B, poles), law), poles, 1e-9)


@both_laws
@pytest.mark.filterwarnings("ignore::control_ext.AccuracyWarning")
@pytest.mark.parametrize("n", [1, 2, 3, 4, 6, 9, 13, 18])
@seeds(2)
def test_one_input_gives_the_exact_gain_rounded_once(law, n, seed):
    A, B, poles = random_problem(seed, n, 1)
    assert np.array_equal(PLACE[law](A, B, poles), exact_gain(A, B, poles, law))


@pytest.mark.parametrize("plant", [ball, pendulum, absorber, motor], ids=lambda plant: plant.name)
def test_the_plants_of_the_papers_get_the_exact_gain(plant):
    poles = [-100 + 100j, -100 - 100j, -200, -50][: plant.nstates]
    assert np.array_equal(
        cx.state_place(plant, poles).K, exact_gain(plant.A, plant.B, poles, "state")
    )


def test_a_true_zero_is_zero():
    # The plant has the wanted coefficients but for one, and thirds keep the balls inexact.
    K = cx.state_place([[0, 1, 0], [0, 0, 1], [-6, -10, -6]], [0, 0, 3], [-1, -2, -3])
    assert K.tolist() == [[0.0, 1 / 3, 0.0]] and not np.signbit(K).any()


def test_many_states_with_one_input_go_to_the_schur_method():
    n = 120
    A, poles = np.diag(-np.arange(1.0, n + 1)), -0.25 - np.arange(1.0, n + 1)
    cl = cx.state_place(system(A, np.ones((n, 1))), poles)
    assert cl.report.method == "schur"
    assert_poles(cl.A, poles)


@both_laws
@seeds(4)
def test_both_call_forms_and_any_order_of_poles_agree(law, seed):
    A, B, poles = random_problem(seed, 5, 2)
    K = PLACE[law](A, B, poles)
    assert np.array_equal(PLACE[law](system(A, B), poles=poles).K, K)
    assert np.array_equal(PLACE[law](A, B, poles=poles), K)
    assert_close(PLACE[law](A, B, poles[::-1]), K)


@pytest.mark.filterwarnings("ignore:Convergence")
@seeds(8)
def test_robust_is_conditioned_as_well_as_scipy_or_better(seed):
    A, B, poles = random_problem(seed, 8, 3)
    theirs = condition(A - B @ place_poles(A, B, poles).gain_matrix)
    assert condition(closed(A, B, cx.state_place(A, B, poles))) <= theirs


def test_a_square_B_allows_orthogonal_eigenvectors():
    A, B, poles = random_problem(0, 5, 5)
    assert cx.state_place(system(A, B), poles).report.condition == pytest.approx(5, rel=1e-4)


@both_laws
def test_gain_weight_trades_conditioning_for_gain(law):
    poles = [-5 + 2j, -5 - 2j, -10 + 5j, -10 - 5j]
    weights = (0, 0.5, 0.9, 1)
    reports = [PLACE[law](isolator, poles, method="robust", gain_weight=w).report for w in weights]
    assert (np.diff([report.gain_norm for report in reports]) < 0).all()
    assert (np.diff([report.condition for report in reports]) > 0).all()


@both_laws
@seeds(3)
def test_min_gain_is_a_minimum_for_a_general_optimiser(law, seed):
    A, B, poles = random_problem(seed, 3, 2)
    K = PLACE[law](A, B, poles, method="min_gain")
    assert_poles(closed(A, B, K, law), poles, 1e-4)

    def miss(k):
        gain = k.reshape(2, 3)
        # The factor makes the constraint a polynomial; SLSQP gets lost at the poles of a quotient.
        factor = np.linalg.det(np.eye(3) + B @ gain) if law == "derivative" else 1
        return factor * (np.poly(closed(A, B, gain, law)) - np.poly(poles)).real[1:]

    for start in (K, PLACE[law](A, B, poles)):
        limits = {"constraints": {"type": "eq", "fun": miss}, "options": {"maxiter": 2000}}
        found = minimize(lambda k: k @ k, start.ravel(), **limits)
        assert found.success and np.linalg.norm(K) <= 1.005 * np.linalg.norm(found.x)


@both_laws
@pytest.mark.parametrize(
    "indices, poles, blocks",
    [
        ((4,), [-1] * 4, [4]),
        ((2, 2), [-1] * 4, [2, 2]),
        ((3, 1), [-1] * 4, [3, 1]),
        ((2, 2), [-1, -1, -2, -2], [1, 1]),
        ((2, 2, 1), [-1] * 4 + [-2], [2, 1, 1]),
        ((3, 3), [-1 + 1j, -1 - 1j] * 3, [2, 1]),
    ],
)
def test_repeated_poles_get_the_shortest_chains(law, indices, poles, blocks):
    A, B = chains_of_integrators(np.random.default_rng(0), indices)
    F = closed(A, B, PLACE[law](A, B, poles), law)
    assert_polynomial(F, poles)
    assert jordan_blocks(F, poles[0]) == blocks


@both_laws
@pytest.mark.parametrize("gap", [1e-3, 1e-6, 1e-10, 1e-15])
def test_nearly_equal_poles_need_no_huge_gain(law, gap):
    A, B, _ = random_problem(0, 6, 2)
    poles = -1 - gap * np.arange(6)
    K = PLACE[law](A, B, poles)
    assert_polynomial(closed(A, B, K, law), poles)
    assert np.linalg.norm(K) < 10 * np.linalg.norm(PLACE[law](A, B, [-1] * 6))


@pytest.mark.parametrize("m, steps", [(1, 6), (2, 3), (3, 2)])
def test_deadbeat_ends_in_the_fewest_steps(m, steps):
    A, B, _ = random_problem(2, 6, m)
    cl = cx.state_place(system(A, B, dt=0.1), np.zeros(6))
    assert cl.dt == 0.1
    assert abs(np.linalg.matrix_power(cl.A, steps)).max() < 1e-10


@both_laws
def test_dependent_inputs_share_the_work(law):
    A, b, poles = random_problem(3, 4, 1)
    single = PLACE[law](A, b, poles)
    assert_close(PLACE[law](A, b * [1, 0, 2], poles), np.array([[0.2], [0], [0.4]]) * single)


@both_laws
@pytest.mark.parametrize("n, m", [(1, 1), (1, 3), (3, 5)])
def test_as_many_inputs_as_states_or_more(law, n, m):
    A, B, poles = random_problem(4, n, m)
    assert_poles(closed(A, B, PLACE[law](A, B, poles), law), poles, 1e-12)


@both_laws
@seeds(6)
def test_the_units_of_states_and_inputs_do_not_matter(law, seed):
    A, B, poles = random_problem(seed, 5)
    random = np.random.default_rng(seed)
    states, inputs = 10 ** random.uniform(-6, 6, 5), 10 ** random.uniform(-6, 6, B.shape[1])
    K = PLACE[law](A * states / states[:, None], B * inputs / states[:, None], poles)
    assert_poles(closed(A, B, inputs[:, None] * K / states, law), poles, 1e-5)


@both_laws
def test_a_transfer_function_is_realised(law):
    plant = ct.tf([1, 3], [1, 2, 5, 1])
    cl = PLACE[law](plant, [-1, -2, -4], name="design")
    assert cl.name == "design"
    assert cl.plant(2j) == pytest.approx(plant(2j))
    assert_poles(closed(cl.plant.A, cl.plant.B, cl.K, law), [-1, -2, -4])


@both_laws
@pytest.mark.parametrize("method", ["auto", "schur", "frobenius"])
@seeds(4)
def test_move_keeps_the_other_modes_with_their_eigenvectors(law, method, seed):
    A, B, _ = random_problem(seed, 8, 1 + seed % 2)
    modes, vectors = np.linalg.eig(A)
    moved = modes.real > -0.1
    poles = -2 - np.arange(moved.sum()) / 2
    cl = PLACE[law](system(A, B), poles, move=modes[moved] + 1e-3, method=method)
    assert_poles(cl.A, np.r_[poles, modes[~moved]], 1e-5)
    assert_close(cl.A @ vectors[:, ~moved], vectors[:, ~moved] * modes[~moved], 1e-7)
    assert distance(cl.report.kept, modes[~moved]) < 1e-10
    by_rule = PLACE[law](A, B, poles, move=lambda pole: pole.real > -0.1, method=method)
    assert np.array_equal(by_rule, cl.K)


def test_move_warns_of_an_unstable_mode_that_stays():
    with pytest.warns(cx.UnstableWarning, match="unstable at 2.*move"):
        K = cx.state_place(np.diag([1, 2]), [1, 1], [-3], move=[1])
    assert K.tolist() == [[4, 0]]


def test_move_leaves_undamped_modes_without_a_warning():
    A = np.array([[0, 1, 0, 0], [-1, 0, 0, 0], [0, 0, 0, 1], [0, 0, -9, 0]])
    cl = cx.state_place(system(A, [[0], [1], [0], [1]]), [-1, -2], move=[1j])
    assert_poles(cl.A, [-1, -2, 3j, -3j])
