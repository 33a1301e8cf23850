"""Waits, sojourns and busy periods under LCFS. They are not phase-type, so their transforms are inverted."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from analytic.distributions.base import TimeDistribution
from analytic.law_integrals import transform_complement
from analytic.methods.tree_qbd.passage import Passage
from analytic.numerics.smooth_inversion import SmoothInverse
from simq.errors import Unsupported
from simq.model.time_law import TimeLaw
from simq.model.values import Array

TOLERANCE = 1e-9  # relative to P(X > 0)
SMALLEST_QUANTILE_TAIL = 1e-7  # likewise
UNDERFLOW = 1e-290
SHORTEST, LONGEST = 1e-16, 1e100  # in mean times between the quickest events


class Part(NamedTuple):
    """With probability `share`: a passage or none, and then any `service`.

    `starts` is the probability of being in this part and making a passage from each phase.
    """

    share: float
    starts: Array
    service: TimeLaw | None = None

    @property
    def direct(self) -> float:
        """The probability of being in this part and making no passage."""
        return max(self.share - self.starts.sum(), 0.0)

    def service_moment(self, k: int) -> float:
        return self.service.moment(k) if self.service else float(k == 0)


class PassageTime(TimeDistribution):
    def __init__(self, passage: Passage, parts: Sequence[Part]) -> None:
        self._passage, self._parts = passage, parts
        self._positive = sum(part.share if part.service else part.starts.sum() for part in parts)
        self._tolerance = max(TOLERANCE * self._positive, UNDERFLOW)
        self._quickest = float(-passage.blocks.A1.diagonal().min())

    def _moment(self, k: int) -> float:
        return sum(
            part.share * part.service_moment(k)
            + sum(
                math.comb(k, r) * part.service_moment(k - r) * float(part.starts @ self._passage.moments(r))
                for r in range(1, k + 1)
            )
            for part in self._parts
        )

    def _transforms(self, s: Array) -> tuple[Array, Array]:
        """Those of the tail and of the density."""
        tails, densities = self._passage.transforms(s)
        tail, density = np.zeros((2, len(s)), dtype=complex)
        for part in self._parts:
            if part.service:
                complement = transform_complement(part.service, s)
                tail += part.share * complement / s + (1 - complement) * (tails @ part.starts)
                density += (1 - complement) * (part.direct + densities @ part.starts)
            else:
                tail += tails @ part.starts
                density += densities @ part.starts
        return tail, density

    @cached_property
    def _tail_inverse(self) -> SmoothInverse:
        return SmoothInverse(lambda s: self._transforms(s)[0], 1 / self._quickest, self._passage.ripples)

    @cached_property
    def _density_inverse(self) -> SmoothInverse:
        return SmoothInverse(lambda s: self._transforms(s)[1], 1 / self._quickest, self._passage.ripples)

    def _within_range(self, x: Array) -> list[float]:
        return np.clip(x, SHORTEST / self._quickest, LONGEST / self._quickest).tolist()

    def _tail(self, x: Array) -> Array:
        tails = np.full(len(x), self._positive)
        tails[x > 0] = [self._tail_inverse(t, self._tolerance) for t in self._within_range(x[x > 0])]
        return tails

    def _density(self, x: Array) -> Array:
        densities = np.full(len(x), sum(map(self._density_at_zero, self._parts)))
        densities[x > 0] = [
            self._density_inverse(t, self._tolerance * max(self._quickest, 1 / t)) for t in self._within_range(x[x > 0])
        ]
        return densities

    def _density_at_zero(self, part: Part) -> float:
        if part.service is None:
            return float(part.starts @ self._passage.blocks.B.sum(axis=1))
        form = part.service.phase_type()
        return part.direct * float(form.alpha @ form.exit_rates)

    def _scale(self) -> float:
        return self.mean() / self._positive if self._positive else 1.0

    def _quantile(self, p: float) -> float:
        if 1 - p < SMALLEST_QUANTILE_TAIL * self._positive:
            raise Unsupported("this quantile lies too far in the tail for a numerical inversion")
        return super()._quantile(p)
