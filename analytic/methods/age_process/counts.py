"""The numbers of customers and of batches, alone or jointly, at any epoch.

He (2012), eqs. (45) to (49), counts batches, and under a marked MAP only. With the nested integrals R_J, the generating
function of any count, under any arrivals, is read off::

    M(z) = I ⊗ c(z) + Σ_J w_J(z) R_J(M(z))

where c(z) counts what is left of the batch in service and w_J(z) counts batch J. Its coefficients at z = 0 are the
probabilities, and at z = 1 the binomial moments, so one recursion gives both and nothing is summed over a box.
Eq. (49) and the mean above eq. (51) are printed with errors that this form does not have.
"""

import math
from functools import cached_property

import numpy as np

from analytic.distributions.base import CountDistribution, Counts
from analytic.distributions.joint import JointDistribution
from analytic.distributions.matrix_geometric import MatrixGeometric
from analytic.distributions.sums import raw_moment
from analytic.methods.age_process.process import MASS_TOLERANCE, AgeProcess
from analytic.methods.age_process.tally import UNCOUNTED, Tally
from analytic.numerics.bounded import ROUNDING, Bounded
from analytic.numerics.structured import sparse_if_large
from simq.arrays import Array
from simq.errors import NotConverged, Unsupported

MAX_CELLS = 300_000
MAX_HELD_NUMBERS = 50_000_000
MAX_EXPLICIT_ORDER = 1_000


class _Expansion:
    """The recursion for the coefficients at z = 0, or with `at_one` at z = 1.

    A coefficient is fed by a flow: for each node in `entered`, a matrix of the shape of M.
    """

    def __init__(self, process: AgeProcess, tally: Tally, dimension: int, at_one: bool) -> None:
        self._process = process
        counted = tally.axis != UNCOUNTED
        after_count = tally.moves[counted].any(axis=0)
        entered = after_count | tally.seeds.any(axis=1)
        self.after_count = after_count[entered]
        self.seed = process.states.by_phase(tally.seeds[entered])

        # Where the walk goes without moving on to the next coefficient, from a node or from a batch that arrives.
        free_moves = tally.moves if at_one else tally.moves * ~counted[:, np.newaxis]
        visits = np.linalg.inv(np.eye(len(free_moves)) - free_moves)
        self._passes, self._skipped = visits[entered, -1], tally.firsts @ visits[:, -1]
        visits = np.vstack([visits[entered], tally.firsts @ visits])
        self._observers = None if tally.observers is None else visits @ tally.observers
        self.subtracts = self._observers is None
        self._onward = [
            sparse_if_large((visits[:, tally.axis == axis] @ tally.moves[tally.axis == axis][:, entered]).T)
            for axis in range(dimension)
        ]
        self._next_arrival = process.next_arrival(self._skipped)

    def step(self, flow: Array) -> tuple[Bounded, list[Array]]:
        """The coefficient that `flow` feeds, and what flows on to the next one along each axis."""
        between = self._between_batches(flow)
        arrivals = self._next_arrival(between)
        walks = np.concatenate([flow, arrivals])
        if self._observers is None:
            reaching = self._process.states.b @ between.sum(axis=1)
            passing = self._process.states.b @ ((1 - self._skipped) @ arrivals.sum(axis=2))
            value = Bounded(float(reaching - passing), 4 * ROUNDING * abs(reaching))
        else:
            value = Bounded(float(self._observers @ walks.sum(axis=2) @ self._process.openings), 0.0)
        return value, [(onward @ walks.reshape(len(walks), -1)).reshape(flow.shape) for onward in self._onward]

    def mass(self, flow: Array) -> float:
        """At z = 1, the probability that `flow` feeds in all. Only observers need to know how the walks go on."""
        if self._observers is None:
            return float(self._process.states.b @ self._between_batches(flow).sum(axis=1))
        return self.step(flow)[0].value

    def share_of_arrivals(self) -> float:
        """At z = 1, the share of all batches that the recursion meets, behind another or first in a busy period."""
        states, openings = self._process.states, self._process.openings
        behind = self._next_arrival(states.by_phase(np.ones(len(states)))).sum(axis=(0, 2))
        return float(openings @ (1 + behind) / states.batch_rates.sum())

    def _between_batches(self, flow: Array) -> Array:
        return (self._passes @ flow.reshape(len(flow), -1)).reshape(flow.shape[1:])

    def box(self, shape: tuple[int, ...]) -> Bounded:
        """All coefficients below `shape`."""
        cells = math.prod(shape)
        if cells > MAX_CELLS or cells // shape[0] * self.seed.size > MAX_HELD_NUMBERS:
            raise Unsupported(f"this joint probability rests on {cells:,} smaller ones, which is past its limit")
        values = Bounded.of(np.zeros(shape))
        pending = {(0,) * len(shape): self.seed}
        for cell in np.ndindex(*shape):
            values[cell], flows = self.step(pending.pop(cell))
            for axis, flow in enumerate(flows):
                if cell[axis] + 1 < shape[axis]:
                    neighbour = (*cell[:axis], cell[axis] + 1, *cell[axis + 1 :])
                    pending[neighbour] = pending.get(neighbour, 0.0) + flow
        return values


