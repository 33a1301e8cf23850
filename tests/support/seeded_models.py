"""A model for each sampler and each discipline, and the sums that stand for its records."""

import numpy as np

import simq
from tests.support.queues import exponential, lattice

CUSTOMERS = {"compiled": 18_000, "simpy": 2000}  # the faster engine goes past the first chunk of random numbers

TIMES = [0.1 * (7 * row % 19) + 0.05 for row in range(CUSTOMERS["compiled"])]
LAWS = {
    "exponential": {"rate": 1},
    "erlang": {"stages": 3, "mean": 1},
    "hyperexponential": {"probabilities": [0.2, 0.8], "rates": [0.4, 1.6]},
    "ph": {"alpha": [0.8, 0.2], "T": [[-2, 1], [0.2, -1]]},
    "deterministic": {"value": 1},
    "uniform": {"low": 0.5, "high": 1.5},
    "gamma": {"shape": 0.6, "mean": 1},
    "weibull": {"shape": 0.7, "mean": 1},
    "lognormal": {"mean": 1, "scv": 2},
    "pareto": {"shape": 2.5, "scale": 0.6},
    "discrete": {"values": [0, 1, 4], "probabilities": [0.3, 0.6, 0.1]},
    "mixture": {"probabilities": [0.3, 0.7], "parts": [lattice(1, 2), exponential(0.5)], "mean": 1},
    "empirical": {"data": TIMES[:19]},
    "scipy": {"name": "triang", "parameters": {"c": 0.2, "scale": 2}},
}
SIZES = {
    "fixed": {"value": 2},
    "geometric": {"mean": 2},
    "discrete": {"values": [1, 4], "probabilities": [0.7, 0.3]},
    "dph": {"alpha": [0.6, 0.4], "P": [[0.2, 0.3], [0.1, 0.4]]},
}
D0, D1 = [[-1, 0.2], [0.1, -0.4]], [[0.7, 0.1], [0, 0.3]]
X, Y = [[0.2, 0.1], [0, 0.2]], [[0.7, 0], [0.3, 0.5]]
S0, S1 = [[-3, 1], [0, -1]], [[2, 0], [0.5, 0.5]]
POISSON = {"kind": "poisson", "rate": 0.7}
TWO_STREAMS = {"kind": "poisson", "rates": {"a": 0.7, "b": 0.8}}
RENEWAL = {"kind": "renewal", "time": {"kind": "gamma", "shape": 2, "mean": 3}}
TRACE = {"kind": "trace", "column": "gap", "values": "gaps", "time_scale": 1.5}
MARKS = [{"batch": ["a", "b"], "D": [[0, 0.1], [0, 0.1]]}, {"batch": ["b"], "D": [[0.7, 0], [0, 0.2]]}]
TRANSITIONS = [
    {"from": 1, "to": 1, "probability": 0.6, "time": exponential(1), "batch": ["a"]},
    {"from": 1, "to": 2, "probability": 0.4, "time": lattice(1, 3), "batch": ["b", "a"]},
    {
        "from": 2,
        "to": 1,
        "probability": 1,
        "time": exponential(5),
        "batch": ["b"],
        "size": {"kind": "fixed", "value": 2},
    },
]
ARRIVALS = {
    "poisson": TWO_STREAMS,
    "renewal": RENEWAL,
    "map": {"kind": "map", "D0": D0, "D1": D1},
    "map with batches": {"kind": "map", "D0": D0, "D1": D1, "X": X, "Y": Y},
    "mmpp": {"kind": "mmpp", "Q": [[-0.1, 0.1], [0.2, -0.2]], "rates": [0.3, 1.5]},
    "mmap": {"kind": "mmap", "D0": D0, "marks": MARKS},
    "semi-markov": {"kind": "semi-markov", "transitions": TRANSITIONS},
    "superposition": {"kind": "superposition", "streams": [POISSON | {"class": "a"}, RENEWAL | {"class": "b"}]},
    "trace": TRACE | {"data": {"gap": TIMES, "who": list("abb") * (len(TIMES) // 3)}, "class_column": "who"},
}
QBD = {"L0": D0, "L": [[-4, 1.2], [0.1, -1.4]], "F": D1, "B": S1}
CLASSES = {"a": {"service": exponential(1)}, "b": {"service": {"kind": "lognormal", "mean": 0.9, "scv": 2}}}
TWO_CLASSES = {"arrivals": TWO_STREAMS, "servers": 2, "classes": CLASSES}
GROUPS = {"min_size": 2, "times": [exponential(2), lattice(2, 4), {"kind": "erlang", "stages": 2, "mean": 4}]}
DISCIPLINES = ("fcfs", "lcfs", "random", "priority", "priority-resume", "lcfs-resume", "sharing")

MODELS = {
    **{f"{kind} service": {"arrivals": POISSON, "service": {"kind": kind, **keys}} for kind, keys in LAWS.items()},
    **{f"{name} arrivals": {"arrivals": keys, "service": exponential(0.6)} for name, keys in ARRIVALS.items()},
    **{
        f"{kind} batches": {"arrivals": POISSON | {"size": {"kind": kind, **keys}}, "service": exponential(0.5)}
        for kind, keys in SIZES.items()
    },
    **{name: TWO_CLASSES | {"discipline": name} for name in DISCIPLINES},
    "qbd": {"qbd": QBD},
    "qbd with batches": {"qbd": QBD | {"XA": X, "YA": Y, "XS": X, "YS": Y}, "capacity": 6},
    "service process": {"arrivals": POISSON, "service_process": {"S0": S0, "S1": S1}},
    "service process with batches": {"arrivals": POISSON, "service_process": {"S0": S0, "S1": S1, "X": X, "Y": Y}},
    "service process with sizes": {
        "arrivals": POISSON,
        "service_process": {"S0": S0, "S1": S1, "size": {"kind": "geometric", "mean": 2}},
    },
    "group service": {"arrivals": TWO_STREAMS, "servers": 2, "group_service": GROUPS},
    "patience and a capacity": TWO_CLASSES | {"patience": exponential(2), "capacity": 5},
    "patience of one class": TWO_CLASSES | {"classes": CLASSES | {"a": CLASSES["a"] | {"patience": lattice(0.5, 2)}}},
    "trace with services": {
        "arrivals": TRACE | {"data": {"gap": TIMES, "work": TIMES[::-1]}, "service_column": "work"}
    },
}


def record_sums(model, engine="simpy", station=None, customers=None):
    """A sum for each column, with weights that tell the customers apart. No last bit of a time moves it."""
    run = {"seed": 1, "customers": customers or CUSTOMERS[engine], "engine": engine, "station": station}
    table = simq.simulate(model, "in_system.mean", records=True, **run).records
    columns = {
        "gap": np.diff(table["arrival"], prepend=0),
        **{name: table[name].fillna(0) for name in ("service_time", "waiting_time", "sojourn_time")},
        "class": table["class"] == "a",
        "served": table["outcome"] == "served",
    }
    return [float((1 + table["customer"] % 101) @ np.asarray(column, dtype=float)) for column in columns.values()]
