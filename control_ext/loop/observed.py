"""Put an observer into a loop."""

from dataclasses import replace
from functools import partial
from typing import Any

import control as ct
import numpy as np

from ..errors import PlacementError
from ..methods.choice import METHODS
from ..methods.hardware import sampled_poles
from ..methods.observer import place_observer
from ..numerics.feedback.margins import sensitivity_of
from ..numerics.feedback.wiring import Wiring, closed_loop, controller
from ..numerics.linalg.dense import Array, norm
from ..parse.arrays import choice, number
from ..parse.plant import Plant, output_matrix
from ..parse.poles import paired_poles
from ..pipeline.check import Spectrum
from ..pipeline.confirm import confirm
from ..pipeline.request import Request
from ..pipeline.warn import warn_if_inaccurate, warn_if_requested_unstable
from ..runtime.scope import working
from .observer import Observer
from .report import Report
from .reporting import make_report
from .storage import wiring_options

# Relative difference within which a ready observer is one for this plant, sampled by other code.
_SAME = 1e-8


def observed(
    plant: ct.StateSpace,
    wiring: Wiring,
    report: Report,
    poles: Any,
    kind: str | None,
    method: str,
    rtol: float,
) -> tuple[Report, dict[str, Any]]:
    """The report and the wiring's options of the loop with an observer."""
    if wiring.L is not None:
        raise PlacementError("this loop has an observer already: start from the design without it")
    model = Plant(*wiring.pair, plant, cancelled=report.cancelled)
    n, rest, C = plant.nstates, wiring.loop_rest, output_matrix(model)
    rtol, method = number(rtol, "rtol", 0, np.inf), choice(method, "method", METHODS)
    modelled = wiring.modelled_states
    with working(len(wiring.driven.A)):
        if isinstance(poles, Observer):
            wiring, wanted, reached = _with_ready(wiring, poles, kind)
            request = Request(wanted, bool(rest), rtol)
            warn_if_requested_unstable(wanted, request)
            said = poles.report.error > rtol
        else:
            wanted = sampled_poles(paired_poles(poles), wiring.timing, "poles of the observer")
            request = Request(wanted, bool(rest), rtol, method=method)
            dual = Plant(wiring.driven.A[:n, :n].T.copy(), C.T.copy())
            _, (_, candidate, own, _) = place_observer(
                dual,
                request,
                kind or "full",
                partial(_disk, wiring, kind or "full", np.r_[report.requested, wanted]),
            )
            wiring = replace(wiring, L=np.ascontiguousarray(candidate.K.T), kind=kind or "full")
            wanted, reached, said = own.requested, own.achieved, own.miss > rtol
        # The poles of the delay line and of the model are the loop's own business.
        order = len(report.requested) - len(report.hardware)
        real = report.hardware[: len(report.hardware) - modelled]
        real = real[real != 0]
        spectrum = Spectrum(np.r_[report.requested[:order], wanted], hardware=real)
        try:
            # The chain of a delay line says nothing about how sensitive the design's poles are.
            if wiring.timing and wiring.estimator:
                matrix = wiring.estimator.F
            else:
                matrix = closed_loop(wiring, controller(wiring))[0]
            by_parts = np.r_[report.achieved[:order], reached, real]
            outcome = confirm(wiring, spectrum, by_parts, matrix, request)
        except np.linalg.LinAlgError as error:
            raise PlacementError(
                "with this observer u feeds through the outputs back into itself, and the law does "
                "not determine it. Use kind='full', or other poles."
            ) from error
        if not said and report.error <= rtol:
            warn_if_inaccurate(model, outcome, request, exact=False)
        whole = make_report(model, outcome, report.method, report.fixed, gain_norm=report.gain_norm)
    notes = {name: getattr(report, name) for name in ("kept", "added", "implied")}
    condition = max(whole.condition, report.condition)
    return replace(whole, observer=wanted, condition=condition, **notes), wiring_options(wiring)


def _disk(wiring: Wiring, kind: str, poles: Array, L: Array) -> float:
    """The disk margin of the loop, with these poles, if its observer has this gain."""
    try:
        return sensitivity_of(replace(wiring, L=L, kind=kind), poles).disk()
    except np.linalg.LinAlgError:
        return 0.0


def _with_ready(wiring: Wiring, ready: Observer, kind: str | None) -> tuple[Wiring, Array, Array]:
    if kind not in (None, ready.kind):
        raise ct.ControlArgument(f"this observer is of the kind {ready.kind!r}: leave kind out")
    n, (outputs, states) = len(ready.A), wiring.plant[2].shape
    if ready.L.shape[1] == outputs and ready.noutputs == states:
        try:
            found = (wiring := replace(wiring, L=ready.L, kind=ready.kind)).estimator
            scale = _SAME * norm(ready.A - wiring.loop_rest * np.eye(n))
            if (
                found
                and bool(ready.dt) == bool(wiring.loop_rest)
                and norm(found.F - ready.A) <= scale
            ):
                return wiring, ready.report.requested, ready.report.achieved
        except ValueError:
            pass
    raise PlacementError(
        "this observer was designed for another plant, other outputs or another sampling time. "
        "Design it for cl.plant, sampled if the hardware has a sampler, or pass its poles."
    )
