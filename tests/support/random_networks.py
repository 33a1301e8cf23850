"""Random networks full of ties, with every rule at their stations, and a few that together hold every feature."""

from contextlib import suppress

import numpy as np

import simq
from simq.model.arrivals.kinds import parse_arrivals
from simq.model.features import Feature
from simq.model.network.node import DISPATCHES
from tests.support.feature_pairs import ARRIVALS, STEADY, UNWRITABLE, StationKeys
from tests.support.queues import lattice

F = Feature
CLASSES = "abc"
RULES = [feature for feature in STEADY if feature not in {*ARRIVALS, F.QBD, F.BATCHES}]
SOURCES = [*sorted(ARRIVALS), F.SEMI_MARKOV, F.MERGED_STREAMS, F.POPULATION, F.QBD]
LOSING = {F.BALKING, F.PATIENCE, F.NON_EXPONENTIAL_PATIENCE, F.GENERAL_PATIENCE, F.RETRIAL, F.GENERAL_RULE_TIMES}
CANNOT_BE_BLOCKED = {F.SHARING, F.SERVICE_BATCHES, F.QBD}
# Of the first 500 networks, a few that together have all the `marks_of` that any has.
COVER = (
    27, 40, 48, 51, 59, 60, 64, 110, 115, 126, 146, 167, 175, 189, 254, 263, 266, 267, 271, 311, 345, 349, 467, 498,
)  # fmt: skip


def random_network(seed, days=False):
    """Open, closed or mixed. It may be overloaded, and may run into a deadlock."""
    random = np.random.default_rng([seed, days])
    while True:
        with suppress(simq.ModelError):
            return simq.from_dict(_Draft(random, days).keys())


class _Keys(StationKeys):
    """Those of a station that every class may come to."""

    def arrivals(self):
        return super().arrivals()[0], CLASSES


