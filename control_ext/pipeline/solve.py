"""Hand a job to the requested method."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..numerics.dense import Array
from ..numerics.fixed import aim_fixed_modes
from ..numerics.jordan import multiplicities
from ..numerics.schur import schur_gain
from ..numerics.spectrum import scales
from . import closed_form
from .allot import Job
from .convert import convert
from .offer import Offer, Unless, with_polish
from .optimised import optimised_offers
from .request import Request

METHODS = ("auto", "robust", "min_gain", "schur", *closed_form.METHODS)

# Most placed states for which "auto" evaluates the single-input gain exactly.
_MOST_EXACT = 100


def offers(job: Job, request: Request) -> Iterator[Offer | Unless]:
    """The gains of the requested method."""
    reduced = job.reduced
    shared = []
    if len(reduced.fixed) and not reduced.quotient and request.method in ("auto", "robust"):
        gaps = abs(job.poles[:, None] - reduced.fixed).min(axis=1)
        shared = list(multiplicities(job.poles[gaps <= 1e-10 * scales(job.poles)]))
    for offer in _offers(job, request):
        if shared and isinstance(offer, Offer):
            # A placed pole meets a fixed mode: left alone, the two would form one longer chain.
            yield offer._replace(K=aim(job, offer.K, request, [(pole, None) for pole in shared]))
            yield Unless(request.rtol / 100)
        yield offer


def aim(job: Job, K: Array, request: Request, aims: list[tuple[complex, Array | None]]) -> Array:
    """Choose the eigenvectors of fixed modes; see `aim_fixed_modes`."""
    reduced = job.reduced
    return aim_fixed_modes(
        *reduced.source, K, request.derivative, reduced.basis(), reduced.units, aims
    )


def _offers(job: Job, request: Request) -> Iterator[Offer | Unless]:
    method, form = request.method, job.reduced.form
    optimised = method in ("auto", "robust", "min_gain")
    if not form.size:
        yield Offer(method, convert(job, form.B.T, request.derivative))
    elif method in closed_form.METHODS:
        yield Offer(method, closed_form.closed_form_gain(job, request, method))
    elif optimised and form.rank == 1:
        if method == "auto" and form.size > _MOST_EXACT:
            with suppress(np.linalg.LinAlgError):
                yield _schur(job, request)
            yield Unless(np.inf if form.size > 2 * _MOST_EXACT else request.rtol)
        # The gain is unique, so it is also the most robust and the least.
        gain = closed_form.closed_form_gain(job, request, "ackermann")
        offer = Offer("ackermann" if method == "auto" else method, gain)
        # The formula is exact, but dividing out kept modes was not.
        yield from with_polish(job, offer, request.derivative) if job.reduced.quotient else [offer]
    elif method == "schur":
        yield from with_polish(job, _schur(job, request), request.derivative, request.rtol)
    else:
        yield from optimised_offers(job, request)
        if method == "auto":
            yield Unless(request.rtol)
            yield _schur(job, request)


def _schur(job: Job, request: Request) -> Offer:
    form = job.reduced.form
    return Offer("schur", convert(job, schur_gain(form, job.poles) @ form.Q.T, request.derivative))
