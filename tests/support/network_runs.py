"""Whole runs of a network as plain tables, and the check that the engines give the same ones."""

from typing import NamedTuple

import numpy as np

from simq import records as r
from simq.encoding import NetworkEncoding
from simq.engines.network_choice import SUPPORTS, network_day_engine, network_engine, own_stations
from simq.errors import Deadlock
from simq.sampling.network import NetworkSource
from simq.sampling.streams import Seed
from tests.support.invariants import split_days
from tests.support.network_invariants import check_network_invariants
from tests.support.random_models import WholeRun, joined_blocks, shifted

CUSTOMERS = 150
DAYS = 3


class NetworkRun(NamedTuple):
    """A `WholeRun` or a `OneDay` for each station and for the whole. Times count from the start of the run."""

    stations: list
    whole: tuple
    visitors: list
    counted: tuple = ()


def network_run(network, name, blocks, seed=1, station=None):
    source = NetworkSource(network, NetworkEncoding.of(network), Seed(seed))
    engine = network_engine(source, name, own_stations(network, station), with_visitors=True)
    tables, visitors, counted, until = [], [], [], 0
    for size in [*blocks, 0]:
        block = engine.advance(size) if size else engine.drain()
        parts, origin = [*block.stations, block.whole], block.whole.origin
        assert {(each.origin, origin + each.since) for each in parts} == {(origin, until)}
        assert len(block.counted) == size
        assert not size or block.counted[-1] == block.until
        for table in (table for each in parts for table in (each.events, each.leavers, each.server_events)):
            assert (block.whole.since <= table[:, r.TIME]).all()
            assert (table[:, r.TIME] <= block.until).all()
        until = origin + block.until
        tables.append([shifted(each) for each in parts])
        visitors.append([each.copy() for each in block.visitors])
        counted += [origin + tick for tick in block.counted.tolist()]
    *stations, whole = map(joined_blocks, zip(*tables, strict=True))
    return NetworkRun(stations, whole, [np.concatenate(each) for each in zip(*visitors, strict=True)], tuple(counted))


def network_days(network, name, blocks, seed=1, station=None, encoding=None):
    """A `NetworkRun` for each day."""
    source = NetworkSource(network, encoding or NetworkEncoding.of(network), Seed(seed))
    engine, days = network_day_engine(source, name, own_stations(network, station), with_visitors=True), []
    for size in blocks:
        block = engine.run(size)
        stations = zip(*map(split_days, block.stations), strict=True)
        visitors = [
            np.split(table.copy(), records.leaver_starts[1:-1])
            for table, records in zip(block.visitors, block.stations, strict=True)
        ]
        days += map(NetworkRun, map(list, stations), split_days(block.whole), map(list, zip(*visitors, strict=True)))
    return days


def assert_same_run(ours, theirs):
    places = [*range(len(theirs.stations)), "the whole"]
    for place, one, other in zip(places, [*ours.stations, ours.whole], [*theirs.stations, theirs.whole], strict=True):
        for name in WholeRun._fields[: len(other)]:
            np.testing.assert_array_equal(getattr(one, name), getattr(other, name), f"{name} of {place}")
    for one, other in zip(ours.visitors, theirs.visitors, strict=True):
        np.testing.assert_array_equal(one, other, "visitors")
    assert ours.counted == theirs.counted


def check_network_engines(network, seed=1, encoding=None, names=None):
    """Each engine gets other blocks. Returns the reference's run or days in a list, which is empty after a deadlock."""
    random, encoding = np.random.default_rng(seed), encoding or NetworkEncoding.of(network)
    total = DAYS if network.day else CUSTOMERS

    def run(name, cuts):
        blocks = np.diff(np.unique([0, *random.integers(total, size=cuts), total])).tolist()
        try:
            if network.day:
                return network_days(network, name, blocks, seed, encoding=encoding)
            return [network_run(network, name, blocks, seed)]
        except Deadlock:
            assert network.possible_deadlock
            return []

    reference = run("simpy", cuts=2)
    for each in reference:
        check_network_invariants(network, encoding, each)
    for name in names or (["compiled"] if SUPPORTS["compiled"].covers(network.features) else ["simpy"]):
        for ours, theirs in zip(run(name, cuts=9), reference, strict=True):
            assert_same_run(ours, theirs)
    return reference
