"""The method `mg1`: which models it covers, and which formula gives each measure."""

import math
from collections.abc import Callable
from decimal import Decimal
from functools import cache, cached_property, partial

from analytic.distributions.base import CountDistribution, TimeDistribution, moment_overflow
from analytic.distributions.joint import AnyDistribution
from analytic.distributions.matrix_exponential import exponential_time
from analytic.distributions.matrix_geometric import MatrixGeometric
from analytic.distributions.moments import Chances, MomentCount, MomentTime
from analytic.distributions.service import service_time_distribution
from analytic.methods.mg1.by_size import BySize
from analytic.methods.mg1.cycles import Cycles
from analytic.methods.mg1.laws import has_mass_at_zero
from analytic.methods.shared.base import Method, not_given
from analytic.methods.shared.periods import require_services_take_time
from analytic.methods.shared.stiffness import LEAST_SLACK, TOO_NEAR_1
from analytic.methods.shared.subjects import Names, plainest
from analytic.numerics.bounded import Bounded
from analytic.numerics.moment_series import ONE, ZERO, Series, in_wide_decimals
from simq.measures import Kind, Variable
from simq.model.features import ANY_SERVICE_LAWS, BY_SIZE, EVERY_DISCIPLINE, Feature
from simq.model.queue import Model
from simq.model.support import Support


