"""The sum of very many terms that vary smoothly, but for a few jumps and kinks, from a sample of them."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebint, chebval, chebvander

from analytic.numerics.bounded import Bounded

DEGREE = 12
SHORT = 64  # terms, which are all added
GROWTH = 1.1  # from one panel to the next
TOLERANCE = 1e-12  # of a panel, relative to the whole sum
_NODES = (1 - np.cos(np.linspace(0, np.pi, DEGREE + 1))) / 2
_BERNOULLI = {2: 1 / 6, 4: -1 / 30, 6: 1 / 42, 8: -1 / 30, 10: 5 / 66, 12: -691 / 2730}
_BASIS = np.eye(DEGREE + 1)
# The formula's terms for each Chebyshev polynomial on [-1, 1], by the power of the step that they carry.
_EULER_MACLAURIN = {-1: chebval(1, chebint(_BASIS, lbnd=-1)), 0: chebval([-1, 1], _BASIS).mean(axis=1)} | {
    order - 1: number / math.factorial(order) * chebval([-1, 1], chebder(_BASIS, order - 1)) @ [-1, 1]
    for order, number in _BERNOULLI.items()
}


def long_sum(term: Callable[[int], float], count: int, offset: int, rounding: Callable[[int], float]) -> Bounded:
    """Of `count` terms, numbered from 0, which vary on the scale of their number plus `offset`.

    A panel is halved until a polynomial fits it to the terms' relative `rounding`. A spike between nodes is missed.
    """
    edges = [0]
    while edges[-1] < count:
        edges.append(min(math.ceil(GROWTH * (edges[-1] + offset + 1)) - offset, count))
    panels = [(first, end, _panel(term, first, end)) for first, end in pairwise(edges)]
    size = sum(abs(found.value) for *_, found in panels)
    total = Bounded(0.0, 0.0)
    while panels:
        first, end, found = panels.pop()
        noise = rounding(end) * abs(found.value)
        if found.error > TOLERANCE * size + noise:
            middle = (first + end) // 2
            panels += [(first, middle, _panel(term, first, middle)), (middle, end, _panel(term, middle, end))]
        else:
            total += Bounded(found.value, found.error + noise)
    return total


def _panel(term: Callable[[int], float], first: int, end: int) -> Bounded:
    """The Euler-Maclaurin formula is exact for the polynomial, whose last coefficients show how well it fits."""
    if end - first <= SHORT:
        return Bounded(sum(map(term, range(first, end))), 0.0)
    last = end - first - 1
    nodes = np.rint(last * _NODES)
    terms = [term(first + int(node)) for node in nodes]
    coefficients = np.linalg.solve(chebvander(2 * nodes / last - 1, DEGREE), terms)
    weights = sum(row * (2 / last) ** power for power, row in _EULER_MACLAURIN.items())
    return Bounded(float(coefficients @ weights), float(abs(coefficients[-3:]).sum() * last))
