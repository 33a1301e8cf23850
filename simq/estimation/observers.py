"""Observers of times, and the choice of an observer for each series."""

import numpy as np

from simq.arrays import Array
from simq.encoding import Encoding, notes_groups
from simq.estimation import states
from simq.estimation.block import Block
from simq.estimation.loops import column_differences, count_codes, differences
from simq.estimation.series import (
    CHANGES,
    EPISODES,
    FIRST_STARTS,
    SERVER_CHANGES,
    SERVING,
    UNWEIGHTED,
    Observations,
    Observer,
    Series,
)
from simq.estimation.slopes import along_slopes
from simq.estimation.workload import HELD_UP, workload_observer
from simq.model.queue import Model
from simq.records import (
    ABANDON_TO_ORBIT,
    ARRIVE,
    ARRIVED,
    BLOCK_TO_ORBIT,
    BREAKS_BUSY,
    BREAKS_IDLE,
    CODE,
    DEPART,
    EVENT_COLUMNS,
    EVENT_TYPES,
    FIRST_TRIES,
    GROUP_BEGINS,
    GROUP_ENDS,
    NEVER,
    NUMBER,
    OUTCOMES,
    SERVICE,
    SETUP_BEGINS,
    START,
    STARTED,
    STRANDED,
    TIME,
    VACATION_BEGINS,
    Integers,
    ServedRecords,
)

NO_COLUMN = -1
LEAVER_TIMES = {
    "waiting_time": (STARTED, ARRIVED, (DEPART,)),
    "sojourn_time": (TIME, ARRIVED, (DEPART,)),
    "service_time": (SERVICE, NO_COLUMN, (DEPART,)),
    "stay": (TIME, ARRIVED, OUTCOMES),
}
SERVER_EPISODES = {"vacations": (VACATION_BEGINS,), "setups": (SETUP_BEGINS,), "breakdowns": (BREAKS_IDLE, BREAKS_BUSY)}


def observer(series: Series, model: Model, encoding: Encoding, longest: int, copies: int = 1) -> Observer:
    if series.quantity in LEAVER_TIMES:
        return _leaver_times(series, encoding)
    if series.quantity == FIRST_STARTS:
        return _first_starts(series, encoding)
    if series.quantity.endswith("_string"):
        return states.state_observer(series, encoding, states.string_path(series, encoding, longest))
    if series.joint:
        return states.state_observer(series, encoding, states.joint_path(series, encoding, longest))
    if series.quantity in CHANGES and series.epoch:
        return states.state_observer(series, encoding, states.count_path(series, encoding))
    if series.quantity in CHANGES:
        return states.time_average_observer(series, encoding, model.servers)
    if series.quantity in SERVER_CHANGES:
        return states.server_count_observer(series, encoding)
    if series.quantity in EPISODES:
        return _episodes(series, encoding)
    if series.quantity == "workload":
        return workload_observer(series, model, encoding)
    if series.quantity == "busy_servers":
        return _busy_servers(encoding, model, copies)
    if series.quantity == "group_time":
        assert model.group_service
        return _group_times(model.group_service.max_size)
    by_name = {"gap": _gaps, "offered": _offered, "outcome": _outcomes, "age": _age, "group_size": _group_sizes}
    return by_name.get(series.quantity, _periods)(series, encoding)


def _leaver_times(series: Series, encoding: Encoding) -> Observer:
    """A customer counts in the slot in which it leaves, so no wait is ever cut short."""
    later, earlier, outcomes = LEAVER_TIMES[series.quantity]
    wanted = series.by_code(encoding, dict.fromkeys(outcomes, 1), series.subject)

    def observe(block: Block) -> Observations:
        leavers, ends = block.records.leavers, np.empty_like(block.leaver_ends)
        values = np.empty(len(leavers), dtype=np.int64)
        if isinstance(block.records, ServedRecords):
            columns = leavers[:, later], np.zeros_like(values) if earlier == NO_COLUMN else leavers[:, earlier]
            if not series.subject:
                return Observations(np.subtract(*columns, out=values), UNWEIGHTED, block.leaver_ends)
            column_differences(*columns, leavers[:, CODE], wanted, block.leaver_ends, values, ends)
        else:
            differences(leavers, wanted, later, earlier, block.leaver_ends, values, ends)
        return Observations(values[: ends[-1]], UNWEIGHTED, ends)

    return observe


def _first_starts(series: Series, encoding: Encoding) -> Observer:
    """The waits of the served and, in the final block, of those who started and are then `STRANDED`."""
    of_served = _leaver_times(series._replace(quantity="waiting_time"), encoding)
    wanted = series.by_code(encoding, dict.fromkeys((*FIRST_TRIES, START), 1), series.subject) > 0
    present, origin = np.empty((0, EVENT_COLUMNS), dtype=np.int64), 0  # the first tries and starts of those who stay

    def observe(block: Block) -> Observations:
        nonlocal present, origin
        records, served = block.records, of_served(block)
        present[:, TIME] -= records.origin - origin if len(present) else 0
        rows = np.concatenate([present, records.events[wanted.take(records.events[:, CODE])]])
        present, origin = rows[~np.isin(rows[:, NUMBER], records.leavers[:, NUMBER])], records.origin
        if not block.is_final:
            return served
        is_start = present[:, CODE] % EVENT_TYPES == START
        starts, tries = present[is_start], present[~is_start]
        _, started, came = np.intersect1d(starts[:, NUMBER], tries[:, NUMBER], return_indices=True)
        waits = starts[started, TIME] - tries[came, TIME]
        return Observations(np.append(served.values, waits), UNWEIGHTED, served.ends + len(waits))

    return observe


