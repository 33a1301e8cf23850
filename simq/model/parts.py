"""The streams and the laws that a model is made of."""

from collections.abc import Iterable, Iterator
from typing import Protocol

from simq.model.arrivals.base import Arrivals
from simq.model.arrivals.kinds import Superposition
from simq.model.arrivals.routed import from_outside
from simq.model.arrivals.trace import Trace
from simq.model.day import Day
from simq.model.laws.base import TimeLaw
from simq.model.rules.breakdown import Breakdown
from simq.model.rules.groups import GroupService
from simq.model.rules.population import Population
from simq.model.rules.retrial import Retrial
from simq.model.rules.setup import Setup
from simq.model.rules.vacation import Vacation
from simq.model.schedule import Schedule
from simq.model.service import QBD, CustomerClass, ServiceProcess


class Queue(Protocol):
    """What is read of a `Model` by the modules that `Model` itself imports."""

    @property
    def arrivals(self) -> Arrivals | None: ...
    @property
    def servers(self) -> int: ...
    @property
    def discipline(self) -> str: ...
    @property
    def capacity(self) -> int | None: ...
    @property
    def group_service(self) -> GroupService | None: ...
    @property
    def service_process(self) -> ServiceProcess | None: ...
    @property
    def qbd(self) -> QBD | None: ...
    @property
    def trace(self) -> Trace | None: ...
    @property
    def class_names(self) -> tuple[str, ...]: ...
    @property
    def class_loads(self) -> dict[str, float]: ...
    @property
    def load(self) -> float: ...
    @property
    def features(self) -> frozenset[str]: ...
    @property
    def has_batches(self) -> bool: ...
    @property
    def has_patience(self) -> bool: ...
    @property
    def has_own_service_times(self) -> bool: ...
    @property
    def speeds(self) -> tuple[float, ...] | None: ...
    @property
    def join_probability(self) -> tuple[float, ...] | None: ...
    @property
    def feedback(self) -> float: ...
    @property
    def vacation(self) -> Vacation | None: ...
    @property
    def setup(self) -> Setup | None: ...
    @property
    def breakdown(self) -> Breakdown | None: ...
    @property
    def retrial(self) -> Retrial | None: ...
    @property
    def population(self) -> Population | None: ...
    @property
    def has_load(self) -> bool: ...
    @property
    def has_service_starts(self) -> bool: ...
    @property
    def discipline_starts_all(self) -> bool: ...
    @property
    def class_service_times(self) -> dict[str, float]: ...
    @property
    def mean_service_time(self) -> float: ...
    @property
    def priority_levels(self) -> dict[str, int]: ...
    @property
    def starts_on_arrival(self) -> bool: ...
    @property
    def classes(self) -> dict[str, CustomerClass] | None: ...
    @property
    def day(self) -> Day | None: ...
    @property
    def initial(self) -> int | dict[str, int] | None: ...
    @property
    def server_schedule(self) -> Schedule | None: ...
    @property
    def shift_end(self) -> str | None: ...
    @property
    def total_speed(self) -> float: ...
    def service_of(self, name: str) -> TimeLaw: ...
    def patience_of(self, name: str) -> TimeLaw | None: ...


def streams_of(arrivals: Arrivals | None) -> Iterator[Arrivals]:
    """The independent streams of an arrival process. At a station, they are those from outside."""
    arrivals = from_outside(arrivals)
    if isinstance(arrivals, Superposition):
        for stream in arrivals.streams:
            yield from streams_of(stream)
    elif arrivals is not None:
        yield arrivals


def gap_laws(model: Queue) -> list[TimeLaw]:
    kernels = [stream.kernel() for stream in streams_of(model.arrivals)]
    return [step.time for kernel in kernels if kernel for step in kernel.steps]


def has_traced_services(model: Queue) -> bool:
    """Whether each customer's service time comes from its row of a trace, so that there is no law of them."""
    return model.trace is not None and model.trace.rows.services is not None


def service_laws(model: Queue) -> list[TimeLaw]:
    if model.group_service and model.group_service.times:
        return list(model.group_service.times)
    has_laws = model.has_own_service_times and not has_traced_services(model)
    return [model.service_of(name) for name in model.class_names] if has_laws else []


def patience_laws(model: Queue) -> list[TimeLaw]:
    return [law for name in model.class_names if (law := model.patience_of(name))]


def rule_laws(model: Queue) -> list[TimeLaw]:
    """Those of vacations, set-ups, breakdowns, retrials and a population's thinking."""
    vacation, setup, breakdown, retrial = model.vacation, model.setup, model.breakdown, model.retrial
    laws = [
        *([vacation.time] if vacation else []),
        *([setup.time, setup.delay] if setup else []),
        *([breakdown.uptime, breakdown.repair] if breakdown else []),
        *([retrial.time] if retrial else []),
        *([model.population.think] if model.population else []),
    ]
    return [law for law in laws if law is not None]


def time_laws(model: Queue) -> list[TimeLaw]:
    return gap_laws(model) + service_laws(model) + patience_laws(model) + rule_laws(model)


def has_atoms(laws: Iterable[TimeLaw]) -> bool:
    return any(part.atoms() is not None for law in laws for _, part in law.components())
