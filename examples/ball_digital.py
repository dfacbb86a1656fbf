"""Hold the magnetic ball from derivative signals alone, which no static gain can do.

The discrete block runs against the continuous plant, which is 5% off and has noisy sensors.
"""

import matplotlib.pyplot as plt
import numpy as np
from plants import ball
from scipy.integrate import solve_ivp

import control_ext as cx

board = cx.Hardware(dt=1e-3, delay=1e-3, lag=1e-3)
cl = cx.sdf_place(ball, [-30, -33, -100], hardware=board)
block = cl.controller()
print("measured:", block.input_labels)
print(cl.margins())


def simulate(A, B, noise, samples=600):
    """The gap and the voltage. A command waits for one sample, and then passes the lag."""
    random, memory, waiting = np.random.default_rng(0), np.zeros(block.nstates), 0.0
    state, history = np.array([1e-3, 0, 0, 0]), []

    def rates(t, state, command):
        return np.r_[A @ state[:3] + B[:, 0] * state[3], (command - state[3]) / board.lag]

    for _ in range(samples):
        history.append(state)
        seen = rates(0, state, 0)[:3] + noise * random.standard_normal(3)
        command, waiting = waiting, block.output(0, memory, seen)[0]
        memory = block.dynamics(0, memory, seen)
        state = solve_ivp(rates, (0, board.dt), state, args=(command,), rtol=1e-8).y[:, -1]
    return np.array(history)[:, [0, 3]].T


# The first row of A says that the speed is the gap's derivative, which is never off.
off = 0.05 * np.array([[0, 0, 0], [1, 0, -1], [0, 0, 1]])
noise = np.array([1e-5, 1e-2, 1e-2])  # m/s, m/s², A/s
runs = {
    "the model": simulate(ball.A, ball.B, 0 * noise),
    "5% weaker, with noise": simulate(ball.A * (1 + off), 0.95 * ball.B, noise),
    "5% stronger, with noise": simulate(ball.A * (1 - off), 1.05 * ball.B, noise),
}
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for label, (gap, voltage) in runs.items():
    print(f"{label}: the last 100 ms stay within {1e3 * abs(gap[-100:]).max():.2f} mm")
    left.plot(1e3 * gap, label=label)
    right.plot(voltage)
left.set(xlabel="Time (ms)", ylabel="Gap (mm)", title="The ball, released 1 mm off")
right.set(xlabel="Time (ms)", ylabel="Voltage (V)", title="The effort")
left.legend()
figure.savefig("ball_digital.png")
