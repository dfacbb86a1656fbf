"""The methods that choose eigenvectors: "robust" and "min_gain"."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..errors import PlacementError
from ..numerics.dense import Array, norm
from ..numerics.jordan import Chain, cluster_chains, jordan_chains
from ..numerics.progress import track
from ..numerics.robust import Goal, choose_vectors, gain_from_vectors, group_spaces
from ..numerics.spectrum import scales
from ..numerics.staircase import Staircase
from ..numerics.subspaces import Space, Subspaces
from .allot import Job
from .convert import convert
from .offer import Offer, Shapes, Unless, with_polish
from .reduce import Reduced
from .request import Request

# Most numbers that the admissible subspaces may hold: 2 GB.
_MOST_NUMBERS = 2.5e8


def chain_spaces(form: Staircase, chains: list[Chain]) -> list[Space]:
    """What each chain can be."""
    if not _fits(form, chains):
        raise PlacementError(
            f"choosing the eigenvectors of {form.size} states with {form.rank} inputs would take "
            "more than 2 GB. Use method='schur', or place fewer poles with move=."
        )
    subspaces = Subspaces(form)
    return [subspaces.space(chain) for chain in track(chains, "Finding subspaces")]


def _fits(form: Staircase, chains: list[Chain]) -> bool:
    numbers = sum(len(chain.nodes) ** 2 * (1 + chain.paired) for chain in chains)
    return numbers * form.size * form.rank <= _MOST_NUMBERS


def optimise(
    reduced: Reduced, chains: list[Chain], spaces: list[Space], goal: Goal
) -> tuple[Array | None, Shapes]:
    """The state-feedback gain on the reduced pair, or None if its vectors are dependent.

    The list of spaces is emptied, which halves the memory in use.
    """
    form, groups, links = reduced.form, group_spaces(spaces), [space.J for space in spaces]
    spaces.clear()
    chosen = choose_vectors(form, groups, goal)
    vectors: dict[int, Array] = {}
    for group, own in zip(groups, chosen, strict=True):
        vectors.update(zip(group.members, own, strict=True))
    shapes = Shapes(reduced, chains, links, [vectors[i] for i in range(len(links))])
    try:
        return gain_from_vectors(form, groups, chosen) @ form.Q.T, shapes
    except np.linalg.LinAlgError:
        return None, shapes


def optimised_offers(job: Job, request: Request) -> Iterator[Offer | Unless]:
    """The optimum first; then, if its poles miss, structures and goals that are safer."""
    form, poles, rtol = job.reduced.form, job.poles, request.rtol
    method = "min_gain" if request.method == "min_gain" else "robust"
    weight = 1.0 if method == "min_gain" else request.gain_weight
    goal = Goal(job.reduced.metric(), weight, request.derivative)
    shortest = jordan_chains(poles, form.indices) or []

    def solved(chains: list[Chain], goal: Goal) -> Iterator[Offer]:
        K, shapes = optimise(job.reduced, chains, chain_spaces(form, chains), goal)
        if K is not None:
            with suppress(np.linalg.LinAlgError):
                yield Offer(method, convert(job, K, request.derivative), shapes)

    def attempt(chains: list[Chain], goal: Goal) -> Iterator[Offer | Unless]:
        for offer in solved(chains, goal):
            yield from with_polish(job, offer, request.derivative)

    def clustered(radius: float) -> list[Chain]:
        size = scales(poles) if not request.sampled else np.maximum(abs(poles), 1.0)
        chains = cluster_chains(poles, form.indices, radius * size)
        mixed = any(len(set(chain.nodes)) > 1 for chain in chains)
        return chains if mixed and _fits(form, chains) else []

    if request.method == "auto" and not _fits(form, shortest):
        return
    if weight > 0.5:
        # One chain for each repeated pole is the general case, and may need less gain.
        longest = jordan_chains(poles, [len(poles)]) or []
        general = weight == 1 and longest != shortest and _fits(form, longest)
        structures = [shortest, longest] if general else [shortest]
        found = [offer for chains in structures for offer in solved(chains, goal)]
        for offer in sorted(found, key=lambda offer: norm(offer.K)):
            yield from with_polish(job, offer, request.derivative)
            yield Unless(rtol)
    # The least gain tends to dependent eigenvectors: give conditioning a growing share.
    for share in (0.999, 0.99, 0.9, 0.5):
        if share < weight:
            yield from attempt(clustered(1e-3) or shortest, goal._replace(weight=share))
            yield Unless(rtol)
    goal = goal._replace(weight=weight if weight <= 0.5 else 0.0)
    yield from attempt(shortest, goal)
    tried = [[], shortest]
    for radius, enough in ((1e-7, 1e-11), (1e-3, 1e-10), (3e-2, rtol / 100)):
        yield Unless(enough)
        if (chains := clustered(radius)) not in tried:
            tried.append(chains)
            yield from attempt(chains, goal)
    yield Unless(rtol / 100)
    if goal.metric is not None or goal.weight:
        # The caller's units may hide states from the objective; the balanced ones do not.
        yield from attempt(tried[-1], Goal())
