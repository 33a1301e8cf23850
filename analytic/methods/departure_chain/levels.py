"""The stationary law of the number that a departure leaves behind, and from it the law at a random time."""

import math
from functools import cached_property

import numpy as np

from analytic.distributions.sums import from_each_on
from analytic.methods.shared.arrival_counts import DuringService, capped
from analytic.numerics.dense_elimination import time_spent
from simq.arrays import Array
from simq.model.chains import stationary

LEAST_RISE = 1e-298  # every level is left upward with this chance at least, so that no underflow traps the chain
LIFT = 1e20  # brings that chance into the range of `time_spent`


def convolved(first: Array, second: Array) -> Array:
    """Σ_i first[i] @ second[n - i] for each n. `first` is a stack of rows or matrices, `second` of matrices."""
    total = np.zeros((len(first) + len(second) - 1, *first.shape[1:-1], second.shape[-1]))
    if first[0].size == second[0].size == 1:
        return np.convolve(first.ravel(), second.ravel()).reshape(total.shape)
    if len(first) < len(second):
        for shift, block in enumerate(first):
            total[shift : shift + len(second)] += block @ second
    else:
        for shift, block in enumerate(second):
            total[shift : shift + len(first)] += first @ block
    return total


class Levels:
    """One server with room for `capacity`. All arrays are by level and phase, and those at a random time sum to 1."""

    def __init__(self, D: Array, during: DuringService, capacity: int, phases: Array) -> None:
        self._capacity, self._during, self._phases = capacity, during, phases
        self._idle_times = time_spent(D[0], D[1:].sum(axis=(0, 2)))
        self._openings = self._idle_times @ D[1:]  # a busy period starts with 1, 2, ... customers
        self.left_behind = self._at_departures()
        self.starts = np.zeros((capacity + 1, len(phases)))  # by the number present as a service starts
        self.starts[1:capacity] = self.left_behind[1:]
        self.starts[1 : len(D)] += self.left_behind[0] @ self._openings
        times = capped(convolved(self.starts, during.time), capacity)
        times[0] = self.left_behind[0] @ self._idle_times
        self.cycle = float(times.sum())  # the mean time from one departure to the next
        self.at_random_time = times / self.cycle

    def _at_departures(self) -> Array:
        """The levels are eliminated from the bottom. Only the next one leads down to a level, so only its row changes.

        As in the algorithm of Grassmann, Taksar and Heyman (1985), nothing is subtracted.
        """
        m, top, A = len(self._phases), self._capacity - 1, self._during.at_end
        first = capped(convolved(self._openings, A), top + 1)
        # Side by side: the chances of the next visit to this level or a higher one, by how much higher it is.
        row, own = (np.zeros((m, max(len(first), len(A), 2) * m)) for _ in range(2))
        row[:, : len(first) * m] = np.hstack(list(first))
        own[:, : (len(A) - 1) * m] = A[1:].transpose(1, 0, 2).reshape(m, -1)
        row[:, m : 2 * m] += LEAST_RISE * self._phases
        own[:, m : 2 * m] += LEAST_RISE * self._phases
        visits_below = np.empty((top, m, m))
        for level in range(top):
            rises = row[:, m:]
            visits_below[level] = A[0] @ time_spent(LIFT * row[:, :m], LIFT * rises.sum(axis=1)) * LIFT
            row = own.copy()
            row[:, :-m] += visits_below[level] @ rises
        laws, logs = np.zeros((top + 1, m)), np.full(top + 1, -math.inf)
        laws[top], logs[top] = stationary(row.reshape(m, -1, m).sum(axis=1)), 0.0
        for level in range(top - 1, -1, -1):
            weights = laws[level + 1] @ visits_below[level]
            if not (total := weights.sum()):
                break
            laws[level], logs[level] = weights / total, math.log(total)
        return _scaled(laws, logs)

    @cached_property
    def rest_of_service(self) -> Array:
        """The mean of what is left of the service under way, in each state below the capacity."""
        return convolved(self.starts, self._during.rest)[: self._capacity] / self.cycle


def _scaled(laws: Array, log_ratios: Array) -> Array:
    """Each level has its ratio to the next. Summed outward from the likeliest level, the logarithms stay small."""
    mode = int(from_each_on(log_ratios).argmax())
    logs = np.concatenate([from_each_on(log_ratios[:mode]), [0.0], -np.cumsum(log_ratios[mode:-1])])
    weights = np.exp(logs)
    return laws * (weights / weights.sum())[:, None]
