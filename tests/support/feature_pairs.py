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
DAY_PAIRS = [frozenset(pair) for pair in combinations(Feature, 2) if ANY_DAY.intersection(pair)]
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
        *product([F.SCHEDULED_SERVERS, F.PREEMPTING_SHIFTS], [F.INFINITE_SERVERS]),
    ]
}


def model_with(features, seed):
    """It has these features, and others by chance or by need. Raises `ModelError` if they do not combine."""
    return simq.from_dict(StationKeys(set(features), np.random.default_rng(seed)).of_model())


class StationKeys:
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
        keys |= self.service(servers, classes) | self.customer_rules(classes) | self.server_rules(servers)
        return keys | self.day(keys, servers) if self.wants(*ANY_DAY) else keys

    def schedule(self, *values, last):
        values = [*(self.pick(*values) for _ in range(self.pick(2, 5))), last]
        if self.pick(0, 1):
            return {"step": self.pick(0.5, 1, 3), "values": values}
        return {"until": np.cumsum([self.pick(0.5, 1, 4) for _ in values]).tolist(), "values": values}

    def day(self, model, servers):
        keys, arrivals = {"horizon": self.pick(4, 12, 12, 30)}, model.get("arrivals", {})
        if self.wants(F.INITIAL):
            names = list(model.get("classes") or "a")
            keys["initial"] = {names[-1]: self.pick(1, 2)} | {names[0]: 1}
            if len(names) > 1 and not self.wants(F.CAPACITY, F.RETRIAL, F.GENERAL_RULE_TIMES):
                keys["initial"][names[1]] = self.pick(0, 2, 9)
        if self.wants(F.SCHEDULED_ARRIVALS):
            paced = arrivals["streams"][0] if "streams" in arrivals and self.pick(0, 1) else arrivals
            paced["speed"] = self.schedule(0, 0.5, 1, 2, 4, last=2)
            paced["speed"]["values"][0] = 1
        if self.wants(F.SCHEDULED_SERVERS, F.PREEMPTING_SHIFTS):
            shifts = self.schedule(0, 0, 1, 2, servers + 2, last=self.pick(1, servers))
            shifts["values"][0] = self.pick(0, servers + 1)
            length = shifts["until"][-1] if "until" in shifts else shifts["step"] * len(shifts["values"])
            keys |= {"servers": shifts, "horizon": length * self.pick(1, 2, 4)}
            keys["shift_end"] = "preempt" if self.wants(F.PREEMPTING_SHIFTS) else "finish"
        return keys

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
def allowed_pairs(days=False):
    """All that can be written down, and that a model does not refuse."""
    allowed = set(allowed_pairs()) if days else set()
    for pair in DAY_PAIRS if days else PAIRS:
        if pair not in allowed | UNWRITABLE:
            with suppress(simq.ModelError):
                allowed |= pairs_in(model_with(pair, 0).features) | {pair}
    return frozenset(allowed)


def pairs_in(features):
    return {frozenset(pair) for pair in combinations(features, 2)}


def combined_with(pair, others, random):
    """A model with this pair, and with as many of `others` as fit. Those that come first are tried first."""
    features, allowed = set(pair), allowed_pairs(days=True) if pair & ANY_DAY else allowed_pairs()
    for other in others:
        if all(frozenset({feature, other}) in allowed for feature in features):
            features.add(other)
    extras = [other for other in others if other in features - pair]
    for extras_kept in [*range(len(extras), 0, -1), *[0] * 20]:  # three features may clash though no two do
        with suppress(simq.ModelError):
            if pair <= (model := model_with(pair.union(extras[:extras_kept]), random.integers(2**32))).features:
                return model
    raise AssertionError(f"no model has {sorted(pair)}")


@cache
def covering_models(days=False):
    """Each is made around a pair that is still missing, and filled up with the features that are missed most."""
    random, missing, models = np.random.default_rng(0), set(_allowed(days)), []
    features = list(Feature) if days else STEADY
    for pair in _allowed(days):
        if pair in missing:
            gain = {feature: sum(frozenset({feature, one}) in missing for one in pair) for feature in features}
            others = sorted(features, key=lambda feature: -gain[feature] - random.random())
            models.append(combined_with(pair, others, random))
            missing -= pairs_in(models[-1].features)
    return models


def _allowed(days):
    allowed = allowed_pairs(days=True) if days else allowed_pairs()
    return [pair for pair in (DAY_PAIRS if days else PAIRS) if pair in allowed]


def models_for_each_pair(days=False):
    """The pair as nearly alone as it can be, with a few other features, and with all that fit."""
    random, features = np.random.default_rng(1), list(Feature if days else STEADY)
    for pair in _allowed(days):
        for count in (0, 6, len(features)):
            yield combined_with(pair, [features[at] for at in random.permutation(len(features))[:count]], random)


def growing_models(days=False):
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
    if days:
        shifts = {"step": 0.125, "values": [100, 0, 150, 1]}
        keys += [
            {"servers": shifts, "shift_end": "preempt", "discipline": name} for name in ("fcfs", "random", "srpt")
        ] + [{"group_service": groups | {"min_size": 300}}]
    day = {"horizon": 0.5, "initial": 1} if days else {}
    return [simq.from_dict({"arrivals": flood, "service": lattice(1, 2)} | day | each) for each in keys]
