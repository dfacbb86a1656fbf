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
from .weak_inputs import without_weak_inputs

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


class _Attempts:
    """Designs for one job. If its inputs are a `mix` of the plant's, the offers undo that."""

    def __init__(self, job: Job, request: Request, mix: Array | None = None) -> None:
        self.job, self.request, self.mix = job, request, mix
        self.shortest = jordan_chains(job.poles, job.reduced.form.indices) or []
        self.metric = job.reduced.metric()

    def clustered(self, radius: float) -> list[Chain]:
        """Chains that join poles within a relative radius; none if there are no such poles."""
        form, poles = self.job.reduced.form, self.job.poles
        size = np.maximum(abs(poles), 1.0) if self.request.sampled else scales(poles)
        chains = cluster_chains(poles, form.indices, radius * size)
        mixed = any(len(set(chain.nodes)) > 1 for chain in chains)
        return chains if mixed and _fits(form, chains) else []

    def goal(self, weight: float) -> Goal:
        return Goal(self.metric, weight, self.request.derivative)

    def solved(self, chains: list[Chain], goal: Goal) -> Iterator[Offer]:
        reduced, request = self.job.reduced, self.request
        K, shapes = optimise(reduced, chains, chain_spaces(reduced.form, chains), goal)
        method = "min_gain" if request.method == "min_gain" else "robust"
        if K is not None:
            with suppress(np.linalg.LinAlgError):
                K = convert(self.job, K, request.derivative)
                yield Offer(method, K if self.mix is None else self.mix @ K, shapes)

    def least(self, weight: float) -> Iterator[Offer]:
        """One chain for each repeated pole is the general case, and may need less gain."""
        poles, shortest = self.job.poles, self.shortest
        yield from self.solved(shortest, self.goal(weight))
        longest = jordan_chains(poles, [len(poles)]) or []
        if weight == 1 and longest != shortest and _fits(self.job.reduced.form, longest):
            yield from self.solved(longest, self.goal(weight))


def optimised_offers(job: Job, request: Request) -> Iterator[Offer | Unless]:
    """The optimum first; then, if its poles miss, structures and goals that are safer."""
    rtol, weight = request.rtol, 1.0 if request.method == "min_gain" else request.gain_weight
    whole = _Attempts(job, request)
    shortest = whole.shortest

    def attempt(on: _Attempts, chains: list[Chain], goal: Goal) -> Iterator[Offer | Unless]:
        for offer in on.solved(chains, goal):
            yield from with_polish(job, offer, request.derivative)

    def narrower(any_units: bool) -> Iterator[_Attempts]:
        return (_Attempts(part, request, mix) for part, mix in without_weak_inputs(job, any_units))

    if request.method == "auto" and not _fits(job.reduced.form, shortest):
        return
    if weight > 0.5:
        rivals = [whole, *narrower(any_units=False)] if weight == 1 else [whole]
        found = [offer for on in rivals for offer in on.least(weight)]
        for offer in sorted(found, key=lambda offer: norm(offer.K)):
            yield from with_polish(job, offer, request.derivative)
            yield Unless(rtol)
    # The least gain tends to dependent eigenvectors: give conditioning a growing share.
    for share in (0.999, 0.99, 0.9, 0.5):
        if share < weight:
            yield from attempt(whole, whole.clustered(1e-3) or shortest, whole.goal(share))
            yield Unless(rtol)
    goal = whole.goal(weight if weight <= 0.5 else 0.0)
    yield from attempt(whole, shortest, goal)
    tried = [[], shortest]
    for radius, enough in ((1e-7, 1e-11), (1e-3, 1e-10), (3e-2, rtol / 100)):
        yield Unless(enough)
        if (chains := whole.clustered(radius)) not in tried:
            tried.append(chains)
            yield from attempt(whole, chains, goal)
    yield Unless(rtol / 100)
    if goal.metric is not None or goal.weight:
        # The caller's units may hide states from the objective; the balanced ones do not.
        yield from attempt(whole, tried[-1], Goal())
        yield Unless(rtol / 100)
    for on in narrower(any_units=True):
        yield from attempt(on, on.clustered(1e-3) or on.shortest, on.goal(0.0))
        yield Unless(rtol / 100)
