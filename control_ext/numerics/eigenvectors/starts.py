"""Starting points for the robust method.

Pseudo-random points from a fixed seed are all improved at once by damped sweeps that turn each
vector towards the normal of the others, as in method 0 of Kautsky, Nichols and Van Dooren (1985).
A sweep may change the sign of det V, which descent cannot. A few steps downhill then show which
points lie in the best valleys.
"""

from functools import lru_cache

import numpy as np

from ..linalg.dense import Array
from .conditioning import Family

# Sweeps towards the normals: for a lone point, and before the steps downhill for several.
_SWEEPS_ALONE, _SWEEPS = 5, 2
# Lengths of the steps downhill, on the unit sphere.
_STEPS = (0.5, 0.35, 0.25, 0.17, 0.12)


@lru_cache(maxsize=32)
def _scatter(chains: int, paired: int, freedom: int, number: int) -> Array:
    random = np.random.default_rng(chains * 1000 + freedom)
    points: Array = random.standard_normal((chains, number, freedom))
    if paired:
        points = points.astype(complex)
        points[-paired:] += 1j * random.standard_normal((paired, number, freedom))
    points = _unit(points)
    points.flags.writeable = False
    return points


def _unit(points: Array) -> Array:
    return points * (np.vecdot(points, points).real[..., None] + 1e-300) ** -0.5


def random_starts(families: list[Family], number: int) -> list[list[Array]]:
    """Starting points with no preference: for each, the coefficients of every family."""
    points = [_scatter(len(basis), paired, basis.shape[1], number) for basis, paired, _ in families]
    return [[part[:, i] for part in points] for i in range(number)]


def promising_starts(families: list[Family], number: int, most: int) -> list[list[Array]]:
    """Of `number` points, up to `most` that are well conditioned and seem to differ.

    The bases must be orthonormal.
    """
    n = families[0].basis.shape[-1]
    flats = [basis.reshape(*basis.shape[:2], -1) for basis, _, _ in families]
    points = [_scatter(len(basis), paired, basis.shape[1], number) for basis, paired, _ in families]
    steps = [1.0] * _SWEEPS_ALONE if number == 1 else [1.0] * _SWEEPS + [*_STEPS, 0.0]
    for step in steps:
        blocks = []
        for flat, part, (_, paired, _) in zip(flats, points, families, strict=True):
            vectors = part @ flat
            if paired:
                vectors[-paired:] *= 2**0.5
                vectors = np.concatenate((vectors.real, vectors[-paired:].imag))
            blocks.append(vectors.swapaxes(0, 1).reshape(number, -1, n))
        rows = blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=1)
        try:
            duals = np.linalg.inv(rows.swapaxes(1, 2))
        except np.linalg.LinAlgError:
            return [[part[:, 0] for part in points]]
        if not step:
            break
        if step < 1:
            duals = duals @ duals.swapaxes(1, 2) @ duals
        row = 0
        for i, (flat, block, (_, paired, _)) in enumerate(
            zip(flats, blocks, families, strict=True)
        ):
            normals = duals[:, row : row + block.shape[1]].reshape(number, -1, flat.shape[2])
            row += block.shape[1]
            normals = normals.transpose(1, 2, 0)
            if paired:
                normals, imaginary = normals[:-paired].astype(complex), normals[-paired:]
                np.negative(imaginary, out=normals.imag[-paired:])
            turn = _unit((flat @ normals).swapaxes(1, 2).conj())
            points[i] = _unit(points[i] + step * turn)
    chosen = _distinct((duals * duals).sum(axis=(1, 2)).tolist(), most) if number > 1 else [0]
    return [[part[:, i] for part in points] for i in chosen]


def _distinct(values: list[float], most: int) -> list[int]:
    """The best, and those that are near enough to overtake it but too far to be the same."""
    order = sorted(range(len(values)), key=values.__getitem__)
    chosen = order[:1]
    for i in order[1:]:
        if len(chosen) < most and 1.02 * values[chosen[-1]] < values[i] < 1.2 * values[order[0]]:
            chosen.append(i)
    return chosen
