"""Days in both engines: examples worked by hand, and equal records for every pair of features."""

import numpy as np
import pytest

import simq
from simq import records as r
from simq.encoding import Encoding
from simq.engines.choice import day_engine, engine_name
from simq.model.features import ANY_DAY, Feature
from simq.sampling.streams import Seed
from tests.support.check_pairs import check_day_engines
from tests.support.feature_pairs import DAY_PAIRS, allowed_pairs, covering_models, pairs_in
from tests.support.invariants import check_day_invariants, split_days
from tests.support.queues import deterministic, exponential, lattice

both_engines = pytest.mark.parametrize("engine", ["simpy", "compiled"])
POISSON = {"kind": "poisson", "rate": 1}
NOBODY = {"kind": "poisson", "rate": {"step": 1, "values": [0]}}


def traced(*rows):
    """Each row has a time of arrival, and may have a service time and a class."""
    times, *others = zip(*rows, strict=True)
    data = {"gap": np.diff(times, prepend=0)} | dict(zip(["service", "class"], map(list, others), strict=False))
    columns = {f"{name}_column": name for name in data if name != "gap"}
    return {"kind": "trace", "data": data, "column": "gap", "values": "gaps"} | columns


def run(engine, days=2, station=None, **keys):
    model = simq.from_dict(keys)
    encoding = Encoding.of(model)
    records = day_engine(model, encoding, Seed(1), engine_name(model, engine, station), station).run(days)
    return records, encoding.ticks_per_unit


def times_of(engine, *types, **keys):
    """For each type of event, the pairs of a customer and a time. The second day must repeat the first."""
    records, unit = run(engine, **keys)
    first, second = split_days(records)
    np.testing.assert_array_equal(first.events, second.events)
    rows = first.events.tolist()
    return [[(number, time / unit) for time, code, number in rows if code % r.EVENT_TYPES == each] for each in types]


def shifts(*pairs):
    until, values = zip(*pairs, strict=True)
    return {"until": until, "values": values}


@both_engines
def test_under_finish_no_service_starts_until_fewer_than_the_new_number_are_busy(engine):
    arrivals, servers = traced((0, 3), (0, 5), (1, 2), (1, 1), (8, 1)), shifts((2, 2), (6, 1), (9, 0), (10, 1))

    starts, preempted = times_of(engine, r.START, r.PREEMPT, arrivals=arrivals, servers=servers)

    assert starts == [(0, 0), (1, 0), (2, 5), (3, 9), (4, 10)]
    assert not preempted


@both_engines
@pytest.mark.parametrize("discipline", ["fcfs", "lcfs", "random", "shortest-first", "priority"])
def test_under_preempt_those_who_started_last_go_to_the_head_of_the_whole_line_and_keep_their_order(engine, discipline):
    arrivals = traced((0, 5, "low"), (1, 4, "low"), (2, 6, "low"), (2.5, 1, "high"))
    keys = {"servers": shifts((3, 3), (4, 1), (6, 0), (20, 1)), "shift_end": "preempt", "discipline": discipline}
    keys["classes"] = {"high": {"priority": 0}, "low": {"priority": 1}}

    preempted, departures = times_of(engine, r.PREEMPT, r.DEPART, arrivals=arrivals, **keys)

    assert preempted == [(2, 3), (1, 3), (0, 4)]
    assert departures == [(0, 7), (1, 9), (2, 14), (3, 15)]


@both_engines
def test_a_service_that_ends_with_the_shift_is_completed_and_nobody_starts_then(engine):
    keys = {"servers": {"step": 0.1, "values": [1, 1, 1, 0, 1]}, "shift_end": "preempt", "initial": 4}

    preempted, starts = times_of(engine, r.PREEMPT, r.START, arrivals=NOBODY, service=deterministic(0.1), **keys)

    assert not preempted
    assert starts == [(0, 0), (1, 0.1), (2, 0.2), (3, 0.4)]


@both_engines
@pytest.mark.parametrize(("shift_end", "expected"), [("preempt", [(0, 2), (1, 3)]), ("finish", [(0, 5)])])
def test_a_preemptive_discipline_gives_up_its_weakest_or_waits_until_few_enough_are_busy(engine, shift_end, expected):
    arrivals = traced((0, 9, "low"), (1, 4, "middle"), (3, 1, "high"))
    classes = {name: {"priority": rank} for rank, name in enumerate(["high", "middle", "low"])}
    keys = {"servers": shifts((2, 2), (20, 1)), "shift_end": shift_end, "discipline": "priority-resume"}

    assert times_of(engine, r.PREEMPT, arrivals=arrivals, classes=classes, **keys) == [expected]


@both_engines
def test_the_backlog_does_not_balk_is_all_there_before_a_server_chooses_and_has_patience(engine):
    keys = {"initial": {"low": 2, "high": 1}, "discipline": "priority", "join_probability": [1, 0], "horizon": 1}
    keys["classes"] = {"high": {"priority": 0}, "low": {"priority": 1}}
    keys |= {"arrivals": NOBODY | {"class": "low"}, "service": deterministic(2), "patience": deterministic(3)}

    assert times_of(engine, r.START, r.ABANDON, **keys) == [[(2, 0), (0, 2)], [(1, 3)]]


@both_engines
def test_the_backlog_of_a_population_are_members_and_nobody_comes_after_the_horizon(engine):
    arrivals = {"kind": "population", "size": 2, "think": deterministic(3)}

    (came,) = times_of(engine, r.ARRIVE, arrivals=arrivals, service=deterministic(1), initial=1, horizon=7)

    assert came == [(0, 0), (1, 3), (2, 4), (3, 7)]


