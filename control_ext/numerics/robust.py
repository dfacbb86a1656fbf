"""The robust method: choose each chain within its space, then solve for the gain."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from .conditioning import Conditioning, Family, real_rows
from .dense import Array, least_squares, solve, triangular
from .descent import descend
from .progress import advance
from .staircase import Staircase
from .starts import promising_starts, random_starts
from .subspaces import Space


class Goal(NamedTuple):
    """What to minimise: (1 - weight) log condition + weight log gain norm.

    Vectors are measured as `metric` v. The gain is that of the derivative law if `derivative`.
    """

    metric: Array | None = None
    weight: float = 0.0
    derivative: bool = False


class Group(NamedTuple):
    """Spaces with chains of one length, real ones first; `members` are their original places."""

    members: list[int]
    basis: Array
    J: Array
    paired: int
    anchors: Array | None


def group_spaces(spaces: list[Space]) -> list[Group]:
    """Stack the spaces; a basis with less freedom than its neighbours is padded with zeros."""
    groups = []
    order = sorted(range(len(spaces)), key=lambda i: (len(spaces[i].J), spaces[i].paired))
    for _, same in groupby(order, key=lambda i: len(spaces[i].J)):
        members = list(same)
        own = [spaces[i] for i in members]
        paired, freedom = sum(space.paired for space in own), max(len(s.basis) for s in own)
        shape = (len(own), freedom, *own[0].basis.shape[1:])
        basis = np.zeros(shape, complex if paired else float)
        for target, space in zip(basis, own, strict=True):
            target[: len(space.basis)] = space.basis
        anchors = None
        if any(space.anchored for space in own):
            anchors = np.zeros(shape[:2], basis.dtype)
            anchors[:, 0] = [space.anchored for space in own]
        groups.append(Group(members, basis, np.array([s.J for s in own]), paired, anchors))
    return groups


def choose_vectors(form: Staircase, groups: list[Group], goal: Goal) -> list[Array]:
    """The best vectors found, as one (chains, length, states) array for each group."""
    n = len(form.A)
    search = _Search([Family(g.basis, g.paired, g.anchors) for g in groups], n, 0.0)
    if goal.metric is not None:
        search = search.measured(goal.metric)
    number, most = (16, 2) if n <= 5 else (24, 2) if n <= 10 else (12, 3) if n <= 40 else (1, 1)
    advance("Choosing eigenvectors")
    starts = promising_starts(search.families, number, most)
    if goal.weight:
        inputs = [_inputs(form, g.basis, g.J[:, None], goal.derivative) for g in groups]
        search = search.weighted(inputs, goal.weight)
        starts += random_starts(search.families, 10 if n <= 16 else 3 if n <= 64 else 0)
    coefficients = min((search.run(start) for start in starts), key=lambda result: result[0])[1]
    return [_combine(x[:, None], g.basis)[:, 0] for x, g in zip(coefficients, groups, strict=True)]


def gain_from_vectors(form: Staircase, groups: list[Group], vectors: list[Array]) -> Array:
    """The least state-feedback gain, in staircase coordinates, that has these chains."""
    rows, forces = [], []
    for group, V in zip(groups, vectors, strict=True):
        rows.append(real_rows(V, group.paired))
        forces.append(real_rows(_forces(form, V, group.J), group.paired))
    BK = solve(np.concatenate(rows), np.concatenate(forces)).T
    return least_squares(form.B[: form.rank], BK)


def _forces(form: Staircase, V: Array, J: Array) -> Array:
    """The nonzero rows of B K V = A V - V J; the last two axes of V are (length, states)."""
    r = form.rank
    return V @ form.A[:r].T - J.swapaxes(-1, -2) @ V[..., :r]


def _inputs(form: Staircase, V: Array, J: Array, derivative: bool) -> Array:
    """K V for the gain of either law."""
    inputs = _forces(form, V, J) @ least_squares(form.B[: form.rank], np.eye(form.rank)).T
    return np.linalg.pinv(J).swapaxes(-1, -2) @ inputs if derivative else inputs


def _combine(weights: Array, basis: Array) -> Array:
    """Combine the rows of each chain's basis."""
    flat = weights @ basis.reshape(*basis.shape[:2], -1)
    return flat.reshape(*flat.shape[:2], *basis.shape[2:])


class _Search:
    """The objective in some variables, and the way back to the coefficients of the spaces."""

    def __init__(
        self, families: list[Family], n: int, weight: float, back: list[Array] | None = None
    ) -> None:
        self.families, self.n, self.weight, self.back = families, n, weight, back
        self.objective = Conditioning(families, n, weight)

    def changed(self, factors: list[Array]) -> "_Search":
        """The same search in the variables x L, for a lower triangular L of each chain."""
        changes = [np.linalg.inv(factor.swapaxes(1, 2)).swapaxes(1, 2) for factor in factors]
        families = [
            Family(_combine(C, basis), paired, None if anchors is None else _combine(C, anchors))
            for C, (basis, paired, anchors) in zip(changes, self.families, strict=True)
        ]
        back = (
            [C @ old for C, old in zip(changes, self.back, strict=True)] if self.back else changes
        )
        return _Search(families, self.n, self.weight, back)

    def measured(self, metric: Array) -> "_Search":
        """The search with vectors measured by the metric, in bases orthonormal for it."""
        families, factors = [], []
        for family in self.families:
            basis = (family.basis.reshape(-1, self.n) @ metric.T).reshape(family.basis.shape)
            R = triangular(basis.reshape(*basis.shape[:2], -1).swapaxes(1, 2))
            R += np.eye(R.shape[1]) * (R == 0)  # padding
            families.append(family._replace(basis=basis))
            factors.append(R.swapaxes(1, 2))
        return _Search(families, self.n, self.weight).changed(factors)

    def weighted(self, inputs: list[Array], weight: float) -> "_Search":
        """The search with the gain counted; `inputs` is K V for the bases of the spaces."""
        if self.back:
            inputs = [_combine(C, G) for C, G in zip(self.back, inputs, strict=True)]
        families = [
            family._replace(basis=np.concatenate([family.basis, G], axis=-1))
            for family, G in zip(self.families, inputs, strict=True)
        ]
        return _Search(families, self.n, weight, self.back)

    def run(self, point: list[Array]) -> tuple[float, list[Array]]:
        """Descend from a point; return the value reached and the coefficients there.

        A round that runs out of steps, or ends ill conditioned, is followed by one in variables
        that make the Hessian's diagonal blocks the identity.
        """
        search, n = self, self.n
        flat = 1e-6 if self.weight else min(1e-3 * max(n / 16, 1) ** 2, 4e-2)
        rounds = 20 if self.weight else 4 if n <= 200 else 1
        before = np.inf
        for done in range(rounds):
            objective = search.objective
            x = np.concatenate([part.ravel().view(float) for part in point])
            x, value, settled = descend(objective, x, 40, flat)
            point = [batch.coefficients(x)[:, 0] for batch in objective.batches]
            easy = not self.weight and value < 4 * np.log(3 * n)
            if done + 1 == rounds or not before - value > flat or (settled and (easy or done)):
                break
            try:
                factors = objective.whitening(x)
            except np.linalg.LinAlgError:
                break
            point = [(part[:, None] @ L)[:, 0] for part, L in zip(point, factors, strict=True)]
            search, before = search.changed(factors), value
        if search.back:
            point = [(part[:, None] @ C)[:, 0] for part, C in zip(point, search.back, strict=True)]
        return value, point
