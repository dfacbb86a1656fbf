"""A pendulum on a cart, from a specification to a sampled compensator with integral action."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from plants import pendulum

import control_ext as cx

# The design. Encoders give the position and the angle.
cart = pendulum[["position", "angle"], :]
specs = cx.Specs(settling_time=4, overshoot=5, effort=10)
board = cx.Hardware(dt=0.01, delay=0.01, lag=0.02)
design = cx.spec_place(cart, specs, integrate="position", feedforward=0, hardware=board)
cl = design.with_observer([-30, -35], kind="reduced")
block = cl.controller(references="position", feedforward=0)

print(f"{block.input_labels} -> {block.output_labels}, every {block.dt} s")
print(cl.margins())

# The block, joined by name to the plant behind its hardware: a move of 1 m, then a steady push.
inputs = ["position_ref", "force"]
joined = ct.interconnect(
    [cl.sensed_plant(), block], inputs=inputs, outputs=[*cart.output_labels, "force"]
)
times = np.arange(0, 12, board.dt)
response = ct.forced_response(joined, times, [np.ones_like(times), 1.0 * (times >= 6)])
print(f"final position {response.outputs[0, -1]:.3f} m")

figure, panels = plt.subplots(1, 3, figsize=(13, 3.9), layout="constrained")
titles = "Position (m)", "Angle (rad)", "Commanded force (N)"
for panel, signal, title in zip(panels, response.outputs, titles, strict=True):
    panel.step(times, signal, where="post")
    panel.set(xlabel="Time (s)", title=title)
figure.suptitle("A move of 1 m, and a push of 1 N from 6 s on")
figure.savefig("cart_digital.png")
