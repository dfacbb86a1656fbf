"""Poles in, and out comes a controller that runs at 1 kHz from two accelerometers."""

import control as ct
import numpy as np

import control_ext as cx

# A beam on a spring, a weak damper and an actuator at each end. Its outputs are accelerations.
A = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [-550, 630, -1.1, 1.8], [450, -770, 0.9, -2.2]])
B = np.array([[0, 0], [0, 0], [1.1, -0.9], [-0.9, 1.1]])
beam = ct.ss(A, B, A[2:], B[2:], inputs=["f1", "f2"], outputs=["a1", "a2"], name="beam")

board = cx.Hardware(dt=1e-3, delay=1e-3, lag=2e-3)  # 1 kHz, a sample late, through a 2 ms lag
design = cx.sdf_place(beam, [-3 + 10j, -3 - 10j, -10 + 33j, -10 - 33j], hardware=board)
cl = design.with_observer([-4 + 10j, -4 - 10j, -13 + 32j, -13 - 32j])

block = cl.controller()  # a discrete ct.StateSpace
print(f"{block.input_labels} -> {block.output_labels}, every {block.dt} s")
print(cl.report)
cl.plot().figure.savefig("quickstart.png")
