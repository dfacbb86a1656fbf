"""What can be integrated, and the poles that the integrators get if the caller gives none."""

import numpy as np

from ..errors import PlacementError, PoleSetError, count
from ..numerics.linalg.dense import Array, rank
from ..numerics.linalg.spectrum import is_zero, match, pole_errors, scales
from ..parse.plant import Plant
from ..pipeline.reduce import Reduced
from ..pipeline.request import RTOL

# An added pole is so many times as fast as the fastest, and then leaves the response to the others.
_FASTER = 5
# Added poles lie at most a fifth apart, and within a factor of 2 in all.
_SPREAD = 5


def check_integrated(C: Array, model: Plant, reduced: Reduced) -> None:
    """Refuse C unless constant inputs can hold C x at any value."""
    if len(C) > reduced.form.rank:
        raise PlacementError(
            f"too few inputs: integrate has {count(len(C), 'row')}, but the plant has "
            f"{count(reduced.form.rank, 'independent input')}. Integrate fewer outputs."
        )
    if rank(C) < len(C):
        raise PlacementError("the rows of integrate are linearly dependent. Leave one out.")
    idle = np.zeros((len(C), model.B.shape[1]))
    if rank(np.block([[model.A, model.B], [C, idle]])) < rank(np.hstack(model[:2])) + len(C):
        raise PlacementError(
            "the plant has a zero at the origin from u to the integrated outputs, which would "
            "cancel an integrator. Integrate other outputs: a position, say, not its rate."
        )


def integrator_poles(poles: Array, reduced: Reduced, surplus: int, integrators: int) -> Array:
    """The poles to add, if the caller gave none for the integrators."""
    fixed, movable = reduced.fixed, len(reduced.A)
    if integrators and is_zero(poles).sum() > is_zero(np.append(poles, fixed))[len(poles) :].sum():
        raise PoleSetError(
            "a pole at 0 would leave an integrator idle. Choose another pole, or use terms='PD'."
        )
    n, given = movable + len(fixed), len(poles)
    states_only = given in (n, movable)
    if given == n == movable + surplus and len(fixed):
        held = match(fixed, poles)
        states_only = pole_errors(poles[held], fixed, scales(poles)[held]).max() <= RTOL
    if states_only:
        return (
            -_FASTER * (abs(poles).max() or 1.0) * (1 + np.arange(surplus) / max(surplus, _SPREAD))
        )
    if given not in (n + surplus, movable + surplus):
        more = f"{n + surplus}, or {n} to have fast ones added" if surplus else str(n)
        raise PoleSetError(
            f"{count(given, 'pole')} given for {count(n, 'state')} and "
            f"{count(integrators, 'integrator')}. Give {more}."
        )
    return np.zeros(0)
