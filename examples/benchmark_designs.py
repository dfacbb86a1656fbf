"""Structures, margins, output feedback and schedules on generated problems, beside their peers.

    python examples/benchmark_designs.py             # a few minutes
    python examples/benchmark_designs.py --quick     # the small problems only
    python examples/benchmark_designs.py --million   # one large structure; needs 6 GB

The memory is the peak of the whole process, as Linux counts it, so the structures come first.
"""

import argparse
import resource
import warnings
from functools import partial

import control as ct
import numpy as np
import scipy.sparse as sp
from benchmark import accuracy, random_problem, timed
from scipy.sparse.linalg import eigsh
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

import control_ext as cx


def membrane(nodes):
    """M, C, K and B of a rectangle of bilinear elements, with a local damper and three forces."""
    counts, masses, springs = (round((nodes * 1.4) ** 0.5), round((nodes / 1.4) ** 0.5)), [], []
    for count, length in zip(counts, (1.0, 0.7), strict=True):
        band = partial(sp.diags_array, offsets=[-1, 0, 1], shape=(count, count))
        masses.append(band([1.0, 4.0, 1.0]) * length / (6 * count + 6))
        springs.append(band([-1.0, 2.0, -1.0]) * (count + 1) / length)
    x, y = (np.ravel(axis / axis.max()) for axis in np.indices(counts))
    centres = (0.23, 0.31), (0.62, 0.78), (0.81, 0.42), (0.35, 0.6)
    spots = np.transpose([np.hypot(x - a, y - b) < 0.05 for a, b in centres])
    M, K = sp.kron(*masses), sp.kron(springs[0], masses[1]) + sp.kron(masses[0], springs[1])
    spots = spots / spots.sum(axis=0)
    C = 0.02 * M + sp.diags_array(0.01 * spots[:, 3])
    return M.tocsc(), C.tocsc(), K.tocsc(), spots[:, :3]


def structure_table(sizes):
    print("| degrees of freedom | damp_modes, s | times one eigsh | peak MB | pole error |")
    print("|--:|--:|--:|--:|--:|")
    for size in sizes:
        M, _, K, _ = model = membrane(size)
        cl, ours = timed(lambda model=model: cx.damp_modes(cx.Structure(*model), range(5), 0.1), 0)
        error, memory = cl.report.error, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        del cl
        peer = timed(partial(eigsh, K, 6, M, sigma=0, v0=np.cos(np.arange(K.shape[0]))), 0)[1]
        print(f"| {K.shape[0]:,} | {ours:.3g} | {ours / peer:.1f} | {memory:.0f} | {error:.0e} |")


def margin_table(sizes, seeds):
    designs = {"ct.place": ct.place, "ct.place_varga": ct.place_varga}
    designs |= {name: partial(cx.state_place, method=name) for name in ("robust", "margin")}
    print("\nDisk margin; gain norm; ms. Geometric means.\n")
    print("| states x inputs |", " | ".join(designs), "|\n|---|--:|--:|--:|--:|")
    for n, m in sizes:
        cells = []
        for design in designs.values():
            rows = []
            for A, B, poles in (random_problem(n, m, seed) for seed in range(seeds)):
                with threadpool_limits(1):
                    K, seconds = timed(partial(design, A, B, poles), 0)
                disk = cx.close_loop(ct.ss(A, B, np.eye(n), 0), K).margins().disk
                rows.append([disk, np.linalg.norm(K), 1e3 * seconds])
            cells.append("{:.2g}; {:.3g}; {:.4g}".format(*gmean(rows)))
        print(f"| {n} x {m} |", " | ".join(cells), "|", flush=True)


def output_table(sizes, seeds):
    """The poles are those of a random gain, so each problem has a solution."""
    print("\n| states, inputs, outputs | solved | median s | most s |\n|---|--:|--:|--:|")
    for n, m, p in sizes:
        solved, times = 0, []
        for random in map(np.random.default_rng, range(seeds)):
            A, B, C, K = map(random.standard_normal, [(n, n), (n, m), (p, n), (m, p)])
            A -= (np.linalg.eigvals(A - B @ K @ C).real.max() + 1) * np.eye(n)
            poles = np.linalg.eigvals(A - B @ K @ C)
            try:
                K, seconds = timed(partial(cx.output_place, A, B, C, poles), 0)
            except cx.PlacementError:
                continue
            solved += accuracy(A - B @ K @ C, poles)[0] < 1e-6
            times.append(seconds)
        print(
            f"| {n}, {m}, {p} | {solved} of {seeds} | {np.median(times):.2g} | {max(times):.2g} |"
        )


def schedule(points):
    (A, B, poles), drift = random_problem(4, 2), random_problem(4, 2, seed=2)[0]
    axis = np.linspace(-0.5, 0.5, points)
    design = partial(cx.schedule_place, lambda x: (A + x * drift, B), poles, axis)
    result, ours = timed(design, points / 1000)
    with threadpool_limits(1):
        peer = timed(lambda: [ct.place(A + x * drift, B, poles) for x in axis], 0)[1]
    print(
        f"\nschedule_place, {points} points of 4 x 2: {1e3 * ours:.0f} ms, {peer / ours:.0f} times "
        f"as fast as a loop over ct.place; error between the points {result.report.error:.0e}."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="the small problems only")
    parser.add_argument("--million", action="store_true", help="one large structure")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "Convergence was not reached")
    if options.million:
        structure_table([1_000_000])
    elif options.quick:
        structure_table([1000])
        margin_table([(4, 2)], 1)
        output_table([(6, 4, 3)], 2)
        schedule(20)
    else:
        structure_table([10_000, 30_000, 100_000])
        margin_table([(4, 2), (10, 3), (20, 4), (50, 10)], 5)
        output_table([(6, 4, 3), (9, 3, 3), (15, 4, 4), (24, 5, 5)], 20)
        schedule(1000)