class _Draft:
    def __init__(self, random, days):
        self.random, self.days = random, days
        self.names = [f"s{number}" for number in range(self.pick(1, 2, 2, 3, 3, 4))]
        self.kind = self.pick("open", "open", "open", "closed", "mixed")
        self.may_lose = days or self.kind == "open"
        self.has_blocking = self.pick(False, True)

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def keys(self):
        stations = {name: self.station(name == self.names[0]) for name in self.names}
        for place, keys in enumerate(stations.values()):
            self.add_routes(place, keys)
        if self.kind != "open":
            for keys in [stations["s0"], *self.pick([], list(stations.values()))]:
                keys["population"] = {"c": min(self.pick(2, 3, 5), keys.get("capacity", 5))}
        elif self.pick(False, False, True):
            keys = self.pick(*stations.values())
            is_members = keys.get("arrivals", {}).get("kind") == "population"
            keys["initial" if is_members else "population"] = {"a": 2} if is_members else {"b": 1, "a": 2}
        named = set().union(*map(_named_classes, stations.values()))
        for keys in stations.values():
            keys["classes"] = {name: each for name, each in keys["classes"].items() if name in named} or None
        return {"stations": stations} | ({"horizon": self.pick(6, 12, 24)} if self.days else {})

    def features(self):
        barred = (set() if self.may_lose else LOSING) | (CANNOT_BE_BLOCKED if self.has_blocking else set())
        wanted = set()
        for at in self.random.permutation(len(RULES))[: self.pick(0, 2, 4, 6)]:
            if RULES[at] not in barred and all(frozenset({RULES[at], other}) not in UNWRITABLE for other in wanted):
                wanted.add(RULES[at])
        if self.pick(*[False] * 9, True):  # these go with few others, and so would seldom be tried
            wanted = {self.pick(F.SERVICE_PROCESS, F.SERVICE_BATCHES, F.SHARING), *self.pick([], [F.FEEDBACK])} - barred
        elif self.days and self.pick(False, False, True):
            wanted.add(self.pick(F.SCHEDULED_SERVERS, F.PREEMPTING_SHIFTS))
        return wanted

    def station(self, is_first):
        """It is tried as a single queue first, since most features that clash do so there."""
        is_entrance = self.kind != "closed" and (is_first or self.pick(False, False, False, True))
        while True:
            wanted = self.features()
            if is_entrance:
                wanted |= {self.pick(*SOURCES), *self.pick([], [F.BATCHES])} if self.kind == "open" else set()
                wanted |= {F.SCHEDULED_ARRIVALS} if self.days and self.pick(False, True) else set()
            keys = _Keys({F.QBD} if F.QBD in wanted else wanted, self.random).of_model()
            if keys.get("arrivals", {}).get("kind") in ("population", "trace"):
                keys["arrivals"].pop("speed", None)
            with suppress(simq.ModelError):
                simq.from_dict(keys | ({"arrivals": _ALL_CLASSES} if "arrivals" in keys else {}))
                break
        keys.pop("horizon", None)
        if not is_entrance:
            del keys["arrivals"]
        elif self.kind == "mixed":
            keys["arrivals"] = {"kind": "renewal", "time": lattice(1, 3, 4), "class": "a"}
        if isinstance(keys["servers"], dict):  # the network's horizon may fall in any shift
            keys["servers"]["values"][1:] = [
                max(value, self.pick(0, 1, 1, 1)) for value in keys["servers"]["values"][1:]
            ]
        return keys | self.room_and_copies(keys)

    def room_and_copies(self, keys):
        if "qbd" in keys:
            return {}
        if self.has_blocking and self.pick(True, True, False):
            return {"capacity": keys.get("capacity", self.pick(1, 2, 3, 4)), "when_full": "block"}
        if not self.may_lose:
            keys.pop("capacity", None)
        return self.pick({}, {"copies": self.pick(2, 3), "dispatch": self.pick(*DISPATCHES)})

    def add_routes(self, place, keys):
        """Each station leads to the next, so all are reached. A closed chain has class c, and may change to b."""
        last = place == len(self.names) - 1
        onward, anywhere = self.names[(place + 1) % len(self.names)], self.pick(*self.names)
        classes = keys.setdefault("classes", {})
        if self.kind != "open":
            classes["b"]["next"] = {f"{onward}:c": 1}
            classes["c"]["next"] = self.pick({f"{onward}:c": 1}, {f"{onward}:b": 0.75, f"{anywhere}:c": 0.25})
        if self.kind == "closed":
            return
        changed = f":{self.pick(*CLASSES)}" if self.kind == "open" and self.pick(False, True) else ""
        shares = {} if last else {onward + (":a" if "qbd" in keys else ""): self.pick(1, 0.75, 0.5)}
        if sum(shares.values()) < 1 and "qbd" not in keys and self.pick(True, True, False):
            shares = {anywhere + changed: 0.25} | shares
        keys["next"] = shares
        if self.kind == "open" and "b" in classes and self.pick(False, False, True):
            classes["b"]["next"] = self.pick({}, {f"{onward}:c": 0.5})


def _named_classes(keys):
    routes = [keys.get("next", {}), *(each.get("next", {}) for each in keys["classes"].values())]
    arriving = parse_arrivals(keys["arrivals"]).named_classes() if "arrivals" in keys else ()
    return {*arriving, *keys.get("population", ()), *(target.partition(":")[2] for each in routes for target in each)}


_ALL_CLASSES = {"kind": "poisson", "rates": dict.fromkeys(CLASSES, 0.3)}


def marks_of(network):
    """Its features, and the rules that meet blocking, copies or a route to the same station."""
    marks, routing = set(network.features), network.routing
    for name, queue in network.queues.items():
        node, pairs = network.stations[name], set(routing.at[name].values())
        roles = {
            "held": name in network.may_be_blocked,
            "blocks": node.blocks and any(name in others for others in routing.successors.values()),
            "copies": node.copies > 1,
            "returns": node.copies == 1 and any(route.to in pairs for pair in pairs for route in routing.routes[pair]),
        }
        marks |= {(role, feature) for role, has in roles.items() if has for feature in queue.features}
    return marks


def covering_networks():
    return {seed: random_network(seed, days=seed % 3 == 2) for seed in COVER}
