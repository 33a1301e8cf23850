"""How a model's times and classes become the whole numbers of `Customers` and `Records`."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from simq.arrays import Array
from simq.errors import Unsupported
from simq.model.arrivals.base import DEFAULT_CLASS, Arrivals
from simq.model.data_source import DataSource
from simq.model.day import Day
from simq.model.features import ANY_ARRIVALS, ANY_PATIENCE, ANY_SERVICE_LAWS, WITHOUT_PREEMPTION, Feature
from simq.model.laws.base import TimeLaw
from simq.model.network.network import Network
from simq.model.parts import rule_laws, service_laws, time_laws
from simq.model.queue import Model
from simq.model.spec import all_parts, is_converted
from simq.model.support import Support
from simq.model.units import SECONDS
from simq.records import Integers

FINEST_DIGITS = 9  # the shortest mean time has at least this many digits of ticks,
LONGEST_DIGITS = 13  # unless the longest one would then have more than this many;
LEAST_DIGITS = 5  # and with fewer than this the model is refused
HORIZON_DIGITS = 15  # a horizon has at most this many, so that a float holds each tick of a day
LARGEST_DENOMINATOR = 1000
SAME_TIME = 2e-7  # of the shortest mean time
_PLAIN_GROUPS = Support({
    Feature.GROUP_SERVICE, Feature.SERVERS, Feature.CAPACITY, *WITHOUT_PREEMPTION, *ANY_ARRIVALS, *ANY_SERVICE_LAWS,
    *ANY_PATIENCE,
})  # fmt: skip


@dataclass(frozen=True)
class Encoding:
    """A customer's label is twice the index of its (class, batch name) in `kinds`, plus 1 if it ends its batch."""

    kinds: tuple[tuple[str, str], ...]
    ticks_per_unit: float
    slack: int  # times this many ticks apart count as equal; 0 unless times can fall on a lattice

    @classmethod
    def of(cls, model: Model) -> "Encoding":
        lattice = _lattice(model)
        on_lattice = bool(lattice or model.trace)
        if day := model.day:
            lattice += [day.horizon, *day.starts[:100]]
        typical = [*_typical_gaps(model.arrivals, day), *_typical_times(model)]
        return cls.for_times(_kinds(model, day.initial if day else ()), typical, lattice, on_lattice, model.horizon)

    @classmethod
    def for_times(
        cls,
        kinds: tuple[tuple[str, str], ...],
        typical: Iterable[float],
        lattice: Iterable[float],
        on_lattice: bool,
        horizon: float | None = None,
    ) -> "Encoding":
        times = [time for time in typical if 0 < time < math.inf] or [1.0]
        shortest, longest = math.floor(math.log10(min(times))), math.ceil(math.log10(max(times)))
        digits = min(FINEST_DIGITS - shortest, LONGEST_DIGITS - longest)
        if digits + shortest < LEAST_DIGITS:
            raise Unsupported(
                f"the model's mean times run from {min(times):g} to {max(times):g}, too wide a range for one clock."
            )
        factor = _odd_denominator(lattice)
        if horizon:
            digits = min(digits, HORIZON_DIGITS - math.ceil(math.log10(horizon) + math.log10(factor) % 1))
            if digits + shortest < LEAST_DIGITS:
                raise Unsupported(
                    f"the horizon of {horizon:g} is too long for one clock, beside a mean time of {min(times):g}."
                )
        ticks_per_unit = factor * 10.0 ** (digits - math.floor(math.log10(factor)))
        slack = max(round(SAME_TIME * min(times) * ticks_per_unit), 2) if on_lattice else 0
        return cls(kinds, ticks_per_unit, slack)

    def label(self, class_name: str, batch_name: str) -> int:
        """The label of a customer who does not end its batch."""
        return self._labels[class_name, batch_name]

    @cached_property
    def _labels(self) -> dict[tuple[str, str], int]:
        return {kind: 2 * index for index, kind in enumerate(self.kinds)}

    @cached_property
    def class_of_label(self) -> list[str]:
        return [name for name, _ in self.kinds for _ in range(2)]

    @cached_property
    def batch_of_label(self) -> list[str]:
        return [name for _, name in self.kinds for _ in range(2)]

    def ticks(self, times: Array, scale: float = 1.0) -> Integers:
        """`scale` * `times`, rounded once. A positive time takes at least one tick, so that rounding makes no ties."""
        from simq.rounding import round_to_ticks

        ticks = np.empty(len(times), dtype=np.int64)
        if round_to_ticks(times, scale * self.ticks_per_unit, ticks):
            raise Unsupported(f"a time of {scale * times.max():g} was drawn, too long beside the others for the clock.")
        return ticks

    def moment(self, time: float) -> int:
        """The tick of a moment of a day: a change of schedule, the horizon, or a time in a measure."""
        return round(time * self.ticks_per_unit)


