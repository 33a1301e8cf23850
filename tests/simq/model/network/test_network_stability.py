"""Whether a network has a steady state. The expected loads are worked out by hand."""

from collections import Counter
from random import Random

import pytest

import simq
from simq.running.defaults import default_measures
from tests.support.networks import CLINIC, network, source, station
from tests.support.queues import exponential

BLOCKS = {"capacity": 2, "when_full": "block"}
# Lu and Kumar's line, with loads of 0.7 at both stations. It is unstable, since 0.6 + 0.6 > 1.
LU_KUMAR = {
    "a": {
        "arrivals": {"kind": "poisson", "rate": 1, "class": "1"},
        "discipline": "priority-resume",
        "classes": {"4": station(0.6), "1": station(0.1, next="b:2")},
    },
    "b": {"discipline": "priority-resume", "classes": {"2": station(0.6, next="b:3"), "3": station(0.1, next="a:4")}},
}
MEMBERS = {"kind": "population", "size": 9, "think": exponential(0.01)}


def mixed(rate, **keys):
    return {"a": source(rate, 1, population={"job": 2}, classes={"job": {"next": "a"}}, **keys)}


def cycle(population):
    return {
        "a": station(1, population=2, next="b", **BLOCKS),
        "b": station(1, population=population, next="a", **BLOCKS),
    }


@pytest.mark.parametrize(
    ("keys", "state", "reason"),
    [
        ({"a": source(1, 0.5, next="b"), "b": station(0.6, next={"a": 0.3})}, "stable", ""),
        (
            {"a": source(1, 0.1, next="b"), "b": station(0.6, next={"a": 0.5})},
            "unstable",
            "'b' is unstable: its load is 1.2",
        ),
        ({"a": source(1, 0.1, next="b"), "b": station(2), "horizon": 5}, "stable", "horizon"),
        ({"a": source(1, 0.1, next="b"), "b": station(2, capacity=5)}, "stable", ""),
        ({"a": source(1, 0.1, next="b"), "b": station(2, patience=exponential(1))}, "stable", ""),
        ({"a": source(9, 1, next="b", capacity=5), "b": station(0.9)}, "stable", ""),
        ({"a": source(9, 1, next="b", capacity=5), "b": station(1.1)}, "unknown", "'b'"),
        ({"a": source(4, 0.1, next="b", join_probability=[1, 0.5]), "b": station(0.6)}, "unstable", "is 1.2"),
        ({"a": source(1, 0.1, next="b"), "b": station(1.5, **BLOCKS)}, "unstable", "is 1.5"),
        ({"a": source(1, 0.5, next="b"), "b": station(0.9, **BLOCKS)}, "unknown", "blocking"),
        ({"a": source(1, 0.5, next="b", capacity=3), "b": station(9, **BLOCKS)}, "stable", ""),
        ({"a": source(1.9, 1, copies=2, dispatch="shortest-queue")}, "stable", ""),
        ({"a": source(2.2, 1, copies=2, dispatch="power-of-two")}, "unstable", "its load is 1.1"),
        ({"a": station(1, arrivals=MEMBERS, next="b"), "b": station(5)}, "stable", "finite"),
        (mixed(0.9), "stable", ""),
        (mixed(1.1), "unstable", "is 1.1"),
        (mixed(0.1, discipline="priority"), "unknown", "fixed population"),
        (cycle(1), "stable", "finite"),
        (cycle(2), "unknown", "'a', 'b' may end in a deadlock"),
        (LU_KUMAR, "unknown", "loads below 1 need not be enough"),
        (CLINIC.to_dict()["stations"], "stable", ""),
    ],
)
def test_the_verdict_on_a_network(keys, state, reason):
    built = network(**keys)

    assert built.stability.state == state
    assert reason in built.stability.reason
    assert bool(built.instability) == (state == "unstable")


RULES = [
    {"capacity": 3}, BLOCKS, {"servers": "inf"}, {"servers": 2}, {"speeds": [2, 1]}, {"feedback": 0.3},
    {"copies": 2, "dispatch": "round-robin"}, {"copies": 3, "dispatch": "power-of-two"}, {"population": {"x": 2}},
    {"patience": exponential(1)}, {"join_probability": [1, 0.5]}, {"join_probability": [1, 1, 0]},
    {"discipline": "lcfs-resume"}, {"discipline": "priority"}, {"discipline": "sharing"}, {"discipline": "srpt"},
    {"capacity": 2, "retrial": {"time": exponential(1)}},
    {"capacity": 2, "retrial": {"time": exponential(1), "policy": "head"}},
    {"patience": exponential(1), "retrial": {"time": exponential(1), "after": "abandoned"}},
    {"vacation": {"time": exponential(1)}}, {"setup": {"threshold": 2}}, {"group_service": {"max_size": 2}},
    {"breakdown": {"uptime": exponential(5), "repair": exponential(1), "interrupted": "restart"}},
    {"arrivals": MEMBERS}, {"arrivals": {"kind": "poisson", "rate": 0.3, "size": {"kind": "fixed", "value": 2}}},
    {"classes": {"x": {"next": "a"}}}, {"service": {"kind": "deterministic", "value": 0.5}},
]  # fmt: skip


def random_keys(random):
    keys = {"a": source(random.uniform(0.2, 2), 0.5), "b": station(0.5), "c": station(1)}
    for entry, onward in zip(keys.values(), "bca", strict=True):
        entry["next"] = {onward: 0.7, random.choice(["a:x", "b:x", "c:customer"]): 0.1}
        for rule in random.sample(RULES, 2):
            entry |= rule
    return keys | ({"horizon": 10} if random.random() < 0.2 else {})


def test_in_random_networks_more_traffic_keeps_an_unstable_one_unstable():
    random, states = Random(1), Counter()
    for _ in range(150):
        try:
            built = network(**random_keys(random))
        except simq.ModelError:
            continue
        states[built.stability.state] += 1
        assert default_measures(built)
        if built.instability and (rate := getattr(arrivals := built.stations["a"].arrivals, "rate", None)):
            assert built.replace_at("a", arrivals=arrivals.replace(rate=2 * rate)).instability

    assert len(states) == 3
