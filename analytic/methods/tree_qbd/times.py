"""Waits, sojourns and busy periods under LCFS. They are not phase-type, so their transforms are inverted."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from analytic.distributions.smooth import SmoothTime
from analytic.methods.tree_qbd.passage import Passage
from analytic.methods.tree_qbd.reduced import ReducedPassage
from analytic.numerics.bounded import Bounded
from analytic.transforms.law_integrals import abscissa, transform_complement
from simq.arrays import Array
from simq.errors import NotConverged
from simq.model.laws.base import TimeLaw

CHECKED_TIMES = (0.6, 0.95)  # in shares of the end of a band, since two curves may cross at the time asked for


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
    """Its errors are relative to `positive`, which is P(X > 0)."""

    wanted = allowed = 1e-9
    shortest = 1e-16

    def __init__(self, passage: Passage, parts: Sequence[Part], positive: float) -> None:
        self._passage, self._parts = passage, parts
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
        return self._with_services(s, *self._passage.transforms(s))

    def _with_services(self, s: Array, tails: Array, densities: Array) -> tuple[Array, Array]:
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


class QuickPassageTime(PassageTime):
    """It takes a tail or a density from a `reduced` pair of passages, where they agree to the digits that are due."""

    def __init__(
        self, passage: Passage, parts: Sequence[Part], positive: float, reduced: Callable[[], Sequence[ReducedPassage]]
    ) -> None:
        super().__init__(passage, parts, positive)
        self._reduced = reduced

    @cached_property
    def _pair(self) -> list["_ReducedTime"]:
        self._passage.check_has_transforms()
        return [_ReducedTime(self._passage, self._parts, self._positive, one) for one in self._reduced()]

    def _inverted(self, x: float, function: str) -> Bounded:
        if function != "head" and self.shortest < x * self._quickest < self.longest:
            try:
                with np.errstate(all="ignore"):
                    if self._pair and (found := self._agreed(x, function)):
                        return found
            except (NotConverged, np.linalg.LinAlgError):
                self._pair = []  # every later time would wait for the same failure
        return super()._inverted(x, function)

    def _agreed(self, x: float, function: str) -> Bounded | None:
        end = self._inverses[function].half_period(x)
        times = [x, *(share * end for share in CHECKED_TIMES)]
        one, other = (time.curve(function, times) for time in self._pair)
        gap = 2 * abs(one.value - other.value).max()
        found = (0.5 * (one + other))[0] + Bounded(0.0, gap)
        size = self._positive * (max(self._quickest, 1 / x) if function == "density" else 1.0)
        return found if gap <= self.wanted * size and not found.is_rough() else None


class _ReducedTime(PassageTime):
    def __init__(self, passage: Passage, parts: Sequence[Part], positive: float, reduced: ReducedPassage) -> None:
        super().__init__(passage, parts, positive)
        self._reduced = reduced

    def curve(self, function: str, times: list[float]) -> Bounded:
        return Bounded.each(partial(self._inverted, function=function), times)

    def _transforms(self, s: Array) -> tuple[Array, Array]:
        return self._with_services(s, *self._reduced.transforms(s))

    def _decay(self) -> float:
        return 0.0  # a projection is not made for far tails