class Mg1Method(Method):
    """One server with Poisson arrivals and any laws. It gives moments, from closed formulas."""

    supports = Support(
        {*ANY_SERVICE_LAWS, *EVERY_DISCIPLINE, Feature.VACATION, Feature.SETUP, Feature.GENERAL_RULE_TIMES}
    )
    algorithms = ("delay-cycles",)
    leaves_laws_to_others = True

    @classmethod
    def obstacle(cls, model: Model) -> str | None:
        assert model.arrivals
        if model.arrivals.phases != 1:
            return "it needs Poisson arrivals"
        return f"the load {TOO_NEAR_1}" if 1 - model.load < LEAST_SLACK else None

    def __init__(self, model: Model, algorithm: str | None = None) -> None:
        super().__init__(model, algorithm)
        self._is_by_size = not BY_SIZE.isdisjoint(model.features)
        self._never_rests = not (model.vacation or model.setup)
        self._by_size, self._wait = cache(self._times_by_size), cache(self._wait_of_level)

    @cached_property
    def _queue(self) -> Cycles:
        return Cycles(self.model)

    @cached_property
    def _in_order_of_arrival(self) -> Method:
        from analytic.methods.workload import WorkloadMethod

        return WorkloadMethod(self.model.replace(discipline="fcfs"))

    @property
    def _has_fcfs_counts(self) -> bool:
        """Whether the next customer is chosen with no regard to its class or size, and then served to the end."""
        discipline = self.model.discipline
        return discipline in ("fcfs", "lcfs", "random") or (discipline.startswith("priority") and self._has_one_level)

    @property
    def _has_one_level(self) -> bool:
        return not any(self._queue.ranks.values())

    @in_wide_decimals
    def number(self, variable: Variable) -> float:
        match variable.quantity:
            case "idle_probability":
                return float(self._queue.rest.empty)
            case "utilization":
                return self.model.load
            case "decay_rate" if self._has_fcfs_counts and self._never_rests:
                return self._in_order_of_arrival.number(variable)
        return super().number(variable)

    @in_wide_decimals
    def distribution(self, variable: Variable) -> AnyDistribution:
        model, quantity = self.model, variable.quantity
        if quantity in ("busy_period", "idle_period"):
            return self._period(quantity)
        if quantity == "service_time":
            return service_time_distribution(model, variable)
        if quantity == "workload" and len(variable.subject or model.class_names) == len(model.class_names):
            if self._never_rests:
                return self._in_order_of_arrival.distribution(Variable("workload"))
            return MomentTime(partial(_moment, self._queue.workload))
        if model.discipline == "sharing" or (model.discipline == "srpt" and quantity == "batches_in_queue"):
            raise not_given(variable)
        variable = plainest(variable, model)
        if variable.kind is Kind.SERVER_COUNT and variable.epoch != "departure":
            rest = self._queue.rest
            return _at_most_one(rest.off if quantity == "switched_off" else rest.paused)
        if variable.kind is Kind.COUNT:
            return self._count(variable)
        if quantity in ("waiting_time", "sojourn_time"):
            return self._time(variable.subject or model.class_names, quantity == "sojourn_time")
        raise not_given(variable)

    def _period(self, quantity: str) -> TimeDistribution:
        require_services_take_time(self.model)
        if quantity == "idle_period":
            return exponential_time(float(self._queue.rate))
        return MomentTime(partial(_moment, self._queue.busy_period), chances=Chances(0.0, 1.0))

    def _times_by_size(self, names: Names) -> BySize:
        return BySize(self._queue, names)

    def _wait_of_level(self, rank: int, order: int) -> Series:
        if self.model.discipline.startswith("lcfs"):
            return self._queue.wait_newest_first(order)
        if self.model.discipline == "random":
            return self._queue.wait_at_random(order)
        return self._queue.wait_in_order(rank, order)

    def _time_series(self, names: Names, with_service: bool, order: int) -> Series:
        queue, total = self._queue, Series.constant(ZERO, order)
        for name in names:
            time = self._wait(queue.ranks[name], order)
            if with_service:
                own = queue.service(name, order)
                time = time * (own.after(queue.theta(queue.ranks[name], order)) if queue.is_preemptive else own)
            total += queue.rates[name] * time
        return (1 / queue.rate_of(names)) * total

    def _time(self, names: Names, with_service: bool) -> TimeDistribution:
        known = math.inf
        if self._is_by_size or self.model.discipline == "random":
            known = 1 if self._queue.rest.threshold > 1 else 2
        chances = None if with_service else self._chances_of_waiting(names)
        if self._is_by_size:
            times = self._by_size(names)
            return MomentTime(times.sojourn if with_service else times.wait, known, chances)
        return MomentTime(partial(_moment, partial(self._time_series, names, with_service)), known, chances)

    def _chances_of_waiting(self, names: Names) -> Chances | None:
        model, queue, rest = self.model, self._queue, self._queue.rest
        if model.discipline == "srpt" or (model.setup and has_mass_at_zero(rest.pause)):
            return None
        blocking = ZERO if model.discipline == "lcfs-resume" else queue.load
        if model.discipline == "priority-resume":
            ranks = {queue.ranks[name] for name in names}
            if len(ranks) > 1:
                return None
            blocking = queue.load_of(name for name, rank in queue.ranks.items() if rank <= min(ranks))
        return Chances(float(rest.ready + (queue.load - blocking)), float(blocking + rest.off + rest.paused))

    def _count(self, variable: Variable) -> AnyDistribution:
        queue, everyone = self._queue, self.model.class_names
        names, quantity = variable.subject or everyone, variable.quantity
        if self._has_fcfs_counts and self._never_rests:
            return self._in_order_of_arrival.distribution(variable)
        if variable.is_joint:
            raise not_given(variable)
        if variable.epoch == "departure":  # it is counted before the next start
            if quantity == "in_service":
                return _at_most_one(ZERO)
            if names != ((variable.epoch_of,) if variable.epoch_of else everyone):
                raise not_given(variable)
            quantity = "in_system"  # the count rises through each value as often as it falls through it
        if quantity == "in_service":
            return _at_most_one(queue.load_of(names))
        with_service = quantity == "in_system"
        empty = queue.rest.empty
        chances = Chances(float(empty), float(1 - empty)) if with_service and names == everyone else None
        if self._has_fcfs_counts:
            factorial = partial(queue.count_without_priorities, names, with_service)
            return MomentCount(partial(_count_moment, factorial), chances=chances)
        if self._leaves_in_order(names) and (with_service or not queue.is_preemptive):
            return MomentCount(partial(_count_moment, partial(self._come_during, names, with_service)), chances=chances)
        return MomentCount(lambda _: self._mean_count(names, with_service), 1, chances)

    def _leaves_in_order(self, names: Names) -> bool:
        """Whether these customers keep their order, and none's time depends on those of them who come later."""
        is_one_level = len({self._queue.ranks[name] for name in names}) == 1
        return self.model.discipline.startswith("priority") and is_one_level and self._queue.rest.threshold <= 1

    def _come_during(self, names: Names, with_service: bool, order: int) -> Series:
        """The distributional form of Little's law."""
        return self._time_series(names, with_service, order).after(Series.linear(self._queue.rate_of(names), order))

    @in_wide_decimals
    def _mean_count(self, names: Names, with_service: bool) -> Bounded:
        queue = self._queue
        if self._is_by_size:
            times = self._by_size(names)
            return float(queue.rate_of(names)) * (times.sojourn(1) if with_service else times.mean_in_queue())
        present = queue.rate_of(names) * self._time_series(names, True, 1).moment(1)
        return _as_float(present if with_service else present - queue.load_of(names), 1)


def _at_most_one(chance: Decimal) -> CountDistribution:
    return MatrixGeometric([float(1 - chance), float(chance)])


def _as_float(moment: Decimal, k: int) -> Bounded:
    if moment.is_finite() and math.isinf(moment):
        raise moment_overflow(k)
    return Bounded(float(moment), 0.0)


@in_wide_decimals
def _moment(series: Callable[[int], Series], k: int) -> Bounded:
    return _as_float(series(k).moment(k), k)


@in_wide_decimals
def _count_moment(factorial: Callable[[int], Series], k: int) -> Bounded:
    """From E[(1 + s)^N], at 1 + s = exp(t)."""
    return _as_float(factorial(k).after(Series(ONE / math.factorial(n) for n in range(k + 1))).moment(k), k)
