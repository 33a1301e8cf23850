"""Random models of every kind, with many ties, and the events that an engine makes of them."""

from typing import NamedTuple

import numpy as np

import simq
from simq.encoding import Encoding
from simq.engines.choice import engine_class
from simq.model.queue import PREEMPTIVE
from simq.records import ARRIVED, EARLIER_EVENTS, NEVER, STARTED, TIME
from simq.sampling.source import Source
from simq.sampling.streams import Seed
from tests.support.queues import deterministic, exponential, lattice


def random_law(random, mean):
    laws = [exponential(1), deterministic(1), lattice(0, 1, 2), lattice(0.5, 1.5), {"kind": "lognormal", "scv": 2}]
    return laws[random.integers(len(laws))] | {"mean": mean}


def random_model(seed, discipline, service="classes"):
    random = np.random.default_rng(seed)
    servers = 1 if service == "service_process" else int(random.integers(1, 5))
    batches = [
        {"batch": ["a"]},
        {"batch": ["b"]},
        {"batch": ["c", "a", "b"]},
        {"batch": ["b"], "name": "many", "size": {"kind": "geometric", "mean": 2}},
    ]
    moves = [{"from": 1, "to": 1, "probability": 0.25, "time": random_law(random, 2), **batch} for batch in batches]
    keys = {"servers": servers, "discipline": discipline, "arrivals": {"kind": "semi-markov", "transitions": moves}}
    classes = {name: {"priority": int(random.integers(3))} for name in "abc"}
    if service == "classes":
        for entry in classes.values():
            entry["service"] = random_law(random, servers * random.choice([0.5, 1]))
    elif service == "group_service":
        keys[service] = {
            "min_size": int(random.integers(1, 3)),
            "times": [random_law(random, servers) for _ in range(3)],
        }
    else:
        keys[service] = {"S0": [[-3, 1], [0, -1]], "S1": [[2, 0], [0.5, 0.5]]}
    if random.random() < 0.5:
        keys["capacity"] = int(random.integers(2, 9))
    if random.random() < 0.5 and discipline != "sharing":
        classes["a"]["patience"], classes["b"]["patience"] = random_law(random, 1), random_law(random, 2)
    assert discipline not in PREEMPTIVE or service == "classes"
    return simq.from_dict(keys | {"classes": classes})


class WholeRun(NamedTuple):
    """The records of all blocks, with times and rows counted from the start of the run."""

    events: np.ndarray
    leavers: np.ndarray
    server_events: np.ndarray
    services: np.ndarray  # as drawn for the customers
    arrivals: np.ndarray  # as the gaps give them


def whole_run(model, engine_of, blocks, seed=1):
    source = Source(model, Encoding.of(model), Seed(seed))
    engine = engine_of(source)
    blocks = [shifted(engine.advance(source.customers(size))) for size in blocks]
    return joined_blocks([*blocks, shifted(engine.drain())])


def shifted(records):
    """A copy of a block, with times from the start of the run."""
    events, leavers, server_events = records.events.copy(), records.leavers.copy(), records.server_events.copy()
    events[:, TIME] += records.origin
    server_events[:, TIME] += records.origin
    for column in (TIME, ARRIVED, STARTED):
        leavers[leavers[:, column] != NEVER, column] += records.origin
    arrivals = records.origin + records.arrival_times()
    return WholeRun(events, leavers, server_events, records.customers.services.copy(), arrivals)


def joined_blocks(blocks):
    earlier_events = 0
    for block in blocks:
        block.server_events[:, EARLIER_EVENTS] += earlier_events
        earlier_events += len(block.events)
    return WholeRun(*map(np.concatenate, zip(*blocks, strict=True)))


def run_engine(model, name, blocks, seed=1):
    """All events and leavers, with times from the start of the run, and the service times that were drawn."""
    run = whole_run(model, engine_class(model, name, None), blocks, seed)
    return run.events, run.leavers, run.services
