"""Move a few modes of a large sparse model, and leave the others alone.

The modes are found, their small model goes through the pipeline, and the gain is lifted with their
left eigenvectors. The check is then on the full model.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from ..errors import PlacementError, PoleSetError, UncontrollableError, count, show_pole
from ..numerics.linalg.dense import Array
from ..numerics.linalg.spectrum import match
from ..numerics.sparse.modal import ModalForm, small_poles, unreached
from ..numerics.sparse.pencil import Pencil
from ..numerics.sparse.spectrum import DENSE, MOST_DENSE, Known, Probe, lowest, near, probe
from ..parse.plant import Plant
from ..parse.poles import pole_list
from ..pipeline.check import Outcome, Spectrum, compared
from ..pipeline.request import Request
from ..pipeline.run import Design, place_quietly
from ..pipeline.warn import give_warnings
from .choice import PLAIN

# Most modes that can be asked for: each is a dense vector of the model's size, several times over.
_MOST_MODES, _MOST_NUMBERS = 500, 1e8
# Kept poles that are checked, the nearest to the moved ones; and modes searched to number one.
_MOST_KEPT, _MOST_NUMBERED = 24, 64
# A computed damping ratio below this is a rounding error.
_UNDAMPED = 1e-9


class Lifted(NamedTuple):
    """The gain on (q, dq/dt) or their derivatives, and the outcome on the full model.

    `design` is that on the `moved` modes alone, and `probe` the model that the check used.
    """

    K: Array
    outcome: Outcome
    moved: Plant
    design: Design
    probe: Probe


@contextmanager
def searching(pencil: Pencil, modes: int) -> Iterator[None]:
    """The scope of a search for so many modes."""
    most = min(_MOST_MODES, int(_MOST_NUMBERS / 4 / pencil.n))
    if modes > most and pencil.n > MOST_DENSE:
        raise PlacementError(f"at this size, up to {most} modes can be found, not {modes}")
    try:
        yield
    except np.linalg.LinAlgError as error:
        raise PlacementError(
            f"the modes of this model could not be found ({error}). Check that every degree of "
            "freedom has a mass, a damper or a stiffness, and that the equations are independent."
        ) from error


def lowest_modes(pencil: Pencil, number: int) -> Known:
    """At least so many, or a refusal."""
    with searching(pencil, number):
        known = lowest(pencil, number)
    if len(known.form.modes) < number:
        raise PlacementError(
            f"the structure has only {count(len(known.form.modes), 'mode')}, not {number}"
        )
    return known


def chosen_modes(pencil: Pencil, move: Any, request: Request) -> tuple[Known, list[int]]:
    """The modes that `move` names, by their places in the modal form."""
    if move is None or callable(move):
        if pencil.n > (DENSE if move is None and len(request.poles) < pencil.n else MOST_DENSE):
            raise PlacementError(
                f"not all modes of {pencil.n} degrees of freedom can be found, so move must list "
                "the poles to replace. Structure.modes gives the lowest."
            )
        known = (
            lowest(pencil, max(len(request.poles) // 2, 1))
            if pencil.n <= DENSE
            else lowest(pencil, pencil.n)
        )
        modes = enumerate(known.form.modes)
        return known, [i for i, (p, *_) in modes if not move or move(p) or move(p.conjugate())]
    listed = pole_list(move, "move")
    if not len(listed):
        raise PoleSetError("move must list at least one pole")
    # A pole and its conjugate name one mode.
    above, below = listed[listed.imag >= 0], listed[listed.imag < 0].conj()
    paired = (
        match(below, above[above.imag > 0]) if 0 < len(below) <= (above.imag > 0).sum() else None
    )
    if paired is not None:
        below = below[abs(below - above[above.imag > 0][paired]) > 1e-2 * abs(below)]
    targets = np.r_[above, below]
    with searching(pencil, len(targets)):
        known = near(pencil, targets)
    # The two poles at 0 of a rigid motion name one mode too.
    numbers = [
        i for i, mode in enumerate(known.form.modes) for _ in range(_poles_of(known.form, i))
    ]
    poles = np.array([known.form.modes[i].pole for i in numbers])
    if len(targets) > len(poles):
        raise PoleSetError(f"move lists {len(targets)} modes, but the model has {len(poles)}")
    return known, sorted({numbers[i] for i in match(targets, poles)})


def _poles_of(form: ModalForm, number: int) -> int:
    mode = form.modes[number]
    mates = sum(other.group == mode.group for other in form.modes)
    return 1 if mode.pole else -(-len(mode.states) // mates)


def _name(pencil: Pencil, known: Known, numbers: list[int]) -> str:
    """Modes of one frequency, with their numbers where those can be had."""
    pole, found = known.form.modes[numbers[0]].pole, None
    if not known.discs or (
        len(known.discs) == 1 and abs(known.discs[0].centre) + abs(pole) < known.discs[0].radius
    ):
        found = numbers
    for size in (8, _MOST_NUMBERED):
        if found is None:
            poles = np.array([mode.pole for mode in lowest(pencil, size).form.modes[:size]])
            found = np.flatnonzero(abs(poles - pole) <= 1e-6 * abs(pole)).tolist() or None
    which = "" if found is None else " " + ", ".join(map(str, found))
    rate = abs(pole)
    where = f"{rate:.6g} rad/s ({rate / 2 / np.pi:.6g} Hz, the pole {show_pole(pole)})"
    return f"mode{'s' * (len(numbers) > 1)}{which} at {where}"


def _check_choice(
    pencil: Pencil, known: Known, numbers: list[int], B: Array, request: Request
) -> None:
    form, words = known.form, request.words
    if not numbers:
        raise PoleSetError("move picks no mode")
    for number in numbers:
        copies = [i for i, mode in enumerate(form.modes) if mode.group == form.modes[number].group]
        if not set(copies) <= set(numbers):
            raise PlacementError(
                f"{_name(pencil, known, copies)} are copies of one multiple mode, and moving some "
                "would disturb the others. Move them all: list the pole once for each, or each "
                "number."
            )
    if stuck := unreached(form, B, numbers):
        own, entirely = stuck
        device = "actuator" if words.input == "input" else "sensor"
        how = "has a node" if entirely and len(own) == 1 else "have a shape among them with a node"
        raise UncontrollableError(
            f"{_name(pencil, known, own)} {how} at every {device}, and cannot be moved. Leave it "
            f"out, or add or move one; a multiple mode needs one {device} for each copy.",
            form.poles(form.states(own)),
        )


def place_modes(
    pencil: Pencil, known: Known, numbers: list[int], B: Array, sensors: Any, request: Request
) -> Lifted:
    """Design, check and warn. B and the sensors are in the caller's units."""
    form, B = known.form, pencil.units[:, None] * B
    _check_choice(pencil, known, numbers, B, request)
    states = form.states(numbers)
    if len(request.poles) != len(states):
        raise PoleSetError(
            f"{count(len(request.poles), 'pole')} given, but the modes to move have {len(states)}: "
            "a vibration has two, and so has an undamped rigid motion. Give one new pole for each, "
            "and name the modes with move=."
        )
    moved = Plant(form.A[np.ix_(states, states)], form.left[:, states].T @ (form.Q.T @ B))
    request = request._replace(move=None)
    design = place_quietly(moved, request, PLAIN)
    K = design.candidate.K @ form.coordinates(pencil, states)
    others = form.poles([i for i in range(len(form.A)) if i not in states])
    gaps = abs(others[:, None] - np.r_[form.poles(states), request.poles]).min(axis=1)
    unstable = others.real > 1e-7 * abs(others)
    kept = others[(gaps <= np.sort(gaps)[:_MOST_KEPT].max(initial=0.0)) | unstable]
    with searching(pencil, 0):
        model = probe(pencil, known, B, sensors * pencil.units, K, request.poles)
        outcome = _checked(
            model, moved, design, Spectrum(request.poles, kept=kept), request, known.speed
        )
    give_warnings(moved._replace(A=form.A), outcome, request, exact=False)
    return Lifted(K / np.tile(pencil.units, 2), outcome, moved, design, model)


def _checked(
    model: Probe, moved: Plant, design: Design, spectrum: Spectrum, request: Request, speed: float
) -> Outcome:
    """The outcome on the full model: each new pole, and the kept ones nearby."""
    wanted, closed = np.concatenate(spectrum), model.closed(request.derivative)
    sizes = abs(request.poles[request.poles != 0])
    found = small_poles(closed, float(np.sqrt(sizes.min() * sizes.max())) if len(sizes) else speed)
    if len(found) < len(wanted):
        raise PlacementError(
            "on the full model the gain sends a pole to infinity. Ask for poles nearer to the "
            "model's own."
        )
    found, law, matrix = found[match(wanted, found)], design.outcome.law, design.outcome.matrix
    # An undamped kept mode has no damping to lose, whatever rounding gives it.
    kept = spectrum.kept
    kept = np.where(abs(kept.real) <= _UNDAMPED * abs(kept), 1j * kept.imag, kept)
    outcome = compared(moved, law, spectrum._replace(kept=kept), matrix, found, request)
    return outcome._replace(whole=False)
