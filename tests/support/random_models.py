"""Random models of every kind, with many ties, and the events that an engine makes of them."""

import numpy as np

import simq
from simq.encoding import Encoding
from simq.engines.choice import engine_class
from simq.model.queue import PREEMPTIVE
from simq.records import ARRIVED, NEVER, STARTED, TIME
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


def run_engine(model, name, blocks, seed=1):
    """All events and leavers, with times from the start of the run, and the service times that were drawn."""
    source = Source(model, Encoding.of(model), Seed(seed))
    engine = engine_class(model, name, None)(source)
    events, leavers, drawn = [], [], []
    for size in [*blocks, 0]:
        records = engine.advance(source.customers(size)) if size else engine.drain()
        events.append(records.events.copy())
        leavers.append(records.leavers.copy())
        drawn.append(records.customers.services)
        events[-1][:, TIME] += records.origin
        for column in (TIME, ARRIVED, STARTED):
            leavers[-1][leavers[-1][:, column] != NEVER, column] += records.origin
    return np.concatenate(events), np.concatenate(leavers), np.concatenate(drawn)
