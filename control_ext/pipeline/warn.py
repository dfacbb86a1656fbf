"""Say everything about a checked design that the caller would not want to miss."""

from contextlib import suppress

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
from ..numerics.linalg.dense import EPS, Array, balanced, equilibration, norm, rank, shifted
from ..numerics.linalg.modes import is_mode
from ..numerics.linalg.spectrum import (
    clearly_stable,
    growth,
    sensitivity,
)
from ..parse.plant import Plant
from .check import MOST_CONFIRMED, MOST_EXAMINED, Outcome, Spectrum, without_rounding
from .request import Request

# Share of the norm of A by which rounding may push a multiple mode off the boundary.
_SPLIT = 1e-4
# Ratio of the singular values of B from which the advice blames nearly equal inputs.
_NEARLY_DEPENDENT = 1e5


def give_warnings(plant: Plant, outcome: Outcome, request: Request, exact: bool) -> None:
    """Warn of a miss, of unstable poles, and of a fragile derivative term."""
    warn_if_inaccurate(plant, outcome, request, exact)
    warn_if_requested_unstable(outcome.spectrum.chosen, request)
    _warn_if_left_unstable(plant, outcome.spectrum, request)
    warn_if_cancelled(plant)
    if outcome.law.Kd is not None and outcome.static:
        warn_if_fragile(lag_margin(outcome.law.Kd @ plant.B))


def warn_if_inaccurate(
    plant: Plant, outcome: Outcome, request: Request, exact: bool, where: str = ""
) -> None:
    if outcome.miss <= request.rtol:
        return
    achieved, requested = outcome.achieved, outcome.requested
    if outcome.error > request.rtol:
        worst = outcome.errors.argmax()
        miss = f"by {outcome.error:.1e} (rtol is {request.rtol:g})"
    else:
        depth = abs(growth(requested, bool(request.rest)))
        worst = (abs(achieved - requested) / np.where(depth, depth, np.inf)).argmax()
        miss = f"by {100 * outcome.boundary:.3g}% in their polynomial on the stability boundary"
    stable = "stable" if growth(achieved, request.sampled).max() < 0 else "UNSTABLE"
    cause = (
        f"The closed loop is {stable}. "
        + ("The formula was evaluated exactly, but these" if exact else "These")
        + " poles are"
    )
    if outcome.static and outcome.whole and len(achieved) <= MOST_CONFIRMED:
        with suppress(np.linalg.LinAlgError):
            if (true := without_rounding(plant, outcome, request)).miss <= request.rtol:
                cause = (
                    f"The gain is right: in exact arithmetic the error is {true.error:.1e}. Only "
                    f"rounding moves the poles that cl.poles() shows, and leaves those {stable}, "
                    "but any error in the plant would do more. These poles are"
                )
    gain = max(norm(part) for part in outcome.law if part is not None)
    condition = sensitivity(shifted(outcome.matrix, request.rest))
    warn(
        f"{where}the achieved poles miss the requested ones {miss}: {show_pole(requested[worst])} "
        f"came out as {show_pole(achieved[worst])}. {cause} too sensitive to rounding: the "
        f"balanced eigenvectors have a condition number of {condition:.1e}, and the gain a norm of "
        f"{gain:.1e}. {_advice(plant.B, request.words.input)}",
        AccuracyWarning,
    )


def _advice(B: Array, word: str) -> str:
    rows, columns = equilibration(B)
    sigma = np.linalg.svd(rows[:, None] * B * columns, compute_uv=False)
    if sigma[0] > _NEARLY_DEPENDENT * sigma[max(rank(B), 1) - 1]:
        return f"Some {word}s nearly repeat others: leave those out, or make them differ more."
    return f"Ask for poles nearer to the plant's own, move fewer of them, or add {word}s."


def warn_if_requested_unstable(poles: Array, request: Request) -> None:
    """Warn of poles beyond the boundary; one on it was put there on purpose."""
    if not request.discrete and max(poles.real.tolist(), default=0.0) <= 0:
        return
    as_s, as_z = poles.real > 16 * EPS * abs(poles).max(initial=0.0), abs(poles) > 1 + 16 * EPS
    if request.discrete is None:
        # Bare matrices have no timebase, so either may be meant.
        unstable = (as_z if request.rest else as_s) & as_s.any() & as_z.any()
        hint = "Stable poles lie in the left half plane, or inside the unit circle if sampled"
    elif request.discrete:
        unstable = as_z
        hint = (
            "The plant is discrete, so stable poles lie inside the unit circle: for poles p of "
            "the s-plane, pass np.exp(p * dt)"
        )
    else:
        unstable = as_s
        hint = "The design is continuous, so stable poles lie in the left half plane"
        if not as_z.any():
            hint += ". If these are poles of the z-plane, pass the plant as a discrete system"
    if unstable.any():
        warn(
            f"the closed loop is unstable as requested, at {show_poles(poles[unstable])}. {hint}.",
            UnstableWarning,
        )


def beyond_boundary(modes: Array, A: Array, sampled: bool) -> Array:
    """Those of the computed modes of A that are unstable, and not merely on the boundary."""
    rest = float(sampled)
    if not (growth(modes, sampled) > 0).any():
        return modes[:0]
    A = balanced(shifted(A, rest))
    size = norm(A)
    modes = modes[growth(modes, sampled) > 16 * EPS * (len(A) * size + rest)]
    if len(modes) > MOST_EXAMINED:
        return modes
    edge = modes / abs(modes) if sampled else 1j * modes.imag
    real = [
        abs(mode - point) > _SPLIT * size
        or not is_mode(A, point - rest, rest)
        # An unstable mode may lie beside another one that is on the boundary.
        or not is_mode(A, (mode + point) / 2 - rest, rest)
        for mode, point in zip(modes, edge, strict=True)
    ]
    return modes[np.array(real, bool)]


def _warn_if_left_unstable(plant: Plant, spectrum: Spectrum, request: Request) -> None:
    if not len(spectrum.implied) + len(spectrum.unlisted) + len(spectrum.kept):
        return
    sampled, size, words = request.sampled, norm(balanced(plant.A)), request.words
    implied, unlisted = (modes[~clearly_stable(modes, sampled, size)] for modes in spectrum[1:3])
    for modes, cause in (
        (implied, words.implied),
        (unlisted, f"it is not {words.controllable}. Change {words.matrix}"),
        # A kept mode on the boundary, as of an undamped structure, was left there on purpose.
        (beyond_boundary(spectrum.kept, plant.A, sampled), "it was kept. List it in move"),
    ):
        warn_unstable(modes, cause)


def warn_if_cancelled(plant: Plant) -> None:
    """Warn of unstable poles that the realisation of a transfer function does not show."""
    if len(modes := plant.cancelled):
        warn_unstable(
            modes[~clearly_stable(modes, bool(plant.rest), abs(modes).max())],
            "a zero of the transfer function cancels it, so the design cannot see or move it. "
            "Model the plant by its states, or remove the pair with control.minreal if it is not "
            "real",
        )


def warn_unstable(modes: Array, cause: str) -> None:
    """Warn of these poles, if there are any."""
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
