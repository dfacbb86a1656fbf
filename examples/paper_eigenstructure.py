"""Abdelaziz and Valášek, "A complete parametric solutions": both plants, all cases.

The paper's polynomial matrices N and D are passed as the basis, so its parameters carry over.
"""

import warnings

import control_ext as cx

PLANTS = {
    "Example 1": {
        "A": [[0, 1, 0], [0, 0, 1], [1, 0, 1]],
        "B": [[0, 0], [0, 1], [1, 0]],
        "N": [[[1, 0], [0, 0], [0, -1]], [[0, 0], [1, 0], [0, 0]]],
        "D": [[[-1, 1], [0, 1]], [[0, -1], [0, 0]], [[0, 0], [1, 0]]],
    },
    "Example 2": {
        "A": [[-2.5, 0.5, 0], [0.5, -2.5, 2], [0, 2, -2]],
        "B": [[1, 0], [0, 0], [0, 1]],
        "N": [[[5, -4], [1, 0], [0, 1]], [[2, 0], [0, 0], [0, 0]]],
        "D": [[[12, -10], [-2, 2]], [[10, -4], [0, 1]], [[2, 0], [0, 0]]],
    },
}
# The poles, a column of parameters for each, and the Jordan chains.
CASES = {
    "real poles": ([-1, -2, -3], [[1, 0, 1], [0, 1, 0]], None),
    "a complex pair": ([-2, -3 - 1j, -3 + 1j], [[0, 1, 1], [1, 0, 0]], None),
    "a double pole, as printed": ([-2, -2, -3], [[1, 0, 1], [0, 1, 0]], None),
    "a double pole, as a chain": ([-2, -2, -3], [[1, 0, 1], [0, 1, 0]], {-2: [2]}),
}

# The first plant has one real unstable pole, so no derivative gain survives a sensor lag.
warnings.simplefilter("ignore", cx.FragilityWarning)
for title, plant in PLANTS.items():
    A, B, N, D = plant.values()
    print(f"\n{title}")
    for case, (poles, params, chains) in CASES.items():
        K = cx.eigstruct_place(A, B, poles, params=params, basis=(N, D), chains=chains)
        print(f"  {case}: K = {(K.round(4) + 0).tolist()}")
    for basis in ("coprime", "unimodular", "adjugate", "resolvent"):
        K = cx.eigstruct_place(A, B, [-1, -4, -5], params=[[1, 0, 1], [2, 1, 1]], basis=basis)
        print(f"  other poles, with our basis {basis!r}: K = {(K.round(4) + 0).tolist()}")
