"""Busy and idle periods, from the probabilities of the empty system."""

import numpy as np

from analytic.distributions.base import TimeDistribution
from analytic.distributions.matrix_exponential import MatrixExponential
from analytic.distributions.partial import PartialTime
from simq.arrays import Array
from simq.errors import Unsupported


def period(quantity: str, empty: Array, D0: Array, D1: Array, busy_probability: float) -> TimeDistribution:
    """The idle period, or the busy period in the mean.

    The system is `empty` with these probabilities by phase. The phase then moves by D0, until D1 brings an arrival.
    """
    if empty.sum() < np.finfo(float).tiny ** 0.9:
        raise Unsupported("the system is empty too rarely for floating point")
    if quantity == "busy_period":
        return PartialTime([busy_probability / float(empty @ D1.sum(axis=1))])
    entries = np.maximum(-empty @ D0, 0.0)
    return MatrixExponential(entries / entries.sum(), D0, at_zero=0.0)
