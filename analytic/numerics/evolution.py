"""The law of a finite chain at a time and over a span, by sums of terms that are never negative.

Short times take a sparse product for each jump of the uniformized chain (Jensen 1953). Long ones, in a chain that is
small enough, take dense squarings. In discrete time the jumps are the steps. Where both would take too long,
`LongSteps` gives the law with an absolute error.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import islice

import numpy as np
from scipy.sparse import csr_array, diags_array

from analytic.numerics.krylov import MAX_PIECES, LongSteps
from analytic.numerics.uniformization import DENSE_SPEED, STEP_WORK, binary_digits, poisson_weights
from simq.arrays import Array
from simq.errors import Unsupported

MAX_WORK = 2e10  # in products of a sparse entry, which take about a nanosecond each
QUICK_WORK = 5e8
MAX_DENSE_ENTRIES = 1e8  # in all the powers that are kept
SERIES_TERMS = 30  # for a step of one jump on average
SPARE_RATE = 1.02


class Evolution:
    """A chain from the law `start`, with sparse `rates` between different states, or probabilities if `discrete`."""

    def __init__(self, rates: csr_array, start: Array, discrete: bool = False, max_work: float = MAX_WORK) -> None:
        totals = rates.sum(axis=1)
        self._start, self._discrete, self._max_work = start, discrete, max_work
        self._rate = 1.0 if discrete else SPARE_RATE * float(totals.max()) or 1.0
        stays = 1 - totals / self._rate
        stays[stays < 1e-15] = 0.0  # what probabilities lack of 1 through rounding alone
        self._arriving = csr_array((rates / self._rate + diags_array(stays)).T)
        self._powers: list[Array] = []
        self._long_steps, self._too_few_pieces = LongSteps(rates), 0

    def law(self, first: float, last: float | None, will_do: Callable[[Array, float], bool]) -> tuple[Array, float]:
        """The law `at` or `during` a time, with its error summed over the states.

        That is 0 unless long steps are taken: where nothing else is possible, or they save time and `will_do`.
        """
        if (rough := self.by_long_steps(first, last)) and (not self.is_in_reach(last or first) or will_do(*rough)):
            return rough
        return self.at(first) if last is None else self.during(first, last), 0.0

    def by_long_steps(self, first: float, last: float | None = None) -> tuple[Array, float] | None:
        """None if they are not worth it, or fail."""
        if self._discrete or self.is_quick(last or first):
            return None
        pieces = 1 if self.is_in_reach(last or first) else MAX_PIECES  # many cost as much as the jumps do
        if pieces <= self._too_few_pieces:
            return None
        try:
            before = self._long_steps.advance(self._start, first, pieces)
            span = self._long_steps.advance(before.end, (last or first) - first, pieces)
        except Unsupported:
            self._too_few_pieces = 1
            return None
        return span.mean, before.error + span.error

    def is_quick(self, time: float) -> bool:
        return min(self._work(time)) <= min(QUICK_WORK, self._max_work)

    def is_in_reach(self, time: float) -> bool:
        """Whether it can be followed without long steps."""
        return min(self._work(time)) <= self._max_work

    def at(self, time: float) -> Array:
        """The probability of each state."""
        if self.is_long(time):
            return self._by_powers(time)
        return self._mixed(self._start, self.weights(time))

    def during(self, first: float, last: float) -> Array:
        """The mean of that from `first` up to `last`."""
        law, span = self.at(first), last - first
        if not self.is_long(span):
            total = self._mixed(law, self._span_weights(span))
        else:
            steps, rest = divmod(span * self._rate, 1.0)
            total = self._mixed(law, self._span_weights(rest / self._rate))
            law = self._mixed(self._mixed(law, self.weights(rest / self._rate)), self._span_weights(1 / self._rate))
            for digit, is_set in enumerate(binary_digits(steps)):  # `law` is the sum over the next 2^digit steps
                if is_set:
                    block, law = law, law @ self._power(digit)
                    total = total + block
                law = law + law @ self._power(digit)
        return total / total.sum()

    def _work(self, time: float) -> tuple[float, float]:
        """By jumps, and by squaring."""
        jumps, size = time * self._rate, len(self._start)
        sparse = (jumps + self._more_terms(jumps)) * (self._arriving.nnz + 2 * size + STEP_WORK)
        squarings = math.log2(jumps + 2)
        dense = (squarings + 1 - len(self._powers)) * (size**3 / DENSE_SPEED + STEP_WORK)
        return sparse, dense if squarings * size**2 <= MAX_DENSE_ENTRIES else math.inf

    def check_reach(self, time: float) -> None:
        if not self.is_in_reach(time):
            raise Unsupported(
                f"following {len(self._start):,} states for a time of {time:.3g} takes {time * self._rate:.2g} jumps "
                "at the fastest rate, which passes the limit on work"
            )

    def is_long(self, time: float) -> bool:
        """Whether squaring is the cheaper way. Raises `Unsupported` if both pass the limit on work."""
        self.check_reach(time)
        sparse, dense = self._work(time)
        return time * self._rate > 1000 and dense < sparse

    def weights(self, time: float) -> Array:
        """The law of the number of jumps."""
        jumps = time * self._rate
        return np.eye(1, round(jumps) + 1, round(jumps))[0] if self._discrete else self._poisson(jumps)

    def jumps(self, law: Array | None = None) -> Iterator[Array]:
        """The laws after 0, 1, 2, ... jumps."""
        law = self._start if law is None else law
        while True:
            yield law
            law = self._arriving @ law

    def _more_terms(self, jumps: float) -> int:
        """Enough that the weights left out are below the smallest float."""
        return 0 if self._discrete else int(30 * math.sqrt(min(jumps, 1e30))) + 160

    def _poisson(self, jumps: float) -> Array:
        return poisson_weights(jumps, self._more_terms(jumps))

    def _span_weights(self, span: float) -> Array:
        """The mean time between each jump and the next, in units of the mean gap."""
        return np.cumsum(self.weights(span)[::-1])[-2::-1]

    def _mixed(self, law: Array, weights: Array) -> Array:
        total = np.zeros_like(law)
        for weight, after in zip(np.trim_zeros(weights, "b").tolist(), self.jumps(law), strict=False):
            if weight:
                total += weight * after
        return total

    def _by_powers(self, time: float) -> Array:
        steps, rest = divmod(time * self._rate, 1.0)
        law = self._mixed(self._start, self.weights(rest / self._rate)[:SERIES_TERMS])
        for digit, is_set in enumerate(binary_digits(steps)):
            if is_set:
                law = law @ self._power(digit)
        return law

    @cached_property
    def _step(self) -> Array:
        return self._mixed(np.eye(len(self._start)), self.weights(1 / self._rate)[:SERIES_TERMS]).T

    def _power(self, digit: int) -> Array:
        """The transition matrix of 2^digit mean gaps. Its rows are kept at 1, or rounding would double each time."""
        while len(self._powers) <= digit:
            power = self._powers[-1] @ self._powers[-1] if self._powers else self._step
            power[power < 1e-305] = 0.0  # subnormal numbers are slow
            self._powers.append(power / power.sum(axis=1, keepdims=True))
        return self._powers[digit]


class Readings:
    """The function t -> (the law at t) @ `columns`, which keeps what it has worked out for the next t."""

    def __init__(self, evolution: Evolution, columns: Array) -> None:
        self._evolution, self._columns = evolution, columns
        self._laws, self._by_jump = evolution.jumps(), np.zeros((0, columns.shape[1]))

    def __call__(self, times: Array, will_do: Callable[[Array, float], bool]) -> tuple[Array, Array]:
        """A row for each time, and the error of each law, as in `Evolution.law`."""
        rows, errors = zip(*(self._with_error(time, will_do) for time in times.tolist()), strict=True)
        return np.array(rows), np.array(errors)

    def _with_error(self, time: float, will_do: Callable[[Array, float], bool]) -> tuple[Array, float]:
        if rough := self._evolution.by_long_steps(time):
            row, error = rough[0] @ self._columns, rough[1]
            if not self._evolution.is_in_reach(time) or will_do(row, error):
                return row, error
        return self._at(time), 0.0

    def _at(self, time: float) -> Array:
        if self._evolution.is_long(time):
            return self._evolution.at(time) @ self._columns
        weights = self._evolution.weights(time)
        if (lacking := len(weights) - len(self._by_jump)) > 0:
            self._by_jump = np.vstack([self._by_jump, [law @ self._columns for law in islice(self._laws, lacking)]])
        return weights @ self._by_jump[: len(weights)]
