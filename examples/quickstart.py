"""Damp a vibration isolator with what accelerometers give: u = -K dx/dt."""

import control as ct
import numpy as np

import control_ext as cx

# A beam with a spring, a damper and an actuator at each end.
A = [[0, 0, 1, 0], [0, 0, 0, 1], [-550, 630, -11, 18], [450, -770, 9, -22]]
B = [[0, 0], [0, 0], [1.1, -0.9], [-0.9, 1.1]]
plant = ct.ss(A, B, np.eye(2, 4), 0, inputs=["f1", "f2"], outputs=["x1", "x2"], name="isolator")

cl = cx.sdf_place(plant, [-5 + 2j, -5 - 2j, -10 + 5j, -10 - 5j], name="damped")
print(cl.report)
print("\nK =", cl.K.round(3), sep="\n")

cl.plot().figure.savefig("quickstart.png")
print("\nSaved quickstart.png")
