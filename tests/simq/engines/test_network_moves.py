"""Small networks worked by hand: blocking, dispatch, the order at an instant, deadlocks and stations of one's own."""

import math

import numpy as np
import pytest

import simq
from simq import records as r
from simq.encoding import NetworkEncoding
from simq.engines import network_contract
from simq.engines.network_choice import SUPPORTS, network_engine, network_engine_name, own_stations
from simq.errors import Deadlock
from simq.model.features import NetworkFeature
from simq.sampling.network import NetworkSource
from simq.sampling.streams import Seed
from tests.support.network_runs import assert_same_run, network_days, network_run
from tests.support.networks import CLINIC, network, poisson, source, station
from tests.support.queues import deterministic

ENGINES = [name for name, supports in SUPPORTS.items() if supports.covers({NetworkFeature.NETWORK})]
each_engine = pytest.mark.parametrize("engine", ENGINES)


def coming(*times):
    return {"kind": "trace", "data": {"time": list(times)}, "column": "time", "values": "timestamps"}


def fixed(time, **keys):
    return {"service": deterministic(time), **keys}


def blocking(time, capacity=1, **keys):
    return fixed(time, capacity=capacity, when_full="block", **keys)


def run_of(net, engine, station=None):
    if net.day:
        return network_days(net, engine, [1], station=station)[0]
    return network_run(net, engine, [len(net.trace.rows.gaps)], station=station)


def visits(net, engine, station=None):
    """For each station, each visit's customer, arrival, start and end."""
    run, per_unit = run_of(net, engine, station), NetworkEncoding.of(net).whole.ticks_per_unit
    found = {}
    for name, tables, visitors in zip(net.stations, run.stations, run.visitors, strict=True):
        rows = tables.leavers[np.argsort(tables.leavers[:, r.NUMBER])][:, [r.ARRIVED, r.STARTED, r.TIME]].tolist()
        times = [[None if tick == r.NEVER else tick / per_unit for tick in row] for row in rows]
        found[name] = [(who, *row) for who, row in zip(visitors[:, r.CUSTOMER].tolist(), times, strict=True)]
    return found


def server_rows(net, engine, what):
    rows = run_of(net, engine).stations[0].server_events
    return (rows[rows[:, r.CODE] == what, r.TIME] / NetworkEncoding.of(net).whole.ticks_per_unit).tolist()


@each_engine
def test_a_blocked_customer_holds_its_server_and_one_departure_releases_a_whole_line_of_stations(engine):
    net = network(a=fixed(1, arrivals=coming(0, 0, 0, 1), next="b"), b=blocking(1, next="c"), c=blocking(5))

    assert visits(net, engine) == {
        "a": [(0, 0, 0, 1), (1, 0, 1, 2), (2, 0, 2, 7), (3, 1, 7, 12)],
        "b": [(0, 1, 1, 2), (1, 2, 2, 7), (2, 7, 7, 12), (3, 12, 12, 17)],
        "c": [(0, 2, 2, 7), (1, 7, 7, 12), (2, 12, 12, 17), (3, 17, 17, 22)],
    }


@each_engine
def test_room_goes_to_the_first_blocked_wherever_it_stands_and_not_to_an_arrival_from_outside(engine):
    net = network(
        late=fixed(2, population=1, next="full"),
        early=fixed(1, population=1, next="full"),
        full=blocking(4, population=1, arrivals=coming(0, 4)),
        horizon=5,
    )

    lost = [(3, 0, None, 0), (4, 4, None, 4)]
    assert visits(net, engine)["full"] == [(2, 0, 0, 4), lost[0], (1, 4, 4, 8), lost[1], (0, 8, 8, 12)]


@each_engine
def test_a_group_holds_its_server_until_its_last_member_has_gone(engine):
    groups = {"times": [deterministic(1)] * 3}
    net = network(
        a={"arrivals": coming(0, 2), "group_service": groups, "initial": 3, "next": "b"}, b=blocking(2), horizon=3
    )

    assert visits(net, engine)["a"] == [(0, 0, 0, 1), (1, 0, 0, 3), (2, 0, 0, 5), (3, 0, 5, 7), (4, 2, 5, 9)]


