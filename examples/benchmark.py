"""Time, memory and accuracy on generated problems, beside python-control's own functions.

    python examples/benchmark.py            # a few minutes
    python examples/benchmark.py --quick    # the small problems only

Ours run as a user would call them, check included. The peers run on one BLAS thread, where they
are fastest. A time is the least of several calls; memory is the peak that tracemalloc sees in one
more call, which leaves out what Fortran and FLINT allocate themselves.
"""

import argparse
import time
import tracemalloc
import warnings
from functools import partial

import control as ct
import numpy as np
import scipy.linalg
from plants import fading_A, fading_B
from scipy.optimize import linear_sum_assignment
from threadpoolctl import threadpool_limits

import control_ext as cx

SIZES = [(4, 1), (4, 2), (10, 3), (20, 4), (50, 10), (100, 20), (200, 40), (500, 100)]
# Beyond these orders ct.place takes minutes, and tracing its memory does.
PLACE_LIMIT, PLACE_TRACED = 100, 20


def random_problem(n, m, seed=1):
    """A random plant, and its own poles mirrored into the left half plane and moved by 0.2."""
    random = np.random.default_rng(seed)
    A, B = random.standard_normal((n, n)) / n**0.5, random.standard_normal((n, m))
    modes = np.linalg.eigvals(A)
    return A, B, -abs(modes.real) - 0.2 + 1j * modes.imag


def timed(call, budget):
    times = []
    while not times or (len(times) < 200 and sum(times) < budget):
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return result, min(times)


def peak_megabytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def accuracy(matrix, poles):
    """Worst relative pole error, and the condition number of the eigenvectors."""
    found, V = np.linalg.eig(matrix)
    found = found[linear_sum_assignment(abs(poles[:, None] - found))[1]]
    return (abs(found - poles) / abs(poles)).max(), np.linalg.cond(V, "fro")


def contenders(n, m):
    """For each function: its name, the call, its closed-loop matrix, and the poles asked for."""
    A, B, poles = problem = random_problem(n, m)

    def state(K):
        return A - B @ np.reshape(K, (m, n))

    def derivative(K):
        return np.linalg.solve(np.eye(n) + B @ K, A)

    if n <= PLACE_LIMIT:
        yield "ct.place", partial(ct.place, *problem), state, poles
    yield "ct.place_varga", partial(ct.place_varga, *problem), state, poles
    if m == 1:
        yield "ct.acker", partial(ct.acker, *problem), state, poles
    yield "state_place", partial(cx.state_place, *problem), state, poles
    yield "state_place, schur", partial(cx.state_place, *problem, method="schur"), state, poles
    yield "sdf_place", partial(cx.sdf_place, *problem), derivative, poles
    yield "sdf_place, robust", partial(cx.sdf_place, *problem, method="robust"), derivative, poles
    yield "eigstruct_place", partial(cx.eigstruct_place, *problem), derivative, poles
    # With one integrator for each input, this closed loop has n states too.
    a, b, own = random_problem(n - m, m)
    own = np.r_[own, -np.linspace(1, 2, m)]

    def pid(gains):
        return cx.close_loop(ct.ss(a, b, np.eye(n - m), 0), *gains).A

    yield "pid_place", partial(cx.pid_place, a, b, own), pid, own


def size_table(sizes, budget):
    print("| states x inputs | function | ms | ct.place / this | MB | pole error | condition |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for n, m in sizes:
        reference = None
        for name, call, close, poles in contenders(n, m):
            with threadpool_limits(1 if name.startswith("ct.") else None):
                try:
                    gain, seconds = timed(call, budget)
                except (ValueError, ArithmeticError) as error:
                    print(f"| {n} x {m} | {name} | {type(error).__name__} | | | | |")
                    continue
                traced = name != "ct.place" or n <= PLACE_TRACED
                memory = f"{peak_megabytes(call):.2f}" if traced else ""
            reference = seconds if name == "ct.place" else reference
            ratio = f"{reference / seconds:.1f}" if reference else ""
            error, condition = accuracy(close(gain), poles)
            print(
                f"| {n} x {m} | {name} | {1e3 * seconds:.2f} | {ratio} | {memory} | {error:.0e} "
                f"| {condition:.3g} |",
                flush=True,
            )


def seed_table(sizes, seeds, budget):
    """The speed of both searches varies with the problem."""
    print("\n| states x inputs | median speed-up | least | most |\n|---|--:|--:|--:|")
    for n, m in sizes:
        ratios = []
        for problem in (random_problem(n, m, seed) for seed in range(seeds)):
            with threadpool_limits(1):
                peer = timed(partial(ct.place, *problem), budget)[1]
            ratios.append(peer / timed(partial(cx.state_place, *problem), budget)[1])
        print(f"| {n} x {m} | {np.median(ratios):.3g} | {min(ratios):.3g} | {max(ratios):.3g} |")


def partial_placement(masses, budget):
    """Damp the three slowest modes of a chain of masses, with a force at each of three."""
    stiffness = 2 * np.eye(masses) - np.eye(masses, k=1) - np.eye(masses, k=-1)
    A = np.block([[0 * stiffness, np.eye(masses)], [-stiffness, -0.01 * stiffness]])
    B = np.eye(2 * masses)[:, masses + np.array([masses // 7, masses // 3, 4 * masses // 5])]
    modes = np.linalg.eigvals(A)
    slow = modes[np.argsort(abs(modes))[:6]]
    poles, plant = slow - 0.5 * abs(slow), ct.ss(A, B, np.eye(1, len(A)), 0)
    schur = timed(partial(scipy.linalg.schur, A), 5 * budget)[1]
    print(f"\nMoving 6 poles of {len(A)} states; scipy.linalg.schur takes {1e3 * schur:.0f} ms.")
    for form, arguments in (("matrices", (A, B)), ("system", (plant,))):
        seconds = timed(partial(cx.state_place, *arguments, poles, move=slow), 5 * budget)[1]
        print(f"  {form}: {1e3 * seconds:.0f} ms, {seconds / schur:.1f} times that")


def time_varying(budget):
    """Example 2 of Abdelaziz and Valášek."""
    groups = [[-2 + 1j, -2 - 1j], [-3]]
    design = partial(cx.ltv_place, fading_A, fading_B, groups, t_span=(0, 5))
    loop, seconds = timed(design, budget)
    simulate = partial(ct.input_output_response, loop, np.linspace(0, 5, 501), 0, [0.2, -0.1, -1])
    print(
        f"\nltv_place: design {1e3 * seconds:.1f} ms, one K(t) "
        f"{1e3 * timed(partial(loop.K, 1.0), budget)[1]:.2f} ms, five seconds simulated "
        f"{1e3 * timed(simulate, budget)[1]:.0f} ms."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="the small problems only")
    quick = parser.parse_args().quick
    budget = 0.01 if quick else 0.6
    # Accuracy is in the table, and fragility says nothing about a random plant.
    warnings.simplefilter("ignore")
    size_table(SIZES[:2] if quick else SIZES, budget)
    seed_table(SIZES[:2] if quick else SIZES[:5], 2 if quick else 11, budget / 2)
    partial_placement(20 if quick else 500, budget)
    time_varying(budget)
