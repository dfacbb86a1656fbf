"""Close the loop that a gain gives, compare its poles with the request, and warn."""

from typing import NamedTuple

import numpy as np

from ..errors import (
    AccuracyWarning,
    FragilityWarning,
    UnstableWarning,
    show_pole,
    show_poles,
    warn,
)
from ..numerics.feedback.derivative import lag_margin
from ..numerics.feedback.law import Law, closed_matrix, feedthrough
from ..numerics.feedback.precise_poles import precise_poles
from ..numerics.linalg.dense import EPS, Array, balanced, equilibration, norm, rank, solve
from ..numerics.linalg.modes import is_mode
from ..numerics.linalg.spectrum import (
    CLUSTER,
    clearly_stable,
    growth,
    match,
    pole_errors,
    scales,
    sensitivity,
    zero_floor,
)
from ..parse.plant import Plant
from ..runtime.progress import advance
from .reduce import NO_POLES
from .request import COMFORT, Request

# Most poles that are looked at one by one, at the cost of an LU factorisation each.
_MOST_EXAMINED = 16
# Most states for which a doubtful pass is confirmed in high precision.
_MOST_CONFIRMED = 60
# An error within this factor of rtol may be the luck of the rounding, and the true one above it.
_DOUBTFUL = 1000
# Share of the norm of A by which rounding may push a multiple mode off the boundary.
_SPLIT = 1e-4
# Ratio of the singular values of B from which the advice blames nearly equal inputs.
_NEARLY_DEPENDENT = 1e5


class Spectrum(NamedTuple):
    """Every pole that the closed loop should have, by who chose it."""

    chosen: Array
    implied: Array = NO_POLES
    unlisted: Array = NO_POLES
    kept: Array = NO_POLES


class Outcome(NamedTuple):
    """A law and what it does. `achieved` and `errors` are in the order of `requested`."""

    law: Law
    spectrum: Spectrum
    matrix: Array
    requested: Array
    achieved: Array
    errors: Array
    error: float


def assess(plant: Plant, law: Law, spectrum: Spectrum, rtol: float) -> Outcome:
    """Measure a law; raise LinAlgError if it closes no finite loop."""
    advance("Checking")
    matrix = closed_matrix(plant.A, plant.B, law)
    if law.Kd is not None and law.Kp is None:
        # The way from v to u has to exist too.
        solve(np.eye(len(law.Kd)) + feedthrough(law.Kd, plant.B), law.Kd)
    achieved = np.linalg.eigvals(matrix).astype(complex)
    outcome = _compared(plant, law, spectrum, matrix, achieved, rtol)
    if rtol / _DOUBTFUL < outcome.error <= rtol and len(matrix) <= _MOST_CONFIRMED:
        achieved = precise_poles(plant.A, plant.B, law)
        precise = _compared(plant, law, spectrum, matrix, achieved, rtol)
        if precise.error > rtol:
            return precise
    return outcome


def _compared(
    plant: Plant, law: Law, spectrum: Spectrum, matrix: Array, achieved: Array, rtol: float
) -> Outcome:
    requested = np.concatenate(spectrum)
    if len(achieved) != len(requested):
        raise np.linalg.LinAlgError("the integral gain has lost its rank")
    achieved = achieved[match(requested, achieved)]
    scale = scales(requested, zero_floor(spectrum.chosen, plant.A))
    errors = pole_errors(requested, achieved, scale)
    own = len(spectrum.chosen) + len(spectrum.implied)
    if own < len(errors):
        _excuse_plant_modes(plant.A, requested, achieved, errors, scale[:own], rtol)
    return Outcome(law, spectrum, matrix, requested, achieved, errors, float(errors.max()))


def _excuse_plant_modes(
    A: Array, requested: Array, achieved: Array, errors: Array, scale: Array, rtol: float
) -> None:
    """Clear the errors of fixed and kept modes that were never known any better.

    Such a mode is computed, not given; a double one at 0 may come out as 1e-8. It is in place if
    it lies in the cluster of a chosen pole, which judges it, or is still a mode of the plant.
    `scale` has an entry for each of the poles that stand before these modes.
    """
    own, reach = len(scale), CLUSTER * scale
    errors[own:][(abs(requested[own:, None] - requested[:own]) <= reach).any(axis=1)] = 0.0
    missed = own + np.flatnonzero(errors[own:] > rtol / COMFORT)
    for i in missed[np.argsort(-errors[missed])][:_MOST_EXAMINED]:
        nearby = abs(achieved[i] - requested[i]) <= CLUSTER * abs(requested).max(initial=1.0)
        if not (nearby and is_mode(balanced(A), achieved[i])):
            break
        errors[i] = 0.0


