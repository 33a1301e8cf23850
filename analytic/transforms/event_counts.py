"""The number of events of a Poisson process during a random time. Small probabilities keep their digits."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaln

from analytic.numerics.mesh import edges_within, gauss_points, squares
from analytic.transforms.law_points import law_points
from simq.arrays import Array
from simq.model.laws.base import TimeLaw

PROBES = 12
DEVIATIONS = 4  # of the count, in one panel of the quadrature
POINTS_AT_ONCE = 160


def log_poisson(means: Array, counts: Array) -> Array:
    """A row for each mean."""
    logs = np.log(np.maximum(means, 1e-320))[:, None] * counts
    logs -= means[:, None]
    logs -= gammaln(counts + 1)
    return logs


def reach_of(mean: float) -> float:
    """A Poisson count lies this far from its mean with a chance that floating point cannot hold."""
    return 39 * math.sqrt(mean) + 200


def spread_counts(last: int) -> Array:
    """A few counts from 0 to `last`, which stand for all when a quadrature is refined."""
    return np.unique(np.round(np.geomspace(1, last + 1, PROBES))) - 1


def mixed_poisson(means: Array, log_weights: Array, terms: int) -> Array:
    """The weighted sum of the Poisson probabilities of 0, ..., `terms` - 1. Neighbouring means should be alike."""
    total = np.zeros(terms)
    for start in range(0, len(means), POINTS_AT_ONCE):
        own, logs = means[start : start + POINTS_AT_ONCE], log_weights[start : start + POINTS_AT_ONCE]
        least, most = float(own.min()), float(own.max())
        # A weight above 1 makes up for probabilities that are smaller still.
        first = max(int(least - reach_of(least)), 0) if logs.max() <= 0 else 0
        if first < (end := min(int(most + reach_of(most)), terms)):
            total[first:end] += np.exp(log_poisson(own, np.arange(first, end)) + logs[:, None]).sum(axis=0)
    return total


def poisson_integrals(mean: float, start: float, power: int, terms: int) -> Array:
    """For n < `terms`, the integral from `start` to 1 of (1 - u)^`power` times the Poisson probability at `mean` u."""
    edges = edges_within(start, 1.0, squares(mean, 1.0, DEVIATIONS), 1 - 0.5 ** np.arange(12))
    shares, weights = (part.ravel() for part in gauss_points(edges[:-1], edges[1:]))
    weights = weights * (1 - shares) ** power
    return mixed_poisson(mean * shares[weights > 0], np.log(weights[weights > 0]), terms)


class EventCounts(NamedTuple):
    """For n = 0, 1, ...: P(N = n), P(N > n), and the mean of max(N - n - 1, 0), which sums the later tails."""

    pmf: Array
    sf: Array
    excess: Array


def event_counts(law: TimeLaw, rate: float, terms: int) -> EventCounts:
    """Of a Poisson process of this `rate`, during a time of this `law`, whose mean is finite."""
    counts = spread_counts(terms)
    edges = squares(rate, (terms + reach_of(terms)) / rate, DEVIATIONS)
    times, weights = law_points(law, lambda x: np.exp(log_poisson(rate * x, counts)), 1 / rate, edges)
    means, weights = rate * times, weights / weights.sum()
    pmf = mixed_poisson(means, np.log(weights), terms)
    beyond = gammainc(terms, means)
    last_excess = weights @ np.maximum(means * beyond - terms * gammainc(terms + 1, means), 0.0)
    sf = np.cumsum(np.append(weights @ beyond, pmf[:0:-1]))[::-1]
    return EventCounts(pmf, sf, np.cumsum(np.append(last_excess, sf[:0:-1]))[::-1])
