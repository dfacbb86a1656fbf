"""Specs, and spec_place judged by ct.step_info."""

import control as ct
import numpy as np
import pytest

import control_ext as cx
from examples.plants import isolator, motor, pendulum
from tests.support import system

FIGURES = {"settling_time": "SettlingTime", "overshoot": "Overshoot", "rise_time": "RiseTime"}


def meets(channel, specs, times=None):
    info = ct.step_info(channel, times)
    limits = {figure: getattr(specs, name) for name, figure in FIGURES.items()}
    return all(
        info[figure] <= limit + 1e-9 for figure, limit in limits.items() if limit is not None
    )


@pytest.mark.parametrize("overshoot", [1, 16, 60])
def test_the_dominant_pair_has_the_overshoot(overshoot):
    poles = cx.Specs(settling_time=1, overshoot=overshoot).poles(2)
    info = ct.step_info(ct.zpk([], poles, 1), np.linspace(0, 5, 5000))
    assert info["Overshoot"] == pytest.approx(overshoot, rel=1e-3)


@pytest.mark.parametrize("dt", [0, 0.01])
@pytest.mark.parametrize("order", [1, 2, 3, 6])
def test_the_poles_lie_in_the_region_and_slower_ones_do_not(order, dt):
    specs = cx.Specs(settling_time=2, overshoot=10, rise_time=0.4)
    poles = specs.poles(order, dt)
    assert len(poles) == order and specs.contains(poles, dt).all()
    assert not specs.contains(poles**0.7 if dt else 0.7 * poles, dt)[0]


@pytest.mark.parametrize("dt", [0, 0.1])
def test_the_drawn_region_is_the_allowed_one(dt):
    specs = cx.Specs(settling_time=3, overshoot=10, rise_time=0.9)
    outline = specs.plot(specs.poles(3, dt), dt).axes[0, 0].patches[0].get_path()
    points = np.random.default_rng(0).uniform(-1, 1, (300, 2)) * (1 if dt else 5)
    allowed = specs.contains(points @ [1, 1j], dt)
    assert allowed.any() and np.array_equal(outline.contains_points(points), allowed)


@pytest.mark.parametrize(
    "limits", [{}, {"overshoot": 100}, {"settling_time": 0}, {"rise_time": "1"}]
)
def test_senseless_limits_are_refused(limits):
    with pytest.raises(ct.ControlArgument):
        cx.Specs(**limits)


def test_the_motor_meets_what_the_lecture_misses():
    specs, times = cx.Specs(settling_time=0.04, overshoot=16), np.linspace(0, 0.2, 8001)
    lecture = cx.state_place(motor, [-100 + 100j, -100 - 100j, -200]).tracking()
    assert ct.step_info(lecture, times)["SettlingTime"] == pytest.approx(0.0459, abs=1e-4)
    cl = cx.spec_place(motor, specs)
    assert meets(cl.tracking(), specs) and meets(cl.tracking(), specs, times)
    assert not meets(cx.state_place(motor, 0.95 * cl.report.requested).tracking(), specs, times)


@pytest.mark.parametrize(
    "plant, limits",
    [
        (ct.tf(1, [1, -1]), {"rise_time": 0.5}),
        (ct.tf([1, 0.5], [1, 1, 0, 0]), {"settling_time": 2, "overshoot": 5}),
        (ct.tf([-1, 5], [1, 2, 1, 0]), {"settling_time": 3, "overshoot": 0}),
        (ct.tf(1, [1, 0, 4]), {"overshoot": 10}),
        (ct.c2d(ct.tf(1, [1, 0, 0]), 0.1), {"settling_time": 1, "overshoot": 5, "rise_time": 0.4}),
        (system(pendulum.A, pendulum.B, [[0, 0, 1, 0]]), {"settling_time": 2, "overshoot": 10}),
        (system(isolator.A, isolator.B, np.eye(2, 4)), {"settling_time": 0.3, "overshoot": 2}),
    ],
    ids=["first order", "slow zero", "unstable zero", "no time", "discrete", "cart", "two inputs"],
)
def test_the_response_meets_the_limits(plant, limits):
    specs = cx.Specs(**limits)
    tracking = cx.spec_place(plant, specs).tracking()
    assert all(meets(tracking[i, i], specs) for i in range(tracking.noutputs))


def test_limits_out_of_reach_get_the_nearest_figures():
    plant = ct.c2d(ct.tf(1, [1, 0, 0, 0]), 0.1)
    with pytest.raises(cx.PlacementError, match=r"nearest reached settling time 0\.2"):
        cx.spec_place(plant, cx.Specs(settling_time=0.15))
