"""The systems that can be drawn from a plant and a law."""

from typing import Any

import control as ct
import numpy as np
from scipy.linalg import block_diag

from ..numerics.feedback.law import Law, open_loop
from ..parse.plant import build_system


def fresh_labels(stem: str, number: int, taken: list[str]) -> list[str]:
    """Labels stem[0], stem[1], ... that are not yet taken."""
    while any(label.startswith(f"{stem}[") for label in taken):
        stem += "_"
    return [f"{stem}[{i}]" for i in range(number)]


def loop_states(plant: ct.StateSpace, law: Law) -> list[str]:
    return plant.state_labels + fresh_labels("integral", law.integrators, plant.state_labels)


def rate_labels(plant: ct.StateSpace) -> list[str]:
    """<state>_dot; where another state has that name already, <state>_dot_."""
    labels: list[str] = []
    for state in plant.state_labels:
        label = f"{state}_dot"
        while label in plant.state_labels or label in labels:
            label += "_"
        labels.append(label)
    return labels


def broken_loop(plant: ct.StateSpace, law: Law, tau: float | None) -> ct.StateSpace:
    """L(s), from the plant's input to what the law takes off it."""
    states, m = loop_states(plant, law), plant.ninputs
    if tau is None or law.Kd is None:
        A, B, C, D = open_loop(plant.A, plant.B, law)
    else:
        A, B, C, D = open_loop(plant.A, plant.B, law._replace(Kd=None))
        _, _, sensed, through = open_loop(plant.A, plant.B, Law(Kd=law.Kd))
        A = block_diag(A, -np.eye(m) / tau)
        A[-m:, : plant.nstates] = sensed / tau
        B, C = np.vstack([B, through / tau]), np.hstack([C, np.eye(m)])
        states += fresh_labels("filter", m, states)
    outputs = [f"{label}_return" for label in plant.input_labels]
    return build_system(
        (A, B, C, D), plant.dt, states=states, inputs=plant.input_labels, outputs=outputs
    )


def controller_block(plant: ct.StateSpace, law: Law, tau: float | None) -> ct.StateSpace:
    """The law with v = 0, from the signals that it measures to u.

    A filtered law has no feedthrough, which `control.interconnect` would take for an algebraic
    loop. Its proportional term passes the filter unchanged as Kp (x + tau dx/dt).
    """
    (n, m), k = plant.B.shape, law.integrators
    lags = m if tau is not None and law.Kd is not None else 0
    A, B = np.zeros((k + lags, k + lags)), np.zeros((k + lags, 2 * n))
    C, D = np.zeros((m, k + lags)), np.zeros((m, 2 * n))
    Kp = np.zeros((m, n)) if law.Kp is None else law.Kp
    if law.Kz is not None:
        B[:k, :n], C[:, :k] = law.Cz, -law.Kz
    if law.Kd is not None and tau is not None:
        A[k:, k:], C[:, k:] = -np.eye(m) / tau, -np.eye(m)
        B[k:] = np.hstack([Kp, law.Kd + tau * Kp]) / tau
    else:
        D -= np.hstack([Kp, 0 * Kp if law.Kd is None else law.Kd])
    used = np.repeat([law.Kp is not None or k > 0 or law.Kd is None, law.Kd is not None], n)
    signals = plant.state_labels + rate_labels(plant)
    return build_system(
        (A, B[:, used], C, D[:, used]),
        plant.dt,
        states=fresh_labels("integral", k, []) + fresh_labels("filter", lags, []),
        inputs=[signal for signal, measured in zip(signals, used, strict=True) if measured],
        outputs=plant.input_labels,
    )


def output_rows(plant: ct.StateSpace, outputs: Any) -> list[int]:
    """The places of some outputs, given by name or place; by default all."""
    every = range(plant.noutputs)
    wanted = every if outputs is None else np.atleast_1d(np.array(outputs, object)).tolist()
    rows = [plant.output_index.get(one, -1) if isinstance(one, str) else one for one in wanted]
    if not rows or any(row not in every for row in rows) or len(set(rows)) < len(rows):
        raise ct.ControlArgument(
            f"outputs must be different ones of {plant.output_labels}, or their places, "
            f"not {outputs!r}"
        )
    return [int(row) for row in rows]