def _expansions(process: AgeProcess, tally: Tally, dimension: int) -> tuple[_Expansion, _Expansion]:
    if tally.seeds.size * process.states.arrival_phases > MAX_HELD_NUMBERS:
        raise Unsupported("the law of this count needs more memory than its limit")
    at_zero, at_one = (_Expansion(process, tally, dimension, at_one) for at_one in (False, True))
    for mass in (tally.idle + at_one.mass(at_one.seed), at_one.share_of_arrivals()):
        if not abs(mass - 1) < MASS_TOLERANCE:
            raise NotConverged(f"the probabilities of a count sum to {mass:.12g}.")
    return at_zero, at_one


class Count(CountDistribution):
    """One count. Far out, and if it is small enough, the recursion is written as a matrix, which can be squared."""

    def __init__(self, process: AgeProcess, tally: Tally) -> None:
        self._at_zero, self._at_one = _expansions(process, tally, 1)
        empty, (self._first_flow,) = self._at_zero.step(self._at_zero.seed)
        self._flow = self._first_flow
        self._probabilities, self._tails = [empty.value + tally.idle], [self._at_one.mass(self._flow)]
        self._order = self._flow[self._at_zero.after_count].size

    def _moment(self, k: int) -> float:
        return raw_moment(self._at_one.box((k + 1,)).value[1:])

    def _pmf(self, n: Counts) -> Bounded:
        """A cell is what reaches it less what passes it."""
        cells = self._explicit.bounded_pmf(n).value if self._is_far(n) else self._stepped(n, self._probabilities)
        return Bounded(cells, 4 * ROUNDING * (abs(cells) + self._sf(n).value) * self._at_zero.subtracts)

    def _sf(self, n: Counts) -> Bounded:
        return self._explicit.bounded_sf(n) if self._is_far(n) else Bounded.of(self._stepped(n, self._tails))

    def phase_type(self) -> tuple[Array, Array]:
        if not self._order:  # the count is always 0
            return MatrixGeometric(self._probabilities).phase_type()
        if self._order > MAX_EXPLICIT_ORDER:
            raise Unsupported(f"this count's phase-type form would have {self._order:,} phases.")
        return self._explicit.phase_type()

    def _is_far(self, n: Counts) -> bool:
        return 0 < self._order <= min(n.max(), MAX_EXPLICIT_ORDER)

    def _stepped(self, n: Counts, values: list[float]) -> Array:
        while len(values) <= n.max() and self._tails[-1] > 0:
            if n.max() > MAX_CELLS:
                raise Unsupported(f"for a model of this size it follows a count only up to {MAX_CELLS:,}")
            probability, (self._flow,) = self._at_zero.step(self._flow)
            self._probabilities.append(probability.value)
            self._tails.append(self._at_one.mass(self._flow))
        return np.append(values, 0.0)[np.minimum(n, len(values))]

    @cached_property
    def _explicit(self) -> MatrixGeometric:
        nodes = self._at_zero.after_count
        R, end = np.empty((self._order, self._order)), np.empty(self._order)
        flow = np.zeros_like(self._first_flow)
        for index, unit in enumerate(np.eye(self._order)):
            flow[nodes] = unit.reshape(-1, *flow.shape[1:])
            cell, (onward,) = self._at_zero.step(flow)
            R[index], end[index] = onward[nodes].ravel(), cell.value
        return MatrixGeometric(self._probabilities[:1], self._first_flow[nodes].ravel(), R, end)


class JointCounts(JointDistribution):
    def __init__(self, process: AgeProcess, tally: Tally, dimension: int) -> None:
        self.dimension, self._idle = dimension, tally.idle
        self._at_zero, self._at_one = _expansions(process, tally, dimension)
        self._known = Bounded.of(np.zeros((0,) * dimension))

    def _pmf(self, cells: Counts) -> Bounded:
        shape = cells.max(axis=0) + 1
        if (shape > self._known.value.shape).any():
            self._known = self._at_zero.box(tuple(shape.tolist()))
            self._known.value.flat[0] += self._idle
        return self._known[tuple(cells.T)]

    def _cov(self) -> float:
        moments = self._at_one.box((2, 2)).value
        return float(moments[1, 1] - moments[1, 0] * moments[0, 1])
