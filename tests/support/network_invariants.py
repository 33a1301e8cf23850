"""What must hold in the records of any network. It shares no code with the engines."""

from collections import Counter, defaultdict, namedtuple

import numpy as np

from simq import records as r
from tests.support.invariants import OneDay, check_rows_of_a_queue

Visit = namedtuple("Visit", ["station", "pair", "arrived", "left", "outcome", "held_since", "first_try"])


def check_network_invariants(network, encoding, run):
    """`run` is a `NetworkRun`: a whole run, or a day."""
    journeys = defaultdict(list)
    for name, labels, tables, visitors in zip(
        network.stations, encoding.stations, run.stations, run.visitors, strict=True
    ):
        present = sum(network.present.get(name, {}).values())
        node = network.stations[name]
        _check_dispatch(node, present, tables.events, visitors[:, r.COPY])
        for copy in range(node.copies):
            check_rows_of_a_queue(
                network.queues[name], labels, _of_copy(tables, visitors[:, r.COPY], copy, node.copies)
            )
        for number, visit in enumerate(_visits(network, name, labels, tables)):
            journeys[int(visitors[number, r.CUSTOMER])].append(visit)
    _check_whole(network, encoding, run.whole, journeys)
    _check_blocking(network, run, journeys)


def _of_copy(tables, copy_of, copy, copies):
    is_ours = copy_of[tables.events[:, r.NUMBER]] == copy
    servers = tables.server_events[tables.server_events[:, r.NUMBER] % copies == copy]
    servers[:, r.NUMBER] //= copies
    servers[:, r.EARLIER_EVENTS] = np.append(0, np.cumsum(is_ours))[servers[:, r.EARLIER_EVENTS]]
    leavers = tables.leavers[copy_of[tables.leavers[:, r.NUMBER]] == copy]
    return OneDay(tables.events[is_ours], leavers, servers)


_COUNT_CHANGES = {r.ARRIVE: 1, r.REJOIN: 1, r.DEPART: -1, r.ABANDON: -1, r.ABANDON_TO_ORBIT: -1}


def _check_dispatch(node, present, events, copy_of):
    counts, visits = [0] * node.copies, 0
    for _, code, number in events.tolist():
        what, copy = code % r.EVENT_TYPES, copy_of[number]
        if what in r.FIRST_TRIES:
            assert number == visits
            visits += 1
            if number < present:
                assert (copy, what) == (number % node.copies, r.ARRIVE)
            elif node.dispatch == "round-robin":
                assert copy == (number - present) % node.copies
            elif node.dispatch == "shortest-queue":
                assert counts[copy] == min(counts)
            elif node.dispatch == "power-of-two":
                assert sum(count >= counts[copy] for count in counts) >= 2
        counts[copy] += _COUNT_CHANGES.get(what, 0)
    assert visits == len(copy_of)


def _visits(network, name, encoding, tables):
    """By number. One who is stranded left at NEVER."""
    visits = {}
    for time, code, number in tables.events.tolist():
        label, what = divmod(code, r.EVENT_TYPES)
        if what in r.FIRST_TRIES:
            pair = network.routing.at[name][encoding.class_of_label[label]]
            visits[number] = Visit(name, pair, time, r.NEVER, r.STRANDED, None, what)
        elif what == r.HOLD:
            visits[number] = visits[number]._replace(held_since=time)
    for time, code, number, *_ in tables.leavers.tolist():
        visits[number] = visits[number]._replace(left=time, outcome=code % r.EVENT_TYPES)
    if hasattr(tables, "arrivals"):
        assert tables.arrivals.tolist() == [visit.arrived for visit in visits.values()]
    return visits.values()


def _check_whole(network, encoding, whole, journeys):
    """Every customer enters once, goes from visit to visit along routes with no time between, and ends as its last."""
    routing, codes = network.routing, whole.events[:, r.CODE] % r.EVENT_TYPES
    entries, present = whole.events[codes == r.ARRIVE].tolist(), sum(routing.present)
    assert [number for *_, number in entries] == sorted(journeys) == list(range(len(entries)))
    exits = {row[r.NUMBER]: row for row in whole.leavers.tolist() if row[r.TIME] != r.NEVER}
    assert whole.events[codes != r.ARRIVE].tolist() == [
        [time, code if code % r.EVENT_TYPES == r.DEPART else code - code % r.EVENT_TYPES + r.ABANDON, number]
        for time, code, number, *_ in exits.values()
    ]
    assert len(whole.leavers) == (len(entries) if network.day else len(exits))
    horizon = round(network.horizon * encoding.whole.ticks_per_unit) if network.day else r.NEVER
    for entered, code, number in entries:
        visits, name = journeys[number], encoding.whole.class_of_label[code // r.EVENT_TYPES]
        left, exit_code, _, arrived, *_ = exits.get(number, (r.NEVER, code + r.STRANDED, number, entered))
        outcome = exit_code - code
        assert arrived == entered <= horizon
        assert Counter([entered, *(v.left for v in visits)]) == Counter([left, *(v.arrived for v in visits)])
        assert [(v.left, v.outcome) for v in visits if v.outcome != r.DEPART] == [(left, outcome)] * (
            outcome != r.DEPART
        )
        starts = routing.entrances if number >= present else np.flatnonzero(routing.present)
        firsts = [v for v in visits if v.arrived == entered and v.pair in starts and routing.pairs[v.pair][1] == name]
        assert firsts
        reached = defaultdict(set)
        for visit in visits:
            reached[visit.left] |= {route.to for route in routing.routes[visit.pair]}
        assert all(visit.pair in reached[visit.arrived] or visit in firsts for visit in visits)
        if outcome == r.DEPART and firsts[0].pair in routing.open_pairs:
            assert any(visit.left == left and routing.exits[visit.pair] for visit in visits)
        elif outcome == r.DEPART and network.day:
            assert left > horizon


def _check_blocking(network, run, journeys):
    """A blocking station turns away nobody from a station, and is full for as long as anybody is held for it."""
    events = dict(zip(network.stations, (tables.events for tables in run.stations), strict=True))
    for visits in journeys.values():
        entered = min(visit.arrived for visit in visits)
        for visit in visits:
            if network.stations[visit.station].blocks and visit.arrived > entered:
                assert visit.first_try in (r.ARRIVE, r.BALK)
            if visit.held_since is not None:
                assert visit.outcome == r.DEPART
                targets = {v.station for v in visits if v.arrived == visit.left and v.station != visit.station}
                assert any(
                    _is_full(network.stations[name], events[name], visit.held_since, visit.left) for name in targets
                )


def _is_full(node, events, since, until):
    """Between all instants from the one time to the other."""
    changes = np.array([_COUNT_CHANGES.get(what, 0) for what in range(r.EVENT_TYPES)])
    counts, times = np.cumsum(changes[events[:, r.CODE] % r.EVENT_TYPES]), events[:, r.TIME]
    lasting = (times < until) & (np.append(times[1:], r.NEVER) > np.maximum(times, since))
    return node.blocks and (since == until or bool((counts[lasting] == node.capacity).all()))
