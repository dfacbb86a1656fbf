"""State-PID, designed on the linearisation, balances the nonlinear pendulum on its cart."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_ext as cx

CART, BOB, LENGTH, GRAVITY = 2.0, 0.1, 0.5, 9.81
STATES = ["angle", "angular_rate", "position", "speed"]


def rates(t, x, u, params):
    sin, cos, rate = np.sin(x[0]), np.cos(x[0]), x[1]
    push = (u[0] + BOB * sin * (LENGTH * rate**2 - GRAVITY * cos)) / (CART + BOB * sin**2)
    return np.array([rate, (GRAVITY * sin - push * cos) / LENGTH, x[3], push])


def sensors(t, x, u, params):
    return np.r_[x, rates(t, x, u, params)]


outputs = STATES + [f"{state}_dot" for state in STATES]
cart = ct.nlsys(rates, sensors, states=STATES, inputs="force", outputs=outputs, name="cart")
upright = cart.linearize(np.zeros(4), 0, copy_names=True)
# Kd B = 0 holds upright only. With a large Kd, 1 + Kd B turns negative as the pendulum tilts, and
# the loop is lost; the third weight keeps Kd small.
design = cx.pid_place(upright, [-2 + 2j, -2 - 2j, -6, -7, -8], weights=(1, 1, 10))
print(design.report)

# The controller's inputs carry the names of the cart's outputs, so they connect by themselves.
controller = design.controller(tau=1e-3)
controller.update_names(outputs="command")
junction = ct.summing_junction(["command", "push"], "force")
loop = ct.interconnect([cart, controller, junction], inputs="push", outputs=[*STATES, "command"])

times = np.linspace(0, 10, 1001)
push, start = 2.0 * (times >= 5), 0.2 * np.eye(loop.nstates)[0]
response = ct.input_output_response(loop, times, push, start, solve_ivp_method="LSODA")
print("\nFinal state:", response.outputs[:4, -1].round(4) + 0)

figure, (motion, effort) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
motion.plot(times, response.outputs[[0, 2]].T, label=["angle (rad)", "position (m)"])
motion.set(xlabel="Time (s)", ylabel="State", title="From 0.2 rad; a 2 N push from t = 5 s")
motion.legend()
effort.plot(times, response.outputs[4])
effort.set(xlabel="Time (s)", ylabel="Force (N)", title="The integrator takes up the push")
figure.savefig("nonlinear_pendulum.png")
