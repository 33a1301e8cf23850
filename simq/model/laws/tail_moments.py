"""High moments of a law with an endless tail, which SciPy integrates without ever reaching the part that matters."""

import math
from typing import Any

import numpy as np

from simq.errors import Unsupported

BODY = 0.999  # the probability that is left to adaptive quadrature
PANELS_PER_DOUBLING, NODES = 4, 16
NEGLIGIBLE = 1e-12


def integrated_moment(distribution: Any, k: int) -> float:
    """E[X^k] from the density. The tail is summed in logarithms, over panels that widen up to the largest float."""
    from scipy.integrate import quad
    from scipy.special import logsumexp

    low, median, start = (float(distribution.ppf(p)) for p in (0.0, 0.5, BODY))
    stops = [float(distribution.ppf(p)) / start for p in (0.001, 0.1, 0.5, 0.9, 0.99)]
    body, _ = quad(
        lambda u: u**k * start * distribution.pdf(start * u),
        low / start,
        1,
        points=stops,
        epsabs=0,
        epsrel=1e-10,
        limit=200,
    )
    width = (start - median) / 4
    steps = np.arange(PANELS_PER_DOUBLING * min(int(math.log2(1e280) - math.log2(width)), 1000)) / PANELS_PER_DOUBLING
    edges = start + width * (2**steps - 1)
    nodes, weights = np.polynomial.legendre.leggauss(NODES)
    halves = np.diff(edges)[:, np.newaxis] / 2
    x = edges[:-1, np.newaxis] + halves * (1 + nodes)
    with np.errstate(all="ignore"):
        terms = (np.log(halves * weights) + k * np.log(x / start) + distribution.logpdf(x)).ravel()
    terms = terms[np.logical_and.accumulate(np.isfinite(terms))]  # as far as the density can be evaluated
    total = float(logsumexp([math.log(body), *terms]))
    if not len(terms) or terms[-1] > total + math.log(NEGLIGIBLE):
        raise Unsupported(f"moment {k} of this law rests on a tail too small for floating point to follow.")
    return math.exp(total + k * math.log(start))