@each_engine
def test_a_blocked_customer_is_not_preempted_and_pauses_the_uptime(engine):
    breakdown = {"uptime": deterministic(2), "repair": deterministic(0.5)}
    keys = {"discipline": "lcfs-resume", "breakdown": breakdown, "next": "b"}
    net = network(a=fixed(1, arrivals=coming(0, 1, 3), **keys), b=blocking(4))

    assert visits(net, engine)["a"] == [(0, 0, 0, 1), (1, 1, 1, 5), (2, 3, 5, 9)]
    assert server_rows(net, engine, r.BREAKS_BUSY) == [5]


@each_engine
def test_a_server_rests_only_when_its_blocked_customer_has_gone(engine):
    vacation = {"time": deterministic(10), "policy": "single"}
    net = network(a=fixed(1, arrivals=coming(0, 0.5), vacation=vacation, next="b"), b=blocking(4))

    assert server_rows(net, engine, r.VACATION_BEGINS) == [5]


@each_engine
def test_a_station_that_shares_its_server_can_block_others(engine):
    net = network(a=fixed(1, arrivals=coming(0, 1, 2), next="b"), b=blocking(2, capacity=2, discipline="sharing"))

    assert visits(net, engine)["b"] == [(0, 1, 1, 4), (1, 2, 2, 6), (2, 4, 4, 7)]


@each_engine
def test_a_run_ends_with_a_wait_for_a_threshold_though_other_servers_keep_taking_vacations(engine):
    a = fixed(1, arrivals=coming(0, 5), vacation={"time": deterministic(1)}, next="b")
    net = network(a=a, b=fixed(1, setup={"threshold": 2}), horizon=6)

    assert visits(net, engine)["b"] == [(0, 1, 1, 2), (1, 7, None, None)]


@each_engine
def test_one_who_gives_up_makes_room_for_a_blocked_customer(engine):
    net = network(a=fixed(1, arrivals=coming(0, 0, 1), next="b"), b=blocking(9, capacity=2, patience=deterministic(3)))

    assert visits(net, engine)["b"] == [(0, 1, 1, 10), (1, 2, None, 5), (2, 5, None, 8)]


@each_engine
@pytest.mark.parametrize("order", ["ab", "ba"])
def test_a_customer_finds_the_room_that_a_service_frees_at_that_instant_whichever_is_written_first(engine, order):
    stations = {"a": fixed(1, arrivals=coming(0, 1), next="b"), "b": fixed(1, capacity=1)}

    assert visits(network(**{name: stations[name] for name in order}), engine)["b"] == [(0, 1, 1, 2), (1, 2, 2, 3)]


@each_engine
def test_moves_come_in_the_order_of_leaving_and_before_arrivals_from_outside(engine):
    net = network(
        c=fixed(1, arrivals=coming(0, 2)),
        a=fixed(2, population=1, next="c"),
        b=fixed(2, population=1, next="c"),
        horizon=3,
    )

    assert visits(net, engine)["c"] == [(2, 0, 0, 1), (0, 2, 2, 3), (1, 2, 3, 4), (3, 2, 4, 5)]


@each_engine
def test_one_who_returns_to_its_station_is_back_before_the_server_chooses_and_leaves_after_the_horizon(engine):
    net = network(a=blocking(1, capacity=2, population=2, discipline="lcfs", next="a"), horizon=2)

    assert visits(net, engine)["a"] == [(0, 0, 3, 4), (1, 0, 0, 1), (1, 1, 1, 2), (1, 2, 2, 3)]


@each_engine
def test_round_robin_moves_on_past_a_full_copy(engine):
    net = network(a=fixed(3, arrivals=coming(0, 1, 2, 4, 4), copies=2, dispatch="round-robin", capacity=1))

    assert run_of(net, engine).visitors[0][:, r.COPY].tolist() == [0, 1, 0, 1, 0]
    assert [start for _, _, start, _ in visits(net, engine)["a"]] == [0, 1, None, 4, 4]


