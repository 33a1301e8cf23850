"""The reference engine is an ordinary SimPy program, which SimPy's guide to monitoring can trace."""

import ast
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import simq
from simq.encoding import Encoding
from simq.engines import reference
from simq.records import ABANDON, ARRIVE, CODE, DEPART, EVENT_TYPES, LOSE, TIME
from simq.sampling.source import Source
from simq.sampling.streams import Seed
from tests.support.random_models import random_model, run_engine
from tests.support.seeded_models import DISCIPLINES
from tests.support.stations import SetUp, SingleVacation


def trace(env):
    """The guide's recipe: wrap `env.step`, and look at the head of the schedule before each step."""
    seen, step = [], env.step

    def tracing_step():
        if env._queue:
            seen.append(env._queue[0])
        return step()

    env.step = tracing_step
    return seen


def traced_run(model, kind=simq.Station):
    source = Source(model, Encoding.of(model), Seed(1))
    station = kind(source)
    seen = trace(station.env)
    blocks = [station.advance(source.customers(size)) for size in (70, 1, 129)] + [station.drain()]
    return station.env, seen, np.concatenate([block.events for block in blocks])


CASES = [
    *((discipline, "classes", simq.Station) for discipline in DISCIPLINES),
    ("fcfs", "group_service", simq.Station),
    ("fcfs", "service_process", simq.Station),
    ("priority-resume", "classes", SetUp),
    ("fcfs", "group_service", SingleVacation),
]


@pytest.mark.parametrize(("discipline", "service", "kind"), CASES)
@pytest.mark.parametrize("seed", range(4))
def test_a_trace_of_step_sees_every_event(seed, discipline, service, kind):
    env, seen, events = traced_run(random_model(seed, discipline, service), kind)
    ticks_of = {name: set() for name in ("Arrival", "ServiceEnd", "Deadline")}
    for tick, _, _, event in seen:
        ticks_of.get(type(event).__name__, set()).add(tick)
    causes = {ARRIVE: "Arrival", LOSE: "Arrival", DEPART: "ServiceEnd", ABANDON: "Deadline"}

    # SimPy numbers all that it schedules, so an event that went by unseen would leave a gap.
    assert sorted(number for _, _, number, _ in seen + env._queue) == list(range(next(env._eid)))
    assert set(events[:, TIME].tolist()) <= {tick for tick, *_ in seen}
    for what, name in causes.items():
        assert set(events[events[:, CODE] % EVENT_TYPES == what, TIME].tolist()) <= ticks_of[name]


def test_tracing_changes_no_record():
    model = random_model(2, "priority")

    np.testing.assert_array_equal(traced_run(model)[2], run_engine(model, "compiled", [200])[0])


def trace_of_simulate(model):
    traces = []

    class Traced(simq.Station):
        def __init__(self, source):
            super().__init__(source)
            traces.append((trace(self.env), self.env.ticks_per_unit))

    simq.simulate(model, "load", station=Traced)
    ((seen, ticks_per_unit),) = traces
    return [(tick / ticks_per_unit, type(event).__name__) for tick, _, _, event in seen]


def test_each_arrival_wake_up_and_end_of_service_is_one_event():
    model = simq.Model(simq.Trace([0, 1, 10], values="timestamps"), simq.Deterministic(2))

    counts = Counter(name for _, name in trace_of_simulate(model))

    assert (counts["Arrival"], counts["WakeUp"], counts["ServiceEnd"]) == (3, 2, 3)


def test_at_one_instant_services_end_then_patience_runs_out_then_customers_arrive():
    arrivals = simq.Trace([0, 1, 1, 4, 20], values="timestamps")
    model = simq.Model(arrivals, simq.Deterministic(4), patience=simq.Deterministic(3))

    at_four = [name for time, name in trace_of_simulate(model) if time == 4]

    assert list(dict.fromkeys(at_four)) == ["ServiceEnd", "Deadline", "Arrival"]


def test_the_engine_names_no_private_part_of_simpy():
    private = {"_queue", "_now", "_eid", "_active_proc", "_ok", "_value", "_defused", "_resume", "_target", "__new__"}
    files = list(Path(reference.__file__).parent.rglob("*.py"))
    named = {node.attr for file in files for node in ast.walk(ast.parse(file.read_text())) if hasattr(node, "attr")}

    assert "step" in named
    assert not named & private
