"""Runs the general kernel on a network, a block at a time, and gives it what it asks for."""

from dataclasses import replace

import numpy as np

from simq import records
from simq.compiled import notice_if_compiling
from simq.engines import contract, network_contract
from simq.engines.compiled.general.admission import Block
from simq.engines.compiled.general.engine import call_kernel, check_request, supply
from simq.engines.compiled.general.heap import shift_keys
from simq.engines.compiled.general.network import kernel
from simq.engines.compiled.general.network.standing import may_be_stuck, standings
from simq.engines.compiled.general.network.storage import NetworkStorage, visits_of
from simq.engines.compiled.general.origin import move_origin
from simq.engines.compiled.general.station import DEADLOCK_CHECK, NOBODY, NOTHING
from simq.engines.compiled.general.storage import columns
from simq.errors import TooManyDetours, Unsupported
from simq.records import EARLIER_EVENTS, TIME, Customers, Integers, NetworkDayRecords, NetworkRecords, Records
from simq.sampling.day_sizes import MOST_IN_A_DAY
from simq.sampling.network import NetworkSource

COMPILING = "simq is compiling its engine for networks. This is done once, in about 10 seconds."
_NO_BLOCK = Block(*Customers.none(), draining=False)


class _Runner:
    def __init__(self, source: NetworkSource, with_visitors: bool) -> None:
        self._source, self._with_visitors, self._origin = source, with_visitors, 0
        self._whole = NetworkStorage(source, with_visitors)
        self._is_endless = not (source.network.day or source.network.trace)
        self._at_time_0 = sum(source.network.routing.present)

    def _run_kernel(self) -> None:
        whole = self._whole
        whole.begin_block()
        while request := self._checked(self._call()):
            current = whole.storages[whole.state["current"]]
            supply(current, request)
            whole.restock(current.commons)

    def _call(self) -> int:
        whole = self._whole
        if not whole.call["network_kernel"]:
            with notice_if_compiling(kernel.compiled, COMPILING):
                whole.call["network_kernel"] = kernel.compiled().address
        return call_kernel(whole.storages[whole.state["current"]], _NO_BLOCK)

    def _checked(self, request: int) -> int:
        """A deadlock is reported before any refusal that it may have led to."""
        whole = self._whole
        current = whole.storages[whole.state["current"]]
        try:
            check_request(current, request)
            self._check_size()
        except (TooManyDetours, Unsupported):
            self._check_deadlock()
            raise
        if request in (NOTHING, DEADLOCK_CHECK) and may_be_stuck(whole):
            self._check_deadlock()
        return request

    def _check_deadlock(self) -> None:
        time = (self._origin + int(self._whole.state["now"])) / self._source.encoding.whole.ticks_per_unit
        network_contract.check_deadlock(self._source.network, standings(self._whole), time, self._is_endless)

    def _check_size(self) -> None:
        whole, filled = self._whole, self._whole.filled_at_stations
        if whole.present + whole.filled["visits"] - whole.filled["leavers"] > MOST_IN_A_DAY["compiled"]:
            customers = [site.customers() for site in whole.stations]
            network_contract.check_crowd(self._source.network, customers, "compiled")
        visits = int(filled["visits"].sum())
        network_contract.check_visits(visits - self._at_time_0, "compiled")
        contract.check_rows(int(max(filled["events"].sum(), filled["server_events"].sum())), whole.present + visits)

    def _visitors(self) -> list[Integers] | tuple[()]:
        sites = self._whole.stations
        return [columns(site.visitors, site.filled["visits"]) for site in sites] if self._with_visitors else ()


class GeneralNetwork(_Runner):
    def __init__(self, source: NetworkSource, with_visitors: bool) -> None:
        super().__init__(source, with_visitors)
        for site in self._whole.stations:
            site.set_initial(site.source.initial())

    def advance(self, count: int) -> NetworkRecords:
        whole, state = self._whole, self._whole.state
        since = self._begin()
        whole.resize(counted=count)
        state["counted"], state["awaited"] = state["counted"] - state["awaited"], count
        counted = whole.counted["value"][:count]
        counted[: state["counted"]] = since
        self._run_kernel()
        *stations, journeys = self._records(since)
        return NetworkRecords(stations, journeys, counted, int(state["now"]), self._visitors())

    def drain(self) -> NetworkRecords:
        whole, since = self._whole, self._begin()
        whole.state["horizon"], whole.state["entering"], whole.states["inside_batch"] = -1, NOBODY, False
        self._is_endless, whole.state["to_settle"] = False, 0
        self._run_kernel()
        *stations, journeys = self._records(since)
        until = max((int(each.events[-1, TIME]) for each in stations if len(each.events)), default=since)
        for number, each in enumerate(stations):
            rows = each.server_events
            in_time = (rows[:, EARLIER_EVENTS] < len(each.events)) | (rows[:, TIME] < until)
            stations[number] = replace(each, server_events=rows[in_time])
        return NetworkRecords(stations, journeys, np.empty(0, dtype=np.int64), until, self._visitors())

    def _begin(self) -> int:
        """Returns the time."""
        whole = self._whole
        if whole.state["now"] > records.NEW_ORIGIN_AFTER:
            self._move_origin(int(whole.state["now"]))
        whole.filled["last_visit"] = whole.filled_at_stations["last_visit"] = whole.state["now"]
        return int(whole.state["now"])

    def _move_origin(self, now: int) -> None:
        whole, is_here = self._whole, self._whole.journeys["is_here"]
        if (whole.journeys["entered"][is_here] < now - 2**62).any():
            raise Unsupported(records.CLOCK_OVERFLOW)
        whole.journeys["entered"][is_here] -= now
        whole.states["now"] = now
        for copy in whole.storages:
            move_origin(copy)
        shift_keys(whole.agenda, -now)
        self._origin, whole.state["now"], whole.state["to_settle"] = self._origin + now, 0, 0

    def _records(self, since: int) -> list[Records]:
        """Of each station, and then of the whole."""
        return [
            Records(visits_of(log), int(log.filled["first_visit"]), self._origin, since, *log.tables())
            for log in (*self._whole.stations, self._whole)
        ]


class GeneralNetworkDays(_Runner):
    def run(self, days: int) -> NetworkDayRecords:
        whole = self._whole
        whole.state["day"], whole.state["has_stranded"], whole.states["day"] = 0, False, 0
        whole.set_days(days)
        for site in whole.stations:
            site.set_days(days)
            site.load_days(site.source.days(days))
        self._run_kernel()
        has_stranded = bool(whole.state["has_stranded"])
        stations = [site.day_records(int(site.site["initial"]), has_stranded) for site in whole.stations]
        return NetworkDayRecords(stations, whole.day_records(self._at_time_0, has_stranded), self._visitors())
