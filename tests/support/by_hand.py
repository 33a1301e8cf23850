"""A few customers through the SimPy engine, for results that can be worked out by hand."""

from typing import NamedTuple

import numpy as np

import simq
from simq import records
from simq.encoding import Encoding
from simq.sampling.source import Source
from simq.sampling.streams import Seed
from tests.support.queues import deterministic

SERVER_EVENTS = (
    "VACATION_BEGINS", "VACATION_ENDS", "SWITCHES_OFF", "SETUP_BEGINS", "SETUP_CANCELLED", "SETUP_ENDS", "BREAKS_IDLE",
    "REPAIRED_IDLE", "BREAKS_BUSY", "REPAIRED_BUSY", "GROUP_BEGINS", "GROUP_ENDS",
)  # fmt: skip


class Run(NamedTuple):
    """By customer, of those who left. `servers` has, for each kind of server's event, its times and servers."""

    arrival: list
    start: list
    departure: list
    service: list
    outcome: list
    servers: dict


def replay(arrivals, work=1, classes_of=None, **keys):
    """A model of arrivals at these times. `work` is each one's service time, or a number for a fixed law."""
    data = {"gap": np.diff(arrivals, prepend=0)}
    trace = {"kind": "trace", "data": data, "column": "gap", "values": "gaps"}
    if isinstance(work, list):
        data["work"], trace["service_column"] = work, "work"
    elif work is not None:
        keys["service"] = deterministic(work)
    if classes_of:
        data["class"], trace["class_column"] = list(classes_of), "class"
    if ties := keys.pop("ties", None):
        trace["ties"] = ties
    return simq.from_dict({"arrivals": trace, **keys})


def run(model, customers=None, station=simq.Station, **streams):
    """`streams` replace those of the rules with given values: times in the model's unit, or coins."""
    source = Source(model, encoding := Encoding.of(model), Seed(1))
    for name, values in streams.items():
        whole = np.array(values) if name.endswith("coins") else encoding.ticks(np.array(values, dtype=float))
        stream = type(source.lots)(lambda whole=whole: np.append(whole, np.full(256, whole[-1])))
        setattr(
            source.rules, name, [stream] if name in ("restarts", "feedback_services", "retry_patiences") else stream
        )
    engine = station(source)
    blocks = engine.advance(source.customers(customers or len(model.trace.rows.gaps))), engine.drain()
    leavers = np.concatenate([block.leavers for block in blocks])
    leavers = leavers[np.argsort(leavers[:, records.NUMBER])].T.tolist()

    def time(tick):
        return None if tick == records.NEVER else round(tick / encoding.ticks_per_unit, 6)

    rows = np.concatenate([block.server_events for block in blocks]).tolist()
    servers = {
        name: [(time(tick), server) for tick, code, server, _ in rows if code == getattr(records, name)]
        for name in SERVER_EVENTS
    }
    columns = (records.ARRIVED, records.STARTED, records.TIME, records.SERVICE)
    outcomes = [records.OUTCOME_NAMES[code % records.EVENT_TYPES] for code in leavers[records.CODE]]
    return Run(*([time(tick) for tick in leavers[column]] for column in columns), outcomes, servers)