@each_engine
@pytest.mark.parametrize(("dispatch", "share"), [("random", 1 / 3), ("power-of-two", 0), ("shortest-queue", 0)])
def test_the_second_of_a_batch_joins_the_first_only_by_chance_and_all_copies_are_alike(engine, dispatch, share):
    pairs = {"kind": "renewal", "time": deterministic(3), "size": {"kind": "fixed", "value": 2}}
    net = network(a=fixed(1, arrivals=pairs, copies=3, dispatch=dispatch))

    first, second = network_run(net, engine, [1200]).visitors[0][:, r.COPY].reshape(-1, 2).T

    error = 4 * math.sqrt(2 / 9 / 600)
    assert np.mean(first == second) == pytest.approx(share, abs=error * bool(share))
    assert np.bincount(second) / 600 == pytest.approx([1 / 3] * 3, abs=error)


@each_engine
@pytest.mark.parametrize("horizon", [None, 2])
def test_a_trace_brings_the_service_times_of_its_own_station(engine, horizon):
    trace = coming(0, 1) | {"data": {"time": [0, 1], "work": [3, 0.5]}, "service_column": "work"}
    net = network(
        a={"arrivals": trace, "copies": 2, "dispatch": "round-robin", "next": "b"}, b=fixed(2), horizon=horizon
    )

    assert visits(net, engine) == {"a": [(0, 0, 0, 3), (1, 1, 1, 1.5)], "b": [(1, 1.5, 1.5, 3.5), (0, 3, 3.5, 5.5)]}


@each_engine
def test_routes_have_their_shares(engine):
    net = network(a=source(1, 0.1, next={"b": 0.5, "c:other": 0.2}), b=station(0.1), c=station(0.1))

    shares = [len(each) / 2000 for each in network_run(net, engine, [2000]).visitors]

    assert shares == pytest.approx([1, 0.5, 0.2], abs=4 * math.sqrt(0.25 / 2000))


@each_engine
def test_a_member_of_a_population_thinks_again_when_it_has_left_the_network(engine):
    member = {"kind": "population", "size": 1, "think": deterministic(3)}
    net = network(a=fixed(1, arrivals=member, next="b:other"), b=fixed(2))

    run = network_run(net, engine, [3])

    assert (run.whole.arrivals / NetworkEncoding.of(net).whole.ticks_per_unit).tolist() == [3, 9, 15]


CIRCLE = {"a": blocking(1, population=1, next="b"), "b": blocking(2, population=1, next="a")}
RESTLESS = {"vacation": {"time": deterministic(1)}, "servers": 2}


@each_engine
@pytest.mark.parametrize(
    "keys",
    [
        CIRCLE,
        CIRCLE | {"horizon": 5},
        CIRCLE | {"busy": source(1, 0.5, classes={"other": station(0.5)}) | {"service": None}},
        CIRCLE | {"idle": fixed(1, population=2, next="idle", **RESTLESS)},
        {
            "before": source(1, 0.1, next="a", **RESTLESS),
            "a": blocking(1, next={"b": 0.9}),
            "b": blocking(1, next="a"),
            "horizon": 50,
        },
    ],
)
def test_a_deadlock_ends_the_run_and_names_its_stations_even_if_the_rest_goes_on(engine, keys):
    net = network(**keys)

    with pytest.raises(Deadlock, match="the stations 'a' and 'b' are full"):
        network_days(net, engine, [1]) if net.day else network_run(net, engine, [100])


@each_engine
def test_a_circle_of_full_stations_is_no_deadlock_while_somebody_can_give_up(engine):
    impatient = blocking(1, capacity=2, population=2, next="b", patience=deterministic(5))
    net = network(**CIRCLE | {"a": impatient}, horizon=3)

    assert visits(net, engine)["b"] == [(2, 0, 0, 5), (0, 5, 5, 7)]


@each_engine
@pytest.mark.parametrize("others", [None, {"kind": "poisson", "rates": {"open": 1}}])
@pytest.mark.parametrize("population", [{"member": 2}, {"member": 1, "guest": 1}])
def test_a_population_that_splits_up_and_waits_for_company_is_a_deadlock(engine, others, population):
    pairs = {"group_service": {"min_size": 2, "times": [deterministic(1)] * 2}, "next": "hub"}
    classes = {name: {"next": {"a": 0.5, "b": 0.5}} for name in population}
    net = network(hub=fixed(0.1, arrivals=others, population=population, classes=classes), a=pairs, b=pairs)

    with pytest.raises(Deadlock, match="'a' and 'b' hold customers who wait for a group"):
        network_run(net, engine, [1000])


