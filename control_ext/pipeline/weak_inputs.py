"""The same job without the combinations of inputs that barely act on the plant.

The admissible eigenvectors depend only on the range of B, so a search for them treats a weak
direction like any other, and pays for it with a huge gain.
"""

from collections.abc import Iterator

import numpy as np

from ..numerics.dense import Array
from .allot import Job

# Ratio of neighbouring singular values of B from which the lesser counts as weak.
_GAP = 8.0


def without_weak_inputs(job: Job, any_units: bool) -> Iterator[tuple[Job, Array]]:
    """Jobs for the inputs B M, each with its M, that still reach every state; the widest first.

    With `any_units`, an input is not weak just because its column is short.
    """
    form = job.reduced.form
    B = form.B[: form.rank]
    units = abs(B).max(axis=0) if any_units else np.ones(B.shape[1])
    _, sigma, directions = np.linalg.svd(B / np.where(units, units, 1.0), full_matrices=False)
    for strong in np.flatnonzero(sigma[:-1] > _GAP * sigma[1:])[::-1] + 1:
        mix = directions[:strong].T / np.where(units, units, np.inf)[:, None]
        reduced = job.reduced.with_inputs(mix)
        if reduced.form.size == form.size:
            singular = job.singular and (job.singular[0].with_inputs(mix), job.singular[1])
            yield job._replace(reduced=reduced, singular=singular), mix
