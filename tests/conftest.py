import control as ct
import numpy as np
import pytest

import control_ext as cx
from examples.plants import isolator, motor

POLES = [-5 + 2j, -5 - 2j, -10 + 5j, -10 - 5j]
LABELS = {"states": isolator.state_labels, "inputs": ["f1", "f2"], "outputs": ["y1", "y2"]}
BEAM = ct.ss(isolator.A, isolator.B, np.eye(2, 4), [[0, 1e-3], [0, 0]], name="beam", **LABELS)
SPRING = ct.ss([[0, 1], [-4, -0.2]], [[0], [1]], [[1, 0]], 0)

DESIGNS = {
    "state": lambda: cx.state_place(BEAM, POLES),
    "state, stiff": lambda: cx.state_place(motor, [-100 + 100j, -100 - 100j, -200]),
    "state, discrete": lambda: cx.state_place(ct.c2d(BEAM, 0.02), np.exp(0.02 * np.array(POLES))),
    "derivative": lambda: cx.sdf_place(BEAM, POLES),
    "derivative, Kd B < 0": lambda: cx.sdf_place(SPRING, [-4, -5]),
    "eigenstructure": lambda: cx.eigstruct_place(BEAM, POLES, chains={}),
    "PID": lambda: cx.pid_place(BEAM, POLES),
    "PID, formula": lambda: cx.pid_place(SPRING, [-1, -2, -3], method="formula"),
    "PI": lambda: cx.pid_place(BEAM, POLES, terms="PI"),
    "PD": lambda: cx.pid_place(BEAM, POLES, terms="PD"),
    "servo": lambda: cx.pid_place(BEAM, POLES, integrate=np.eye(1, 4)),
}


@pytest.fixture(params=DESIGNS)
def cl(request):
    """A design of every kind."""
    return DESIGNS[request.param]()
