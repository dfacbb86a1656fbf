"""A lane change at several speeds, with gains scheduled on speed, on a nonlinear vehicle."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_ext as cx

WHEELBASE = 3.0


def bicycle(t, x, u, params):
    (_, _, heading), (speed, steering) = x, u
    return speed * np.array([np.cos(heading), np.sin(heading), np.tan(steering) / WHEELBASE])


vehicle = ct.nlsys(bicycle, states=["x", "y", "heading"], inputs=["speed", "steering"], outputs=3)
vehicle.update_names(outputs=vehicle.state_labels)


def straight(speed):
    return vehicle.linearize([0, 0, 0], [speed, 0])


schedule = cx.schedule_place(straight, [-1, -1.2 + 0.6j, -1.2 - 0.6j], np.geomspace(8, 30, 12))
print(f"pole error between the points: {schedule.report.error:.1%}")

# The inputs of the loop are the desired states and then the desired inputs; [3] is the speed.
gains = list(schedule.gains), schedule.points
options = {"gainsched_indices": [3], "gainsched_method": "linear"}
_, loop = ct.create_statefbk_iosystem(vehicle, gains, **options)

figure, panels = plt.subplots(1, 3, figsize=(13, 3.9), layout="constrained")
schedule.plot(ax=panels[0])
panels[0].set(xlabel="Speed (m/s)", title="The gains")
times = np.linspace(0, 7, 200)
for speed, style in ((10, "-"), (18, "--"), (28, ":")):
    desired = [speed * times, 3.5, 0, speed, 0]
    _, y, _, _, steering = ct.input_output_response(loop, times, desired).outputs
    print(f"at {speed} m/s the vehicle ends at y = {y[-1]:.2f} m")
    panels[1].plot(times, y, style, label=f"{speed} m/s")
    panels[2].plot(times, np.degrees(steering), style)
panels[1].set(xlabel="Time (s)", ylabel="y (m)", title="The same lane change at each speed")
panels[2].set(xlabel="Time (s)", ylabel="Degrees", title="Steering")
panels[1].legend()
figure.savefig("vehicle_schedule.png")
