"""Random models full of ties that have the features asked for, and a few of them that hold every pair of features."""

from contextlib import suppress
from functools import cache
from itertools import combinations, product

import numpy as np

import simq
from simq.model.features import ANY_DAY, EVERY_DISCIPLINE, GROUP_RULES, Feature
from tests.support.queues import deterministic, exponential, lattice

F = Feature
STEADY = [feature for feature in Feature if feature not in ANY_DAY]
PAIRS = [frozenset(pair) for pair in combinations(STEADY, 2)]
TRACE_ROWS = 2000
MAP = {"D0": [[-1.5, 0.5], [0.25, -0.5]], "D1": [[1, 0], [0, 0.25]]}
BATCHES = {"X": [[0.25, 0.25], [0, 0.25]], "Y": [[0.5, 0], [0.25, 0.5]]}
QBD = {"L0": MAP["D0"], "L": [[-3.5, 0.5], [0.25, -1.5]], "F": MAP["D1"], "B": [[2, 0], [0.5, 0.5]]}

ARRIVALS = {F.TRACE, F.POPULATION, F.MATRIX_BATCHES, F.SEMI_MARKOV, F.MERGED_STREAMS}
SERVICE_LAWS = {F.SERVICE_BY_CLASS, F.NON_EXPONENTIAL_SERVICE, F.GENERAL_SERVICE}
# Pairs that cannot even be written down, since they are two values of one key or the like.
UNWRITABLE = {
    frozenset(pair)
    for pair in [
        *combinations(EVERY_DISCIPLINE, 2),
        *combinations(ARRIVALS, 2),
        *product([F.POPULATION, F.MATRIX_BATCHES], [F.SERVICE_BY_CLASS]),  # they bring one class
        (F.POPULATION, F.BATCHES),
    ]
}


def model_with(features, seed):
    """It has these features, and others by chance or by need. Raises `ModelError` if they do not combine."""
    return simq.from_dict(_Keys(set(features), np.random.default_rng(seed)).of_model())


