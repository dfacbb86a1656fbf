"""What can be integrated, and the poles that the integrators get if the caller gives none."""

import numpy as np

from ...errors import PlacementError, PoleSetError, count
from ...numerics.linalg.dense import EPS, Array, balancing, has_full_row_rank, norm, rank, shifted
from ...numerics.linalg.spectrum import CLUSTER, from_rest, is_zero, match, pole_errors, scales
from ...parse.plant import Plant
from ...pipeline.reduce import Reduced
from ...pipeline.request import RTOL, Request
from ...pipeline.tracking import origin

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
    system = np.block([[model.A, model.B], [C, np.zeros((len(C), model.B.shape[1]))]])
    n, still = len(model.A), system.copy()
    still[:n, :n] = shifted(model.A, model.rest)
    held = rank(still[:n])
    # With a fixed mode at rest the plant's own rows are dependent already.
    regular = has_full_row_rank(still, abs(system)) if held == n else rank(still) == held + len(C)
    if not regular:
        raise PlacementError(
            f"the plant has a zero at {origin(model.rest)} from u to the integrated outputs, which "
            "would cancel an integrator. Integrate other outputs: a position, not its rate."
        )


def resting_rows(model: Plant, number: int) -> Array:
    """So many rows C that C x = 0 at rest only if x = 0, for a law that integrates all of x."""
    scale = balancing(model.A)
    units = np.ones(len(model.A)) if scale is None else scale
    A, B = model.A * units / units[:, None], model.B / units[:, None]
    B = B * (norm(A) or 1.0) / np.maximum(np.linalg.norm(B, axis=0), 1e-300)
    states = np.linalg.svd(np.hstack([A, B]))[2][len(A) :, : len(A)]
    return np.linalg.svd(states)[2][:number] / units


def _added(poles: Array, reduced: Reduced, number: int, rest: float, by_movers: bool) -> Array:
    if by_movers:
        # A fast pole that the plant has already says nothing about the speed of the design.
        modes = np.linalg.eigvals(reduced.source[0])
        moves = abs(poles[:, None] - modes).min(axis=1) > CLUSTER * abs(poles - rest)
        poles = poles[moves] if moves.any() else poles
    speed = abs(np.log(poles + 1e-300) if rest else poles).max(initial=0.0) or 1.0
    rates = -_FASTER * speed * (1 + np.arange(number) / max(number, _SPREAD))
    return np.exp(rates) * (rates > np.log(EPS)) if rest else rates


def integrator_poles(
    request: Request, reduced: Reduced, surplus: int, integrators: int, by_movers: bool
) -> Array:
    """The poles to add, if the caller gave none for the integrators."""
    rest, movable = request.rest, len(reduced.A)
    poles, fixed = from_rest(request.poles, rest), reduced.fixed - rest
    if integrators and is_zero(poles).sum() > is_zero(np.append(poles, fixed))[len(poles) :].sum():
        raise PoleSetError(
            f"a pole at {rest:g} would leave an integrator idle. Choose another pole, or use a law "
            "without integrators."
        )
    n, given = movable + len(fixed), len(poles)
    states_only = given in (n, movable)
    if given == n == movable + surplus and len(fixed):
        held = match(fixed, poles)
        states_only = pole_errors(poles[held], fixed, scales(poles)[held]).max() <= RTOL
    if states_only:
        return _added(request.poles, reduced, surplus, rest, by_movers and surplus > 0)
    if given not in (n + surplus, movable + surplus):
        more = f"{n + surplus}, or {n} to have fast ones added" if surplus else str(n)
        raise PoleSetError(
            f"{count(given, 'pole')} given for "
            f"{count(n, 'moved mode' if request.move else 'state')} and "
            f"{count(integrators, 'integrator')}. Give {more}."
        )
    return np.zeros(0)
