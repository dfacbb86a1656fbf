"""Abdelaziz and Valášek, "Direct algorithm", example 1: an isolator under both laws.

Both gains give the same closed loop, so the motion and the forces are the same too. Example 2 is
in time_varying.py.
"""

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from plants import isolator

import control_ext as cx

groups = [[-5 + 2j, -5 - 2j], [-10 + 5j, -10 - 5j]]
poles = np.ravel(groups)
print("controllability indices:", cx.controllability(isolator).indices)
print("Frobenius transformation:", cx.frobenius_form(isolator)[1], sep="\n")

designs = {
    "derivative feedback": cx.sdf_place(isolator, groups, method="frobenius"),
    "state feedback": cx.state_place(isolator, groups, method="frobenius"),
    "derivative feedback, least gain": cx.sdf_place(isolator, poles, method="min_gain"),
    "ct.place": cx.close_loop(isolator, Kp=ct.place(isolator.A, isolator.B, poles)),
}
for label, cl in designs.items():
    print(f"\n{label}, norm {cl.report.gain_norm:.2f}", cl.K.round(4), sep="\n")

times, start = np.linspace(0, 2, 801), [-0.01, 0.02, -0.02, 0.01]
figure, panels = plt.subplots(2, 3, figsize=(13, 6.5), layout="constrained")
for row, law in zip(panels, ("derivative feedback", "state feedback"), strict=True):
    x = ct.initial_response(designs[law], times, start).outputs
    u = ct.initial_response(designs[law].effort(), times, start).outputs
    row[0].plot(times, x.T, label=isolator.state_labels)
    row[1].plot(times, u.T, label=isolator.input_labels)
    # Each mount is 1 m from the centre of mass.
    row[2].plot(times, (x[0] + x[1]) / 2, label="height of the centre (m)")
    row[2].plot(times, (x[0] - x[1]) / 2, label="tilt (rad)")
    for panel, what in zip(row, ("states", "forces (N)", "motion of the beam"), strict=True):
        panel.set(xlabel="Time (s)", title=f"{law.capitalize()}: {what}")
        panel.legend(loc="center right" if "motion" in what else "best")
figure.savefig("paper_derivative.png")
