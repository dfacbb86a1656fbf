import control as ct
import numpy as np
import pytest

import control_ext as cx
from examples.plants import isolator
from tests.support import assert_close, assert_poles, random_problem, seeds


@seeds(6)
def test_the_gain_places_the_poles(seed):
    A, B, poles = random_problem(seed)
    assert_poles(A - cx.observer_place(A, B.T, poles) @ B.T, poles, 1e-7)


@pytest.mark.parametrize("dt, poles", [(0, [-4, -5, -6, -7]), (0.01, [0, 0.1, 0.2, 0.3])])
def test_the_estimate_reaches_the_state(dt, poles):
    A, B, _ = random_problem(0, 4, 2)
    plant = ct.ss(A - 2 * np.eye(4) if not dt else A / 2, B, np.eye(2, 4), np.ones((2, 2)), dt)
    observer = cx.observer_place(plant, poles)
    assert_poles(plant.A - observer.L @ plant.C, observer.report.requested)
    both = ct.interconnect([plant, observer], inputs="u", outputs=observer.output_labels)
    times = np.arange(600) * 0.01
    response = ct.forced_response(both, times, [np.sin(times), times], [1, 2, 3, 4, 0, 0, 0, 0])
    assert_close(response.outputs[:, -1], response.states[:4, -1], 1e-7)


def test_the_signals_are_named_after_the_plant():
    labels = {"states": isolator.state_labels, "inputs": ["f1", "f2"], "outputs": ["x1", "x2"]}
    plant = ct.ss(isolator.A, isolator.B, np.eye(2, 4), 0, **labels)
    observer = cx.observer_place(plant, [-20, -21, -22, -23], name="estimator")
    assert observer.name == "estimator" and observer.input_labels == ["f1", "f2", "x1", "x2"]
    assert observer.output_labels == ["x1_hat", "x2_hat", "v1_hat", "v2_hat"]


def test_messages_speak_of_observability_and_of_C():
    with pytest.raises(cx.UncontrollableError, match=r"not observable.*no output.*change C"):
        cx.observer_place(np.diag([1, 2]), [1, 0], [-1, -2])
    with pytest.raises(ct.ControlDimension, match=r"C must.*pass C\.T"):
        cx.observer_place(np.eye(3, k=1), np.eye(3, 2), [-1, -2, -3])
    with pytest.raises(cx.PlacementError, match="one output, but C has 2"):
        cx.observer_place(np.eye(2), np.eye(2), [-1, -2], method="ackermann")
