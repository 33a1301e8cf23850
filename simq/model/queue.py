"""The model of one queue."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

from simq.errors import ModelError, Unsupported
from simq.model import offered_work
from simq.model.adopting import changed_entries
from simq.model.arguments import CountLike, Keys, NumberLike, VectorLike, takes_keys
from simq.model.arrivals.base import DEFAULT_CLASS, Arrivals
from simq.model.arrivals.routed import Routed, from_outside
from simq.model.arrivals.trace import Trace
from simq.model.combinations import PREEMPTIVE, check_combination
from simq.model.day import Day, default_horizon
from simq.model.day_combinations import check_day
from simq.model.doubts import queue_doubts, schedule_doubts
from simq.model.features import NetworkFeature, features_of
from simq.model.laws.base import TimeLaw
from simq.model.laws.kinds import LawLike
from simq.model.own_chain import Chain
from simq.model.queue_checks import check_arrivals, check_classes, check_magnitudes, check_one_way_to_serve
from simq.model.queue_keys import QueueKeys
from simq.model.rules.breakdown import Breakdown
from simq.model.rules.groups import GroupService
from simq.model.rules.population import Population
from simq.model.rules.retrial import Retrial
from simq.model.rules.servers import INFINITE, MAX_SERVERS, Servers
from simq.model.rules.setup import Setup
from simq.model.rules.vacation import Vacation
from simq.model.schedule import Schedule, ScheduleLike
from simq.model.service import QBD, CustomerClass, ServiceProcess
from simq.model.spec import Spec, keys_of
from simq.model.stability import Stability, State, stability_of
from simq.model.top_level import TopLevel

__all__ = ["MAX_SERVERS", "PREEMPTIVE", "Model", "checked_model"]

MAX_CAPACITY = 2**63 - 1


class Model(QueueKeys, TopLevel):
    """One queue: who arrives, how they are served, and by which rules.

    The arguments are the keys of a model file. A dict of its keys can stand for any part, and a SciPy distribution for
    any law of a time. Service is given in exactly one way: by `service`, by `classes`, by `group_service`, by
    `service_process`, by `qbd`, or by the columns of a `Trace`.

    A model is checked when it is built, and a fault raises `ModelError`. After that it is frozen: its keys are its
    attributes, and `replace` gives a changed copy.

    Parameters
    ----------
    arrivals : arrival process, optional
        How customers arrive, such as `Poisson`, `MAP`, `Trace` or `Population`. Only a `qbd` goes without.
    service : law of a time, optional
        The service time of every customer, such as `Exponential` or `Lognormal`.
    servers : int, "inf" or Schedule, default 1
        The number of servers. With `speeds`, the default is the number of those. "inf" is kept as `math.inf`. A
        schedule is kept as `server_schedule`, and the attribute `servers` is then the most that are ever on duty.
    discipline : str, default "fcfs"
        Who is served next: "fcfs", "lcfs", "random", "priority" or "shortest-first". Under "lcfs-resume",
        "priority-resume" and "srpt" (shortest remaining time) an arrival may interrupt a service, which later goes on
        where it stopped. Under "sharing" all customers share the servers.
    capacity : int, optional
        The most customers in the system, those in service included. Further arrivals are lost. By default there is no
        limit.
    patience : law of a time, optional
        How long a customer will wait for its service to start before it leaves. By default it waits for ever.
    classes : dict, optional
        A `CustomerClass` for each class, by its name. A bare law stands for a class with that service time.
    group_service : GroupService, optional
        Serves customers in groups.
    service_process : ServiceProcess, optional
        Serves customers by a Markovian process of completions.
    qbd : QBD, optional
        The whole queue, arrivals included, as a quasi-birth-and-death process.
    speeds : list of numbers, optional
        The speed of each server. A service takes its drawn time over the speed, on the fastest server that is free.
    join_probability : list of numbers, optional
        The chance that a customer joins who finds 0, 1, 2, ... in the system. The last holds from there on.
    feedback : number, default 0
        The chance that a customer who has been served goes to the end of the line, for a new service.
    vacation : Vacation, optional
        Servers go away when there is nobody to serve.
    setup : Setup, optional
        Servers switch off when there is nobody to serve, and need a set-up.
    breakdown : Breakdown, optional
        Servers break down and are repaired.
    retrial : Retrial, optional
        Customers who find no room, or give up, try again later.
    horizon : number, optional
        The model runs from time 0 to here, and nobody comes later. The default is the length of its longest schedule.
        With neither, the model is in its steady state.
    initial : int or dict, optional
        The customers who are there at time 0, as a number or by class. It needs a horizon.
    shift_end : {"finish", "preempt"}, optional
        When the number of servers falls, whether the services under way go on, which is the default, or the latest
        of them are interrupted.
    time_unit : {"us", "ms", "s", "min", "h", "d"}, optional
        The unit of all plain numbers that are times. With it, a time or a rate may carry a unit, as in "20 s" or
        "120/h", in any part that is given as a dict. The dates and durations of data are converted to it.
    name : str, optional
        A title for reports.
    warnings : list of str, optional
        What `experiments.fit` found wrong with a fitted model.

    Examples
    --------
    >>> model = simq.Model(simq.Poisson(3), simq.Exponential(mean=0.5), servers=2)
    >>> model.load
    0.75
    >>> model.replace(servers=3).load
    0.5
    """

    omitted_defaults = ("feedback",)

    _given_servers: Servers = 1

    @takes_keys
    def __init__(
        self,
        arrivals: Arrivals | Keys | None = None,
        service: LawLike | None = None,
        *,
        servers: CountLike | float | str | ScheduleLike | None = 1,
        discipline: str | None = "fcfs",
        capacity: CountLike | None = None,
        patience: LawLike | None = None,
        classes: Mapping[Any, CustomerClass | LawLike] | None = None,
        group_service: GroupService | Keys | None = None,
        service_process: ServiceProcess | Keys | None = None,
        qbd: QBD | Keys | None = None,
        speeds: VectorLike | None = None,
        join_probability: VectorLike | None = None,
        feedback: NumberLike | None = 0.0,
        vacation: Vacation | Keys | None = None,
        setup: Setup | Keys | None = None,
        breakdown: Breakdown | Keys | None = None,
        retrial: Retrial | Keys | None = None,
        horizon: NumberLike | None = None,
        initial: CountLike | Mapping[Any, CountLike] | None = None,
        shift_end: str | None = None,
        time_unit: str | None = None,
        name: str | None = None,
        warnings: Sequence[str] | None = None,
    ) -> None: ...

    def _check(self) -> None:
        self.__dict__.update(changed_entries(self.time_unit, {key: vars(self).get(key) for key in keys_of(type(self))}))
        if self.speeds:
            self.__dict__.setdefault("_given_servers", len(self.speeds))
        if (self.capacity or 0) > MAX_CAPACITY:
            raise ModelError(f"is {self.capacity:g}, too large to count to. Leave it out for no limit.", ("capacity",))
        check_arrivals(self)
        check_one_way_to_serve(self)
        if self.arrivals and self.classes and len(self.classes) == 1 and DEFAULT_CLASS not in self.classes:
            self.__dict__["arrivals"] = self.arrivals.with_default_class(next(iter(self.classes)))
        check_classes(self)
        check_day(self)
        check_combination(self)
        check_magnitudes(self)

    def _doubts(self) -> list[str]:
        return [*queue_doubts(self), *schedule_doubts(self, self.horizon, bool(self.given_horizon or self.trace))]

    @cached_property
    def servers(self) -> int:
        """The number of servers. Under a schedule, it is the most that are ever on duty, and at least 1."""
        if isinstance(self._given_servers, Schedule):
            return max(int(self.day.servers.max()) if self.day else 0, 1)
        return self._given_servers

    @property
    def server_schedule(self) -> Schedule | None:
        """The servers if they are a `Schedule`, and else None."""
        return self._given_servers if isinstance(self._given_servers, Schedule) else None

    @cached_property
    def horizon(self) -> float | None:
        """The time at which arrivals end, as given or as the schedules set it. It is None in a steady state."""
        if self.given_horizon or self.arrivals is None:
            return self.given_horizon
        last_arrival = float(self.trace.rows.gaps.sum()) if self.trace and self.server_schedule else None
        return default_horizon(self.arrivals, self.server_schedule, last_arrival)

    @cached_property
    def day(self) -> Day | None:
        """The stretches of time up to the horizon, each with its servers and rates. It is None in a steady state."""
        if self.horizon is None or self.arrivals is None:
            return None
        if not isinstance(initial := self.initial or {}, dict):
            if len(self.class_names) > 1:
                example = f"{{ {self.class_names[0]} = {initial} }}"
                raise ModelError(f"must say of which classes the customers are, as in {example}.", ("initial",))
            initial = {self.class_names[0]: initial}
        return Day.of(self.horizon, self._given_servers, self.arrivals, initial)

    @cached_property
    def class_names(self) -> tuple[str, ...]:
        """The classes that arrive or are there at time 0, in the order written."""
        if self.arrivals is None:
            return (DEFAULT_CLASS,)
        arriving = set(self.arrivals.class_rates())
        if isinstance(self.initial, dict):
            arriving |= {name for name, count in self.initial.items() if count}
        return tuple(n for n in dict.fromkeys([*(self.classes or ()), *self.arrivals.named_classes()]) if n in arriving)

    @cached_property
    def batch_names(self) -> tuple[str, ...]:
        """The kinds of batch that arrive."""
        return tuple(self.arrivals.batch_rates()) if self.arrivals else (DEFAULT_CLASS,)

    @property
    def trace(self) -> Trace | None:
        """The arrivals if they are a `Trace`, and else None."""
        return arrivals if isinstance(arrivals := from_outside(self.arrivals), Trace) else None

    @property
    def population(self) -> Population | None:
        """The arrivals if they are a `Population`, and else None."""
        return self.arrivals if isinstance(self.arrivals, Population) else None

    @property
    def has_batches(self) -> bool:
        """Whether two customers can come in one batch."""
        if self.arrivals:
            return self.arrivals.has_batches
        return self.qbd is not None and bool(self.qbd.arrival_batches()[0].any())

    @property
    def has_own_service_times(self) -> bool:
        """Whether each customer brings a service time. It may still be served in a group."""
        return not ((self.group_service and self.group_service.times) or self.service_process or self.qbd)

    @property
    def has_service_starts(self) -> bool:
        """Whether a service has a moment at which it starts. With [qbd] or service batches it has none."""
        return not (self.qbd or (self.service_process and self.service_process.has_batches))

    @property
    def discipline_starts_all(self) -> bool:
        """Whether the discipline lets every customer start the moment it joins, however few servers there are."""
        may_wait = self.has_batches or self.vacation or self.setup or self.breakdown or self.server_schedule
        may_be_blocked = isinstance(self.arrivals, Routed) and self.arrivals.may_be_blocked
        return self.discipline == "sharing" or (self.discipline == "lcfs-resume" and not (may_wait or may_be_blocked))

    @property
    def starts_on_arrival(self) -> bool:
        """Whether every customer starts the moment it joins."""
        waits_for_others = self.group_service and self.group_service.wanted_size > 1
        return self.discipline_starts_all or (self.servers == math.inf and not waits_for_others)

    @cached_property
    def has_patience(self) -> bool:
        """Whether any class that arrives may give up waiting."""
        return any(self.patience_of(name) for name in self.class_names)

    def _class(self, name: str) -> CustomerClass | None:
        return (self.classes or {}).get(name)

    def service_of(self, name: str) -> TimeLaw:
        """The law of the service time of the class `name`. Raises `ModelError` if service is given in another way."""
        entry = self._class(name)
        law = (entry and entry.service) or self.service
        if law is None:
            raise ModelError(f"class {name!r} has no service law of its own.")
        return law

    def patience_of(self, name: str) -> TimeLaw | None:
        """The law of the patience of the class `name`, or None if it waits for ever."""
        entry = self._class(name)
        return (entry and entry.patience) or self.patience

    @cached_property
    def priority_levels(self) -> dict[str, int]:
        """Each class's rank from 0, which goes first. A class with no `priority` has its place as written, from 1.

        Classes of one rank are served in order of arrival.
        """
        numbers = {}
        for place, name in enumerate(self.class_names, start=1):
            entry = self._class(name)
            numbers[name] = place if entry is None or entry.priority is None else entry.priority
        ranks = {number: rank for rank, number in enumerate(sorted(set(numbers.values())))}
        return {name: ranks[number] for name, number in numbers.items()}

    @property
    def total_speed(self) -> float:
        """The sum of the servers' speeds, which is their number if the model gives no `speeds`.

        Under a schedule it is the average up to the horizon.
        """
        if self.day and self.server_schedule:
            return self.day.mean_servers(0, self.day.horizon)
        return math.fsum(self.speeds) if self.speeds else self.servers

    @cached_property
    def class_service_times(self) -> dict[str, float]:
        """Each class's mean time for one service at speed 1. Where `times` serves groups, its share of a full one."""
        return offered_work.class_service_times(self)

    @cached_property
    def mean_service_time(self) -> float:
        """The mean of `class_service_times` over all who arrive. Every model has one, even if it has no `load`."""
        rates = self.arrivals.class_rates() if self.arrivals else {DEFAULT_CLASS: 1.0}
        total = math.fsum(rates.values())
        return math.fsum(rates.get(name, 0.0) / total * time for name, time in self.class_service_times.items())

    @property
    def has_load(self) -> bool:
        """Whether the model has a `load`. A population has none, and nor have infinitely many servers."""
        return not self.population and 0 < self.total_speed < math.inf

    @cached_property
    def class_loads(self) -> dict[str, float]:
        """Each class's share of `load`."""
        return offered_work.class_loads(self)

    @cached_property
    def load(self) -> float:
        """Offered work over capacity; for [qbd] and [service_process], upward over downward drift.

        Speeds, feedback and the time under repair count, and the other rules do not. With a horizon, it is of the
        whole day. Raises `ModelError` unless the model `has_load`.
        """
        return math.fsum(self.class_loads.values())

    @cached_property
    def features(self) -> frozenset[str]:
        """All that sets the model apart from one FCFS server with exponential service, such as `"capacity"`.

        A method or an engine takes a model only if it supports all of these.
        """
        return features_of(self)

    @cached_property
    def stability(self) -> Stability:
        """Its `state` is `"stable"`, `"unstable"` or `"unknown"`, and its `reason` says why."""
        return stability_of(self)

    @property
    def instability(self) -> str | None:
        """Why the queue has no steady state, or None if it has one. A trace ends, so it is never unstable."""
        return self.stability.instability

    @property
    def may_just_keep_up(self) -> bool:
        """Whether the load is 1 and all times lie on a lattice, so that the queue need not grow, as in D/D/1."""
        return self.stability.state is State.UNKNOWN and self.stability.is_refused

    def to_dict(self) -> dict[str, Any]:
        keys = super().to_dict()
        if self.speeds:
            del keys["servers"]  # so that it follows a change of the speeds
        elif self.servers == math.inf:
            keys["servers"] = INFINITE
        return keys

    def replace(self, **changes: Any) -> Self:
        return super().replace(**({"servers": None} if changes.get("speeds") is not None else {}) | changes)


def checked_model(model: object) -> Model:
    if isinstance(model, Chain):
        raise ModelError("this needs a model of a queue, and cannot take a simq.Chain.")
    if isinstance(model, Spec) and NetworkFeature.NETWORK in getattr(model, "features", ()):
        raise Unsupported(
            "this needs a single queue, and cannot take a network.", features=[NetworkFeature.NETWORK.value]
        )
    if not isinstance(model, Model):
        raise ModelError(f"a model must come from simq.load, simq.from_dict or simq.Model, but this is {model!r:.60}.")
    return model
