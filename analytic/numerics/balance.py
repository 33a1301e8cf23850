"""The stationary law of a sparse irreducible chain, with every probability right in relative terms."""

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, tril, triu
from scipy.sparse.linalg import splu

from analytic.numerics.bounded import UNDERFLOW
from analytic.numerics.elimination import TooDense, Trapped, time_spent_once
from simq.arrays import Array
from simq.errors import Unsupported

MAX_ANCHORS = 6
LIKELIER = 1e25  # than the anchor, beyond which underflow could reach probabilities above UNDERFLOW
PILOT_STEPS = 50
LONG_RUN = 1e14  # jumps
MAX_SWEPT = 4e9  # moves, over all sweeps
MAX_SWEEPS = 20_000
AGREEMENT = 1e-12


def balanced_law(rates: csr_array) -> Array:
    """From the rates between different states. Raises `Trapped` or `Unsupported` where it cannot be trusted."""
    if rates.shape[0] == 1:
        return np.ones(1)
    try:
        return _by_elimination(rates)
    except TooDense as too_dense:
        if (law := _by_sweeps(rates)) is None:
            raise Unsupported(f"{too_dense}, and the chain mixes too slowly for iteration") from None
        return law


def _by_elimination(rates: csr_array) -> Array:
    """The time in each state between two visits to an anchor, which must be a likely state or that would overflow."""
    totals, anchor = rates.sum(axis=1), _likely_state(rates)
    for _ in range(MAX_ANCHORS):
        rest = np.flatnonzero(np.arange(len(totals)) != anchor)
        others, weights = rates[rest], np.ones(len(totals))
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                start = rates[[anchor]].toarray()[0, rest]
                weights[rest] = time_spent_once(others[:, rest], others[:, [anchor]].toarray()[:, 0], start)
            if weights.max() < LIKELIER:
                return weights / weights.sum()
            suspect = int(np.nan_to_num(weights).argmax())
        except Trapped as trap:
            suspect = int(rest[trap.state])
        start = np.eye(1, len(totals), suspect)[0]
        is_found = np.isfinite(weights).all() and weights.max() >= LIKELIER
        anchor = suspect if is_found else int(time_spent_once(rates, totals / LONG_RUN, start).argmax())
    raise Trapped(anchor)


def _likely_state(rates: csr_array) -> int:
    totals = rates.sum(axis=1)
    arriving, visits = csr_array(rates.T), np.ones(len(totals))
    for _ in range(PILOT_STEPS):
        visits = (visits + 3 * arriving @ (visits / totals)) / 4
    return int(visits.argmax())


def _by_sweeps(rates: csr_array) -> Array | None:
    """Gauss-Seidel from two unlike starts. In a nearly decomposable chain they never meet, and this gives None."""
    totals = rates.sum(axis=1)
    arriving = csr_array((diags_array(1 / totals) @ rates).T)
    earlier, later = tril(arriving, -1), csr_array(triu(arriving, 1))
    sweep = splu(csc_array(diags_array(np.ones(len(totals))) - earlier), "NATURAL", diag_pivot_thresh=0).solve
    visits = np.column_stack([np.ones(len(totals)), np.random.default_rng(0).lognormal(0, 3, len(totals))])
    for _ in range(min(int(MAX_SWEPT / rates.nnz), MAX_SWEEPS)):
        before, visits = visits, 0.1 * visits + 0.9 * sweep(later @ visits)  # keeping a part rules out cycling
        visits /= visits.sum(axis=0)
        slack = AGREEMENT * visits[:, 0] + UNDERFLOW
        if (abs(visits[:, 1] - visits[:, 0]) < slack).all() and (abs(before[:, 0] - visits[:, 0]) < slack).all():
            return visits[:, 0] / totals / (visits[:, 0] / totals).sum()
    return None
