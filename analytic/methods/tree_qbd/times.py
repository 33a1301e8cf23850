"""Waits, sojourns and busy periods under LCFS. They are not phase-type, so their transforms are inverted."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analytic.distributions.smooth import SmoothTime
from analytic.methods.tree_qbd.passage import Passage
from analytic.transforms.law_integrals import abscissa, transform_complement
from simq.arrays import Array
from simq.model.laws.base import TimeLaw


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


class PassageTime(SmoothTime):
    """Its errors are relative to P(X > 0), which is 1 if it `is_positive`, and else the chance of a passage."""

    wanted = allowed = 1e-9
    shortest = 1e-16

    def __init__(self, passage: Passage, parts: Sequence[Part], is_positive: bool = True) -> None:
        self._passage, self._parts = passage, parts
        positive = 1.0 if is_positive else sum(part.starts.sum() for part in parts)
        quickest = float(-passage.blocks.A1.diagonal().min())
        super().__init__(positive, quickest, size=positive, density_size=quickest)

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

    def _guess(self, p: float) -> float:
        self._passage.check_has_transforms()  # before a second moment is solved for in vain
        return super()._guess(p)

    def _decay(self) -> float:
        return min([self._passage.decay.theta, *(abscissa(part.service) for part in self._parts if part.service)])

    def _ripples(self) -> Array:
        return self._passage.ripples

    def _density_at_zero(self) -> float:
        return sum(map(self._rate_of_ending_at_once, self._parts))

    def _rate_of_ending_at_once(self, part: Part) -> float:
        if part.service is None:
            return float(part.starts @ self._passage.blocks.B.sum(axis=1))
        form = part.service.phase_type()
        return part.direct * float(form.alpha @ form.exit_rates)
