"""The normalizing constants of closed chains, by convolution (Buzen 1973; Reiser and Kobayashi 1975).

An array has an axis for each chain, and holds log G(n) for all populations n up to the real one. Every step adds
positive terms, so nothing cancels, and the logarithms keep all sizes in range. A constant without one station is never
found by subtraction, which is what spoils mean-value analysis at stations with several servers.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from simq.arrays import Array

KEPT_CELLS = 20_000_000
CALL_COST = 150  # of one operation on arrays, in cells


class Factor(NamedTuple):
    """The generating function of one copy of a station: the sum of g(k) (`demands` · z)^k."""

    demands: Array
    log_weights: Array  # log g(k), for k up to the number who can come
    geometric_from: int  # from this k on, g(k + 1) / g(k) stays the same
    copies: int = 1


def work_of(populations: Sequence[int], visiting: Sequence[int], servers: int) -> float:
    """Cells that it takes to add one copy of a station which these chains visit."""
    cells, most = math.prod(each + 1.0 for each in populations), sum(populations[chain] for chain in visiting)
    tail = (cells + CALL_COST) * math.log2(most + 1) if len(visiting) == 1 else 2 * cells + 8 * CALL_COST * most
    return len(visiting) * ((cells + CALL_COST) * (min(servers, most) - 1) + tail)


class Lattice:
    """The populations from 0 up to `populations`."""

    def __init__(self, populations: Sequence[int]) -> None:
        self.populations = tuple(populations)
        self.shape = tuple(each + 1 for each in populations)

    def unlimited(self, demands: Array) -> Array:
        """The constants of a station with a server for everybody: the product of D^n / n! over the chains."""
        axes = np.ix_(*map(np.arange, self.shape))
        return sum((xlogy(n, demand) - gammaln(n + 1) for n, demand in zip(axes, demands, strict=True)), np.zeros(()))

    @cached_property
    def totals(self) -> Array:
        return sum(np.ix_(*map(np.arange, self.shape)))  # type: ignore[return-value]

    def joined(self, constants: Array, factor: Factor, copies: int) -> Array:
        """The constants with so many copies of a station added, each by Horner's rule."""
        weights, last = factor.log_weights, min(factor.geometric_from, len(factor.log_weights) - 1)
        steps = {int(axis): math.log(factor.demands[axis]) for axis in np.flatnonzero(factor.demands)}
        for _ in range(copies):
            found = constants
            if last + 1 < len(weights):
                ratio = weights[last + 1] - weights[last]
                found = self._geometric(constants, {axis: step + ratio for axis, step in steps.items()})
            found = found + weights[last]
            for k in range(last - 1, -1, -1):
                found, later = constants + weights[k], found
                for axis, step in steps.items():
                    _add_shifted(found, later, axis, 1, step)
            constants = found
        return constants

    def _geometric(self, constants: Array, steps: dict[int, float]) -> Array:
        """H(n) = G(n) + the sum of exp(step) H(n - e) over the chains."""
        found = constants.copy()
        if len(steps) == 1:  # 1 / (1 - x) = (1 + x)(1 + x²)(1 + x⁴)...
            ((axis, step),) = steps.items()
            for digit in range(self.populations[axis].bit_length()):
                _add_shifted(found, found, axis, 2**digit, step * 2**digit)
            return found
        counts = np.ix_(*map(np.arange, self.shape))
        levels = np.broadcast_to(sum(counts[axis] for axis in steps), self.shape).ravel()
        order, flat = np.argsort(levels, kind="stable"), found.reshape(-1)
        for cells in np.split(order, np.cumsum(np.bincount(levels))[:-1])[1:]:
            for axis, step in steps.items():
                stride = math.prod(self.shape[axis + 1 :])
                inner = cells[cells // stride % self.shape[axis] > 0]
                flat[inner] = np.logaddexp(flat[inner], flat[inner - stride] + step)
        return found

    def shared_out(self, own: Array, rest: Array, without: int | None) -> Array:
        """The law of the populations in one part of the network, from its constants and those of the rest.

        One customer of the chain `without` is left out.
        """
        sizes = [size - (axis == without) for axis, size in enumerate(self.shape)]
        box = tuple(map(slice, sizes))
        logs = own[box] + np.flip(rest[box])
        law = np.zeros(self.shape)
        law[box] = np.exp(logs - logs.max())
        return law / law.sum()


def _add_shifted(target: Array, source: Array, axis: int, shift: int, log_factor: float) -> None:
    before = (slice(None),) * axis
    later = target[(*before, slice(shift, None))]
    np.logaddexp(later, source[(*before, slice(-shift))] + log_factor, out=later)


class Constants:
    """Those of a network of `factors` and of stations without a line, whose demands sum to `delays`."""

    def __init__(self, lattice: Lattice, factors: Sequence[Factor], delays: Array) -> None:
        self._lattice, self._factors, self._delays = lattice, factors, delays
        self._outside = lru_cache(max(KEPT_CELLS // math.prod(lattice.shape), 12))(self._outside_of)

    def whole(self, delays: Array) -> Array:
        """With these `delays` in place of the network's."""
        return self._joined(self._lattice.unlimited(delays), self._factors)

    def without(self, index: int) -> Array:
        """Without all copies of one factor. By halving, all of these together take M log M steps for M factors."""
        return self._outside(index, 0)

    def _outside_of(self, block: int, depth: int) -> Array:
        """Without the 2^`depth` factors of one block."""
        if 2**depth >= len(self._factors):
            return self._lattice.unlimited(self._delays)
        sibling = (block ^ 1) << depth
        return self._joined(self._outside(block // 2, depth + 1), self._factors[sibling : sibling + 2**depth])

    def _joined(self, constants: Array, factors: Sequence[Factor]) -> Array:
        for factor in factors:
            constants = self._lattice.joined(constants, factor, factor.copies)
        return constants
