"""By how much one spell would move an estimate."""

import math
from typing import NamedTuple

import numpy as np

from simq.arrays import Array
from simq.estimation.diagnostics.baseline import Baseline
from simq.estimation.diagnostics.unmet.course import Course, Limits
from simq.estimation.diagnostics.unmet.spells import Stays
from simq.measures import Kind, Measure

BY_THE_LINE, BY_THE_WAIT = ("loss_probability", "balk_probability"), ("abandon_probability", "service_level")
CUSTOMER_SHARES = BY_THE_LINE + BY_THE_WAIT


class Sighting(NamedTuple):
    """An estimate. For a quantile, `value` is the chance of being at most `point`."""

    measure: Measure
    value: float
    half_width: float
    point: float = 0.0
    observations: float = 1.0  # how many customers or periods it is over


class Heights(NamedTuple):
    """How far a spell puts the variable off."""

    steady: Array  # throughout
    usual_line: Array  # for those who wait, without the spell
    line: Array  # and with it
    backlog: Array  # at its highest


def _beyond(point: float, top: Array) -> Array:
    """The share of a straight line from 0 to `top` that lies above the point."""
    return np.where(top > point, 1 - max(point, 0.0) / np.maximum(top, max(point, 1e-300)), 0.0) * (top > 0)


def _in_tail(point: float, mean: Array) -> Array:
    """The share of an exponential law that lies above the point."""
    return np.exp(-max(point, 0.0) / np.maximum(mean, 1e-3 * max(point, 1e-300))) * (mean > 0)


def rise(value: float, order: int, by: Array) -> Array:
    """How much higher a moment is among values that are all higher `by` this much."""
    root = abs(value) ** (1 / order)
    with np.errstate(over="ignore"):
        return (root + by) ** order - root**order


