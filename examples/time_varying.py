"""Abdelaziz and Valášek, "Direct algorithm", example 2: a plant whose couplings fade away.

The derivative design draws a FragilityWarning, and rightly: A(t) has one real unstable pole.
"""

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from plants import fading_A, fading_B

import control_ext as cx

groups, start = [[-2 + 1j, -2 - 1j], [-3]], [0.2, -0.1, -1]
times = np.linspace(0, 5, 400)
figure, panels = plt.subplots(2, 3, figsize=(13, 7), layout="constrained")
for row, feedback in zip(panels, ("derivative", "state"), strict=True):
    cl = cx.ltv_place(fading_A, fading_B, groups, t_span=(0, 5), feedback=feedback)
    print(f"{feedback} feedback, K(0) =", cl.K(0).round(6) + 0, sep="\n")
    cl.plot(start, ax=row[:2])
    row[0].set_title(f"{feedback.capitalize()} feedback: the gain K(t)")
    row[1].set_title(f"{feedback.capitalize()} feedback: the states")
print(cl.report)

free = ct.nlsys(lambda t, x, u, params: fading_A(t) @ x, states=3, inputs=0)
panels[0, 2].plot(times, ct.input_output_response(free, times, 0, start).states.T)
panels[0, 2].set(xlabel="Time", ylabel="State", title="Open loop: the states")
panels[0, 2].legend(cl.state_labels)
states = ct.input_output_response(cl, times, 0, start).states
panels[1, 2].plot(times, -np.einsum("tij,jt->ti", cl.K(times), states), label=cl.input_labels)
panels[1, 2].set(xlabel="Time", ylabel="Control input", title="Either law: the same effort")
panels[1, 2].legend()
figure.savefig("time_varying.png")

try:
    cx.ltv_place(fading_A, fading_B, groups, t_span=(-2, 5))
except cx.PlacementError as refusal:
    print("\nFrom t = -2 on:", refusal)
