"""Small random days with phase-type laws that mix all the rules, for the method `chain`."""

import itertools
from contextlib import suppress

import simq
from analytic.solution import method_class
from tests.support.phase_type_models import Dice

HORIZON = 6
WITHOUT_SHIFTS = dict.fromkeys(("speeds", "vacation", "setup", "breakdown"))


def _pace(dice, scale=1.0):
    values = [scale * dice.pick(0, 0.5, 1, 2) for _ in range(2)]
    return simq.Schedule([scale * 1.5, *values], until=[1, 3.5, HORIZON])


def _arrivals(dice, model):
    arrivals = model.arrivals
    if model.population or dice.sometimes(0.2):
        return arrivals
    if isinstance(arrivals, simq.Poisson) and dice.sometimes(0.5):
        return simq.Poisson(rates={name: _pace(dice, rate) for name, rate in arrivals.rates.items()})
    paced = arrivals.replace(speed=_pace(dice))
    if dice.sometimes(0.8):
        return paced
    extra = {"kind": "renewal", "time": simq.Erlang(2, mean=4), "class": "a", "speed": _pace(dice)}
    return {"kind": "superposition", "streams": [paced, extra]}


def _day(dice):
    model = dice.model()
    keys = {"horizon": HORIZON, "arrivals": _arrivals(dice, model)}
    if dice.sometimes(0.5):
        keys["initial"] = {name: dice.pick(1, 2) for name in dice.pick(model.class_names, model.class_names[::-1])}
    if dice.sometimes(0.65):
        servers = simq.Schedule([dice.pick(0, 1, 1, 2, 3, 3) for _ in range(4)], step=HORIZON / 4)
        keys |= WITHOUT_SHIFTS | {"servers": servers, "shift_end": dice.pick("finish", "preempt")}
        keys["discipline"] = dice.pick("fcfs", "lcfs", "random", "priority", "priority-resume", "lcfs-resume")
    return model.replace(**keys)


def phase_type_day(seed):
    """The first that has a meaning, and is not refused at once."""
    for attempt in itertools.count():
        with suppress(simq.ModelError):
            model = _day(Dice([seed, attempt]))
            if not method_class("chain", for_days=True).refusal(model):
                return model
