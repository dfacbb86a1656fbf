"""Gain schedules."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..loop.reporting import make_report
from ..loop.schedule import Schedule
from ..methods.schedule import Scheduler
from ..parse.arrays import number
from ..parse.grid import read_axes, read_grid
from ..parse.plant import require_continuous
from ..pipeline.request import RTOL, Request
from ..runtime.scope import working
from .options import is_derivative


def schedule_place(
    plant: Callable[..., Any],
    poles: ArrayLike | Callable[..., ArrayLike],
    points: ArrayLike | Sequence[ArrayLike],
    feedback: str = "state",
    *,
    rtol: float = RTOL,
    progress: bool = True,
) -> Schedule:
    """Place the poles over a grid of operating points, with gains that can be interpolated.

    The law is u = -K(point) x or u = -K(point) dx/dt. With several inputs, designs that are made
    one by one jump between unrelated eigenvectors; here those of one point are carried to the rest.

    Parameters
    ----------
    plant : callable
        Gives a StateSpace, or the pair (A, B), for a point. With several axes it takes the
        coordinates one by one, or as one tuple. It is called between the points too.
    poles : array_like or callable
        One for each state, or a function of the point that gives them.
    points : array_like, or tuple of array_like
        An axis, or the axes of a grid.
    feedback : {"state", "derivative"}
        The law.
    rtol, progress
        As for `state_place`; `rtol` holds at the points.

    Returns
    -------
    Schedule

    Raises
    ------
    UncontrollableError, PlacementError
        As for `state_place` or `sdf_place`, with the point.

    Warns
    -----
    AccuracyWarning
        If a point misses `rtol`; or if halfway between points the poles are 10% off, or unstable.
    UnstableWarning, FragilityWarning
        As for `sdf_place`.

    Notes
    -----
    The poles are those of the frozen plant, so the point has to move slowly. For a plant that
    varies fast along a known path, see `ltv_place`.

    Examples
    --------
    >>> plant = lambda k: ([[0, 1], [-k, 0]], [[0], [1]])
    >>> cx.schedule_place(plant, [-1, -2], [0, 1, 2]).K(0.5).round(9)
    array([[1.5, 3. ]])
    """
    axes, derivative = read_axes(points), is_derivative(feedback)
    rtol, grid = number(rtol, "rtol", 0, np.inf), read_grid(plant, poles, axes)
    if derivative:
        require_continuous(grid.first, "derivative feedback")
    discrete = False if derivative else grid.first.discrete
    with working(progress=progress):
        found = Scheduler(grid, Request(grid.poles.ravel(), discrete, rtol, derivative)).place()
        report = replace(
            make_report(grid.first._replace(B=grid.B[found.worst]), found.outcome, "schedule"),
            stable=found.stable,
            gain_norm=float(np.linalg.norm(found.gains, axis=(-2, -1)).max()),
            lag_tolerant=found.stable and bool(found.through.real.min() > -1),
            delay_tolerant=found.stable and bool(abs(found.through).max() < 1),
        )
    worst = np.array([axis[i] for axis, i in zip(grid.axes, found.worst, strict=True)])
    return Schedule(axes, found.gains, report, worst)
