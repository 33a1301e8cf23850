"""The laws of counts, read off a snapshot of the chain."""

import numpy as np

from analytic.methods.finite_room.chain import Snapshot
from analytic.methods.shared.servers import CountedServers
from simq.arrays import Array
from simq.errors import Unsupported

MAX_THINNED = 30_000


def total_pmf(snapshot: Snapshot, quantity: str) -> Array:
    """The law of `in_system`, `in_queue` or `in_service`."""
    lengths = [len(weights) for weights in snapshot]
    in_service = np.repeat(np.arange(len(snapshot)), lengths)
    in_queue = np.concatenate([np.arange(length) for length in lengths])
    counts = {"in_service": in_service, "in_queue": in_queue, "in_system": in_service + in_queue}[quantity]
    pmf = np.bincount(counts, np.concatenate([weights.sum(axis=1) for weights in snapshot]))
    return pmf / pmf.sum()


class ClassCount:
    """A count of one class, whose customers are served by the law numbered `law`.

    Each waiting customer is of the class with probability `queue_share`, and each one in service by that law with
    probability `service_share`, independently of all else.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        quantity: str,
        servers: CountedServers,
        law: int,
        queue_share: float,
        service_share: float,
    ) -> None:
        self._queue_share = 0.0 if quantity == "in_service" else queue_share
        self._service_share = 0.0 if quantity == "in_queue" else service_share
        *unqueued, queued = snapshot
        # Both are by the number in service by the law. Only the last part of a snapshot has a queue.
        self._unqueued = np.zeros(len(snapshot))
        for busy, weights in enumerate(unqueued):
            np.add.at(self._unqueued, servers.serving(busy)[:, law], weights[0])
        serving = servers.serving(len(unqueued))[:, law]
        self._queued = {int(count): queued[:, serving == count].sum(axis=1) for count in np.unique(serving)}
        self._total = self._unqueued.sum() + queued.sum()

    def mean(self) -> float:
        in_service = _weighted_count(self._unqueued) + sum(n * queue.sum() for n, queue in self._queued.items())
        in_queue = sum(map(_weighted_count, self._queued.values()))
        return float((self._service_share * in_service + self._queue_share * in_queue) / self._total)

    def pmf(self) -> Array:
        parts = [_thinned(self._unqueued, self._service_share)]
        for serving, queue in self._queued.items():
            exactly = np.eye(1, serving + 1, serving)[0]
            parts.append(np.convolve(_thinned(exactly, self._service_share), _thinned(queue, self._queue_share)))
        pmf = np.zeros(max(map(len, parts)))
        for part in parts:
            pmf[: len(part)] += part
        return pmf / self._total


def _weighted_count(weights: Array) -> float:
    return float(np.arange(len(weights)) @ weights)


def _thinned(weights: Array, share: float) -> Array:
    """The weights of a count after each of its items is kept with probability `share`, by Horner's rule."""
    if share == 0 or not weights.any():
        return weights.sum(keepdims=True)
    weights = np.trim_zeros(weights, "b")
    if len(weights) > MAX_THINNED:
        raise Unsupported(f"above {MAX_THINNED:,} customers it gives only the mean of a count by class")
    thinned = weights[-1:]
    for weight in weights[-2::-1]:
        thinned = np.convolve(thinned, [1 - share, share])
        thinned[0] += weight
    return thinned
