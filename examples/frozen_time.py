"""Placing the frozen plant's poles at each instant can diverge where ltv_place converges.

The plant is an oscillator whose one actuator keeps turning.
"""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_ext as cx

A, poles = np.array([[0, 1], [-1, 0]]), [-2, -3]


def B(t):
    return np.array([[np.cos(3 * t)], [-np.sin(3 * t)]])


def frozen_rates(t, x, u, params):
    return (A - B(t) @ cx.state_place(A, B(t), poles)) @ x


loops = {
    "frozen poles at -2 and -3": ct.nlsys(frozen_rates, states=2, inputs=1),
    "ltv_place with the same poles": cx.ltv_place(A, B, poles, t_span=(0, 8), feedback="state"),
}
times = np.linspace(0, 8, 400)
figure, ax = plt.subplots(layout="constrained")
for label, loop in loops.items():
    response = ct.input_output_response(loop, times, 0, [1, 0], solve_ivp_kwargs={"atol": 1e-9})
    size = np.linalg.norm(response.states, axis=0)
    print(f"{label}: |x| goes from 1 to {size[-1]:.3g}")
    ax.semilogy(times, size, label=label)
ax.set(xlabel="Time", ylabel="|x|")
ax.legend()
figure.savefig("frozen_time.png")
