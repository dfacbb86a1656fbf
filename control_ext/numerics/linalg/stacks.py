"""Stacks of small matrices."""

import numpy as np

from .dense import Array


def inverse(matrices: Array) -> Array:
    """The inverse of each matrix of a stack; NaN for a singular one."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        regular = np.isfinite(np.linalg.slogdet(matrices)[1])
        result = np.full_like(matrices, np.nan)
        result[regular] = np.linalg.inv(matrices[regular])
        return result
