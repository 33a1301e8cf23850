"""A station of one's own can do what the built-in rules do."""

import numpy as np
import pytest

import analytic
import simq
from tests.support.by_hand import replay, run
from tests.support.queues import deterministic as fixed
from tests.support.queues import lattice, poisson_queue
from tests.support.stations import Threshold

FULL_OF_TIES = simq.from_dict({"arrivals": {"kind": "renewal", "time": lattice(0, 1, 2, 5)}, "service": lattice(1, 2)})


def assert_same_customers(station, base=FULL_OF_TIES, **keys):
    own, built_in = run(base, 300, station), run(base.replace(**keys), 300)
    assert own[:5] == built_in[:5]
    assert own[:5] != run(base, 300)[:5]


def test_waiting_for_an_arrival_with_a_timeout_rebuilds_a_delay_and_set_up():
    class DelayedOff(simq.Station):
        def idle(self):
            if not (yield from self.wait_for_arrival(timeout=1 if self.env.now else None)):
                yield from self.wait_for_arrival()
                yield self.env.timeout(2)

    assert_same_customers(DelayedOff, setup={"time": fixed(2), "delay": fixed(1)})


def test_waiting_for_a_condition_rebuilds_the_n_policy():
    assert_same_customers(Threshold.with_parameters(size=3), setup={"threshold": 3})


def test_a_wait_for_a_condition_tells_whether_it_came_in_time_and_sees_whole_batches():
    seen = []

    class Watching(simq.Station):
        def idle(self):
            in_time = yield from self.wait_until(lambda: self.waiting >= 2, timeout=4)
            seen.append((self.env.now, in_time, self.waiting))

    run(replay([1, 9, 9, 9], ties="batch"), station=Watching)

    assert seen == [(4, False, 1), (9, True, 3)]


def test_turning_away_rebuilds_a_capacity_also_under_retrials():
    class Small(simq.Station):
        def lets_in(self, customer):
            return self.in_system < 2

    assert_same_customers(Small, capacity=2)
    assert_same_customers(Small, FULL_OF_TIES.replace(capacity=9, retrial={"time": fixed(1), "limit": 2}), capacity=2)


def test_one_who_is_sent_back_goes_to_the_end_of_the_line_and_counts_once():
    class Twice(simq.Station):
        def sends_back(self, customer):
            customer.visits = getattr(customer, "visits", 0) + 1
            return customer.visits < 2

    found = run(replay([0, 1], [2, 3]), station=Twice)

    assert (found.start, found.departure) == ([0, 2], [7, 10])


def test_a_station_that_turns_away_may_run_at_any_load():
    class Loss(simq.Station):
        def lets_in(self, customer):
            return self.in_system == 0

    found = simq.simulate(poisson_queue(3), "loss_probability", station=Loss, seed=1, max_customers=5000)

    assert found["loss_probability"].low < 3 / 4 < found["loss_probability"].high


def test_a_server_knows_its_number_and_sees_its_whole_group():
    seen = []

    class Telling(simq.Station):
        def serve(self, customer):
            seen.append((self.server_number(), [member.number for member in customer.group]))
            yield from super().serve(customer)

    run(replay([0, 1, 2], 5, servers=2, group_service={"max_size": 2, "timeout": 3}), station=Telling)

    assert seen == [(0, [0, 1]), (1, [2])]


def test_a_server_that_may_not_start_goes_through_idle():
    class OnTheHour(simq.Station):
        def may_start_service(self):
            return self.env.now % 10 == 0

        def idle(self):
            yield self.env.timeout(10 - self.env.now % 10)

    assert run(replay([1, 2]), station=OnTheHour).start == [10, 20]


def test_a_released_station_may_use_the_new_names_for_things_of_its_own():
    class Old(simq.Station):
        def __init__(self, source):
            self.line, self.track, self.server_number = [], 2, 3
            super().__init__(source)

        def serve(self, customer):
            customer.group = self.line
            yield self.env.timeout(self.track + self.server_number + len(customer.group))

    assert run(replay([0, 1]), station=Old).departure == [5, 10]


@pytest.mark.parametrize(
    ("method", "keys"),
    [
        ("idle", {"vacation": {"time": fixed(1)}}),
        ("may_start_service", {"speeds": [2]}),
        ("serve", {"breakdown": {"uptime": fixed(9), "repair": fixed(1)}}),
        ("sends_back", {"group_service": {"times": [fixed(1)]}}),
    ],
)
def test_a_method_is_refused_beside_a_key_that_decides_the_same(method, keys):
    station = type("Own", (simq.Station,), {method: lambda self: None})

    with pytest.raises(simq.Unsupported, match=rf"its own {method}\(\) cannot go with"):
        simq.simulate(poisson_queue(0.5, **keys), station=station)


