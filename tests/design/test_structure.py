"""Controllability, the Frobenius form, and the polynomial identities."""

import control as ct
import numpy as np
import pytest

import control_ext as cx
from examples.plants import isolator, motor
from tests.support import (
    assert_close,
    chains_of_integrators,
    distance,
    random_problem,
    seeds,
    system,
    with_fixed_modes,
)

POINTS = [0, 0.7, -2, 1 + 2j]
structures = pytest.mark.parametrize("indices", [(1,), (4,), (2, 2), (1, 3), (3, 1, 2), (1, 1)])


def pair(indices, idle):
    """With `idle`, the second input repeats the first."""
    A, B = chains_of_integrators(np.random.default_rng(0), indices)
    if idle:
        return A, np.insert(B, 1, 2 * B[:, 0], axis=1), (indices[0], 0, *indices[1:])
    return A, B, indices


@structures
@pytest.mark.parametrize("idle", [False, True])
def test_the_frobenius_form(indices, idle):
    A, B, indices = pair(indices, idle)
    assert cx.controllability(A, B).indices == indices
    form, T = cx.frobenius_form(system(A, B, dt=0.5))
    assert form.dt == 0.5
    assert_close(form.A @ T, T @ A)
    assert_close(form.B, T @ B)
    assert_close(form.C @ T, np.eye(len(A)))
    last = np.unique(np.cumsum(indices)) - 1
    assert np.array_equal(np.delete(form.A, last, 0), np.delete(np.eye(len(A), k=1), last, 0))
    assert not np.delete(form.B, last, 0).any()


def test_the_frobenius_form_of_the_isolator_is_that_of_the_paper():
    assert_close(cx.frobenius_form(isolator)[1][[0, 2]], [[2.75, 2.25, 0, 0], [2.25, 2.75, 0, 0]])


def test_the_frobenius_form_of_one_input_is_the_reachable_form_reversed():
    plant = system(*random_problem(0, 4, 1)[:2], np.eye(1, 4))
    assert_close(cx.frobenius_form(plant)[1], ct.reachable_form(plant)[1][::-1])


@seeds(10)
def test_fixed_modes_are_found_in_rotated_coordinates(seed):
    fixed = [-3.0, 0.5 if seed % 2 else -0.5]
    A, B, _ = with_fixed_modes(seed, fixed, n=3 + seed, m=1 + seed % 3)
    found = cx.controllability(system(A, B))
    assert distance(found.fixed, fixed) < 1e-8
    assert sum(found.indices) == 3 + seed and found.stabilizable == (seed % 2 == 0)


def test_controllable_plants_that_the_rank_test_misjudges():
    for plant in (motor, system(np.diag(np.arange(1.0, 21)), np.ones((20, 1)))):
        assert np.linalg.matrix_rank(ct.ctrb(plant.A, plant.B)) < plant.nstates
        assert cx.controllability(plant).indices == (plant.nstates,)


@structures
@pytest.mark.parametrize("idle", [False, True])
def test_the_coprime_factors(indices, idle):
    A, B, _ = pair(indices, idle)
    N, D = cx.coprime_factors(A, B)
    for s in POINTS:
        shifted = s * np.eye(len(A)) - A
        assert_close(shifted @ N(s), B @ D(s))
        assert_close(N(s) + shifted @ N.derivative()(s), B @ D.derivative()(s))
    ratios = [np.linalg.det(D(s)) / np.polyval(np.poly(A), s) for s in POINTS]
    assert ratios == pytest.approx([ratios[0]] * 4)
    for mode in np.linalg.eigvals(A):
        assert np.linalg.svd(np.vstack([N(mode), D(mode)]))[1].min() > 1e-3


def test_the_coprime_factors_leave_out_fixed_modes():
    A, B, _ = with_fixed_modes(0, [-3.0])
    N, D = cx.coprime_factors(A, B)
    assert_close((2 * np.eye(5) - A) @ N(2), B @ D(2))
    assert abs(np.linalg.det(D(-3))) > 1


@structures
@pytest.mark.parametrize("idle", [False, True])
def test_the_unimodular_reduction(indices, idle):
    A, B, _ = pair(indices, idle)
    (n, m), (P, Q) = B.shape, cx.unimodular_reduction(A, B)
    for s in POINTS:
        assert_close(P(s) @ np.hstack([s * np.eye(n) - A, B]) @ Q(s), np.eye(n, n + m, m))
    for M in (P, Q):
        determinants = np.linalg.det(M(POINTS))
        assert abs(determinants[0]) > 1e-6 and determinants == pytest.approx([determinants[0]] * 4)


@pytest.mark.parametrize("function", [cx.frobenius_form, cx.unimodular_reduction])
def test_an_uncontrollable_plant_has_no_form(function):
    with pytest.raises(cx.UncontrollableError, match="mode -3, which is stable"):
        function(*with_fixed_modes(0, [-3.0])[:2])
