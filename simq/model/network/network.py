"""The model of a network of queues."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np

from simq.arrays import Array
from simq.errors import ModelError, unknown
from simq.model.adopting import changed_entries
from simq.model.arguments import Keys, NumberLike, takes_keys
from simq.model.arrivals.base import Arrivals
from simq.model.arrivals.trace import Trace
from simq.model.day import Day
from simq.model.doubts import queue_doubts, schedule_doubts
from simq.model.network import checks, entries, traffic
from simq.model.network.day import longest_schedule, whole_day
from simq.model.network.deadlock import possible_deadlock
from simq.model.network.features import features_of
from simq.model.network.node import Node
from simq.model.network.queues import queues_of
from simq.model.network.routing import Routing
from simq.model.network.stability import stability_of
from simq.model.queue import Model
from simq.model.rules.population import Population
from simq.model.rules.routes import station_name
from simq.model.spec import given_keys, keys_of, parse_at
from simq.model.stability import Stability
from simq.model.top_level import TopLevel

MAX_STATIONS = 1_000


def _stations(value: Any) -> dict[str, Node]:
    if not isinstance(value, Mapping) or not value:
        raise ModelError(f"must have a table for each station, such as [stations.triage], but is {value!r:.60}.")
    if len(value) > MAX_STATIONS:
        raise ModelError(f"has {len(value):,} stations, but the limit is {MAX_STATIONS:,}.")
    nodes = {station_name(key): parse_at(key, Node.parse, entry) for key, entry in value.items()}
    if len(nodes) < len(value):
        raise ModelError("names a station twice, once as a number and once as text.")
    return nodes


class Network(TopLevel):
    """Stations, each a queue, between which customers move.

    The arguments are the keys of a model file with `stations`. A network is checked when it is built, and a fault
    raises `ModelError`. After that it is frozen, and `replace` gives a changed copy.

    Parameters
    ----------
    stations : dict
        A `Node` for each station, by its name. A dict of its keys or a `Model` can stand for one.
    horizon : number, optional
        The network runs from time 0 to here, and nobody enters later. The default is the length of the longest schedule
        at any station. With neither, the network is in its steady state.
    time_unit : {"us", "ms", "s", "min", "h", "d"}, optional
        The unit of all plain numbers that are times. With it, a time or a rate may carry a unit, in any station that is
        given as a dict.
    name : str, optional
        A title for reports.

    Examples
    --------
    >>> clinic = simq.Network({
    ...     "triage": simq.Node(simq.Poisson(1), simq.Exponential(mean=0.5), next={"treatment": 0.75}),
    ...     "treatment": simq.Node(service=simq.Exponential(mean=2), servers=3),
    ... })
    >>> clinic.queues["treatment"].load
    0.5
    """

    stations: Annotated[dict[str, Node], _stations]

    @takes_keys
    def __init__(
        self,
        stations: Mapping[Any, Node | Model | Keys],
        *,
        horizon: NumberLike | None = None,
        time_unit: str | None = None,
        name: str | None = None,
    ) -> None: ...

    def _build(self, /, *values: Any, **given: Any) -> None:
        for key in keys_of(Node).values():
            if given.get(key) is not None:
                raise ModelError("is a key of one station. In a network it belongs under [stations.NAME].", (key,))
        super()._build(*values, **given)

    def _check(self) -> None:
        self.__dict__.update(changed_entries(self.time_unit, {"stations": self.stations}))
        entries.check_names(self.stations, self.outside, self.present)
        checks.check_stations(self)
        checks.check_routes(self)
        _ = self.day  # so that too many intervals are reported on loading
        checks.check_queues(self)

    def _doubts(self) -> list[str]:
        return [
            *entries.mistyped_classes(self.stations, self.outside),
            *checks.idle_blocking(self),
            *(f"at {station!r}, {doubt}" for station, queue in self.queues.items() for doubt in queue_doubts(queue)),
            *schedule_doubts(self, self.horizon, bool(self.given_horizon or self.trace)),
        ]

    @cached_property
    def outside(self) -> dict[str, Arrivals]:
        """The arrivals from outside, with their classes named, for each station that has some."""
        return entries.outside_arrivals(self.stations)

    @cached_property
    def present(self) -> dict[str, dict[str, int]]:
        """The customers at time 0 by class, over all copies, for each station that has some."""
        return entries.present_customers(self.stations, self.outside)

    def present_at(self, station: str, copy: int = 0) -> dict[str, int]:
        """The customers at time 0 of one copy, by class and in the order of its line. Copies count from 0."""
        return entries.dealt(self.present.get(station, {}), copy, self.stations[station].copies)

    @cached_property
    def routing(self) -> Routing:
        """The routes between the pairs of a station and a class, the closed chains and the traffic equations."""
        return Routing.of(self.stations, self.outside, self.present)

    @cached_property
    def _rates(self) -> traffic.Rates:
        rates = traffic.mean_rates(self, None)
        goes_round = self.routing.closed_chains or self.populations
        return traffic.mean_rates(self, queues_of(self, rates)) if goes_round else rates

    @property
    def rates(self) -> Array:
        """Visits per unit time to each of `routing.pairs`, over all copies. See `has_exact_rates`."""
        return self._rates.total

    @property
    def entry_rates(self) -> Array:
        """The part of the `rates` that comes from outside."""
        return self._rates.outside

    @cached_property
    def queues(self) -> dict[str, Model]:
        """One copy of each station as a `Model`, with the classes that reach it and its share of the `rates`.

        Unless nothing in the network acts on the station, it cannot be solved or simulated by itself.
        """
        return queues_of(self, self._rates)

    @cached_property
    def _exact_rates(self) -> Array:
        is_exact = np.isclose(traffic.lowest_rates(self).total, self.rates, rtol=1e-9, atol=0)
        return is_exact & (self.horizon is None and self.trace is None)

    def has_exact_rates(self, station: str) -> bool:
        """Whether the `rates` of a station are those of the steady state.

        They are only a guide after a station that may turn customers away, for a fixed population, and with a horizon.
        """
        return bool(self._exact_rates[list(self.routing.at[station].values())].all())

    @cached_property
    def class_names(self) -> tuple[str, ...]:
        """The classes that can be at some station, in the order written."""
        coming = {name for _, name in self.routing.pairs}
        return tuple(name for name in entries.written_classes(self.stations, self.outside) if name in coming)

    @cached_property
    def entering_classes(self) -> tuple[str, ...]:
        """The classes that come from outside. A closed network has none."""
        entering = {self.routing.pairs[number].class_name for number in self.routing.entrances}
        return tuple(name for name in self.class_names if name in entering)

    @property
    def trace(self) -> Trace | None:
        """The arrivals of the station that has a `Trace`, if there is one."""
        return next((arrivals for arrivals in self.outside.values() if isinstance(arrivals, Trace)), None)

    @property
    def populations(self) -> dict[str, Population]:
        """The arrivals of the kind `population`, by station."""
        return {station: arrivals for station, arrivals in self.outside.items() if isinstance(arrivals, Population)}

    @cached_property
    def horizon(self) -> float | None:
        """The time at which arrivals end, as given or as the schedules set it. It is None in a steady state."""
        return self.given_horizon or longest_schedule(self.stations, self.outside)

    @cached_property
    def outside_days(self) -> dict[str, Day]:
        """With a horizon, each of `outside` as the streams of a day. Its servers mean nothing."""
        horizon = self.horizon
        return {station: Day.of(horizon, 1, each, {}) for station, each in self.outside.items()} if horizon else {}

    @cached_property
    def day(self) -> Day | None:
        """The stretches of time in which no schedule of any station changes. It is None in a steady state."""
        return whole_day(self.horizon, self.stations, self.outside_days, self.present) if self.horizon else None

    @cached_property
    def may_be_blocked(self) -> frozenset[str]:
        """The stations with a route to another that blocks when it is full."""
        onward = self.routing.successors.items()
        return frozenset(station for station, others in onward if any(self.stations[each].blocks for each in others))

    @cached_property
    def most_present(self) -> dict[str, float]:
        """How many customers can come to each station at all, whatever its room. It is infinite in an open network."""
        return traffic.most_present(self)

    @cached_property
    def fixed_populations(self) -> tuple[traffic.FixedPopulation, ...]:
        """The closed chains, and the members of each of the arrivals of the kind `population`."""
        return traffic.fixed_populations(self)

    @cached_property
    def with_fixed_population(self) -> frozenset[str]:
        """The stations that any of the `fixed_populations` visits."""
        return frozenset(station for each in self.fixed_populations for station in each.stations)

    @cached_property
    def possible_deadlock(self) -> tuple[str, ...]:
        """Some stations whose customers might wait for each other for ever, unless the keys rule that out."""
        return possible_deadlock(self)

    def unserved_shares(self, station: str | None = None) -> list[str]:
        """The shares, such as `loss_probability`, that can be above 0 at a station, or else at any."""
        stations = self.stations if station is None else [station]
        return list(dict.fromkeys(share for each in stations for share in checks.shares_at(self, each)))

    @cached_property
    def features(self) -> frozenset[str]:
        """Those of its stations and its own, such as `"copies"`. A method or an engine must support all of them."""
        return features_of(self)

    @cached_property
    def stability(self) -> Stability:
        """Its `state` is `"stable"`, `"unstable"` or `"unknown"`, and its `reason` says why."""
        return stability_of(self)

    @property
    def instability(self) -> str | None:
        """Why the network has no steady state, or None if it may have one."""
        return self.stability.instability

    def replace_at(self, station: str, /, **changes: Any) -> Self:
        """A copy with some keys of one station changed, which is checked again.

        Parameters
        ----------
        station : str
            The name of the station.
        **changes
            New values for any of the arguments of `Node`. `None` removes a key.
        """
        if station not in self.stations:
            raise ModelError(unknown("station", station, self.stations))
        return self.replace(stations=self.stations | {station: given_keys(self.stations[station]) | changes})