@pytest.mark.parametrize(
    ("entries", "complaint"),
    [
        ({"lets_in": lambda self, customer: None}, r"Own.lets_in\(\) must return True or False"),
        ({"after_departure": lambda self, customer: (yield)}, "must not yield"),
        ({"idle": lambda self: self.wait_until(self.waiting > 1)}, r"must give wait_until\(\) a function"),
        ({"idle": lambda self: self.wait_for_arrival(-1)}, "asked for a delay of -1"),
        ({"after_departure": lambda self, _: self.observe("y", 1)}, "'y', which is not in its own_quantities"),
        ({"after_departure": lambda self, _: self.track("x", np.nan)}, "not a finite number"),
        ({"after_departure": lambda self, _: [self.observe("x", 1), self.track("x", 1)]}, "only one of them"),
        ({"own_quantities": ["x"]}, "must map plain names to sorts"),
        ({"own_quantities": {"x": "tim"}}, "'time'"),
    ],
)
def test_a_mistake_in_a_station_is_named(entries, complaint):
    station = type("Own", (simq.Station,), {"own_quantities": {"x": "time"}} | entries)

    with pytest.raises(simq.ModelError, match=complaint):
        simq.simulate(poisson_queue(0.5), station=station, customers=20)


def test_only_a_declared_parameter_can_be_set():
    with pytest.raises(simq.ModelError, match="'size'"):
        Threshold.with_parameters(sise=2)


def test_parameters_tell_checkpoints_apart(tmp_path):
    def wait(size, **options):
        station = Threshold.with_parameters(size=size)
        options |= {"station": station, "customers": 400, "replications": 2, "seed": 1}
        return simq.simulate(poisson_queue(0.5), "own[line].mean", **options)["own[line].mean"].estimate

    assert wait(3, checkpoint=tmp_path) == wait(3, checkpoint=tmp_path) == 3
    with pytest.raises(simq.ModelError, match="another station"):
        wait(4, checkpoint=tmp_path)


class Copying(simq.Station):
    """It records, as quantities of its own, what simq measures anyway."""

    own_quantities = {"stay": "time", "present": "number", "below": "number", "work": "time", "tiny": "number"}  # noqa: RUF012

    def __init__(self, source):
        super().__init__(source)
        self.done_at = 0.0
        self.note(0)

    def note(self, coming):
        self.track("present", self.in_system + coming)
        self.track(
            "work", self.done_at - self.env.now if self.in_system + coming else 0, -(self.in_system + coming > 0)
        )

    def lets_in(self, customer):
        self.done_at = max(self.done_at, self.env.now) + customer.service_time
        self.note(1)
        return True

    def after_departure(self, customer):
        self.note(0)
        self.observe("stay", self.env.now - customer.arrival)
        self.observe("below", customer.arrival - self.env.now)
        self.observe("tiny", 1e-7 * customer.service_time)


def test_recorded_quantities_get_the_intervals_of_the_measures_that_they_copy():
    pairs = {
        "own[stay].mean": "sojourn_time.mean",
        "own[stay].sf(3)": "sojourn_time.sf(3)",
        "own[stay].quantile(0.9)": "sojourn_time.quantile(0.9)",
        "own[below].var": "sojourn_time.var",
        "own[present].mean": "in_system.mean",
        "own[present].pmf(2)": "in_system.pmf(2)",
        "own[present].quantile(0.9)": "in_system.quantile(0.9)",
        "own[work].mean": "workload.mean",
    }
    options = {"customers": 17_000, "seed": 1}
    more = ["own[below].mean", "own[tiny].mean"]

    own = simq.simulate(poisson_queue(0.5), [*pairs, *more], station=Copying, **options)
    plain = simq.simulate(poisson_queue(0.5), pairs.values(), **options)

    for recorded, measure in pairs.items():
        found, expected = own[recorded], plain[measure]
        assert found.estimate == pytest.approx(expected.estimate, rel=1e-3), recorded
        assert (found.low, found.high) == pytest.approx((expected.low, expected.high), rel=1e-2), recorded
    assert own["own[below].mean"].resolved
    assert own["own[below].mean"].low < -plain["sojourn_time.mean"].estimate < own["own[below].mean"].high
    assert "record it in a smaller unit" in own["own[tiny].mean"].reason


def test_a_value_that_seldom_changes_is_weighted_by_time_from_its_first_record():
    class Stepping(simq.Station):
        own_quantities = {"x": "number"}  # noqa: RUF012

        def after_departure(self, customer):
            if customer.number < 2:
                self.track("x", 10 * customer.number, slope=customer.number)

    found = simq.simulate(replay([0, 4, 14]), "own[x].mean", station=Stepping)

    assert found["own[x].mean"].estimate == pytest.approx((0 * 4 + 15 * 10) / 14)


def test_a_quantity_that_nobody_records_is_refused():
    model = poisson_queue(0.5)

    with pytest.raises(simq.ModelError, match="only a station of your own can record it"):
        simq.simulate(model, "own[line].mean")
    with pytest.raises(simq.ModelError, match="'line'"):
        simq.simulate(model, "own[lime].mean", station=Threshold)
    with pytest.raises(simq.Unsupported):
        analytic.solve(model)["own[line].mean"]