class Effects:
    """On one estimate, from a run of `customers`."""

    def __init__(self, seen: Sighting, baseline: Baseline, limits: Limits, customers: float, delay: float) -> None:
        """`delay` is the factor by which those who jump the queue lengthen a wait."""
        self._seen, self._limits, self._customers, self._delay = seen, limits, customers, delay
        self._baseline, self._model, self._variable = baseline, baseline.model, seen.measure.variable

    def of(self, course: Course, holds_a_server: bool) -> Array:
        measure, quantity = self._seen.measure, self._variable.quantity
        by_time, by_customer = course.span * self._limits.rate / self._customers, course.customers / self._customers
        if quantity in ("throughput", "load", "utilization"):
            return self._on_rate(course, np.maximum(by_time, by_customer), holds_a_server)
        if quantity in ("busy_period", "idle_period"):
            lengths = course.length * course.is_lull if quantity == "idle_period" else course.span * ~course.is_lull
            return self.of_own(lengths * course.strength)
        share = by_customer if self._variable.epoch or quantity in CUSTOMER_SHARES else by_time
        if self._variable.kind is Kind.CUSTOMER_TIME:
            share = course.served / self._customers
        if quantity == "service_time" and (groups := self._model.group_service) and groups.times:
            full = np.full(len(share), groups.times[-1].mean())  # a backlog goes in full groups
            return share * (course.backlog > 0) * (rise(self._seen.value, measure.order, full) if measure.order else 1)
        if quantity == "service_time":
            is_mixed = not self._model.has_own_service_times or len(self._model.class_names) > 1
            is_moved = is_mixed and not holds_a_server and not self._variable.subject
            return self._seen.value * share * course.strength * is_moved
        if measure.order:
            return self._on_moment(course, share, holds_a_server)
        return self._on_probability(course, share, holds_a_server)

    def of_own(self, lengths: Array) -> Array:
        """Of one observation that is longer by this much. A probability has met enough of those, or is unresolved."""
        order = self._seen.measure.order
        return rise(self._seen.value, order, lengths) / self._seen.observations if order else np.zeros(len(lengths))

    def of_stays(self, stays: Stays) -> Array:
        seen, quantity, lengths, numbers = self._seen, self._variable.quantity, stays.lengths, stays.numbers
        order, share = seen.measure.order, lengths * self._limits.rate / self._customers
        if quantity == "utilization":
            return share / self._model.servers
        if self._is_wait or quantity == "busy_period":
            return numbers * self.of_own(lengths) if order else (numbers - 1) / self._customers
        heights = lengths / 2 if quantity == "workload" else numbers
        if order:
            return share * rise(seen.value, order, heights)
        point, above = self._threshold()
        chance = seen.value if math.isnan(above) else above
        # A count spreads over at least about its square root, and its tail is taken to fall geometrically.
        spread = max(point, 1e-300) if quantity == "workload" else math.sqrt(max(point, 0.0) + 1)
        step = np.minimum(heights, spread) / spread
        return share * np.maximum(chance ** (1 - step) - chance, step * min(chance, 1 - chance))

    def _on_rate(self, course: Course, share: Array, holds_a_server: bool) -> Array:
        model, value = self._model, self._seen.value
        if not holds_a_server:
            return value * share * course.strength
        if self._variable.quantity == "throughput":
            more_lost = course.overflow + abs(course.chance - course.usual_chance)
            may_lose = model.capacity or model.has_patience or model.join_probability or model.population
            return value * share * more_lost * bool(may_lose)
        return (
            (course.span if model.group_service else course.length)
            * self._limits.rate
            / (self._customers * self._baseline.servers)
        )

    def _heights(self, course: Course, holds_a_server: bool) -> Heights:
        quantity, limits = self._variable.quantity, self._limits
        nothing, queues = np.zeros(len(course.rates)), (course.usual_line, course.line, course.backlog)
        if quantity == "in_service" and self._model.discipline != "sharing":
            groups = self._model.group_service
            return Heights(course.in_service * (groups.max_size if groups else 1), nothing, nothing, nothing)
        if self._variable.kind is Kind.SERVER_COUNT:  # those who are not serving, or for repairs a share of the others
            return Heights(nothing if quantity == "in_repair" else course.in_service, nothing, nothing, nothing)
        if quantity in ("workload", "age"):
            own = course.length * (holds_a_server | (course.is_lull & (quantity == "age")))
            work = Heights(
                *(count * self._baseline.servers / limits.full_rate for count in (course.in_service, *queues))
            )
            return work._replace(steady=work.steady + own * course.length / course.span)
        if self._is_wait:
            ahead = 1.0 if quantity == "sojourn_time" else 1 - self._model.feedback  # one service each, until a start
            usual, line, backlog = (self._delay * ahead * count / limits.full_rate for count in queues)
            backlog += limits.detour * (course.backlog > self._baseline.room)
            return Heights(nothing, *(np.minimum(wait, limits.longest_wait) for wait in (usual, line, backlog)))
        if quantity == "in_orbit":  # those who give up come here before the room is full
            room = 0.0 if self._model.has_patience else self._baseline.room
            return Heights(nothing, *(np.maximum(count - room, 0.0) for count in queues))
        in_line = (np.minimum(count, self._baseline.room) for count in queues)
        return Heights(nothing if "queue" in quantity else course.in_service, *in_line)

    @property
    def _is_wait(self) -> bool:
        return self._variable.kind is Kind.CUSTOMER_TIME or self._variable.quantity in BY_THE_WAIT

    def _on_moment(self, course: Course, share: Array, holds_a_server: bool) -> Array:
        value, order = self._seen.value, self._seen.measure.order
        steady, usual_line, line, backlog = self._heights(course, holds_a_server)
        sloping = (order + 1) ** (-1 / order)  # a backlog grows and shrinks along straight lines
        held = (course.plateau + (1 - course.plateau) / (order + 1)) ** (1 / order)
        queueing = course.chance * rise(value, order, line + held * backlog)
        queueing = np.maximum(queueing - course.usual_chance * rise(value, order, usual_line), 0.0)
        effects = share * (abs(value) * self._upset(course) + rise(value, order, steady) + queueing)
        if self._is_wait:
            effects += course.stalled / self._customers * rise(value, order, sloping * course.stall)
            effects += self._of_gathering(course)
        return effects

    def _upset(self, course: Course) -> Array:
        """While a long service holds a server, that one takes no vacation either."""
        is_of_servers = self._variable.kind is Kind.SERVER_COUNT
        return np.maximum(course.upset, is_of_servers * course.strength / self._baseline.servers)

    def _of_gathering(self, course: Course) -> Array | float:
        """In a lull, no group fills and no threshold is reached."""
        groups, setup = self._model.group_service, self._model.setup
        wanted = max(groups.wanted_size if groups else 1, setup.threshold if setup else 1)
        if wanted == 1:
            return 0.0
        longest = groups.timeout if groups and groups.timeout is not None and groups.min_size == 1 else math.inf
        waits = np.minimum(course.length * course.is_lull * course.strength, longest)
        return wanted / self._customers * rise(self._seen.value, self._seen.measure.order, waits)

    def _on_probability(self, course: Course, share: Array, holds_a_server: bool) -> Array:
        steady, usual_line, line, backlog = self._heights(course, holds_a_server)
        top, (point, above) = steady + line + backlog, self._threshold()
        if math.isnan(above):  # one cell, which the path crosses on its way up and down
            return share * course.strength * (self._seen.value + (point <= top + self._baseline.servers) / (1 + top))
        if self._variable.quantity == "abandon_probability" and 0 < self._limits.patience < math.inf:
            more = np.minimum((course.chance * top - course.usual_chance * usual_line) / self._limits.patience, 1.0)
        else:
            chance = np.maximum(course.chance, steady > max(point, 0.0))
            usual = course.usual_chance * np.maximum(_beyond(point, usual_line), _in_tail(point, usual_line))
            more = chance * np.maximum(_beyond(point, top), _in_tail(point, line)) - usual
            more /= np.maximum(1 - usual, min(self._limits.spare, 1.0))
        if self._variable.quantity in BY_THE_LINE:
            more /= math.sqrt(self._baseline.servers)  # many servers are soon free again (Halfin and Whitt, 1981)
        if self._variable.quantity in CUSTOMER_SHARES:
            more = np.maximum(more, course.overflow * _beyond(point, np.maximum(top, course.stall)))
        risen = min(above, 1 - above) * self._upset(course) + (1 - above) * np.maximum(more, 0.0)
        effects = share * np.where(course.is_lull, above * course.strength, risen)
        return effects + self._is_wait * (1 - above) * course.stalled / self._customers * _beyond(point, course.stall)

    def _threshold(self) -> tuple[float, float]:
        """A point, and the chance of lying above it; NaN if the probability is of that point itself."""
        seen, model = self._seen, self._model
        measure, quantity = seen.measure, self._variable.quantity
        if quantity in (*BY_THE_LINE, "abandon_probability"):
            return self._baseline.room / 2 if quantity == "loss_probability" and model.capacity else 0.0, seen.value
        if measure.statistic == "sf":
            return measure.arguments[0], seen.value
        if measure.statistic != "pmf":
            return seen.point if measure.statistic or not measure.arguments else measure.arguments[0], 1 - seen.value
        cell = len(measure.arguments) if self._variable.kind is Kind.STRING else sum(measure.arguments)
        if cell == (model.servers if quantity == "in_service" else model.capacity):
            return 0.0, seen.value
        return cell, math.nan if cell else 1 - seen.value
