"""The Frobenius (Luenberger) form of a controllable pair, on balls, and placement in it.

After Abdelaziz and Valášek, "Direct algorithm for pole placement by state-derivative feedback for
multi-input linear systems - nonsingular case", section 2.2.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from .ball import Ball, BallMatrix, balls, from_rows, polynomial
from .grouping import Group
from .single_input import krylov


def last_states(indices: Sequence[int]) -> list[int]:
    """The last state of each block; an input of index 0 has no block."""
    return [end - 1 for end, index in zip(accumulate(indices), indices, strict=True) if index]


def transformation(A: BallMatrix, B: BallMatrix, indices: Sequence[int]) -> BallMatrix:
    """T, for which T A inv(T) has a companion block of each index on its diagonal."""
    n = A.nrows()
    columns = B.transpose().tolist()
    chains = [
        vector
        for column, index in zip(columns, indices, strict=True)
        for vector in krylov(A, from_rows([column]).transpose(), index)
    ]
    firsts = from_rows(chains).solve(balls(np.eye(n)[:, last_states(indices)])).transpose()
    sizes, turned = [index for index in indices if index], A.transpose()
    return from_rows(
        [
            row
            for first, size in zip(firsts.tolist(), sizes, strict=True)
            for row in krylov(turned, from_rows([first]).transpose(), size)
        ]
    )


def closed_form(indices: Sequence[int], groups: Sequence[Group]) -> BallMatrix:
    """The closed loop in Frobenius coordinates: one companion matrix for each group."""
    n, ends = sum(indices), list(accumulate(indices))
    rows: list[list[Ball]] = [[0] * n for _ in range(n)]
    for group in groups:
        states = [i for j in group.inputs for i in range(ends[j] - indices[j], ends[j])]
        for state, following in pairwise(states):
            rows[state][following] = 1
        for state, coefficient in zip(states, polynomial(group.poles), strict=False):
            rows[states[-1]][state] = -coefficient
    return from_rows(rows)


def frobenius_gain(
    A: BallMatrix, B: BallMatrix, indices: Sequence[int], groups: Sequence[Group]
) -> BallMatrix:
    """The gain K for which T (A - B K) inv(T) is the `closed_form`."""
    T = transformation(A, B, indices)
    last = balls(np.eye(A.nrows())[last_states(indices)])
    used = balls(np.eye(len(indices))[:, np.flatnonzero(indices)])
    change = last * T * A - last * closed_form(indices, groups) * T
    return used * (last * T * B * used).solve(change)