@pytest.mark.parametrize(
    ("net", "message"),
    [
        (network(a=source(1, 0.1, next="b"), b=station(1000)), "at 'b', which seems to be overloaded"),
        (network(a=source(0.001, 0.1), b=fixed(1, population={"c": 1}, next="b")), "visits in one day or one block"),
    ],
)
def test_a_run_that_would_fill_the_memory_is_refused(monkeypatch, net, message):
    monkeypatch.setitem(network_contract.MOST_IN_A_DAY, "simpy", 200)

    with pytest.raises(simq.Unsupported, match=message):
        network_run(net, "simpy", [100] * 20)


def test_a_day_that_is_too_large_is_refused_before_it_starts():
    net = network(a=source(1000, 0.0001, next={"a": 0.5}), horizon=1000)

    with pytest.raises(simq.Unsupported, match="up to 2,000,000 visits are made in a day"):
        network_engine_name(net, "simpy", {})


class SetUp(simq.Station):
    own_quantities = {"left": "number"}  # noqa: RUF012

    def idle(self):
        yield from super().idle()
        yield self.env.timeout(2)

    def after_departure(self, customer):
        self.observe("left", self.env.now)


def test_a_station_of_ones_own_is_woken_by_moves_and_can_be_blocked():
    net = network(a=fixed(1, arrivals=coming(0, 1), next="b"), b=fixed(1, next="c"), c=blocking(4))
    engine = network_engine(NetworkSource(net, NetworkEncoding.of(net), Seed(1)), "simpy", {"b": SetUp})
    engine.advance(2)

    assert visits(net, "simpy", {"b": SetUp})["b"] == [(0, 1, 3, 4), (1, 2, 4, 8)]
    assert engine.drain().stations[1].own["left"].values.tolist() == [4, 8]


def test_a_subclass_that_changes_nothing_changes_no_record():
    class Same(simq.Station):
        def serve(self, customer):
            yield from super().serve(customer)

    net = CLINIC.replace_at("triage", copies=2, dispatch="shortest-queue")

    assert_same_run(network_run(net, "simpy", [200], station={"triage": Same}), network_run(net, "simpy", [200]))


def test_customers_who_are_blocked_for_a_station_that_never_serves_are_a_deadlock():
    class Never(simq.Station):
        def may_start_service(self):
            return False

    with pytest.raises(Deadlock, match="'b' is full and serves nobody"):
        run_of(network(a=fixed(1, arrivals=coming(0, 1), next="b"), b=blocking(1)), "simpy", {"b": Never})


class Choosy(simq.Station):
    def lets_in(self, customer):
        return True


class Pushy(simq.Station):
    class discipline(simq.Discipline):
        def preempts(self, newcomer, served):
            return True


@pytest.mark.parametrize(
    ("station", "message"),
    [
        (SetUp, "must say which station of the network it is for, as in {'front': SetUp}"),
        ({"fromt": SetUp}, "front"),
        ({"front": int}, "must be a subclass"),
        ({"front": SetUp}, "at 'front', a station with own_quantities cannot go with copies"),
        ({"full": Choosy}, "at 'full', a station with its own lets_in() cannot go with when_full=block"),
        ({"full": Pushy}, "cannot go with a route to the same station"),
        ({"shared": Choosy}, "at 'shared', a station of your own cannot go with"),
    ],
)
def test_what_cannot_work_with_a_station_of_ones_own_is_refused_by_name(station, message):
    net = network(
        front=fixed(1, arrivals=poisson(0.1), copies=2, next="full"),
        full=blocking(1, next={"full": 0.1, "shared": 0.5}),
        shared=fixed(1, discipline="sharing"),
    )

    with pytest.raises((simq.ModelError, simq.Unsupported)) as error:
        own_stations(net, station)

    assert message in str(error.value)
