"""The law of the offered wait V: how long a customer who arrives would wait if it never gave up.

Let y(x) be the arrival rate times the mean of the smaller of the patience and x. With c servers of rate μ, the chance
that an arrival finds n waiting and is offered x has the density

    λ P(N = c - 1) exp(-cμx) y(x)^n / n!.

Summed over n, this is the result of Baccelli and Hébuterne (1981). With n it is due to Movaghar (1998) and to Brandt
and Brandt (1999), and a capacity only cuts the sum off.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import gammaincc, gammaln

from analytic.methods.offered_wait.patience import Patience
from analytic.numerics.bounded import ROUNDING
from analytic.numerics.mesh import TOLERANCE, Integrand, Mesh, edges_within, graded, squares
from analytic.transforms.event_counts import DEVIATIONS, log_poisson, mixed_poisson, reach_of, spread_counts
from analytic.transforms.law_points import FINEST
from simq.arrays import Array
from simq.errors import NotConverged, Unsupported

DEPTH = 760.0  # a density that has fallen by exp(-760) is 0 in floating point
MAX_EVENTS = 1e8  # during the longest wait that is followed. Each adds its rounding to the exponent
MAX_QUEUE = 200_000
ZOOM_POINTS = 65


def _log_poisson_head(means: Array, terms: int) -> Array:
    """The logarithm of the chance that a Poisson count is below `terms`, also where that underflows."""
    head = gammaincc(terms, means)
    logs, is_far = np.log(np.maximum(head, 1e-300)), head < 1e-200
    if is_far.any():
        far = means[is_far]
        term, total = np.ones(len(far)), np.ones(len(far))
        for n in range(terms - 1, 0, -1):
            term *= n / far
            total += term
            if term.max() < 1e-17:
                break
        logs[is_far] = log_poisson(far, np.array([terms - 1]))[:, 0] + np.log(total)
    return logs


class Offer:
    """Customers come at `rates`, each with its patience. There are `places` to wait, or None for no limit.

    `free` has the chances that 0, ..., c - 1 are present. The `density` is that of the offers to those who find room.
    Of all who come, `waiting` is the share who join the queue, and `lost` the share who find no room. For each
    patience, `served_later` is the share who start after a wait, and `mean_stay` the mean time in the queue.
    """

    def __init__(
        self,
        rates: Sequence[float],
        patiences: Sequence[Patience],
        servers: int,
        service_rate: float,
        places: int | None,
    ) -> None:
        self._streams, self._places = list(zip(rates, patiences, strict=True)), places
        self._rate, self._full_rate = math.fsum(rates), servers * service_rate
        self._events = self._rate + self._full_rate
        end = self._far_end()
        for patience in patiences:
            patience.follow_up_to(end)
        peak, self.end = self._peak_and_end(end)
        if self._events * self.end > MAX_EVENTS:
            raise Unsupported(f"a wait may last for more than {MAX_EVENTS:g} events, and rounding would spoil its law")
        self.tolerance = max(TOLERANCE, 10 * ROUNDING * self._events * self.end)
        around = graded(1 / self._events, self.end, 2.0)
        known = (graded(FINEST / self._events, self.end), peak - around, peak + around)
        self.edges = edges_within(0.0, self.end, *known, *(patience.edges for patience in patiences))
        self._log_scale = -float(self._exponent(np.array([peak]))[0])
        mesh = self.mesh(self._outcomes)
        self.edges, totals = mesh.edges, mesh.sums.sum(axis=0)
        self.free, all_busy = self._normalize(servers, self._rate / service_rate, totals[0] + totals[1])
        self.waiting, self.lost, *others = (all_busy * totals / (totals[0] + totals[1])).tolist()
        self.served_later = dict(zip(patiences, others[::2], strict=True))
        self.mean_stay = dict(zip(patiences, others[1::2], strict=True))

    def _queued(self, x: Array) -> Array:
        """y(x)."""
        return sum((rate * patience.stay(x) for rate, patience in self._streams), np.zeros(len(x)))

    def _exponent(self, x: Array) -> Array:
        """The logarithm of the density, but for a constant. It is concave."""
        queued = self._queued(x)
        exponent = queued - self._full_rate * x
        return exponent if self._places is None else exponent + _log_poisson_head(queued, self._places)

    def _far_end(self) -> float:
        """From any x on, the exponent falls at least as fast as it does at x."""
        x = graded(1 / self._events, 100 * MAX_EVENTS / self._events, 2.0)
        falls = self._full_rate - np.sum([rate * patience.sf(x) for rate, patience in self._streams], axis=0)
        end = float((x[falls > 0] + DEPTH / falls[falls > 0]).min(initial=math.inf))
        if self._places is not None:
            end = min(end, 2 * (self._places + DEPTH) / self._full_rate)
        if math.isinf(end):
            raise Unsupported(f"a wait may last for more than {MAX_EVENTS:g} events, and rounding would spoil its law")
        return end

    def _peak_and_end(self, end: float) -> tuple[float, float]:
        low, high = 0.0, end if self._rate > self._full_rate else 0.0
        while (high - low) * self._events > 1:
            x = np.linspace(low, high, ZOOM_POINTS)
            best = int(self._exponent(x).argmax())
            low, high = x[max(best - 1, 0)], x[min(best + 1, ZOOM_POINTS - 1)]
        x = np.minimum(low + np.append(0.0, graded(1 / self._events, 2 * end, 1.25)), end)
        exponents = self._exponent(x)
        return float(low), float(x[exponents < exponents[0] - DEPTH].min(initial=end))

    def _outcomes(self, x: Array) -> Array:
        by_patience = (column for _, patience in self._streams for column in (patience.sf(x), patience.stay(x)))
        return np.column_stack([np.ones(len(x)), self._lost_per_offer(x), *by_patience])

    def _normalize(self, servers: int, offered_load: float, mass: float) -> tuple[Array, float]:
        """Rescale the density, which has this `mass` with the full room. Gives `free`, and the chance of the rest."""
        counts = np.arange(servers)
        log_free = counts * math.log(offered_load) - gammaln(counts + 1)
        log_entry = log_free[-1] + math.log(self._rate) - self._log_scale
        logs = np.append(log_free, log_entry + math.log(mass))
        chances = np.exp(logs - logs.max())
        chances /= (total := chances.sum())
        self._log_scale += log_entry - logs.max() - math.log(total)
        return chances[:-1], float(chances[-1])

    def _lost_per_offer(self, x: Array) -> Array:
        """The term of the full room, over those before it."""
        if self._places is None:
            return np.zeros(len(x))
        queued = self._queued(x)
        return np.exp(log_poisson(queued, np.array([self._places]))[:, 0] - _log_poisson_head(queued, self._places))

    def density(self, x: Array) -> Array:
        return np.where(x < self.end, np.exp(self._exponent(np.minimum(x, self.end)) + self._log_scale), 0.0)

    def mesh(self, factors: Integrand, edges: Array | None = None) -> Mesh:
        """Panels that resolve the density times each of the `factors`."""

        def integrand(x: Array) -> Array:
            return self.density(x)[:, None] * factors(x).reshape(len(x), -1)

        edges = self.edges if edges is None else edges
        return Mesh.resolving(integrand, edges, tolerance=self.tolerance)

    @cached_property
    def in_system(self) -> Array:
        """The probabilities of the number present."""
        most = float(self._queued(np.array([self.end]))[0])
        last = min(int(most + reach_of(most)), math.inf if self._places is None else self._places)
        if last > MAX_QUEUE:
            raise Unsupported(f"it gives only the mean of a queue that may pass {MAX_QUEUE:,} customers")
        counts = spread_counts(int(last))

        def log_weights(x: Array, queued: Array) -> Array:
            return queued - self._full_rate * x + self._log_scale

        def probes(x: Array) -> Array:
            queued = self._queued(x)
            return np.exp(log_poisson(queued, counts) + log_weights(x, queued)[:, None])

        edges = edges_within(0.0, self.end, self.edges, squares(max(self._rate, self._full_rate), self.end, DEVIATIONS))
        x, weights = (part.ravel() for part in Mesh.resolving(probes, edges, tolerance=self.tolerance).points)
        x, weights, queued = x[weights > 0], weights[weights > 0], self._queued(x[weights > 0])
        pmf = np.append(self.free, mixed_poisson(queued, np.log(weights) + log_weights(x, queued), int(last) + 1))
        if not abs(pmf.sum() - 1) < 1000 * self.tolerance:
            raise NotConverged(f"the probabilities of the count sum to {pmf.sum():.12g}.")
        return pmf / pmf.sum()
