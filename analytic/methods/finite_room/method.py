"""The measures of a queue with finite room."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from analytic.distributions.base import CountDistribution, TimeDistribution
from analytic.distributions.joint import AnyDistribution
from analytic.distributions.matrix_exponential import no_time
from analytic.distributions.matrix_geometric import MatrixGeometric
from analytic.distributions.partial import PartialCount, PartialTime
from analytic.distributions.service import service_time_distribution
from analytic.methods.finite_room import layout
from analytic.methods.finite_room.chain import RoomChain, Snapshot
from analytic.methods.finite_room.counts import ClassCount, total_pmf
from analytic.methods.finite_room.wait import Climb
from analytic.methods.shared.base import Method, not_given
from analytic.methods.shared.periods import period, require_services_take_time
from analytic.methods.shared.subjects import class_matrices, has_independent_classes, plainest
from simq.arrays import Array
from simq.errors import Unsupported
from simq.measures import Kind, Variable
from simq.model.arrivals.base import MarkedMap
from simq.model.features import ANY_DISCIPLINE, ANY_PATIENCE, PHASE_TYPE_BY_CLASS, Feature
from simq.model.laws.base import PhaseForm
from simq.model.laws.phase import erlang_form
from simq.model.queue import PREEMPTIVE, Model
from simq.model.support import Support


class Fates(NamedTuple):
    """What becomes of some arrivals under FCFS, as rates. Their sums hold under the other disciplines too."""

    lost: float
    abandoned: float
    unwaiting: float  # served at once
    waiting: Array  # served later, by the number waiting and the servers' state that they find

    @property
    def served(self) -> float:
        return self.unwaiting + float(self.waiting.sum())


class FiniteRoomMethod(Method):
    """MAP/PH/c with a capacity, at any load.

    The level is the number in the system; the phase is that of the arrivals and the number of servers in each phase
    of service. The impatience method is the same with a `_patience_rate`.
    """

    supports = Support({Feature.SERVERS, *ANY_DISCIPLINE, *PHASE_TYPE_BY_CLASS}, needs={Feature.CAPACITY})
    algorithms = ("level-reduction",)

    @classmethod
    def support_for(cls, model: Model) -> Support:
        """Patience makes no difference where nobody waits, nor the form of the service laws in an insensitive queue."""
        support = cls.supports | ANY_PATIENCE if layout.nobody_waits(model) else cls.supports
        return support | {Feature.GENERAL_SERVICE} if model.arrivals and layout.is_insensitive(model) else support

    @classmethod
    def obstacle(cls, model: Model) -> str | None:
        return layout.service_refusal(model)

    def __init__(self, model: Model, algorithm: str | None = None) -> None:
        super().__init__(model, algorithm)
        assert model.arrivals
        self._arrivals: MarkedMap = model.arrivals.marked_map()
        self._class_rates = model.arrivals.class_rates()
        self._D = class_matrices(self._arrivals)
        self._insensitive = layout.is_insensitive(model) and not self._patience_rate
        self._law_of = dict.fromkeys(self._D, 0) if self._insensitive else layout.service_laws(model)[1]
        # Then every class meets the same queue, and its place in it says nothing of a customer's class.
        self._classes_alike = has_independent_classes(self._arrivals) and (
            layout.is_blind_to_class(model) or layout.nobody_waits(model)
        )
        self._in_order = model.discipline == "fcfs" or layout.nobody_waits(model) or self._has_one_priority
        self._known_fates: dict[tuple[str, ...], Fates] = {}

    @property
    def _has_one_priority(self) -> bool:
        return self.model.discipline.startswith("priority") and layout.is_blind_to_class(self.model)

    @property
    def _patience_rate(self) -> float:
        return 0.0

    @property
    def _top(self) -> int:
        assert self.model.capacity
        return self.model.capacity

    @property
    def _cut_off(self) -> float:
        """The most probability that lies above `_top`."""
        return 0.0

    @cached_property
    def _chain(self) -> RoomChain:
        model = self.model
        if self._insensitive:
            laws = [erlang_form(1, sum(self._class_rates.values()) / (model.load * model.servers))]
        else:
            laws = [law.phase_type() for law in layout.service_laws(model)[0]]
        marks = [self._matrix(self._served_by(law)) for law in range(len(laws))]
        return RoomChain(self._arrivals, marks, laws, model.servers, self._top, self._patience_rate)

    def _served_by(self, law: int) -> tuple[str, ...]:
        return tuple(name for name, place in self._law_of.items() if place == law)

    def _matrix(self, names: tuple[str, ...]) -> Array:
        return np.sum([self._D[name] for name in names], axis=0)

    def _rate(self, names: tuple[str, ...]) -> float:
        return sum(self._class_rates[name] for name in names)

    @cached_property
    def _speeds(self) -> Array:
        """How much faster than the completions each place in the queue is left by those who will be served.

        With q ahead, a customer moves up at the rate cμ + qθ and gives up at θ. Given that it does not give up, the
        time at that place is still exponential with the rate cμ + (q + 1)θ. The chances of moving up multiply to
        cμ / (cμ + (q + 1)θ), which is one over the speed.
        """
        chain = self._chain
        return 1 + np.arange(1, chain.top - chain.all_busy + 1) * self._patience_rate / chain.full_service[1].sum()

    def _fates(self, names: tuple[str, ...]) -> Fates:
        if names not in self._known_fates:
            *free, full = self._chain.weighted(self._matrix(names).sum(axis=1))
            waiting = full[:-1] / self._speeds[:, np.newaxis]
            giving_up = np.arange(1, len(full)) * self._patience_rate / self._chain.full_service[1].sum()
            abandoned, unwaiting = giving_up @ waiting.sum(axis=1), sum(weights.sum() for weights in free)
            self._known_fates[names] = Fates(float(full[-1].sum()), float(abandoned), float(unwaiting), waiting)
        return self._known_fates[names]

    def _has_fcfs_means(self, names: tuple[str, ...]) -> bool:
        """Whether these classes have the mean number waiting that they would have under FCFS."""
        return self._in_order or self._classes_alike or len(names) == len(self._D)

    def number(self, variable: Variable) -> float:
        names = variable.subject or self.model.class_names
        fates_hold = not self._patience_rate or self._has_fcfs_means(names)
        match variable.quantity:
            case "idle_probability":
                return float(self._chain.idle.sum())
            case "utilization":
                busy = sum(servers * weights.sum() for servers, weights in enumerate(self._random_time))
                return min(float(busy) / self.model.servers, 1.0)
            case "loss_probability" if self.model.capacity:
                return self._fates(names).lost / self._rate(names)
            case "abandon_probability" if fates_hold:
                return self._fates(names).abandoned / self._rate(names)
            case "throughput" if fates_hold:
                return self._fates(names).served
        return super().number(variable)

    def distribution(self, variable: Variable) -> AnyDistribution:
        variable = plainest(variable, self.model)
        if variable.kind is Kind.COUNT and not variable.is_joint:
            return self._count(variable)
        match variable.quantity:
            case "service_time":
                return self._service_time(variable.subject or self.model.class_names)
            case "waiting_time" | "sojourn_time":
                return self._customer_time(variable)
            case "workload" if self._workload_is_a_wait and not variable.subject:
                idle, busy = self._random_time
                return Climb(float(idle.sum()), busy, np.ones(len(busy)), *self._chain.full_service)
            case "busy_period" | "idle_period":
                require_services_take_time(self.model)
                busy_probability = sum(weights.sum() for weights in self._random_time[1:])
                return period(
                    variable.quantity, self._chain.idle, self._arrivals.D0, self._arrivals.D1, busy_probability
                )
        raise not_given(variable)

    @property
    def _workload_is_a_wait(self) -> bool:
        exact_phases = not self._insensitive and not self._patience_rate
        return self.model.servers == 1 and exact_phases

    @cached_property
    def _random_time(self) -> Snapshot:
        return self._chain.weighted(np.ones(len(self._arrivals.D0)))

    def _snapshot(self, variable: Variable) -> Snapshot:
        of = variable.epoch_of
        if variable.epoch is None:
            return self._random_time
        if variable.epoch == "arrival":
            return self._chain.weighted((self._arrivals.D1 if of is None else self._D[of]).sum(axis=1))
        if of is None:
            return self._chain.at_departures()
        if self._classes_alike or len(self._served_by(self._law_of[of])) == 1:
            return self._chain.at_departures(self._law_of[of])
        raise not_given(variable)

    def _count(self, variable: Variable) -> CountDistribution:
        shared = self.model.discipline == "sharing" and not layout.nobody_waits(self.model)
        if shared and variable.quantity != "in_system":
            # Everyone present is in service.
            in_service = variable.quantity == "in_service"
            return self._count(replace(variable, quantity="in_system")) if in_service else MatrixGeometric([1.0])
        cut_off = 0.0 if variable.quantity == "in_service" else self._cut_off
        if not variable.subject:
            return MatrixGeometric(total_pmf(self._snapshot(variable), variable.quantity), cut_off=cut_off)
        (name,) = variable.subject
        law = self._law_of[name]
        known_by_law = layout.nobody_waits(self.model) and len(self._served_by(law)) == 1
        if not (self._classes_alike or known_by_law):
            return PartialCount([self._mean_count(variable)])
        loads = self.model.class_loads
        queue_share = (
            loads[name] / self.model.load if self._insensitive else self._rate((name,)) / self._rate((*loads,))
        )
        service_share = loads[name] / (sum(loads[other] for other in self._served_by(law)) or 1.0)
        snapshot = self._snapshot(variable)
        count = ClassCount(snapshot, variable.quantity, self._chain.servers, law, queue_share, service_share)
        return PartialCount([count.mean()], lambda: MatrixGeometric(count.pmf(), cut_off=cut_off))

    def _mean_count(self, variable: Variable) -> float:
        """By Little's law; those who give up do so in proportion to the number waiting."""
        names = variable.subject
        order_matters = variable.quantity != "in_service" or self._patience_rate
        if variable.epoch or (order_matters and not self._in_order):
            raise not_given(variable)
        fates = self._fates(names)
        in_service = fates.served * self._service_time(names).mean()
        if variable.quantity == "in_service":
            return in_service
        in_queue = (
            fates.abandoned / self._patience_rate if self._patience_rate else fates.served * self._wait(names).mean()
        )
        return in_queue + in_service * (variable.quantity == "in_system")

    def _service_time(self, names: tuple[str, ...]) -> TimeDistribution:
        served = {name: self._fates((name,)).served for name in names}
        subject = names if len(names) == 1 else ()
        return service_time_distribution(self.model, Variable("service_time", subject), served)

    def _wait(self, names: tuple[str, ...], service: PhaseForm | None = None) -> TimeDistribution:
        """The FCFS waiting time of those who get served, with `service` added."""
        fates = self._fates(names)
        if layout.nobody_waits(self.model):
            return no_time()
        served = fates.served
        at_once, waiting = fates.unwaiting / served, fates.waiting / served
        return Climb(at_once, waiting, self._speeds, *self._chain.full_service, service, self._cut_off)

    def _customer_time(self, variable: Variable) -> TimeDistribution:
        model, names = self.model, variable.subject or self.model.class_names
        is_wait = variable.quantity == "waiting_time"
        if layout.nobody_waits(model):
            return no_time() if is_wait else self._service_time(names)
        if self._in_order:
            return self._wait(names, None if is_wait else self._service_form(names))
        if is_wait and model.discipline in ("sharing", "lcfs-resume"):
            return no_time()
        if self._patience_rate or not self._has_fcfs_means(names) or (is_wait and model.discipline in PREEMPTIVE):
            raise Unsupported(f"it does not give {variable} under {model.discipline}")
        count = self._count(Variable("in_queue" if is_wait else "in_system", variable.subject))
        return PartialTime([count.mean() / self._fates(names).served])

    def _service_form(self, names: tuple[str, ...]) -> PhaseForm:
        """Where laws differ, classes are drawn independently, so a customer's service is independent of its wait."""
        laws = self._chain.servers.laws
        shares = np.bincount([self._law_of[name] for name in names], [self._class_rates[name] for name in names])
        used = np.flatnonzero(shares)
        alpha = np.concatenate([shares[law] / shares.sum() * laws[law].alpha for law in used])
        return PhaseForm(alpha, block_diag(*(laws[law].T for law in used)))
