"""The compiled engine for networks at its limits: its plain loop, arrays that grow, and runs that are too large."""

import tracemalloc

import pytest

import simq
from simq import compiled
from simq.encoding import NetworkEncoding
from simq.engines import network_choice
from simq.engines.compiled.general import driver, views
from simq.engines.compiled.general.network import kernel, plain_loop
from simq.engines.compiled.general.network.plain_engine import PlainNetwork
from simq.model.support import Support
from simq.sampling.day_sizes import MOST_IN_A_DAY
from simq.sampling.network import NetworkSource
from simq.sampling.streams import Seed
from tests.support.network_kernels import cramped, random_plain_network
from tests.support.network_runs import assert_same_run, check_network_engines, network_run
from tests.support.networks import network, source, station
from tests.support.random_networks import covering_networks


def _engine(model):
    return network_choice.network_engine(NetworkSource(model, NetworkEncoding.of(model), Seed(1)), "compiled", {})


def test_the_plain_loop_gives_the_records_of_the_simpy_engine_with_no_room_to_spare():
    networks = [random_plain_network(seed) for seed in range(12)]

    with cramped():
        for seed, each in enumerate(networks):
            assert isinstance(_engine(each), PlainNetwork)
            check_network_engines(each, seed)

    assert set().union(*(each.features for each in networks)) >= {
        "batch arrivals", "capacity", "change of class", "closed chains", "open classes",
    }  # fmt: skip


def test_the_general_kernel_gives_the_records_of_the_simpy_engine_with_no_room_to_spare():
    with cramped():
        for seed, each in list(covering_networks().items())[::4]:
            check_network_engines(each, seed)


def test_both_kernels_give_the_same_long_run(monkeypatch):
    model = network(a=source(1, 0.6, next={"a": 0.1, "b": 0.8}), b=station(1.5, servers=2, next={"a": 0.2}))
    plain = network_run(model, "compiled", [50_000, 1, 30_000])
    monkeypatch.setattr(network_choice, "PLAIN_LOOP", Support(set()))

    assert not isinstance(_engine(model), PlainNetwork)
    assert_same_run(network_run(model, "compiled", [80_001]), plain)


@pytest.mark.parametrize("function", [driver.run.py_func, plain_loop.run.py_func, kernel.between_stations])
def test_a_kernel_is_compiled_again_when_a_record_gets_another_field(function, monkeypatch):
    before = compiled._digest(function, {})
    assert "vacant_journey" in views.KINDS_BUILT_IN

    monkeypatch.setattr(views, "KINDS_BUILT_IN", views.KINDS_BUILT_IN.replace("vacant_journey", "another"))

    assert compiled._digest(function, {}) != before


def test_the_shortest_of_many_queues_is_found_as_by_looking_at_each():
    model = network(web=source(30, 1, copies=37, dispatch="shortest-queue", next={"web": 0.1}))

    assert check_network_engines(model)


@pytest.mark.parametrize("discipline", ["fcfs", "lcfs"])
def test_memory_does_not_grow_with_the_run(discipline):
    engine = _engine(network(a=source(1, 0.8, next="b"), b=station(0.8, discipline=discipline)))
    engine.advance(2**14)

    def peak(blocks):
        tracemalloc.reset_peak()
        for _ in range(blocks):
            engine.advance(2**14)
        return tracemalloc.get_traced_memory()[1]

    tracemalloc.start()
    early, late = peak(8), peak(32)
    tracemalloc.stop()

    assert late < 1.2 * early


@pytest.mark.parametrize("discipline", ["fcfs", "lcfs"])
def test_a_network_that_would_fill_the_memory_is_refused_with_its_fullest_station(discipline, monkeypatch):
    monkeypatch.setitem(MOST_IN_A_DAY, "compiled", 500)
    engine = _engine(network(a=source(1, 0.1, next="b"), b=station(5, discipline=discipline)))

    with pytest.raises(simq.Unsupported, match=r"over 1,000 customers are in the network at once.* at 'b'"):
        _ = [engine.advance(100) for _ in range(20)]
