"""The measures of BMAP/G/1/K, in which as many customers of a batch join as find room (Blondia 1989)."""

import math
from functools import cached_property

import numpy as np

from analytic.distributions.base import CountDistribution, TimeDistribution
from analytic.distributions.joint import AnyDistribution
from analytic.distributions.matrix_geometric import MatrixGeometric
from analytic.distributions.partial import PartialCount, PartialTime
from analytic.distributions.service import service_time_distribution
from analytic.distributions.sojourn import Shifted
from analytic.methods.departure_chain.batches import Batches
from analytic.methods.departure_chain.fixed_wait import FixedWait, found_by_jumps
from analytic.methods.departure_chain.levels import Levels, convolved
from analytic.methods.shared.arrival_counts import Jumps, capped, during_service
from analytic.methods.shared.base import Method, not_given
from analytic.methods.shared.little import by_little
from analytic.methods.shared.one_law import finite_count, fixed_time, one_service_law, part_of
from analytic.methods.shared.periods import period, require_services_take_time
from analytic.methods.shared.subjects import Names, has_independent_classes, plainest
from analytic.numerics.bounded import UNDERFLOW
from simq.arrays import Array
from simq.errors import NotConverged, Unsupported
from simq.measures import Kind, Variable
from simq.model.features import ANY_SERVICE_LAWS, Feature
from simq.model.laws.base import TimeLaw
from simq.model.laws.kinds import Mixture
from simq.model.laws.sizes import DiscreteSize, FixedSize
from simq.model.queue import Model
from simq.model.support import Support

MAX_CAPACITY = 100_000
MAX_WORK = 2e10  # the square of the capacity, times the cube of the phases
MAX_ENTRIES = 2e7  # the capacity, times the sizes of a batch, times the square of the phases
TOLERANCE = 1e-8


def _has_classes_by_lot(model: Model) -> bool:
    """Then a customer's class says nothing of what it finds."""
    assert model.arrivals
    return not model.has_batches and has_independent_classes(model.arrivals.marked_map())


def _different_sizes(model: Model) -> int:
    """About how many sizes of a batch must be told apart."""
    assert model.arrivals
    assert model.capacity
    sizes = 0
    for size in {flow.batch.size for flow in model.arrivals.flows}:
        is_one = size is None or isinstance(size, FixedSize)
        sizes += 1 if is_one else len(size.values) if isinstance(size, DiscreteSize) else model.capacity
    return min(sizes, model.capacity)


