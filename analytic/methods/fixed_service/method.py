"""The measures of MAP/D/c."""

import math
from functools import cached_property

import numpy as np

from analytic.distributions.base import CountDistribution, TimeDistribution
from analytic.distributions.joint import AnyDistribution
from analytic.distributions.matrix_geometric import MatrixGeometric
from analytic.distributions.partial import PartialCount
from analytic.distributions.service import service_time_distribution
from analytic.distributions.sojourn import Shifted
from analytic.methods.fixed_service.queue import Queue, QueueCount
from analytic.methods.fixed_service.spitzer import mean_waiting
from analytic.methods.fixed_service.times import Wait
from analytic.methods.shared.arrival_counts import Jumps, during_service
from analytic.methods.shared.base import Method, not_given
from analytic.methods.shared.decay import markov_decay_rate
from analytic.methods.shared.little import by_little
from analytic.methods.shared.one_law import fixed_time, part_of
from analytic.methods.shared.periods import period
from analytic.methods.shared.subjects import Names, class_matrices, plainest
from simq.arrays import Array
from simq.measures import Kind, Variable
from simq.model.features import ANY_SERVICE_LAWS, Feature
from simq.model.laws.kinds import Deterministic
from simq.model.queue import Model
from simq.model.support import Support

MAX_SERVERS = 10_000
MAX_PHASES = 100
MAX_WORK = 1e9  # events in a service time, times the most arrivals in it, times the cube of the phases


def _most_arrivals(model: Model, service: float) -> int:
    """A count that is hardly ever reached in one service time, even at the highest rate of arrivals."""
    assert model.arrivals
    mean = model.arrivals.marked_map().D1.sum(axis=1).max() * service
    return math.ceil(max(mean, model.servers) + 13 * math.sqrt(mean) + 30)


class FixedServiceMethod(Method):
    """Any number of FCFS servers with one fixed service time, and arrivals from a marked MAP."""

    supports = Support({Feature.SERVERS, *ANY_SERVICE_LAWS})
    algorithms = ("ladder-heights",)

    @classmethod
    def mismatch(cls, model: Model) -> str | None:
        return "it needs one fixed service time" if fixed_time(model) is None else None

    @classmethod
    def obstacle(cls, model: Model) -> str | None:
        assert model.arrivals
        phases, service = model.arrivals.phases or 0, model.mean_service_time
        if not service:
            return "it needs services that take time"
        if model.servers > MAX_SERVERS or phases > MAX_PHASES:
            return f"it takes up to {MAX_SERVERS:,} servers, and arrivals of up to {MAX_PHASES} phases"
        events = -model.arrivals.marked_map().D0.diagonal().min() * service
        if max(events, 1.0) * _most_arrivals(model, service) * phases**3 > MAX_WORK:
            return (
                f"the arrivals have {phases} phases and up to {events:,.0f} events in a service, which is too much work"
            )
        return None

    def __init__(self, model: Model, algorithm: str | None = None) -> None:
        super().__init__(model, algorithm)
        assert model.arrivals
        arrivals = model.arrivals.marked_map()
        recurrent = arrivals.stationary > 0
        kept = np.ix_(recurrent, recurrent)
        self._phases, self._D = arrivals.stationary[recurrent], np.array([arrivals.D0[kept], arrivals.D1[kept]])
        self._rates = {name: D[kept].sum(axis=1) for name, D in class_matrices(arrivals).items()}
        self._service = fixed_time(model) or 0.0

    @cached_property
    def _jumps(self) -> Jumps:
        return Jumps(self._D, self._phases, _most_arrivals(self.model, self._service))

    @cached_property
    def _queue(self) -> Queue:
        arrivals, servers = during_service(self._jumps, Deterministic(self._service)).at_end, self.model.servers
        arrivals = arrivals / arrivals.sum(axis=(0, 2))[:, None]
        return Queue(arrivals, servers, servers * (1 - self.model.load), self._phases)

    def _rates_by_phase(self, names: Names) -> Array:
        return np.sum([self._rates[name] for name in names or self._rates], axis=0)

    def _rate(self, names: Names) -> float:
        return float(self._phases @ self._rates_by_phase(names))

    def number(self, variable: Variable) -> float:
        match variable.quantity:
            case "idle_probability":
                return float(self._queue.empty.sum())
            case "decay_rate":
                return markov_decay_rate(self.model)
        return super().number(variable)

    def distribution(self, variable: Variable) -> AnyDistribution:
        variable = plainest(variable, self.model)
        if variable.kind is Kind.COUNT and not variable.is_joint:
            return self._class_count(variable) if variable.subject else self._count(variable)
        match variable.quantity:
            case "service_time":
                return service_time_distribution(self.model, variable)
            case "waiting_time":
                return self._wait(variable.subject)
            case "sojourn_time":
                return Shifted(self._wait(variable.subject), self._service)
            case "busy_period" | "idle_period":
                busy = self._count(Variable("in_system")).sf(0)
                return period(variable.quantity, self._queue.empty, self._D[0], self._D[1], busy)
        raise not_given(variable)

    def _wait(self, names: Names) -> TimeDistribution:
        waiting = mean_waiting(self.model.load, self.model.servers) if len(self._phases) == 1 else None
        if waiting is None:
            return self._whole_wait(names)
        return by_little(lambda: self._whole_wait(names), self._rate(()), waiting)

    def _whole_wait(self, names: Names) -> Wait:
        queue, weights = self._queue, self._rates_by_phase(names) / self._rate(names)
        is_typical = not names or len(weights) == 1
        mean = float(queue.moment(1).sum()) / self._rate(()) if is_typical else None
        return Wait(queue, self._jumps, self.model.servers, self._service, weights, mean)

    def _count(self, variable: Variable) -> CountDistribution:
        """The count moves by single steps, so departures leave behind what arrivals find."""
        queue, names = self._queue, (variable.epoch_of,) if variable.epoch_of else ()
        is_departure = variable.epoch == "departure"
        if is_departure and names:
            raise not_given(variable)
        weights = self._rates_by_phase(names) / self._rate(names) if variable.epoch else np.ones(len(self._phases))
        serving = self.model.servers - is_departure  # the next service has not started
        head = part_of(queue.up_to_servers(weights), variable.quantity, serving)
        if variable.quantity != "in_service":
            return QueueCount(queue, weights, head)
        return MatrixGeometric(np.append(head[:-1], head[-1] + queue.at_least.between(1, 1) @ weights))

    def _class_count(self, variable: Variable) -> CountDistribution:
        """The mean, by Little's law."""
        if variable.epoch:
            raise not_given(variable)
        waiting = 0.0 if variable.quantity == "in_service" else self._wait(variable.subject).mean()
        return PartialCount(
            [self._rate(variable.subject) * (waiting + self._service * (variable.quantity != "in_queue"))]
        )