@dataclass(frozen=True)
class NetworkEncoding:
    """One clock for all stations. Each has labels of its own, and those of the `whole` are the network's classes."""

    whole: Encoding
    stations: tuple[Encoding, ...]  # in the order written

    @classmethod
    def of(cls, network: Network) -> "NetworkEncoding":
        queues, day = network.queues, network.day
        thinks = [each.think for at, each in network.populations.items() if not queues[at].population]
        lattice = [time for queue in queues.values() for time in _lattice(queue)] + _atoms(thinks)
        on_lattice = bool(lattice or network.trace)
        if day:
            lattice += [day.horizon, *day.starts[:100]]
        typical = [*(time for queue in queues.values() for time in _typical_times(queue)), *(t.mean() for t in thinks)]
        for at, arrivals in network.outside.items():
            typical += _typical_gaps(arrivals, network.outside_days.get(at))
        classes = tuple((name, name) for name in network.class_names)
        whole = Encoding.for_times(classes, typical, dict.fromkeys(lattice), on_lattice, network.horizon)
        routing, stations = network.routing, []
        for at, queue in queues.items():
            alone = [*network.present.get(at, ()), *(name for name, i in routing.at[at].items() if routing.origins[i])]
            stations.append(replace(whole, kinds=_kinds(queue, alone)))
        return cls(whole, tuple(stations))


def notes_groups(model: Model) -> bool:
    """Whether the servers' events show each group. For plain group service, the leavers tell as much."""
    return bool(model.group_service) and not _PLAIN_GROUPS.covers(model.features)


def _kinds(model: Model, coming_alone: Iterable[str]) -> tuple[tuple[str, str], ...]:
    flows = model.arrivals.flows if model.arrivals else ()
    kinds = [(name, flow.batch.name) for flow in flows for name in flow.batch.classes]
    return tuple(dict.fromkeys([*kinds, *((name, name) for name in coming_alone)])) or ((DEFAULT_CLASS, DEFAULT_CLASS),)


def _atoms(laws: Iterable[TimeLaw]) -> list[float]:
    atoms = [part.atoms() for law in laws for _, part in law.components()]
    return [value for part in atoms if part is not None for value in part.values[:100]]


def _lattice(model: Model) -> list[float]:
    """The times that can come up exactly."""
    lattice = _atoms(time_laws(model)) + _fixed_times(model)
    return lattice + [time / speed for speed in _speeds(model)[:100] for time in lattice]


def _odd_denominator(lattice: Iterable[float]) -> int:
    """The factor, beside powers of ten, that makes times such as 1/3 whole numbers of ticks."""
    factor = 1
    for value in lattice:
        fraction = Fraction(float(value)).limit_denominator(LARGEST_DENOMINATOR)
        if math.isclose(fraction, value, rel_tol=1e-14):
            wider = math.lcm(factor, fraction.denominator // math.gcd(fraction.denominator, 10**10))
            factor = wider if wider <= LARGEST_DENOMINATOR else factor
    return factor


def _typical_times(model: Model) -> list[float]:
    if model.qbd:
        return [1 / drift for drift in model.qbd.drifts]
    services = [model.mean_service_time, *(law.mean() for law in service_laws(model))]
    speeds = {1.0, *(model.speeds or ())}
    return [
        *(time / speed for time in services for speed in (min(speeds), max(speeds))),
        *(law.mean() for law in rule_laws(model)),
        *_fixed_times(model),
    ]


def _typical_gaps(arrivals: Arrivals | None, day: Day | None) -> list[float]:
    """The mean gap. In a day it is that at the busiest time, but at most the horizon."""
    if not day:
        return [1 / arrivals.batch_rate()] if arrivals else []
    rates = sum(stream.batch_rate() * speeds for stream, speeds in day.streams)
    return [1 / max(float(np.max(rates)), 1 / day.horizon)]


def _speeds(model: Model) -> list[float]:
    """Those other than 1 at which a server may work."""
    shares = {1.0, model.vacation.speed or 1.0} if model.vacation else {1.0}
    return sorted({speed * share for speed in model.speeds or (1.0,) for share in shares} - {1.0})


def _fixed_times(model: Model) -> list[float]:
    groups = model.group_service
    times = [time for time in (groups.timeout, groups.overhead) if time] if groups else []
    if model.time_unit and any(isinstance(part, DataSource) and is_converted(part) for part in all_parts(model)):
        times.append(float(100 / SECONDS[model.time_unit]))  # so that a log's whole seconds are whole ticks
    return times
