"""Derivative feedback holds the magnetic ball on paper, and drops it with the least sensor lag."""

import warnings

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from plants import ball

import control_ext as cx

poles, lag = [-10 + 10j, -10 - 10j, -50], 1e-4
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    designs = {"sdf_place": cx.sdf_place(ball, poles), "pid_place": cx.pid_place(ball, poles)}
for warning in caught:
    print(f"{warning.category.__name__}: {warning.message}\n")

figure, panels = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for panel, (label, cl) in zip(panels, designs.items(), strict=True):
    blocks = [cx.with_derivatives(ball), cl.controller(lag)]
    lagged = ct.interconnect(blocks, inputs="voltage", outputs="gap", check_unused=False)
    worst = lagged.poles().real.max()
    print(f"{label}: lag_tolerant is {cl.report.lag_tolerant}; rightmost pole {worst:.4g}")
    for loop, style, legend in ((cl[0, 0], "-", "no lag"), (lagged, "--", "a lag of 0.1 ms")):
        times = np.linspace(0, 0.6 if loop.poles().real.max() < 0 else 30 / worst, 600)
        gap = ct.initial_response(loop, times, 0.005 * np.eye(loop.nstates)[0]).outputs
        panel.plot(times, 1e3 * gap, style, label=legend)
    panel.set(xlabel="Time (s)", ylabel="Gap (mm)", ylim=(-6, 12))
    panel.set_title(f"{label}: lag_tolerant is {cl.report.lag_tolerant}")
    panel.legend()
figure.savefig("ball_sensor_lag.png")
