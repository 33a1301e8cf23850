"""The first two moments under `shortest-first` and `srpt`: Phipps (1956), and Schrage and Miller (1966).

Each size x is a priority level. A customer of that size waits for the sizes up to x, and is overtaken by those below
x, so ties go to the oldest. Under `srpt`, a larger customer stands in its way only for the last x of its service.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from analytic.distributions.base import moment_overflow
from analytic.methods.mg1.cycles import Cycles
from analytic.methods.mg1.size_grid import SizeGrid, Sizes
from analytic.methods.shared.servers import group_laws
from analytic.numerics.bounded import SHARP, Bounded
from analytic.numerics.moment_series import in_wide_decimals
from simq.arrays import Array
from simq.errors import Unsupported
from simq.model.laws.base import TimeLaw

LEAST_ERROR = 1e-12  # of a quadrature, relative to its value
INFINITE = Bounded(math.inf, 0.0)


class BySize:
    """The times of the classes `names`. Inside, the unit of time is the largest mean service time."""

    def __init__(self, queue: Cycles, names: Sequence[str]) -> None:
        self._queue, self._is_srpt = queue, queue.model.discipline == "srpt"
        self._everyone = self._laws(tuple(queue.rates))
        self._subject = self._laws(names) if len(names) < len(queue.rates) else self._everyone
        self._unit = max(law.mean() for _, law in self._everyone)
        self._slack, self._rate = float(1 - queue.load), float(queue.rate_of(names))

    def _laws(self, names: Sequence[str]) -> list[tuple[float, TimeLaw]]:
        laws, places = group_laws([self._queue.model.service_of(name) for name in names])
        return list(zip(np.bincount(places, [float(self._queue.rates[name]) for name in names]), laws, strict=True))

    @cached_property
    def _grids(self) -> tuple[SizeGrid, SizeGrid]:
        groups = [self._everyone] if self._subject is self._everyone else [self._everyone, self._subject]
        sizes = [Sizes([(rate * self._unit, law) for rate, law in laws], self._unit) for laws in groups]
        grid = SizeGrid.fitted(sizes, self._slack)
        if not math.isclose(grid.slack_below[0, 0] - self._slack, 1 - self._slack, rel_tol=SHARP / 10, abs_tol=1e-14):
            raise Unsupported("the tails of the service laws do not give their means back")
        return grid, grid.halved()

    def _expected(self, function: Callable[[SizeGrid], Array], k: int) -> Bounded:
        """The mean of a function of the size, whose values are times to the power k. Two grids show its error."""
        with np.errstate(over="ignore", invalid="ignore"):
            coarse, fine = (grid.expected(function(grid)) for grid in self._grids)
            error = fine.error + abs(fine.value - coarse.value) + LEAST_ERROR * fine.value
            found = np.float64(self._unit) ** k * Bounded(fine.value, error)
        if not math.isfinite(found.value + found.error):
            raise moment_overflow(k)
        return found

    def _lacks(self, k: int, with_service: bool) -> bool:
        """Whether moment k is infinite. Under `srpt`, moment k of the wait at size x grows like x^(k + 1 - index)."""
        own, index = (min(law.tail_index for _, law in laws) for laws in (self._subject, self._everyone))
        pause = self._queue.rest.pause
        if (pause and pause.tail_index <= k + 1) or (with_service and own <= k):
            return True
        return index + (own if self._is_srpt else 0) <= k + 1

    @in_wide_decimals
    def _common_task(self, k: int) -> float:
        """Moment k of the part of `_task` that is the same for all sizes."""
        queue = self._queue
        if self._is_srpt and not queue.rest.pause_rate:
            return 0.0
        task = queue.pause_ahead(k)
        if not self._is_srpt:
            task += queue.flow(queue.rates, k + 1).residual()
        return float(task.moment(k)) / self._unit**k

    def _task(self, grid: SizeGrid, k: int) -> Array | float:
        """Moment k of what is left of the server's present task, as far as an arrival of each size waits for it."""
        if not self._is_srpt:
            return self._common_task(k)
        power = grid.x ** (k + 1)
        return self._common_task(k) + (grid.through(grid.rates.times(power)) + power * grid.rate_above()) / (k + 1)

    def _mean_wait(self, grid: SizeGrid) -> Array:
        return self._task(grid, 1) / (grid.slack_through * grid.slack_below)

    def _mean_square_wait(self, grid: SizeGrid) -> Array:
        squares, through, below = grid.rates.times(grid.x**2), grid.slack_through, grid.slack_below
        spread = grid.through(squares) / through + grid.below(squares) / below
        return (self._task(grid, 2) / (through * below) + self._mean_wait(grid) * spread) / below

    def _mean_preempted(self, grid: SizeGrid) -> Array | float:
        """With t still to be served, a customer gives way to the sizes below t."""
        return grid.integral(grid.below(grid.rates.times(grid.x)) / grid.slack_below) if self._is_srpt else 0.0

    def _mean_square_sojourn_less_own(self, grid: SizeGrid) -> Array:
        """E[T²] - x². Given the size, the time preempted is independent of the wait."""
        wait, preempted = self._mean_wait(grid), self._mean_preempted(grid)
        total = self._mean_square_wait(grid) + 2 * wait * (grid.x + preempted) + preempted * (2 * grid.x + preempted)
        if self._is_srpt:
            total += grid.integral(grid.below(grid.rates.times(grid.x**2)) / grid.slack_below**3)
        return total

    def _service_moment(self, k: int) -> float:
        return sum(rate / self._rate * law.moment(k) for rate, law in self._subject)

    def wait(self, k: int) -> Bounded:
        if self._lacks(k, with_service=False):
            return INFINITE
        return self._expected(self._mean_wait if k == 1 else self._mean_square_wait, k)

    def mean_in_queue(self) -> Bounded:
        """The mean time spent waiting or preempted."""
        if self._lacks(1, with_service=False):
            return INFINITE
        return self._expected(lambda grid: self._mean_wait(grid) + self._mean_preempted(grid), 1)

    def sojourn(self, k: int) -> Bounded:
        if self._lacks(k, with_service=True):
            return INFINITE
        own = self._service_moment(k)
        if k == 1:
            return self.mean_in_queue() + Bounded(own, 0.0)
        found = self._expected(self._mean_square_sojourn_less_own, 2)
        # What the grid misses of the largest sizes, it misses of their delays too.
        missed = abs(self._expected(lambda grid: grid.x**2, 2).value - own) / (own or 1.0)
        return found + Bounded(own, missed * found.value)
