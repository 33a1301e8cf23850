"""`product-form` against the whole Markov chain of small networks."""

import numpy as np
import pytest
from scipy.special import gammaincc

import analytic
from tests.support.network_chain import NetworkChain
from tests.support.networks import network, source, station
from tests.support.queues import exponential

MEMBERS = {"kind": "population", "size": 4, "think": exponential(3)}
NETWORKS = {
    "several servers and feedback": network(
        a=station(1, population=5, servers=2, next={"a": 0.2, "b": 0.5, "c": 0.3}),
        b=station(0.7, feedback=0.3, next="a"),
        c=station(2, servers="inf", next="a"),
    ),
    "copies": network(
        a=station(0.5, population=5, next={"b": 0.7, "c": 0.3}),
        b=station(2, copies=2, servers=2, next="a"),
        c=station(1, copies=2, discipline="sharing", next="a"),
    ),
    "two chains and change of class": network(
        a=station(1, population={"x": 2, "z": 2}, servers=2, classes={"x": {"next": {"b": 0.4, "b:y": 0.6}}}, next="b"),
        b={
            "discipline": "sharing",
            "classes": {"x": station(0.3, next="a"), "y": station(0.9, next="a:x"), "z": station(0.5, next="a")},
        },
    ),
    "stacks": network(
        a=station(1, population={"x": 2, "y": 2}, servers="inf", next={"b": 0.5, "c": 0.5}),
        b={
            "discipline": "lcfs-resume",
            "feedback": 0.2,
            "classes": {"x": station(0.4), "y": station(1.1)},
            "next": "c",
        },
        c=station(0.5, discipline="lcfs", feedback=0.3, next="a"),
    ),
    "single servers with a short cut": network(
        a=station(1, population={"x": 2, "y": 2}, classes={"x": {"next": {"b": 0.5, "c": 0.5}}}, next="b"),
        b=station(0.6, next="c"),
        c=station(0.8, next="a"),
    ),
    "a ring": network(a=station(1, population={"x": 2, "y": 2}, next="b"), b=station(0.6, next="a")),
    "one chain with two classes everywhere": network(
        a=station(1, population={"x": 3}, classes={"x": {"next": {"b": 0.4, "b:y": 0.6}}}, next="b"),
        b=station(0.6, next={"a:x": 0.7, "a:y": 0.3}),
    ),
    "a population": network(
        a=station(0.5, arrivals=MEMBERS, next={"b": 0.8}), b=station(1, servers=2, next={"a": 0.3})
    ),
    "open": network(a=source(0.1, 1, servers=2, copies=2, next={"b": 0.5}), b=station(0.8, next={"a": 0.2})),
    "mixed": network(
        a=station(
            1,
            arrivals={"kind": "poisson", "rates": {"o": 0.2}},
            population={"x": 4},
            servers=3,
            discipline="sharing",
            classes={"o": {"next": {}}},
            next="b",
        ),
        b=station(0.5, next="a"),
    ),
    "mixed under fcfs": network(
        a=station(
            1,
            arrivals={"kind": "poisson", "rates": {"o": 0.1}},
            population={"x": 2},
            servers=2,
            classes={"o": {"next": {}}},
            next="b",
        ),
        b=station(1.5, next="a"),
    ),
}
CUTS = {"open": 11, "mixed": 18, "mixed under fcfs": 14}


def close(expected):
    return pytest.approx(expected, rel=1e-7, abs=1e-9)


def check_count(exact, text, chances):
    """Whether the whole law is given. If it is, it must be right."""
    n = np.arange(len(chances))
    if f"{text}.pmf(0)" not in exact:
        return False
    assert exact[text].pmf(n) == close(chances), text
    assert exact[text].sf(n) == close(1 - chances.cumsum()), text
    assert exact[text].var() == pytest.approx(chances @ n**2 - (chances @ n) ** 2, rel=1e-6, abs=1e-12), text
    assert exact[text].moment(3) == pytest.approx(chances @ n**3, rel=1e-5, abs=1e-12), text
    return True


@pytest.mark.parametrize("title", NETWORKS)
def test_counts_rates_and_waits_are_those_of_the_whole_chain(title):
    net = NETWORKS[title]
    exact, chain = analytic.solve(net, "product-form"), NetworkChain(net, CUTS.get(title, np.inf))

    for name in (None, *net.class_names):
        chances, text = chain.pmf(None, name), f"in_system[{name}]" if name else "in_system"
        assert exact[f"{text}.mean"] == close(chances @ np.arange(len(chances)))
        assert check_count(exact, text, chances) or name or "mixed" in title
    for at, queue in net.queues.items():
        for name in (None, *queue.class_names):
            subject, of = (f"[{name}]", f":{name}") if name else ("", "")
            for quantity in ("in_queue", "in_service", "in_system"):
                chances = chain.pmf(at, name, quantity)
                mean = chances @ np.arange(len(chances))
                assert exact[f"{at}/{quantity}{subject}.mean"] == close(mean)
                assert check_count(exact, f"{at}/{quantity}{subject}", chances) or name or quantity != "in_system"
            rates = chain.found(at, name, lambda state, _, at=at: chain.count(state, at))
            assert exact[f"{at}/throughput{subject}"] == close(rates.sum())
            assert exact[f"{at}/sojourn_time{subject}.mean"] == close(mean / rates.sum())
            assert check_count(exact, f"{at}/in_system@arrival{of}", rates / rates.sum())
            if queue.discipline == "fcfs" and queue.servers < np.inf:
                ahead = chain.found(at, name, lambda state, place: len(state[place]))[queue.servers :] / rates.sum()
                tail = ahead @ gammaincc(np.arange(len(ahead)) + 1, queue.servers / queue.mean_service_time * 0.7)
                assert exact[f"{at}/waiting_time{subject}.sf(0.7)"] == close(tail)
