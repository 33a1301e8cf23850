"""Sums over the customers of a batch, with a commuting matrix (or a stack of them) standing for each class."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from analytic.numerics.rates import is_stable, solve_rates
from simq.arrays import Array
from simq.model import chains
from simq.model.arrivals.base import Batch
from simq.model.laws.sizes import DiscretePhaseForm, DiscreteSize, FixedSize

ByClass = Mapping[str, Array]


def identity_like(matrices: Array) -> Array:
    return np.broadcast_to(np.eye(matrices.shape[-1]), matrices.shape)


def product(left: Array, right: Array) -> Array:
    """`left @ right`, but quick for stacks of 1 × 1 matrices."""
    return left * right if left.shape[-1] == 1 else left @ right


def _resolve(P: Array, A: Array, right: Array) -> Array:
    """Solve x_i - Σ_j P[i, j] A x_j = right_i. The index i is the last axis but one of `right` and of the result."""
    order = len(P) * A.shape[-1]
    system = np.eye(order) - (A[..., :, None, :, None] * P[:, None, :]).reshape(*A.shape[:-2], order, order)
    stacked = right.reshape(*A.shape[:-2], order, -1)
    return (stacked / system if order == 1 else np.linalg.solve(system, stacked)).reshape(right.shape)


class BatchSums:
    """The sums for one `batch`. With 1 × 1 matrices they are transforms or generating functions."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.classes = tuple(dict.fromkeys(batch.classes))
        self.is_bounded = batch.size is None or isinstance(batch.size, FixedSize | DiscreteSize)

    @cached_property
    def sizes(self) -> DiscretePhaseForm:
        """The law of how often the batch repeats its classes. If it is bounded, alpha is its pmf from 1 on."""
        return self.batch.size.phase_type() if self.batch.size else DiscretePhaseForm(np.ones(1), np.zeros((1, 1)))

    def places(self, ahead: ByClass, behind: ByClass | None = None) -> dict[str, Array]:
        """For each class, E[Σ over its customers of Π `ahead`[class of each one ahead] × Π `behind`[each one behind]].

        For a phase-type size this is alpha (I - ahead P)⁻¹ (I - behind P)⁻¹ (I - P) 1. `behind` defaults to I.
        """
        first = self.classes[0]
        one = identity_like(ahead[first])
        if self.batch.is_single:
            return {first: one}
        behind = behind or dict.fromkeys(self.classes, one)
        if self.batch.size is None:
            sums = {first: one}
            before = ahead[first]
            for name in self.batch.classes[1:]:
                sums = {earlier: product(total, behind[name]) for earlier, total in sums.items()}
                sums[name] = sums.get(name, 0.0) + before
                before = product(before, ahead[name])
            return sums
        if self.is_bounded:
            rest = total = 0.0 * one
            for probability in self.sizes.alpha[::-1]:
                rest = probability * one + product(rest, behind[first])
                total = rest + product(total, ahead[first])
            return {first: total}
        rests = _resolve(self.sizes.P, behind[first], one[..., :, None, :] * self.sizes.exits[:, None])
        return {first: np.einsum("i,...aib->...ab", self.sizes.alpha, _resolve(self.sizes.P, ahead[first], rests))}

    def complement(self, complements: ByClass) -> Array:
        """I - E[Π over the customers of (I - `complements`[class])], with no loss of digits where that is small."""
        if self.batch.is_single:
            return complements[self.classes[0]]
        factors = {name: identity_like(complements[name]) - complements[name] for name in self.classes}
        return np.sum([product(total, complements[name]) for name, total in self.places(factors).items()], axis=0)

    def mean_product(self, factors: Mapping[str, float]) -> float:
        """E[Π over the customers of `factors`[class]] for positive numbers. It is infinite past its pole."""
        z = np.prod([factors[name] for name in self.batch.classes])
        if self.is_bounded:
            possible = np.flatnonzero(self.sizes.alpha)
            return float(self.sizes.alpha[possible] @ z ** (possible + 1))
        used = chains.reachable(self.sizes.P > 0, self.sizes.alpha > 0)
        lacking = np.eye(used.sum()) - z * self.sizes.P[np.ix_(used, used)]
        if not is_stable(-lacking):
            return math.inf
        return float(z * self.sizes.alpha[used] @ solve_rates(lacking, self.sizes.exits[used, None])[:, 0])


def _sizes(batch: Batch) -> list[int]:
    """Enough of the possible sizes to show their common differences."""
    if batch.size is None:
        return [len(batch.classes)]
    form = batch.size.phase_type()
    sizes, phases = [], form.alpha > 0
    for size in range(1, 3 * len(form.P) + 1):
        if form.exits[phases].any():
            sizes.append(size)
        phases = phases @ form.P > 0
    return sizes


def customer_cycle(batches: tuple[Batch, ...], links: Array) -> int:
    """The greatest common divisor of the numbers of customers that come while the arrival phase makes a round trip.

    `links`[J, i, j] says whether batch J can be the next after phase i, and lead to phase j.
    """
    sizes = [_sizes(batch) for batch in batches]
    least = np.array([found[0] for found in sizes])
    start = int(np.argmax(chains.closed_class(links.sum(axis=0) > 0)))
    customers, reached = {start: 0}, [start]
    period = math.gcd(*(size - found[0] for found in sizes for size in found))
    for phase in reached:
        for batch, target in zip(*np.nonzero(links[:, phase]), strict=True):
            if target not in customers:
                customers[target] = customers[phase] + least[batch]
                reached.append(target)
            period = math.gcd(period, customers[phase] + least[batch] - customers[target])
            if period == 1:
                return 1
    return period