@both_engines
def test_an_empty_queue_has_its_servers_events_up_to_the_horizon(engine):
    breakdown = {"uptime": deterministic(3), "repair": deterministic(1), "when": "always"}

    records, unit = run(engine, arrivals=traced((0, 1), (20, 1)), breakdown=breakdown, horizon=11)

    assert (records.server_events[:, r.TIME] / unit).tolist() == [3, 4, 7, 8, 11] * 2


@both_engines
def test_those_whose_group_never_fills_are_stranded_and_gone_the_next_day(engine):
    groups = {"min_size": 3, "max_size": 3, "combine": "max"}

    records, unit = run(engine, arrivals=traced(*[(time, 1) for time in range(5)]), group_service=groups, horizon=9)

    assert records.leavers[:, r.TIME].tolist() == [*[3 * unit] * 3, r.NEVER, r.NEVER] * 2
    assert records.leavers[:, r.NUMBER].tolist() == [0, 1, 2, 3, 4] * 2


def test_the_engines_agree_on_days_that_hold_every_pair_of_features():
    models = covering_models(days=True)

    days = [day for place, model in enumerate(models) for day in check_day_engines(model, place, ticks_per_unit=2)]

    covered = set().union(*(pairs_in(model.features) for model in models))
    assert covered >= allowed_pairs(days=True).intersection(DAY_PAIRS)
    assert set().union(*covered) >= set(Feature) - {Feature.QBD, Feature.SERVICE_PROCESS, Feature.SERVICE_BATCHES}
    assert all(model.features & ANY_DAY for model in models)
    events = np.concatenate([day.events for day in days])
    assert set(events[:, r.CODE] % r.EVENT_TYPES) == set(range(r.LOSE_FROM_ORBIT + 1))


@pytest.mark.parametrize(
    "keys",
    [
        {"servers": shifts((3, 2), (5, 0)), "patience": lattice(0, 1, 4)},
        {
            "servers": shifts((3, 2), (5, 0)),
            "patience": lattice(0, 1, 4),
            "retrial": {"time": lattice(1, 2), "after": ["abandoned"], "limit": 2},
        },
        {
            "group_service": {"min_size": 3, "max_size": 3, "combine": "sum"},
            "patience": lattice(1, 4),
            "retrial": {"time": lattice(1, 2), "after": ["abandoned"]},
        },
        {"arrivals": {"kind": "poisson", "rate": 0.05}, "vacation": {"time": lattice(1, 2)}},
        {"arrivals": {"kind": "population", "size": 30, "think": lattice(0, 1)}, "capacity": 2, "horizon": 150},
    ],
    ids=["closing", "closing with retries", "stranded in the orbit", "empty days", "more members than a chunk"],
)
def test_the_engines_agree_at_the_ends_of_days(keys):
    model = simq.from_dict({"arrivals": POISSON, "service": lattice(1, 2), "horizon": 5} | keys)

    check_day_engines(model, days=2 if model.population else 30, ticks_per_unit=2)


@pytest.mark.parametrize("wrong", [{"shift_end": "preempt"}, {"servers": shifts((2, 2), (8, 1))}, {"initial": 3}])
def test_the_invariants_notice_another_day(wrong):
    keys = {"arrivals": NOBODY, "service": deterministic(3), "initial": 5, "servers": shifts((2, 2), (4, 1), (8, 3))}
    keys["horizon"] = 8
    (day,) = split_days(run("simpy", days=1, **keys | wrong)[0])
    model = simq.from_dict(keys)

    with pytest.raises(AssertionError):
        check_day_invariants(model, Encoding.of(model), day)


class Counting(simq.Station):
    own_quantities = {"served": "number", "lot": "number"}  # noqa: RUF012

    def __init__(self, source):
        super().__init__(source)
        self.served = 0
        self.observe("lot", self.random.random())

    def lets_in(self, customer):
        return False

    def after_departure(self, customer):
        self.served += 1
        self.observe("served", self.served)


def test_a_station_of_ones_own_is_new_each_day_with_new_random_numbers_and_cannot_keep_the_backlog_out():
    keys = {"arrivals": POISSON, "service": exponential(1), "initial": 2, "servers": shifts((1, 2), (2, 1))}

    records, _ = run("auto", days=3, station=Counting, shift_end="preempt", **keys)

    assert [day["served"].values.tolist() for day in records.own] == [[1, 2]] * 3
    assert len({day["lot"].values[0] for day in records.own}) == 3


def test_a_server_of_ones_own_finds_the_backlog_at_time_0_and_may_leave_somebody_stranded():
    class Polling(simq.Station):
        def idle(self):
            yield self.env.timeout(5)

        def may_start_service(self):
            return self.waiting >= 2

    keys = {"arrivals": NOBODY, "service": deterministic(1), "initial": 3}

    assert times_of("auto", r.START, station=Polling, **keys) == [[(0, 0), (1, 1)]]


@pytest.mark.parametrize("method", ["idle", "may_start_service", "serve"])
def test_a_method_that_decides_what_the_shifts_decide_is_refused_by_name(method):
    station = type("Own", (simq.Station,), {method: lambda *_: None})
    keys = {"arrivals": POISSON, "service": exponential(1), "servers": shifts((1, 2), (2, 1)), "shift_end": "preempt"}

    with pytest.raises(simq.Unsupported, match=rf"own {method}\(\) cannot go with .*(schedule|shifts)"):
        run("auto", station=station, **keys)