class _Keys:
    def __init__(self, wanted, random):
        self.wanted, self.random = wanted, random

    def wants(self, *features):
        return not self.wanted.isdisjoint(features)

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def law(self, mean, *wanted_if_general):
        laws = [deterministic(1), lattice(0, 1, 2), lattice(0.5, 1.5), lattice(0, 0.5, 0.5, 3)]
        return self.pick(*laws, *([] if self.wants(*wanted_if_general) else [exponential(1)])) | {"mean": mean}

    def rule_law(self, *means):
        return self.law(self.pick(*means), F.GENERAL_RULE_TIMES)

    def of_model(self):
        is_one_process = self.wants(F.SERVICE_PROCESS, F.SERVICE_BATCHES, F.QBD)
        servers = self.pick(2, 3, 4) if self.wants(F.SERVERS) else 1 if is_one_process else self.pick(1, 2, 3)
        keys = {"servers": "inf" if self.wants(F.INFINITE_SERVERS) else servers}
        for name in self.wanted & EVERY_DISCIPLINE:
            keys["discipline"] = name.partition("=")[2]
        classes = {}
        if self.wants(*ARRIVALS, F.SERVICE_BY_CLASS) or not self.wants(F.QBD):
            keys["arrivals"], names = self.arrivals()
            keys["classes"] = classes = {name: {"priority": self.pick(0, 1, 2)} for name in names}
        return keys | self.service(servers, classes) | self.customer_rules(classes) | self.server_rules(servers)

    def arrivals(self):
        """About one customer in a unit of time, and the names of the classes."""
        if self.wants(F.TRACE):
            data = {"gap": self.random.integers(5, size=TRACE_ROWS) / 2, "who": list("abca") * (TRACE_ROWS // 4)}
            ties = "batch" if self.wants(F.BATCHES) else self.pick("batch", "in-order")
            keys = {"data": data, "column": "gap", "values": "gaps", "class_column": "who", "ties": ties}
            return {"kind": "trace", **keys}, "abc"
        if self.wants(F.POPULATION):
            size = self.pick(3, 6, 12)
            return {"kind": "population", "size": size, "think": self.rule_law(size / 2, size), "class": "a"}, "a"
        if self.wants(F.MATRIX_BATCHES):
            return {"kind": "map", **MAP, **BATCHES, "class": "a"}, "a"
        if self.wants(F.MERGED_STREAMS):
            streams = [
                {"kind": "renewal", "time": lattice(1, 3), "class": "a"},
                {"kind": "renewal", "time": lattice(2, 6), "class": "b", "size": {"kind": "geometric", "mean": 2}},
            ]
            return {"kind": "superposition", "streams": streams}, "ab"
        batches = [["a"], ["b"], ["c", "a", "b"], ["b", "c"]]
        moves = [
            {"from": 1, "to": 1, "probability": 0.25, "time": self.law(2, F.SEMI_MARKOV), "batch": batch}
            for batch in batches
        ]
        return {"kind": "semi-markov", "transitions": moves}, "abc"

    def service(self, servers, classes):
        keys, has_groups = {}, self.wants(F.GROUP_SERVICE, *GROUP_RULES)
        if self.wants(F.QBD):
            batches = {"XA": BATCHES["X"], "YA": BATCHES["Y"]} if self.wants(F.BATCHES) else {}
            keys["qbd"] = QBD | batches | ({"XS": BATCHES["X"], "YS": BATCHES["Y"]} if self.pick(0, 1) else {})
        if self.wants(F.SERVICE_PROCESS, F.SERVICE_BATCHES):
            batches = {"size": {"kind": "geometric", "mean": 2}} if self.wants(F.SERVICE_BATCHES) else {}
            keys["service_process"] = {"S0": [[-3, 1], [0, -1]], "S1": [[2, 0], [0.5, 0.5]]} | batches
        has_own_times = self.wants(F.OWN_TIME_GROUPS, F.SERVICE_BY_CLASS, F.SHORTEST_FIRST)
        if has_groups:
            keys["group_service"] = self.groups(servers, has_own_times)
        if has_own_times or not keys or (self.wants(*SERVICE_LAWS) and not has_groups):
            for entry, share in zip(classes.values(), self.random.permutation([0.25, 0.5, 1]), strict=False):
                entry["service"] = self.law(servers * share, *SERVICE_LAWS)
            keys |= {} if classes else {"service": deterministic(1)}
        return keys

    def groups(self, servers, has_own_times):
        min_size = 1 if self.wants(F.SETUP) else self.pick(1, 2)
        if has_own_times:
            keys = {"max_size": self.pick(4, 6), "combine": self.pick("max", "sum"), "overhead": self.pick(0, 0.5)}
        else:
            keys = {"times": [self.law(servers, *SERVICE_LAWS) for _ in range(4)]}
        if self.wants(F.WANTED_SIZE):
            keys["wanted_size"] = 3
        if self.wants(F.GROUP_TIMEOUT):
            keys["timeout"] = self.pick(0, 0.5, 1, 2)
        return keys | {"min_size": min_size}

    def customer_rules(self, classes):
        keys, after = {}, self.pick(["blocked"], ["abandoned"], ["blocked", "abandoned"])
        if has_patience := self.wants(F.PATIENCE, F.NON_EXPONENTIAL_PATIENCE, F.GENERAL_PATIENCE):
            for entry in list(classes.values())[:2] or [keys]:
                entry["patience"] = self.law(self.pick(0.5, 1, 2), F.NON_EXPONENTIAL_PATIENCE, F.GENERAL_PATIENCE)
        if self.wants(F.RETRIAL):
            after = after if has_patience else ["blocked"]
            # One who gives up and always comes back might never leave.
            ends = self.pick({"probability": 0.75}, {"limit": self.pick(0, 1, 3)}, *[{}] * (after == ["blocked"]))
            time, policy = self.rule_law(0.5, 2), self.pick("each", "head")
            keys["retrial"] = {"time": time, "after": after, "policy": policy} | ends
        if self.wants(F.CAPACITY) or (self.wants(F.RETRIAL) and "blocked" in after):
            keys["capacity"] = self.pick(3, 4, 7)
        if self.wants(F.BALKING):
            keys["join_probability"] = self.pick([0.75], [1, 0.9, 0.8, 0.5], [0.9, 1, 0.5, 0.75, 0.5, 0])
        if self.wants(F.FEEDBACK):
            keys["feedback"] = self.pick(0.2, 0.4)
        return keys

    def server_rules(self, servers):
        keys = {}
        if self.wants(F.SPEEDS):
            keys["speeds"] = [self.pick(0.5, 2, 0.7), *(self.pick(0.5, 1, 2, 2) for _ in range(servers - 1))]
        if self.wants(F.VACATION, F.WORKING_VACATION):
            speed = self.pick(0.5, 0.3, 1) if self.wants(F.WORKING_VACATION) else 0
            keys["vacation"] = {
                "time": self.rule_law(0.5, 2),
                "policy": self.pick("multiple", "single"),
                "speed": speed,
            }
        if self.wants(F.SETUP):
            keys["setup"] = {"threshold": self.pick(1, 1, 2, 3)}
            keys["setup"] |= {key: self.rule_law(0.5, 2) for key in self.pick(["time"], ["time", "delay"], ["delay"])}
        if self.wants(F.BREAKDOWN, F.RESTART):
            keys["breakdown"] = {
                "uptime": lattice(0, 0.5, 1, 2, 3, 4, 24),  # the last outlasts any service
                "repair": self.rule_law(0.5, 1),
                "when": self.pick("busy", "always"),
                "interrupted": "restart" if self.wants(F.RESTART) else "resume",
            }
        needs_rule_times = self.wants(F.GENERAL_RULE_TIMES) and not self.wants(F.POPULATION, F.RETRIAL)
        if needs_rule_times and not keys.keys() - {"speeds"}:
            keys |= {"capacity": 4, "retrial": {"time": lattice(1, 2)}}
        return keys


@cache
def allowed_pairs():
    """All that can be written down, and that a model does not refuse."""
    allowed = set()
    for pair in PAIRS:
        if pair not in allowed | UNWRITABLE:
            with suppress(simq.ModelError):
                allowed |= pairs_in(model_with(pair, 0).features) | {pair}
    return frozenset(allowed)


def pairs_in(features):
    return {frozenset(pair) for pair in combinations(features, 2)}


def combined_with(pair, others, random):
    """A model with this pair, and with as many of `others` as fit. Those that come first are tried first."""
    features = set(pair)
    for other in others:
        if all(frozenset({feature, other}) in allowed_pairs() for feature in features):
            features.add(other)
    extras = [other for other in others if other in features - pair]
    while True:  # three features may clash though no two do
        with suppress(simq.ModelError):
            if pair <= (model := model_with(pair.union(extras), random.integers(2**32))).features:
                return model
        assert extras, f"no model has {sorted(pair)}"
        extras.pop()


@cache
def covering_models():
    """Each is made around a pair that is still missing, and filled up with the features that are missed most."""
    random, missing, models = np.random.default_rng(0), set(allowed_pairs()), []
    for pair in PAIRS:
        if pair in missing:
            gain = {feature: sum(frozenset({feature, one}) in missing for one in pair) for feature in STEADY}
            others = sorted(STEADY, key=lambda feature: -gain[feature] - random.random())
            models.append(combined_with(pair, others, random))
            missing -= pairs_in(models[-1].features)
    return models


def models_for_each_pair():
    """The pair as nearly alone as it can be, with a few other features, and with all that fit."""
    random, features = np.random.default_rng(1), list(STEADY)
    for pair in (pair for pair in PAIRS if pair in allowed_pairs()):
        for count in (0, 6, len(features)):
            yield combined_with(pair, [features[at] for at in random.permutation(len(features))[:count]], random)


def growing_models():
    """Nearly all customers pile up, in the line, in the orbit or in service, so that every table must grow."""
    flood = {"kind": "renewal", "time": lattice(0, 0.01), "size": {"kind": "geometric", "mean": 3}}
    groups = {"max_size": 300, "combine": "max"}
    keys = [
        {"servers": "inf", "feedback": 0.5},
        {"discipline": "sharing", "feedback": 0.5},
        {"discipline": "srpt", "servers": 100},
        {"discipline": "random", "patience": lattice(50, 100), "vacation": {"time": lattice(1, 2)}},
        {"capacity": 1, "retrial": {"time": lattice(100, 200)}},
        {"capacity": 1, "retrial": {"time": lattice(1, 2), "policy": "head"}},
        {"servers": 150, "setup": {"time": lattice(1, 2)}},
        {"group_service": groups | {"timeout": 5}, "feedback": 0.5, "discipline": "random"},
        {
            "group_service": groups,
            "breakdown": {"uptime": lattice(1, 9), "repair": exponential(1), "interrupted": "restart"},
        },
        {"arrivals": {"kind": "population", "size": 300, "think": lattice(0, 1)}},
    ]
    return [simq.from_dict({"arrivals": flood, "service": lattice(1, 2)} | each) for each in keys]
