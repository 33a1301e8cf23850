"""The stationary law of a sparse irreducible chain, with every probability right in relative terms."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, tril, triu
from scipy.sparse.linalg import LinearOperator, gmres, splu

from analytic.numerics.bounded import UNDERFLOW
from analytic.numerics.dense_elimination import Trapped
from analytic.numerics.elimination import TooDense, time_spent_once
from analytic.numerics.log_balance import law_by_logarithms
from simq.arrays import Array
from simq.errors import Unsupported

MAX_ANCHORS = 6
LIKELIER = 1e25  # than the anchor, beyond which underflow could reach probabilities above UNDERFLOW
PILOT_STEPS = 50
LONG_RUN = 1e14  # jumps
MAX_SWEPT = 2e10  # moves, over all sweeps
SWEEPS, MAX_ROUNDS = 40, 100
AGREEMENT = 1e-10


def balanced_law(rates: csr_array) -> Array:
    """From the rates between different states. Raises `Trapped` or `Unsupported` where it cannot be trusted."""
    if rates.shape[0] == 1:
        return np.ones(1)
    try:
        return _by_elimination(rates)
    except Trapped:
        if (law := law_by_logarithms(rates)) is None:
            raise
        return law
    except TooDense as too_dense:
        if (law := _by_sweeps(rates)) is None:
            raise Unsupported(f"{too_dense}, and the chain mixes too slowly for iteration") from None
        return law


def _by_elimination(rates: csr_array) -> Array:
    """The time in each state between two visits to an anchor, which must be a likely state or that would overflow."""
    totals, anchor = rates.sum(axis=1), _likely_state(rates)
    tried = set()
    for _ in range(MAX_ANCHORS):
        rest = np.flatnonzero(np.arange(len(totals)) != anchor)
        others, weights = rates[rest], np.ones(len(totals))
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                starts = np.array([rates[[anchor]].toarray()[0, rest], np.ones(len(rest))])
                weights[rest], stays = time_spent_once(others[:, rest], others[:, [anchor]].toarray()[:, 0], starts)
                # What underflows on its way is lost, which matters if it would have stayed very long.
                is_sound = weights.min() > UNDERFLOW or (stays * totals[rest]).max() < LIKELIER
            if weights.max() < LIKELIER and is_sound:
                return weights / weights.sum()
            suspect = int(np.nan_to_num(weights).argmax() if is_sound else rest[np.nan_to_num(stays).argmax()])
        except Trapped as trap:
            suspect = int(rest[trap.state])
        start = np.eye(1, len(totals), suspect)[0]
        is_found = np.isfinite(weights).all() and weights[suspect] >= LIKELIER
        tried.add(anchor)
        anchor = suspect if is_found else int(time_spent_once(rates, totals / LONG_RUN, start).argmax())
        if anchor in tried:
            break
    raise Trapped(anchor)


def _likely_state(rates: csr_array) -> int:
    totals = rates.sum(axis=1)
    arriving, visits = csr_array(rates.T), np.ones(len(totals))
    for _ in range(PILOT_STEPS):
        visits = (visits + 3 * arriving @ (visits / totals)) / 4
    return int(visits.argmax())


def _by_sweeps(rates: csr_array) -> Array | None:
    """From two unlike starts. In a nearly decomposable chain they never meet, and this gives None."""
    totals = rates.sum(axis=1)
    arriving = csr_array((diags_array(1 / totals) @ rates).T)
    earlier, later = tril(arriving, -1), csr_array(triu(arriving, 1))
    solve = splu(csc_array(diags_array(np.ones(len(totals))) - earlier), "NATURAL", diag_pivot_thresh=0).solve

    def sweep(visits: Array) -> Array:
        """One of Gauss and Seidel. Keeping a part rules out cycling."""
        return 0.05 * visits + 0.95 * solve(later @ visits)

    one, other = np.ones(len(totals)), np.random.default_rng(0).lognormal(0, 3, len(totals))
    for _ in range(min(int(MAX_SWEPT / (rates.nnz + 20 * len(totals)) / (4 * SWEEPS)), MAX_ROUNDS)):
        one, other = _improved(one, sweep), _improved(other, sweep)
        slack = AGREEMENT * one + UNDERFLOW
        if (abs(one - other) < slack).all() and (abs(sweep(one) - one) < slack).all():
            return one / totals / (one / totals).sum()
    return None


def _improved(visits: Array, sweep: Callable[[Array], Array]) -> Array:
    """Plain sweeps get the sizes right. GMRES then corrects each entry by a factor, so that small ones count alike."""
    for _ in range(SWEEPS):
        visits = sweep(visits)
    visits = np.maximum(visits / visits.sum(), 1e-300)
    if 1e-15 < abs(change := sweep(visits) / visits - 1).max() < 0.1:
        operator = LinearOperator((len(visits),) * 2, lambda y: y - sweep(visits * y) / visits, dtype=float)
        factors = 1 + gmres(operator, change, rtol=1e-6, atol=1e-16 * len(visits) ** 0.5, restart=SWEEPS, maxiter=1)[0]
        visits = sweep(visits * np.clip(factors, 0.1, 10))
    return visits / visits.sum()
