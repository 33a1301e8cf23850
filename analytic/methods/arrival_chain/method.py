"""The measures of GI/M/c, from the chain of Kendall (1953).

From c - 1 on, the number that an arrival finds is geometric. Takács's formula for the lower counts is a sum of
alternating signs, which loses all its digits at a few dozen servers. Here they come from the flows across each cut.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from analytic.distributions.base import CountDistribution
from analytic.distributions.joint import AnyDistribution
from analytic.distributions.matrix_exponential import MatrixExponential
from analytic.distributions.matrix_geometric import MatrixGeometric
from analytic.distributions.partial import PartialTime
from analytic.distributions.service import service_time_distribution
from analytic.methods.arrival_chain.any_gap import AnyGap
from analytic.methods.arrival_chain.gap import Gap, PhaseTypeGap
from analytic.methods.shared.base import Method, not_given
from analytic.methods.shared.one_law import finite_count, part_of
from analytic.methods.shared.periods import require_empty_at_times
from analytic.methods.shared.subjects import of_everyone
from analytic.numerics.bounded import UNDERFLOW
from analytic.transforms.law_integrals import split
from simq.arrays import Array
from simq.errors import NotConverged
from simq.measures import Kind, Variable
from simq.model.features import Feature
from simq.model.laws.base import TimeLaw
from simq.model.queue import Model
from simq.model.support import Support

MAX_SERVERS = 10_000
MAX_VALUES_TIMES_SERVERS = 2e7
FEW_PHASES = 30
LEAST_CHANCE = 1e-300
TOLERANCE = 1e-8


class Present(NamedTuple):
    """The chances that 0, ..., c - 1 are present, and that `all_busy`. The queue is then geometric."""

    free: Array
    all_busy: float


def _gap_law(model: Model) -> TimeLaw | None:
    kernel = model.arrivals.kernel() if model.arrivals else None
    return kernel.steps[0].time if kernel and len(kernel.steps) == 1 else None


def _found_by_arrivals(gap: Gap) -> Present:
    """As many arrivals take the count from n up to n + 1 as take it from above n down to n or below."""
    c = gap.servers
    falls, left = gap.from_all_busy(), gap.from_one_free()
    if not math.isclose(falls.sum(), gap.slack, rel_tol=TOLERANCE):
        raise NotConverged(f"a queue drains in a gap with the chance {falls.sum():.12g}, and not {gap.slack:.12g}.")
    found, counts = np.append(np.zeros(c - 1), [gap.slack, gap.sigma]), np.arange(c)
    for n in range(c - 2, -1, -1):  # `left` is the law at the end of a gap that starts with n + 1
        down, up = falls[: n + 1].sum(), max(left[n + 1], LEAST_CHANCE)
        if down > up:  # the largest weight stays at 1
            found *= up / down
            falls *= up / down
        found[n] = min(down / up, 1.0)
        falls[: n + 1] += found[n] * left[: n + 1]
        left = (left[:-1] * counts[n + 1 : 0 : -1] + left[1:] * counts[1 : n + 2]) / (n + 1)  # less one, drawn by lot
    found = np.where(found > UNDERFLOW * 1e-10, found, 0.0) / found.sum()
    return Present(found[:-1], float(found[-1]))


class ArrivalChainMethod(Method):
    """Renewal arrivals with any law of the gaps, and exponential servers."""

    supports = Support({Feature.SERVERS, Feature.SEMI_MARKOV})
    algorithms = ("level-crossing",)

    @classmethod
    def mismatch(cls, model: Model) -> str | None:
        return None if _gap_law(model) else "it needs renewal arrivals"

    @classmethod
    def obstacle(cls, model: Model) -> str | None:
        gaps = _gap_law(model)
        assert gaps
        if model.servers > MAX_SERVERS:
            return f"it takes up to {MAX_SERVERS:,} servers"
        if (values := len(split(gaps)[0].values)) * model.servers > MAX_VALUES_TIMES_SERVERS:
            return f"{values:,} different gaps times the servers pass its limit of {MAX_VALUES_TIMES_SERVERS:,.0f}"
        return None

    @cached_property
    def _gap(self) -> Gap:
        gaps = _gap_law(self.model)
        assert gaps
        kind = PhaseTypeGap if gaps.phases and gaps.phases <= FEW_PHASES else AnyGap
        return kind(gaps, self.model.mean_service_time, self.model.servers)

    @cached_property
    def _at_arrivals(self) -> Present:
        return _found_by_arrivals(self._gap)

    @cached_property
    def _at_random_time(self) -> Present:
        """Each count is left downward as often as arrivals bring it about. Only the empty system needs more."""
        gap, (found, waits) = self._gap, self._at_arrivals
        filling = waits + found[-1]
        idle = gap.idle_time(found[:-1], filling)
        times = np.concatenate([[idle], found[:-1] / np.arange(1, gap.servers), [filling / gap.servers]])
        if not math.isclose(times.sum(), gap.mean, rel_tol=TOLERANCE):
            raise NotConverged(f"the probabilities of the count sum to {times.sum() / gap.mean:.12g}.")
        return Present(times[:-1] / times.sum(), float(times[-1] / times.sum()))

    def number(self, variable: Variable) -> float:
        match variable.quantity:
            case "idle_probability":
                return float(self._at_random_time.free[0])
            case "decay_rate":
                return self._gap.sigma
        return super().number(variable)

    def distribution(self, variable: Variable) -> AnyDistribution:
        variable = of_everyone(variable, self.model)
        if variable.kind is Kind.COUNT:
            return self._count(variable)
        match variable.quantity:
            case "service_time":
                return service_time_distribution(self.model, variable)
            case "waiting_time":
                return self._wait()
            case "sojourn_time":
                return self._wait().plus(*self.model.service_of(self.model.class_names[0]).phase_type())
            case "busy_period" | "idle_period":
                return PartialTime([self._mean_period(variable.quantity)])
        raise not_given(variable)

    def _count(self, variable: Variable) -> CountDistribution:
        """The count moves by single steps, so departures leave behind what arrivals find."""
        gap, (free, all_busy) = self._gap, self._at_arrivals if variable.epoch else self._at_random_time
        serving = gap.servers - (variable.epoch == "departure")  # the next service has not started
        if variable.quantity == "in_service":
            return finite_count(np.append(free, all_busy), variable.quantity, serving)
        head = part_of(np.append(free, all_busy * gap.slack), variable.quantity, serving)
        # The slack is taken as rounding has left it in σ, so that the tail has its whole mass.
        return MatrixGeometric(head, np.array([all_busy * gap.sigma * (1 - gap.sigma)]), np.array([[gap.sigma]]))

    def _wait(self) -> MatrixExponential:
        free, all_busy = self._at_arrivals
        rate = self._gap.drain_rate / self.model.mean_service_time
        return MatrixExponential(np.array([all_busy]), np.array([[-rate]]), at_zero=float(free.sum()))

    def _mean_period(self, quantity: str) -> float:
        (free, all_busy), openings = self._at_random_time, self._at_arrivals.free[0]
        require_empty_at_times(openings)
        share = free[0] if quantity == "idle_period" else free[1:].sum() + all_busy
        return float(share / openings * self._gap.mean * self.model.mean_service_time)