def _episodes(series: Series, encoding: Encoding) -> Observer:
    """One observation for each slot, whose weight is the number of the events."""
    by_server = SERVER_EPISODES.get(series.quantity)
    entries = series.by_code(encoding, {BLOCK_TO_ORBIT: 1, ABANDON_TO_ORBIT: 1}, ())
    wanted = np.isin(np.arange(EVENT_TYPES), by_server).astype(np.int64) if by_server else entries

    def observe(block: Block) -> Observations:
        rows = block.records.server_events if by_server else block.records.events
        ends = block.ends_in(rows)
        counts = np.empty(len(ends))
        count_codes(rows, wanted, ends, counts)
        return Observations(np.zeros_like(ends), counts, np.arange(1, len(ends) + 1))

    return observe


def _gaps(series: Series, encoding: Encoding) -> Observer:
    return lambda block: Observations(block.records.customers.gaps, UNWEIGHTED, block.arrival_ends)


def _offered(series: Series, encoding: Encoding) -> Observer:
    wanted = series.by_code(encoding, {ARRIVE: 1}, series.subject)[::EVENT_TYPES]

    def observe(block: Block) -> Observations:
        customers = block.records.customers
        return Observations(customers.services * wanted.take(customers.labels), UNWEIGHTED, block.arrival_ends)

    return observe


def _outcomes(series: Series, encoding: Encoding) -> Observer:
    """A run that is followed to its end closes with a final block. Who stays even then is `STRANDED`."""
    outcomes = series.by_code(encoding, {what: what for what in OUTCOMES}, series.subject)
    is_counted, present = outcomes[DEPART::EVENT_TYPES] > 0, 0

    def observe(block: Block) -> Observations:
        nonlocal present
        labels, values = block.records.customers.labels, outcomes.take(block.records.leavers[:, CODE])
        left = Observations.where(values > 0, values, block.leaver_ends)
        came = int(np.count_nonzero(is_counted.take(labels))) if series.subject else len(labels)
        present += came - len(left.values)
        if not block.is_final:
            return left
        return Observations(np.append(left.values, np.full(present, STRANDED)), UNWEIGHTED, left.ends + present)

    return observe


def _groups(leavers: Integers) -> tuple[Integers, Integers, Array]:
    """Those who start and leave together: the row of the first, their number, and whether they were served."""
    firsts = np.flatnonzero(np.diff(leavers[:, TIME], prepend=-1) | np.diff(leavers[:, STARTED], prepend=-1))
    return firsts, np.diff(firsts, append=len(leavers)), leavers[firsts, CODE] % EVENT_TYPES == DEPART


def _group_sizes(series: Series, encoding: Encoding) -> Observer:
    def observe(block: Block) -> Observations:
        firsts, sizes, served = _groups(block.records.leavers)
        return Observations.where(served, sizes, np.searchsorted(firsts, block.leaver_ends))

    return observe


def _group_times(max_size: int) -> Observer:
    """The time that servers spend on groups. Of several that start together, all but the last are full."""

    def observe(block: Block) -> Observations:
        leavers = block.records.leavers
        firsts, sizes, served = _groups(leavers)
        times = (leavers[firsts, TIME] - leavers[firsts, STARTED]) * -(-sizes // max_size)
        return Observations.where(served, times, np.searchsorted(firsts, block.leaver_ends))

    return observe


def serving_changes(model: Model, encoding: Encoding) -> Integers:
    """By code, how a customer's event changes the number who are being served alone."""
    by_event = {} if model.group_service else SERVING if model.has_service_starts else CHANGES["in_system"]
    return Series("in_service").by_code(encoding, by_event, ())


def _busy_servers(encoding: Encoding, model: Model, copies: int) -> Observer:
    """Those that are serving, and so not under repair."""
    by_code = serving_changes(model, encoding)
    if model.breakdown or notes_groups(model):
        by_groups = {GROUP_BEGINS: 1, GROUP_ENDS: -1}
        serving = states.time_at_each(states.with_servers(HELD_UP | by_groups, by_code))
        return lambda block: serving(block.with_servers)
    in_service, servers = states.time_at_each(by_code), min(model.servers * copies, NEVER)

    def observe(block: Block) -> Observations:
        seen = in_service(block)
        return seen._replace(values=np.minimum(seen.values, servers))  # under sharing, more than that are in service

    return observe


def _periods(series: Series, encoding: Encoding) -> Observer:
    """A period counts in the slot in which it ends. The wait for the first arrival is not an idle period."""
    in_system = states.count_path(Series("in_system"), encoding)
    began: int | None = None

    def observe(block: Block) -> Observations:
        nonlocal began
        records, busy = block.records, in_system(block) > 0
        switches = np.flatnonzero(busy[:-1] != busy[1:])
        times = records.events[switches, TIME]
        lengths = np.diff(times, prepend=0 if began is None else began - records.origin)
        wanted = busy[switches] == (series.quantity == "busy_period")
        if len(times):
            wanted[0] &= began is not None
            began = records.origin + int(times[-1])
        return Observations.where(wanted, lengths, np.searchsorted(switches, block.event_ends))

    return observe


def _age(series: Series, encoding: Encoding) -> Observer:
    """With one FCFS server, the age until a customer departs is the time since that customer arrived."""
    random, last_departure = np.random.default_rng(0), 0

    def observe(block: Block) -> Observations:
        nonlocal last_departure
        records = block.records
        served = np.flatnonzero(records.leavers[:, CODE] % EVENT_TYPES == DEPART)
        departures = np.append(last_departure - records.origin, records.leavers[served, TIME])
        arrivals, last_departure = records.leavers[served, ARRIVED], records.origin + int(departures[-1])
        ends = np.searchsorted(served, block.leaver_ends)
        return along_slopes(departures[:-1] - arrivals, departures[1:] - arrivals, np.diff(departures), ends, random)

    return observe
