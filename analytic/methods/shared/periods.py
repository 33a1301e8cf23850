"""Busy and idle periods, from the probabilities of the empty system."""

import numpy as np

from analytic.distributions.base import TimeDistribution
from analytic.distributions.matrix_exponential import MatrixExponential
from analytic.distributions.partial import PartialTime
from analytic.numerics.bounded import UNDERFLOW
from analytic.transforms.law_integrals import split
from simq.arrays import Array
from simq.errors import Unsupported
from simq.model.queue import Model


def require_services_take_time(model: Model) -> None:
    """A customer whose service is 0 would make a busy period that no probability of the empty system shows."""
    if any(0 in split(model.service_of(name))[0].values for name in model.class_names):
        raise Unsupported("it gives busy and idle periods only if no service time is 0")


def require_empty_at_times(chance: float) -> None:
    if chance < UNDERFLOW:
        raise Unsupported("the system is empty too rarely for floating point")


def period(quantity: str, empty: Array, D0: Array, D1: Array, busy_probability: float) -> TimeDistribution:
    """The idle period, or the busy period in the mean.

    The system is `empty` with these probabilities by phase. The phase then moves by D0, until D1 brings an arrival.
    """
    require_empty_at_times(empty.sum())
    if quantity == "busy_period":
        return PartialTime([busy_probability / float(empty @ D1.sum(axis=1))])
    entries = np.maximum(-empty @ D0, 0.0)
    return MatrixExponential(entries / entries.sum(), D0, at_zero=0.0)