def give_warnings(plant: Plant, outcome: Outcome, request: Request, exact: bool) -> None:
    """Say everything about a design that the caller would not want to miss."""
    _warn_if_inaccurate(plant, outcome, request, exact)
    _warn_if_unstable(plant, outcome.spectrum, request)
    if outcome.law.Kd is not None:
        warn_if_fragile(lag_margin(outcome.law.Kd @ plant.B))


def _warn_if_inaccurate(plant: Plant, outcome: Outcome, request: Request, exact: bool) -> None:
    achieved, chosen = outcome.achieved, len(outcome.spectrum.chosen)
    # Within rtol of a lightly damped pole is not good enough on the wrong side of the boundary.
    crossed = growth(achieved[:chosen], request.sampled) >= 0
    if crossed.any():
        crossed &= clearly_stable(outcome.spectrum.chosen, request.sampled, abs(achieved).max())
    if outcome.error <= request.rtol and not crossed.any():
        return
    missed = outcome.error > request.rtol
    worst = outcome.errors.argmax() if missed else crossed.argmax()
    stable = growth(achieved, request.sampled).max() < 0
    gain = max(norm(part) for part in outcome.law if part is not None)
    warn(
        f"the achieved poles miss the requested ones by {outcome.error:.1e} (rtol is "
        f"{request.rtol:g}): {show_pole(outcome.requested[worst])} came out as "
        f"{show_pole(achieved[worst])}. The closed loop is {'stable' if stable else 'UNSTABLE'}. "
        + ("The formula was evaluated exactly, but these" if exact else "These")
        + " poles are too sensitive to rounding: the balanced eigenvectors have a condition "
        f"number of {sensitivity(outcome.matrix):.1e}, and the gain a norm of {gain:.1e}. "
        + _advice(plant.B, request.words.input),
        AccuracyWarning,
    )


def _advice(B: Array, word: str) -> str:
    rows, columns = equilibration(B)
    sigma = np.linalg.svd(rows[:, None] * B * columns, compute_uv=False)
    if sigma[0] > _NEARLY_DEPENDENT * sigma[max(rank(B), 1) - 1]:
        return f"Some {word}s nearly repeat others: leave those out, or make them differ more."
    return f"Ask for poles nearer to the plant's own, move fewer of them, or add {word}s."


def _warn_if_unstable(plant: Plant, spectrum: Spectrum, request: Request) -> None:
    if not len(spectrum.implied) + len(spectrum.unlisted) + len(spectrum.kept):
        return
    A, sampled = balanced(plant.A), request.sampled
    size = norm(A)
    # A kept mode on the boundary, as of an undamped structure, was left there on purpose.
    kept = spectrum.kept[growth(spectrum.kept, sampled) > 16 * len(A) * EPS * size]
    if len(kept) <= _MOST_EXAMINED:
        edge = kept / abs(kept) if sampled else 1j * kept.imag
        real = [
            abs(p - e) > _SPLIT * size or not is_mode(A, e) for p, e in zip(kept, edge, strict=True)
        ]
        kept = kept[np.array(real, bool)]
    implied, unlisted = (modes[~clearly_stable(modes, sampled, size)] for modes in spectrum[1:3])
    for modes, cause in (
        (implied, "the stages imply it. Make the second stage's poles faster than the final ones"),
        (unlisted, f"it is not {request.words.controllable}. Change {request.words.matrix}"),
        (kept, "it was kept. List it in move"),
    ):
        if len(modes):
            warn(f"the closed loop is unstable at {show_poles(modes)}: {cause}.", UnstableWarning)


def warn_if_fragile(margin: float, when: str = "") -> None:
    """Warn unless the least real part of the eigenvalues of I + Kd B is positive."""
    if margin <= 0:
        warn(
            f"I + Kd B has an eigenvalue with real part {margin:.3g}{when}, so any fast lag in a "
            "sensor or an actuator makes this loop unstable. Choose other poles or eigenvectors, "
            "or feed back the state too, with pid_place. (With an odd number of real unstable "
            "poles in the plant, no derivative gain can avoid it.)",
            FragilityWarning,
        )
