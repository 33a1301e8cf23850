"""A rule that would hang the run or lose customers gets an error that names it."""

import math

import pytest

import simq
from tests.support.queues import exponential, poisson_queue

MODEL = poisson_queue(0.9, patience=exponential(3))


@pytest.fixture(autouse=True)
def _fewer_steps(monkeypatch):
    monkeypatch.setattr("simq.engines.reference.watch.STEPS_AT_ONE_INSTANT", 1000)


def returns_nothing(self, *_):
    pass


def returns_an_event(self, *_):
    return self.env.timeout(1)


def yields_a_number(self, *_):
    yield 1


def yields_a_generator(self, *_):
    yield simq.Station.idle(self)


def waits_for_nan(self, *_):
    yield self.env.timeout(math.nan)


def spins(self, *_):
    while True:
        yield self.env.timeout(0)


def crawls(self, *_):
    while True:
        yield self.env.timeout(1e-10)


def halves_its_delay(self, *_):
    delay = 1.0
    while True:
        yield self.env.timeout(delay := delay / 2)


def waits_for_the_past(self, *_):
    timer = self.env.timeout(1)
    while True:
        yield timer


def races_the_past(self, *_):
    timer = self.env.timeout(1)
    while True:
        yield self.env.process(simq.Station.idle(self)) | timer


def forgets_to_yield(self, *_):
    while True:
        simq.Station.idle(self)


def begins_a_spinning_process(self, *_):
    self.env.process(spins(self))
    yield self.env.timeout(1)


def ends_at_once(self):
    yield from ()


def pauses_for_no_time(self):
    yield self.env.timeout(0)


IN_ANY_RULE = [
    returns_nothing, returns_an_event, yields_a_number, yields_a_generator, waits_for_nan, spins, crawls,
    halves_its_delay, waits_for_the_past, races_the_past, forgets_to_yield, begins_a_spinning_process,
]  # fmt: skip
FAULTS = [(name, rule) for name in ("idle", "serve") for rule in IN_ANY_RULE]


@pytest.mark.parametrize(("name", "rule"), [*FAULTS, ("idle", ends_at_once), ("idle", pauses_for_no_time)])
def test_a_rule_that_stops_the_clock_or_is_no_process_is_named(name, rule):
    with pytest.raises(simq.ModelError, match=rf"station: .*Mine\.{name}\(\)"):
        simq.simulate(
            MODEL.replace(servers=2), "load", customers=100, station=type("Mine", (simq.Station,), {name: rule})
        )


def rearm(event):
    event.env.timeout(0).callbacks.append(rearm)


@pytest.mark.parametrize(
    ("begin", "name"),
    [
        (lambda self: self.env.process(spins(self)), r"the process spins\(\)"),
        (lambda self: rearm(self.env.event()), "a callback"),
    ],
)
def test_a_process_or_a_callback_of_the_station_that_stops_the_clock_is_named(begin, name):
    class Mine(simq.Station):
        def __init__(self, source):
            super().__init__(source)
            begin(self)

    with pytest.raises(simq.ModelError, match=f"{name}.* stops the clock at time 0"):
        simq.simulate(MODEL, "load", customers=100, station=Mine)


def test_much_work_at_one_instant_is_no_standstill():
    class Instant(simq.Station):
        def serve(self, customer):
            yield self.env.timeout(0)

        def idle(self):
            yield self.env.timeout(0.001)

    model = simq.Model(simq.Trace([0] * 5000 + [10], values="gaps"), simq.Deterministic(1))

    assert simq.simulate(model, "sojourn_time.mean", station=Instant)["sojourn_time.mean"].estimate < 0.002


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"pop": lambda self: None}, r"pop\(\) must return the customer"),
        ({"pop": lambda self: 0}, r"pop\(\) must return the customer"),
        ({"pop": lambda self: self.waiting[0]}, r"pop\(\) gave customer 0, who is not waiting"),
        ({"remove": lambda self, customer: None}, r"pop\(\) gave customer \d+, who is not waiting.*remove\(\)"),
        ({"push": lambda self, customer: None}, r"pop\(\) failed with 1 waiting.*push\(\)"),
        (
            {"push": lambda self, customer: self.waiting.append([customer]), "pop": lambda self: self.waiting.pop()[0]},
            r"remove\(\) failed",
        ),
        ({"preempts": lambda self, newcomer, served: (yield)}, r"preempts\(\) must not yield"),
        ({"__init__": lambda self: None}, r"__init__\(\) must call super"),
    ],
)
def test_a_discipline_that_gives_nonsense_is_named(methods, message):
    class Mine(simq.Station):
        discipline = type("Order", (simq.Discipline,), methods)

    with pytest.raises(simq.ModelError, match=rf"station: Order\.{message}"):
        simq.simulate(MODEL, "load", customers=1000, seed=1, station=Mine)


@pytest.mark.parametrize("discipline", ["lcfs", simq.Discipline(), dict])
def test_a_discipline_must_be_the_class_itself(discipline):
    with pytest.raises(simq.ModelError, match=r"must be a subclass of simq\.Discipline"):
        simq.simulate(MODEL, "load", customers=10, station=type("Mine", (simq.Station,), {"discipline": discipline}))
