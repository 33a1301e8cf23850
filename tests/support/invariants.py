"""What must hold in the records of any model, checked by replaying them. It shares no code with the engines."""

import math
from collections import Counter, namedtuple
from itertools import groupby

import numpy as np

from simq import records as r
from simq.encoding import notes_groups

# For each type of event, where the customer must be and where it then is.
CUSTOMER_MOVES = {
    r.ARRIVE: ("outside", "line"), r.LOSE: ("outside", "gone"), r.BALK: ("outside", "gone"),
    r.BLOCK_TO_ORBIT: ("outside", "orbit"), r.START: ("line", "service"), r.RESUME: ("line", "service"),
    r.PREEMPT: ("service", "line"), r.FEED_BACK: ("service", "line"), r.DEPART: ("service", "gone"),
    r.ABANDON: ("line", "gone"), r.ABANDON_TO_ORBIT: ("line", "orbit"), r.REJOIN: ("orbit", "line"),
    r.LOSE_FROM_ORBIT: ("orbit", "gone"), r.HOLD: ("service", "service"), r.RELEASE: ("service", "service"),
}  # fmt: skip
# The same for a server, of which each row changes one side.
SERVER_MOVES = {
    r.VACATION_BEGINS: ("mode", "on", "away"), r.VACATION_ENDS: ("mode", "away", "on"),
    r.SWITCHES_OFF: ("mode", "on", "off"), r.SETUP_BEGINS: ("mode", "off", "setup"),
    r.SETUP_CANCELLED: ("mode", "setup", "off"), r.SETUP_ENDS: ("mode", "setup", "on"),
    r.BREAKS_IDLE: ("repair", None, "idle"), r.REPAIRED_IDLE: ("repair", "idle", None),
    r.BREAKS_BUSY: ("repair", None, "busy"), r.REPAIRED_BUSY: ("repair", "busy", None),
    r.GROUP_BEGINS: ("group", None, "held"), r.GROUP_ENDS: ("group", "held", None),
}  # fmt: skip
FULL = (r.LOSE, r.BLOCK_TO_ORBIT, r.LOSE_FROM_ORBIT)


OneDay = namedtuple("OneDay", ["events", "leavers", "server_events"])


def split_days(records):
    """Copies of each day's rows."""
    tables = [
        np.split(getattr(records, name).copy(), getattr(records, name[:-1] + "_starts")[1:-1])
        for name in OneDay._fields
    ]
    for first_event, server_events in zip(records.event_starts, tables[-1], strict=False):
        server_events[:, r.EARLIER_EVENTS] -= first_event
    return [OneDay(*day) for day in zip(*tables, strict=True)]


def check_invariants(model, run):
    """`run` is a `WholeRun`."""
    replay = _replayed(_Replay(model), run)
    assert list(replay.arrived.items()) == list(enumerate(run.arrivals.tolist()))
    assert run.leavers[:, : r.SERVICE].tolist() == replay.leavers
    if model.has_own_service_times:
        assert (run.leavers[:, r.SERVICE] == run.services[run.leavers[:, r.NUMBER]]).all()


def check_day_invariants(model, encoding, day):
    """`day` is a `OneDay`."""
    replay = _replayed(_Replay(model, _shifts(model, encoding)), day)
    replay.check_between_instants()
    assert list(replay.arrived) == list(range(len(day.leavers)))
    assert max(replay.arrived.values(), default=0) <= round(model.horizon * encoding.ticks_per_unit)
    initial = [name for name, count in model.day.initial.items() for _ in range(count)]
    first_rows = [(time, *divmod(code, r.EVENT_TYPES)) for time, code, _ in day.events[: len(initial)].tolist()]
    assert [(time, encoding.class_of_label[label], what) for time, label, what in first_rows] == [
        (0, name, r.ARRIVE) for name in initial
    ]
    _check_leavers(model, replay, day)


def check_rows_of_a_queue(model, encoding, tables):
    """For one copy of a station, whose customers need not have numbers in a row."""
    replay = _replayed(_Replay(model, _shifts(model, encoding)), tables)
    assert not replay.held
    if model.day:
        replay.check_between_instants()
    _check_leavers(model, replay, tables)


def _shifts(model, encoding):
    if not model.server_schedule:
        return {}
    return dict(
        zip((round(time * encoding.ticks_per_unit) for time in model.day.starts), model.day.servers, strict=True)
    )


def _check_leavers(model, replay, tables):
    stranded = [
        [r.NEVER, replay.labels[number] + r.STRANDED, number, arrived, replay.started.get(number, r.NEVER)]
        for number, arrived in replay.arrived.items()
        if replay.places[number] != "gone"
    ]
    assert tables.leavers[:, : r.SERVICE].tolist() == replay.leavers + (stranded if model.day else [])
    assert not stranded or model.group_service or model.setup


