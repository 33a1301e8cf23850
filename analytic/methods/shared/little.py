"""Means that follow from other means, by Little's law and its relatives."""

import math
from collections.abc import Callable

from analytic.distributions.base import TimeDistribution
from analytic.distributions.partial import PartialTime
from simq.errors import NotConverged
from simq.model.laws.base import TimeLaw

LITTLE_TOLERANCE = 1e-7


def mean_work(rate: float, service: TimeLaw, mean_wait: float) -> float:
    """Brumelle's formula: without preemption, a customer's work stays whole while it waits, and then runs down."""
    return rate * (mean_wait * service.mean() + service.moment(2) / 2) if service.mean() else 0.0


def check_little(time: TimeDistribution, rate: float, mean_count: float) -> TimeDistribution:
    if not math.isclose(rate * time.mean(), mean_count, rel_tol=LITTLE_TOLERANCE):
        raise NotConverged(f"Little's law fails: a mean time gives {rate * time.mean():.12g}, not {mean_count:.12g}.")
    return time


def by_little(build: Callable[[], TimeDistribution], rate: float, mean_count: float) -> TimeDistribution:
    """A time whose mean comes from Little's law. The rest is built only if asked for, and must agree."""
    return PartialTime([mean_count / rate], lambda: check_little(build(), rate, mean_count))
