"""Sums over tables of probabilities, in forms that keep their digits."""

import math

import numpy as np

from simq.arrays import Array


def from_each_on(terms: Array) -> Array:
    """The sum of the terms from each one on, along the first axis."""
    return np.cumsum(terms[::-1], axis=0)[::-1]


def variance_of(values: Array, probabilities: Array) -> float:
    """It is taken around the likeliest value, so that little cancels."""
    distances = values - values[probabilities.argmax()]
    return float(probabilities @ (distances - probabilities @ distances) ** 2)


def newton_weight(k: int, j: int, start: int = 0) -> int:
    """The weight of C(n, j) in Newton's series for (`start` + n)^k. From 0, it counts the maps of k things onto j."""
    return sum((-1) ** (j - i) * math.comb(j, i) * (start + i) ** k for i in range(j + 1))


def raw_moment(binomial_moments: Array) -> float:
    """E[N^k] from the means of C(N, 1), ..., C(N, k)."""
    k = len(binomial_moments)
    return sum(float(mean) * newton_weight(k, j) for j, mean in enumerate(binomial_moments, 1))
