"""Check the real loop, when its parts were designed and checked one by one."""

import numpy as np

from ..numerics.feedback.wiring import Wiring, loop_poles
from ..numerics.linalg.dense import Array
from ..numerics.linalg.spectrum import boundary_error, growth, match
from ..parse.plant import Plant
from ..runtime.progress import advance
from .check import Outcome, Spectrum, compared, joined_miss
from .request import Request

# A pole z shows among the eigenvalues of a delay line of d samples only while |z|^d is above this.
# Further in, rounding mixes it with the line's d poles at 0, and leaves just their product right.
_VISIBLE = 1e-4
# A pole nearer to the unit circle than this is taken to be on it.
_ON_CIRCLE = 1e-12


def confirm(
    wiring: Wiring, spectrum: Spectrum, by_parts: Array, matrix: Array, request: Request
) -> Outcome:
    """The outcome of the whole loop, which is to have the spectrum and the hardware's own poles.

    `by_parts` are the poles that the parts achieved, in the order of the spectrum, and `matrix` is
    the one whose eigenvectors say how sensitive they are.
    """
    advance("Checking the whole loop")
    found, known = loop_poles(wiring), np.concatenate(spectrum)
    real, model = np.split(found, [len(found) - wiring.modelled_states])
    line = np.zeros(len(real) - len(known))
    achieved, samples = real[match(known, real)], wiring.timing.samples if wiring.timing else 0
    hidden = abs(known) ** samples < _VISIBLE
    achieved[hidden] = by_parts[hidden]
    n = len(wiring.plant[0])
    plant = Plant(wiring.driven.A[:n, :n], wiring.pair[1])
    outcome = compared(plant, wiring.law, spectrum, matrix, achieved, request)
    boundary = outcome.boundary
    if hidden.any() or len(line):
        wanted = np.r_[known, line]
        inside = abs(growth(wanted, True)) > _ON_CIRCLE
        boundary = boundary_error(wanted[inside], real[match(wanted, real)][inside], True)
    own = np.r_[line, model]
    return outcome._replace(
        spectrum=spectrum._replace(hardware=np.r_[spectrum.hardware, own]),
        requested=np.r_[known, own],
        achieved=np.r_[outcome.achieved, own],
        errors=np.r_[outcome.errors, 0 * own.real],
        boundary=boundary,
        miss=joined_miss(outcome.error, boundary, request.rtol),
        static=False,
    )
