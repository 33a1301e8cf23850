"""`super().idle()` in a loop, in a race and in other processes."""

import pytest
import simpy

import simq
from tests.support.queues import assert_simulation_meets, poisson_queue
from tests.support.random_models import random_model

MM1 = poisson_queue(0.5)


class NPolicy(simq.Station):
    def idle(self):
        while self.waiting < 5:
            yield from super().idle()


class Race(simq.Station):
    def idle(self):
        yield self.env.process(super().idle()) | self.env.timeout(5)


class RaceInAHelper(simq.Station):
    def rest(self):
        while not self.waiting >= getattr(self.model.group_service, "min_size", 1):
            yield self.env.process(super().idle()) | self.env.timeout(0.7)

    def idle(self):
        yield self.env.process(self.rest())


class Alarm(simq.Station):
    def ring(self, server, wait):
        yield self.env.timeout(0.7)
        if server.target is wait[0]:
            server.interrupt()

    def idle(self):
        wait = [next(super().idle())]
        self.env.process(self.ring(self.env.active_process, wait))
        try:
            yield wait[0]
        except simpy.Interrupt:
            return


def starts(station, arrivals, **keys):
    keys = keys if "group_service" in keys else {"service": simq.Deterministic(100), **keys}
    model = simq.Model(simq.Trace(arrivals, values="timestamps"), **keys)
    return simq.simulate(model, "load", station=station, records=True).records.start.fillna(-1).tolist()


def test_a_loop_gives_the_n_policy():
    assert_simulation_meets(MM1, {"in_system.mean": 1 + (5 - 1) / 2}, 2**16, station=NPolicy)


def test_a_race_against_a_timer_is_still_mm1():
    assert_simulation_meets(MM1, {"in_system.mean": 1}, 2**16, station=Race)


@pytest.mark.parametrize("station", [Race, RaceInAHelper, Alarm])
@pytest.mark.parametrize(
    ("discipline", "service"), [("fcfs", "classes"), ("priority", "classes"), ("fcfs", "group_service")]
)
def test_a_wait_that_is_only_renewed_changes_no_record_with_several_servers_batches_or_groups(
    station, discipline, service
):
    for seed in range(4):
        model = random_model(seed, discipline, service)
        plain, own = (
            simq.simulate(model, "load", seed=1, customers=400, records=True, station=each).records
            for each in (simq.Station, station)
        )
        assert own.equals(plain)


def test_each_of_several_servers_waits_for_its_own_threshold():
    assert starts(NPolicy, range(7), servers=2) == [4, 5, 104, 105, 204, 205, 304]


def test_a_batch_is_one_arrival():
    class ThirdArrival(simq.Station):
        def idle(self):
            for _ in range(3):
                yield from super().idle()

    model = simq.Model(simq.Renewal(simq.Deterministic(1), size=simq.FixedSize(4)), simq.Deterministic(0.01))

    table = simq.simulate(model, "load", customers=24, station=ThirdArrival, records=True).records

    assert table.start[[0, 12]].tolist() == [3, 6]


def test_a_group_starts_when_it_is_large_enough_or_its_first_has_waited_long_enough():
    class Batcher(simq.Station):
        def idle(self):
            yield from super().idle()
            timer = self.env.timeout(10)
            while self.waiting < 3 and not timer.processed:
                yield self.env.process(super().idle()) | timer

    groups = simq.GroupService([simq.Deterministic(1)] * 4)

    assert starts(Batcher, [0, 1, 2, 20, 25, 50], group_service=groups) == [2, 2, 2, 30, 30, 60]


def test_a_server_that_lost_its_race_and_went_away_leaves_the_arrival_to_another():
    class OneLeaves(simq.Station):
        has_left = False

        def idle(self):
            if self.env.now == 0 or self.has_left:
                yield from super().idle()
            else:
                self.has_left = True
                yield self.env.process(super().idle()) | self.env.timeout(1)
                yield self.env.timeout(1000)

    assert starts(OneLeaves, [0, 5, 200, 2000], servers=2) == [0, 5, 200, 2000]


def test_an_arrival_that_one_server_declines_goes_to_the_next():
    class Reserve(simq.Station):
        threshold = 3

        def idle(self):
            threshold, self.threshold = self.threshold, 1
            while self.waiting < threshold:
                yield self.env.process(super().idle())

    assert starts(Reserve, [0, 1, 2, 3], servers=2)[:2] == [0, 3]


def test_a_process_that_only_watches_hears_every_arrival_and_holds_back_no_server():
    heard = []

    class Watched(simq.Station):
        def __init__(self, source):
            super().__init__(source)
            self.env.process(self.listen())

        def listen(self):
            while True:
                yield from self.idle()
                heard.append(self.env.now)

    assert starts(Watched, [0, 1, 2], servers=2) == [0, 1, 100]
    assert heard == [0, 1, 2]
