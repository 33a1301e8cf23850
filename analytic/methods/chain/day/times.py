"""The shares and the times of those who come within a span of the day."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

from analytic.distributions.base import TimeDistribution
from analytic.distributions.partial import PartialTime
from analytic.methods.chain.accuracy import checked_moment
from analytic.methods.chain.day.followed import DONE, ENDING, UNDER_WAY, Followed, Outcome
from analytic.methods.chain.day.graph import ENDS, REACHED
from analytic.methods.shared.base import Undefined, nobody_arrives
from analytic.numerics.bounded import ROUNDING, SHARP, Bounded, Imprecise
from simq.arrays import Array
from simq.errors import Unsupported


class Cohort(TimeDistribution):
    """The law of the time among those who get served.

    `all_who_stay_are_served` says that nobody who is under way meets any other end.
    """

    def __init__(self, followed: Followed, all_who_stay_are_served: bool) -> None:
        self._followed, self._all_who_stay_are_served = followed, all_who_stay_are_served
        self._known: Outcome | None = None
        self._refusals: list[tuple[int, Unsupported]] = []  # by order. Each may have taken a minute

    @cached_property
    def coming(self) -> Bounded:
        coming = self._followed.coming()
        if not coming.value:
            raise nobody_arrives()
        return coming

    def if_any_come(self) -> "Cohort":
        """Raises `Undefined` if nobody does."""
        _ = self.coming
        return self

    def _outcome(self, order: int) -> Outcome:
        if self._known is None or self._known.ends.shape[1] <= order:
            for refusal in (refusal for refused, refusal in self._refusals if refused <= order):
                raise refusal
            try:
                self._known = self._followed.outcome(order)
            except Unsupported as refusal:
                self._refusals.append((order, refusal))
                raise
        return self._known

    def _per(self, sums: Bounded, everyone: Bounded) -> Bounded:
        value = sums.value / everyone.value
        return Bounded(value, (sums.error + self.coming.error + value * everyone.error) / everyone.value)

    def meeting(self, end: str, at_once: bool = False) -> Bounded:
        """How many meet this end. If that can only be `at_once`, nobody needs to be followed."""
        if at_once:
            return Bounded(self._followed.at_once(ENDS.index(end)), 0.0)
        outcome = self._outcome(0)
        return Bounded(float(outcome.ends[ENDS.index(end), 0]), outcome.error)

    def share(self, end: str, at_once: bool = False) -> Bounded:
        everyone = self.coming
        return self._per(self.meeting(end, at_once), everyone).within(0, 1)

    def share_within(self, time: float) -> Bounded:
        """Of all who come."""
        everyone = self.coming
        if not 0 <= time < math.inf:
            return self.share(ENDS[REACHED]) if time > 0 else Bounded(0.0, 0.0)
        return self._per(self._followed.at_age(time)[DONE], everyone).within(0, 1)

    @cached_property
    def _served(self) -> Bounded:
        everyone = self.coming
        if self._all_who_stay_are_served:
            start = self._followed.at_age(0.0)
            served = start[DONE] + start[UNDER_WAY]
        else:
            served = self.meeting(ENDS[REACHED])
        if not served.value:
            raise Undefined("nobody who arrives in that time gets served")
        if not served.value * SHARP > served.error + everyone.error:
            raise Unsupported("next to nobody who arrives in that time gets served")
        return served + Bounded(0.0, everyone.error)

    def _moment(self, k: int) -> float:
        everyone, outcome = self.coming, self._outcome(k + 1)
        sums, error = outcome.ends[REACHED], (outcome.error + everyone.error) / self._served.value
        return checked_moment(lambda order: math.factorial(order) * float(sums[order] / sums[0]), k, error, ())

    def _scale(self) -> float:
        return 4 / (self._followed.fastest_rate or 1.0)

    def _head(self, x: Array) -> Bounded:
        return Bounded.each(lambda age: self._per(self._followed.at_age(age)[DONE], self._served), x.tolist())

    def _tail(self, x: Array) -> Bounded:
        return Bounded.each(self._beyond, x.tolist())

    def _beyond(self, age: float) -> Bounded:
        served, found = self._served, self._followed.at_age(age)
        if self._all_who_stay_are_served:
            return self._per(found[UNDER_WAY], served)
        outcome = self._outcome(0)
        rounding = ROUNDING * (10 + math.sqrt(outcome.jumps) + outcome.jumps / 10) * served.value
        later = Bounded(served.value - found.value[DONE], outcome.error + found.error[DONE] + rounding)
        if later.is_rough():
            later = later.or_better(self._followed.served_after(age))
        return self._per(later, served)

    def _density(self, x: Array) -> Bounded:
        def density(age: float) -> Bounded:
            served, rate = self._served, self._followed.fastest_rate
            at_shifts = Bounded(self._followed.started_by_shifts(age), rate * self.coming.error)
            return (1 / served.value) * (self._followed.at_age(age)[ENDING] + at_shifts)

        return Bounded.each(density, x.tolist())


class WaitAndService(PartialTime):
    """The sojourn of a `cohort` whose services run without a break. Its `mean` needs no chain but that of the wait."""

    def __init__(self, cohort: Cohort, mean: Callable[[], float]) -> None:
        super().__init__((), lambda: cohort)
        self._mean = mean

    def _moment(self, k: int) -> float:
        if k == 1:
            with suppress(Imprecise):  # a wait may be lost in an error that is nothing beside the sojourn
                return self._mean()
        return super()._moment(k)
