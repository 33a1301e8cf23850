"""Small random networks with phase-type laws, and every rule that their chain takes."""

from contextlib import suppress

import numpy as np

import simq
from simq.model.network.node import DISPATCHES
from tests.support.queues import exponential

DISCIPLINES = ("lcfs", "random", "priority", "priority-resume", "lcfs-resume", "sharing")


def phase_type_network(seed):
    """Open, closed, mixed or with a population. It may be unstable, and may run into a deadlock."""
    random = np.random.default_rng(seed)
    while True:
        with suppress(simq.ModelError):
            network = simq.from_dict({"stations": _Draft(random).stations()})
            if not network.instability:
                return network


class _Draft:
    def __init__(self, random):
        self.random = random
        self.names = [f"s{number}" for number in range(self.pick(1, 2, 2, 2, 2, 3))]
        self.kind = self.pick("open", "open", "open", "closed", "closed", "mixed", "population")
        self.may_lose = self.kind in ("open", "population")
        self.classes = "ab" if self.kind == "mixed" else self.pick("a", "a", "ab")

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def law(self, mean):
        mean *= self.pick(0.6, 1, 1.3)
        rates = [[-3 / mean, 0], [0, -0.6 / mean]]
        others = {"kind": "erlang", "stages": 2, "mean": mean}, {"kind": "ph", "alpha": [0.5, 0.5], "T": rates}
        return self.pick(*[exponential(mean)] * 4, *others)

    def stations(self):
        stations = {name: self.station(place) for place, name in enumerate(self.names)}
        first = stations["s0"]
        if self.kind in ("closed", "mixed"):
            first["population"] = {self.classes[-1]: min(self.pick(2, 3), first.get("capacity", 3))}
        if self.kind != "closed":
            first["arrivals"] = self.arrivals()
        if self.kind == "open" and len(stations) > 1 and self.pick(False, False, False, True):
            stations["s1"]["arrivals"] = {"kind": "poisson", "rates": {self.classes[-1]: 0.2}}
        return stations

    def arrivals(self):
        if self.kind == "population":
            return {"kind": "population", "size": 3, "think": self.law(2), "class": "a"}
        plain = {"kind": "poisson", "rates": dict.fromkeys(self.classes[: 1 + self.may_lose], 0.35)}
        bursts = {"kind": "mmpp", "Q": [[-0.5, 0.5], [1, -1]], "rates": [0.2, 1], "class": "a"}
        size = self.pick({"kind": "fixed", "value": 2}, {"kind": "geometric", "mean": 1.5})
        return self.pick(plain, plain, bursts, {"kind": "poisson", "rate": 0.3, "class": "a", "size": size})

    def station(self, place):
        keys = {"classes": {name: {"next": self.routes(place, name)} for name in self.classes}}
        keys["servers"], shared = self.pick(1, 1, 2), self.pick(self.law(0.6), None)
        for rank, entry in enumerate(keys["classes"].values()):
            entry |= {"service": shared or self.law(0.6), "priority": rank}
        room = {"capacity": keys["servers"] + self.pick(0, 1, 2)}
        copies = {"copies": 2, "dispatch": self.pick(*DISPATCHES)}
        blocks = room | {"when_full": "block"}
        losing = (room, room, room | copies, room | copies | {"copies": 3}) if self.may_lose else ({}, copies)
        keys |= self.pick({}, blocks, blocks, *losing)
        for _ in range(self.pick(0, 1, 1, 2)):
            keys |= self.rule(keys)
        if "group_service" in keys:
            keys["classes"] = {name: entry | {"service": None} for name, entry in keys["classes"].items()}
        if not keys.get("discipline", "").startswith("priority"):
            keys["classes"] = {name: entry | {"priority": None} for name, entry in keys["classes"].items()}
        return keys

    def rule(self, keys):
        policy, speed = self.pick("single", "multiple"), self.pick(None, None, 0.5)
        breakdown = {"uptime": self.law(5), "repair": exponential(0.5), "when": self.pick("always", "busy")}
        setup = self.pick({"time": self.law(0.5)}, {"threshold": 2}, {"time": exponential(1), "delay": exponential(1)})
        retrial = {"time": exponential(0.5), "probability": 0.5, "limit": self.pick(None, 1)}
        pairs = {"min_size": 2, "times": [self.law(0.8)]}
        losing = [{"patience": self.law(1.5)}, {"join_probability": [1, 0.7, 0.4]}, {"retrial": retrial}]
        return self.pick(
            *({"discipline": name} for name in DISCIPLINES),
            {"servers": "inf"},
            {"speeds": [0.7, 1.4] if keys["servers"] == 2 else [0.7]},
            {"feedback": 0.2},
            {"vacation": {"time": exponential(0.7), "policy": policy, "speed": speed}},
            {"setup": setup},
            {"breakdown": breakdown},
            {"group_service": self.pick({"times": [self.law(0.6), self.law(0.9)]}, pairs)},
            *losing * (2 * self.may_lose),
        )

    def routes(self, place, name):
        """In a mixed network, a is open and b is closed."""
        is_closed = self.kind == "closed" or (self.kind == "mixed" and name == "b")
        onward, anywhere = self.names[(place + 1) % len(self.names)], self.pick(*self.names)
        other = f"{anywhere}:{name if self.kind == 'mixed' else self.pick(*self.classes)}"
        if is_closed:
            return self.pick({onward: 1}, {onward: 0.7, other: 0.3})
        shares = {} if onward == "s0" else {onward: self.pick(1, 0.7)}
        return shares | (self.pick({}, {other: 0.25}) if sum(shares.values()) < 1 else {})
