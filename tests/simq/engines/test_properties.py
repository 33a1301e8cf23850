"""What must hold in every run, checked by replaying its events."""

from collections import Counter
from itertools import groupby

import numpy as np
import pytest

from simq.encoding import Encoding
from simq.records import ABANDON, ARRIVE, DEPART, EVENT_TYPES, LOSE, NUMBER, PREEMPT, RESUME, START, TIME
from tests.support.random_models import random_model, run_engine
from tests.support.seeded_models import DISCIPLINES

CUSTOMERS = 600


@pytest.mark.parametrize("discipline", DISCIPLINES)
@pytest.mark.parametrize("seed", range(12))
def test_every_customer_is_accounted_for_and_gets_the_service_drawn(discipline, seed):
    model = random_model(seed, discipline)
    events, leavers, drawn = run_engine(model, "simpy", [250, 350])
    levels = [model.priority_levels[name] for name in Encoding.of(model).class_of_label]

    assert sorted(leavers[:, NUMBER]) == list(range(CUSTOMERS))
    assert (np.diff(events[:, TIME]) >= 0).all()

    waiting, served, started, received, then = {}, {}, set(), Counter(), 0
    for now, instant in groupby(events.tolist(), key=lambda event: event[TIME]):
        for number in served:
            received[number] += (now - then) * min(1, model.servers / len(served))
        then = now
        for _, code, number in instant:
            what = code % EVENT_TYPES
            if what in (ARRIVE, LOSE):
                assert (what == LOSE) == (len(waiting) + len(served) == model.capacity)
            if what == ARRIVE:
                waiting[number] = levels[code // EVENT_TYPES]
            elif what in (START, RESUME):
                assert (number in started) == (what == RESUME)
                started.add(number)
                served[number] = waiting.pop(number)
            elif what == PREEMPT:
                waiting[number] = served.pop(number)
            elif what == ABANDON:
                assert number not in started
                del waiting[number]
            elif what == DEPART:
                del served[number]
                assert received[number] == pytest.approx(drawn[number], abs=20 if discipline == "sharing" else 0)
        assert len(served) <= model.servers or discipline == "sharing"
        assert not waiting or (len(served) == model.servers and discipline != "sharing")
        if waiting and discipline == "priority-resume":
            assert max((level, n) for n, level in served.items()) < min((level, n) for n, level in waiting.items())
        if waiting and discipline == "lcfs-resume":
            assert min(served) > max(waiting)
