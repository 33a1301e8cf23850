"""For the compiled engine: networks that its plain loop takes, and arrays with no room to spare."""

from contextlib import contextmanager, suppress
from unittest.mock import patch

import numpy as np

import simq
from simq import records
from simq.engines.compiled.general import draws
from simq.engines.compiled.general.network import plain_engine, storage
from tests.support.queues import lattice


@contextmanager
def cramped():
    """Every array starts at its shortest, the origin of time moves often, and so do the numbers of the turns."""
    with (
        patch.multiple(storage, FIRST_SLOTS=1, FIRST_SLOTS_OF_A_COPY=1, FIRST_JOURNEYS=1, MARGIN=0),
        patch.multiple(storage, ALL_COMERS=0, FEWEST_COMERS=3),
        patch.object(draws, "LONGEST_SHELF", 1),
        patch.object(plain_engine, "RENUMBER_AFTER", 5),
        patch.object(records, "NEW_ORIGIN_AFTER", 10**9),
    ):
        yield


def random_plain_network(seed):
    """Open, closed or mixed, and full of ties. Class c is the closed one."""
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    def arrivals():
        keys = {"kind": "renewal", "time": pick(lattice(1, 2, 4), lattice(0, 3)), "class": pick("a", "b")}
        return keys | pick({}, {"size": {"kind": "discrete", "values": [1, 4], "probabilities": [0.75, 0.25]}})

    while True:
        names, kind = [f"s{number}" for number in range(pick(1, 2, 3, 5))], pick("open", "open", "closed", "mixed")
        stations = {}
        for name, onward in zip(names, [*names[1:], names[0]], strict=True):
            keys = stations[name] = {"servers": pick(1, 1, 2, 5, *["inf"] * (kind == "closed")), "classes": {}}
            for each in {"open": "ab", "closed": "c", "mixed": "abc"}[kind]:
                other = "c" if each == "c" else pick("a", "b")
                shares = {f"{onward}:{other}": 0.75 if each == "c" else 0.5}
                anywhere = f"{pick(*names)}:{each}"
                shares[anywhere] = shares.get(anywhere, 0) + 0.25
                keys["classes"][each] = {"service": pick(lattice(0, 1), lattice(1, 2), lattice(1)), "next": shares}
            if kind != "closed" and (name == names[0] or pick(False, False, True)):
                keys["arrivals"] = arrivals()
            if kind == "open" and pick(False, True):
                keys["capacity"] = keys["servers"] + pick(0, 2)
            if pick(False, True) or (kind != "open" and name == names[0]):
                keys["population"] = {"a": 1} if kind == "open" else {"c": pick(1, 7)}
        with suppress(simq.ModelError):
            return simq.from_dict({"stations": stations})
