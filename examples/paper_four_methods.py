"""Hamid: one regulator by three formulas, ct.acker and ct.place; then the same on larger plants."""

import warnings

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import control_ext as cx

METHODS = ("bass_gura", "direct", "ackermann")
PEERS = {"ct.acker": ct.acker, "ct.place": ct.place}
A, B = np.array([[0, 1, 0], [0, 0, 1], [-1, -5, -6]]), np.array([[0], [0], [1]])
poles = [-2 + 4j, -2 - 4j, -10]
for method in METHODS:
    print(f"{method:10} K = {cx.state_place(A, B, poles, method=method).ravel().tolist()}")
for label, peer in PEERS.items():
    print(f"{label:10} K = {peer(A, B, poles).ravel().tolist()}")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
cl = cx.state_place(ct.ss(A, B, np.eye(3), 0), poles)
response = ct.initial_response(cl, np.linspace(0, 4, 400), [1, 0, 0])
left.plot(response.time, response.outputs.T, label=cl.state_labels)
left.set(xlabel="Time (s)", ylabel="State", title="The regulator, from x = (1, 0, 0)")
left.legend()

# Here the formulas are evaluated exactly, so they agree to the last bit at any order.
# The poles grow too sensitive for any gain in doubles, which is not this figure's subject.
warnings.simplefilter("ignore")
random, orders = np.random.default_rng(0), range(2, 15)
errors = {label: [] for label in PEERS}
for n in orders:
    A, B = np.diag(-np.arange(1.0, n + 1)), random.uniform(1, 2, (n, 1))
    poles = -0.5 - np.arange(1, n + 1)
    exact, *others = (cx.state_place(A, B, poles, method=method) for method in METHODS)
    print(f"{n:2} states: the three formulas agree: {all((exact == K).all() for K in others)}")
    for label, peer in PEERS.items():
        try:
            errors[label].append(np.linalg.norm(peer(A, B, poles) - exact) / np.linalg.norm(exact))
        except ValueError:
            errors[label].append(np.nan)
for label, values in errors.items():
    refused = np.array(orders)[np.isnan(values)]
    note = f" (refuses from {refused[0]} states)" if len(refused) else ""
    right.semilogy(orders, np.maximum(values, 1e-17), "o-", label=label + note)
right.set(xlabel="States", ylabel="Relative distance from the exact gain")
right.set_title("Error of the gain on larger plants")
right.legend(loc="lower right", bbox_to_anchor=(1, 0.22), fontsize="small")
figure.savefig("paper_four_methods.png")
