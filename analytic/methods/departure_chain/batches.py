"""The arrivals by the size of their batch, and by a customer's place in it. Both stop at the capacity."""

import numpy as np

from analytic.distributions.sums import from_each_on
from analytic.methods.shared.arrival_counts import capped
from simq.arrays import Array
from simq.model.arrivals.base import Batch, MarkedMap
from simq.model.laws.sizes import DiscreteSize, FixedSize


def _sizes_and_places(batch: Batch, cap: int) -> tuple[Array, Array]:
    """The law of the size, and the mean number of customers with 0, 1, ... mates ahead. `cap` is that many or more."""
    size = batch.size
    if isinstance(size, DiscreteSize):
        sizes = np.bincount(size.values.astype(int), size.probabilities)
    elif size is None or isinstance(size, FixedSize):
        sizes = np.bincount([size.value if size else len(batch.classes)]).astype(float)
    else:
        form = size.phase_type()
        rows = [form.alpha]
        while len(rows) <= cap and rows[-1].max() > 1e-305:
            rows.append(rows[-1] @ form.P)
        *early, last = rows
        beyond = last @ np.linalg.solve(np.eye(len(form.P)) - form.P, np.ones(len(form.P)))
        sizes = np.concatenate([[0.0], np.array(early) @ form.exits, [last.sum()]])
        return capped(sizes, cap), np.append(np.sum(early, axis=1), beyond)
    return capped(sizes, cap), capped(from_each_on(sizes[1:]), cap)


class Batches:
    """`D`[n] has the rates of batches of n. `places`[name][i] has those of that class with i mates ahead, by phase.

    Phases that the arrivals leave for good are left out.
    """

    def __init__(self, arrivals: MarkedMap, capacity: int) -> None:
        recurrent = arrivals.stationary > 0
        kept = np.ix_(recurrent, recurrent)
        self.stationary = arrivals.stationary[recurrent]
        marks = [(batch, D[kept], *_sizes_and_places(batch, capacity)) for batch, D in arrivals.marks if D[kept].any()]
        length, order = max(len(sizes) for _, _, sizes, _ in marks), len(self.stationary)
        self.D = np.zeros((length, order, order))
        self.D[0] = arrivals.D0[kept]
        self.places: dict[str, Array] = {}
        for batch, D, sizes, places in marks:
            self.D[: len(sizes)] += np.multiply.outer(sizes, D)
            for name in set(batch.classes):
                is_own = np.array([each == name for each in batch.classes], float)
                own = places if batch.size else capped(is_own, capacity)
                table = self.places.setdefault(name, np.zeros((length, order)))
                table[: len(own)] += np.outer(own, D.sum(axis=1))