class DepartureChainMethod(Method):
    """One server with a capacity, any service law, and Markovian arrivals in batches. It holds at any load."""

    supports = Support({Feature.BATCHES, Feature.LCFS, Feature.RANDOM, *ANY_SERVICE_LAWS}, needs={Feature.CAPACITY})
    algorithms = ("level-reduction",)
    leaves_laws_to_others = True

    @classmethod
    def mismatch(cls, model: Model) -> str | None:
        if not (one_service_law(model) or _has_classes_by_lot(model)):
            return "it needs one service law, unless customers come singly and their classes are drawn independently"
        return None

    @classmethod
    def obstacle(cls, model: Model) -> str | None:
        assert model.arrivals
        capacity, phases = model.capacity or 0, model.arrivals.phases or 0
        if not model.mean_service_time:
            return "it needs services that take time"
        if capacity > MAX_CAPACITY:
            return f"it takes a capacity of up to {MAX_CAPACITY:,}"
        if capacity**2 * phases**3 > MAX_WORK or capacity * _different_sizes(model) * phases**2 > MAX_ENTRIES:
            return f"a capacity of {capacity:,} is beyond its limits on memory and work for these arrivals"
        return None

    def __init__(self, model: Model, algorithm: str | None = None) -> None:
        super().__init__(model, algorithm)
        assert model.arrivals
        assert model.capacity
        self._capacity, self._arrivals = model.capacity, model.arrivals.marked_map()
        self._rates = model.arrivals.class_rates()
        self._seen: dict[Names, Array] = {}

    @cached_property
    def _service(self) -> TimeLaw:
        shares = np.array(list(self._rates.values())) / sum(self._rates.values())
        return one_service_law(self.model) or Mixture(shares, [self.model.service_of(name) for name in self._rates])

    @cached_property
    def _batches(self) -> Batches:
        return Batches(self._arrivals, self._capacity)

    @cached_property
    def _jumps(self) -> Jumps:
        return Jumps(self._batches.D, self._batches.stationary, self._capacity)

    @cached_property
    def _levels(self) -> Levels:
        phases = self._batches.stationary
        levels = Levels(self._batches.D, during_service(self._jumps, self._service), self._capacity, phases)
        joining = self._found(levels.at_random_time, self.model.class_names)[:-1].sum()
        if not math.isclose(joining * levels.cycle, 1, rel_tol=TOLERANCE):
            raise NotConverged(f"{joining * levels.cycle:.12g} customers join for each one who leaves.")
        if not np.allclose(levels.at_random_time.sum(axis=0), phases, rtol=0, atol=100 * TOLERANCE):
            raise NotConverged("the arrival phase does not have its stationary law.")
        return levels

    def _places(self, names: Names) -> Array:
        return np.sum([self._batches.places[name] for name in names], axis=0)

    def _found(self, states: Array, names: Names) -> Array:
        """The rates of arrivals by the number that they find, their mates included, weighted by the `states`."""
        return capped(convolved(states, self._places(names)[:, :, None])[:, 0], self._capacity)

    def _seen_by(self, names: Names) -> Array:
        if names not in self._seen:
            self._seen[names] = self._found(self._levels.at_random_time, names)
        return self._seen[names]

    def _served(self, names: Names) -> float:
        return float(self._seen_by(names)[:-1].sum())

    def number(self, variable: Variable) -> float:
        names = variable.subject or self.model.class_names
        match variable.quantity:
            case "idle_probability":
                return float(self._levels.at_random_time[0].sum())
            case "utilization":
                return min(float(self._levels.at_random_time[1:].sum()), 1.0)
            case "loss_probability":
                return float(self._seen_by(names)[-1] / self._seen_by(names).sum())
            case "throughput":
                return self._served(names)
        return super().number(variable)

    def distribution(self, variable: Variable) -> AnyDistribution:
        if variable.of_batches and self.model.has_batches:
            raise not_given(variable)
        variable = plainest(variable, self.model)
        names = variable.subject or self.model.class_names
        if variable.kind is Kind.COUNT and not variable.is_joint:
            return self._class_count(variable) if variable.subject else self._count(variable)
        match variable.quantity:
            case "service_time":
                return self._service_time(variable.subject)
            case "waiting_time" | "sojourn_time":
                return self._customer_time(variable, names)
            case "busy_period" | "idle_period":
                require_services_take_time(self.model)
                empty, D = self._levels.at_random_time[0], self._batches.D
                return period(variable.quantity, empty, D[0], D[1:].sum(axis=0), self.number(Variable("utilization")))
        raise not_given(variable)

    def _service_time(self, subject: Names) -> TimeDistribution:
        """Where the laws differ, all classes lose the same share."""
        return service_time_distribution(self.model, Variable("service_time", subject), self._rates)

    def _count(self, variable: Variable) -> CountDistribution:
        quantity, of = variable.quantity, variable.epoch_of
        if variable.epoch is None:
            return finite_count(self._levels.at_random_time.sum(axis=1), quantity, 1)
        if variable.epoch == "arrival":
            return self._count_at_arrivals(quantity, (of,) if of else self.model.class_names)
        if of and not (one_service_law(self.model) and _has_classes_by_lot(self.model)):
            raise not_given(variable)
        return finite_count(self._levels.left_behind.sum(axis=1), quantity, 0)  # the next service has not started

    def _count_at_arrivals(self, quantity: str, names: Names) -> CountDistribution:
        """In an empty system, a customer finds its mates in the queue: the first of them has not started yet."""
        states, pmf = self._levels.at_random_time, np.zeros(self._capacity + 1)
        is_busy = (np.arange(len(states)) > 0)[:, None]
        for in_service, found in enumerate(self._found(part, names) for part in (states[:1], states * is_busy)):
            own = part_of(found, quantity, in_service)
            pmf[: len(own)] += own
        return MatrixGeometric(pmf / pmf.sum())

    def _class_count(self, variable: Variable) -> CountDistribution:
        """The mean, by Little's law."""
        if variable.epoch:
            raise not_given(variable)
        names = variable.subject
        if not self._served(names):
            return PartialCount([0.0])
        waiting = 0.0 if variable.quantity == "in_service" else self._mean_wait(variable, names)
        in_service = 0.0 if variable.quantity == "in_queue" else self._service_time(names).mean()
        return PartialCount([self._served(names) * (waiting + in_service)])

    def _customer_time(self, variable: Variable, names: Names) -> TimeDistribution:
        """With a fixed service time it has the whole law, and otherwise the mean."""
        is_wait, service = variable.quantity == "waiting_time", fixed_time(self.model)
        mean = self._mean_wait(variable, names) + (0.0 if is_wait else self._service_time(variable.subject).mean())
        if not service or self.model.discipline != "fcfs":
            return PartialTime([mean])

        def whole() -> TimeDistribution:
            wait = self._fixed_wait(names, service)
            return wait if is_wait else Shifted(wait, service)

        return by_little(whole, 1.0, mean)

    def _fixed_wait(self, names: Names, service: float) -> FixedWait:
        levels, top, served, events = self._levels, self._capacity, self._served(names), self._jumps.rate * service
        at_once = self._found(levels.at_random_time[:1], names)[:top]
        starts = levels.starts[:top] * service / levels.cycle
        rows = found_by_jumps(starts, self._jumps.steps, events, lambda states: self._found(states, names)[1:top])
        return FixedWait(np.pad(at_once, (0, top - len(at_once))) / served, rows / served, events, service)

    def _mean_wait(self, variable: Variable, names: Names) -> float:
        levels = self._levels
        if self._served(names) < UNDERFLOW * sum(self._rates.values()):
            raise Unsupported("these customers hardly ever find room, or never do")
        if not variable.subject or _has_classes_by_lot(self.model):
            return self._count(Variable("in_queue")).mean() * levels.cycle
        if self.model.discipline != "fcfs":
            raise not_given(variable)
        # What is left of the service under way, and a whole service for each who is found in the queue.
        states, top = levels.at_random_time, self._capacity
        ahead = np.arange(top + 1) * (np.arange(top + 1) < top)
        at_once, later = self._found(states[:1], names), self._found(states[1:], names)[: top - 1]
        whole_services = at_once @ ahead[: len(at_once)] + later @ ahead[: top - 1]
        rests = self._found(levels.rest_of_service, names)[:top].sum()
        return float((rests + whole_services * self._service.mean()) / self._served(names))