def _replayed(replay, run):
    rows = [(place, 1, *row) for place, row in enumerate(run.events.tolist())]
    rows += [(row[r.EARLIER_EVENTS], 0, *row[: r.EARLIER_EVENTS]) for row in run.server_events.tolist()]
    rows.sort(key=lambda row: row[:2])
    assert (np.diff([row[2] for row in rows]) >= 0).all(), "time runs backwards"
    instants = {now: list(instant) for now, instant in groupby(rows, key=lambda row: row[2])}
    for now in sorted({*instants, *replay.shifts}):
        replay.check_between_instants()
        replay.on_duty = replay.shifts.get(now, replay.on_duty)
        for _, is_customer, *row in instants.get(now, ()):
            (replay.move_customer if is_customer else replay.move_server)(*row)
    assert replay.counts["service"] == 0
    return replay


class _Replay:
    def __init__(self, model, shifts=()):
        self.shifts, self.on_duty, self.labels = dict(shifts), model.servers, {}
        self.model, self.places, self.counts = model, {}, Counter()
        self.arrived, self.started, self.leavers, self.servers, self.held = {}, {}, [], {}, set()

    def move_customer(self, now, code, number):
        model, counts, what = self.model, self.counts, code % r.EVENT_TYPES
        source, target = CUSTOMER_MOVES[what]
        source = "line" if source == "service" and not model.has_service_starts else source
        assert self.places.get(number, "outside") == source
        assert (number in self.held) == (what == r.RELEASE)
        self.held ^= {number} if what in (r.HOLD, r.RELEASE) else set()
        if source in ("outside", "orbit"):
            assert (what in FULL) == (counts["line"] + counts["service"] == model.capacity)
        if what in (r.START, r.RESUME, r.ABANDON, r.ABANDON_TO_ORBIT):
            assert (number in self.started) == (what == r.RESUME)
        if self.shifts and what in (r.START, r.RESUME) and not model.group_service:
            assert counts["service"] < self.on_duty
        if what == r.PREEMPT and not model.discipline.endswith(("resume", "srpt")):
            assert counts["service"] > self.on_duty
        if what == r.PREEMPT and model.shift_end != "preempt":
            assert counts["service"] <= self.on_duty
        self.arrived.setdefault(number, now)
        self.labels[number] = code - what
        if what == r.START:
            self.started[number] = now
        if target == "gone":
            outcome = code - what + (r.LOSE if what == r.LOSE_FROM_ORBIT else what)
            self.leavers.append([now, outcome, number, self.arrived[number], self.started.get(number, r.NEVER)])
        self.places[number] = target
        counts[source] -= 1
        counts[target] += 1
        if model.population:
            assert counts["line"] + counts["service"] + counts["orbit"] <= model.population.size

    def move_server(self, _, what, number):
        side, before, after = SERVER_MOVES[what]
        server = self.servers.setdefault(number, {"mode": "on", "repair": None, "group": None})
        assert 0 <= number < self.model.servers
        assert server[side] == before
        server[side] = after
        if what == r.GROUP_BEGINS:
            assert sum(each["group"] == "held" for each in self.servers.values()) <= self.on_duty

    def check_between_instants(self):
        """No server is used twice, and none is free or off while it is needed."""
        model, waiting, servers = self.model, self.counts["line"], self.servers.values()
        groups = model.group_service
        if model.discipline == "sharing":
            assert waiting == 0
        elif model.has_service_starts and (not groups or (notes_groups(model) and not self.held)):
            can_serve = ("on", "away") if model.vacation and model.vacation.speed else ("on",)
            absent = sum(server["mode"] not in can_serve or server["repair"] == "idle" for server in servers)
            busy = sum(server["group"] == "held" for server in servers) if groups else self.counts["service"]
            assert sum(server["repair"] == "busy" for server in servers) <= busy <= model.servers - absent
            assert busy <= max(self.on_duty, len(self.held)) or model.shift_end != "preempt"
            assert busy >= self.on_duty - absent or waiting < (groups.wanted_size if groups else 1)
            if groups:
                assert busy * groups.min_size <= self.counts["service"] <= busy * groups.max_size
        if model.setup:
            setups = sum(server["mode"] == "setup" for server in servers)
            could_begin = any(server["mode"] == "off" and not server["repair"] for server in servers)
            assert setups <= waiting < (model.setup.threshold + setups if could_begin else math.inf)
