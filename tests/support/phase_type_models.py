"""Small random queues with phase-type laws that mix all the rules, for the method `chain`."""

import itertools
from contextlib import suppress

import numpy as np

import simq
from analytic.methods.chain import ChainMethod

DISCIPLINES = ("fcfs",) * 5 + ("lcfs", "random", "priority", "priority-resume", "lcfs-resume", "sharing")


class Dice:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def sometimes(self, chance):
        return self.random.random() < chance

    def law(self, mean):
        mean *= self.pick(0.6, 1, 1.4)
        two_phases = simq.Erlang(2, mean=mean), simq.PhaseType([0.6, 0.4], [[-5, 1], [0.3, -1]], mean=mean)
        return self.pick(*two_phases) if self.sometimes(0.4) else simq.Exponential(mean=mean)

    def arrivals(self, rate, names):
        if len(names) == 1 and self.sometimes(0.15):
            size = self.pick(3, 5)
            return simq.Population(size, self.law(size / rate / 1.5), class_="a")
        if self.sometimes(0.55):
            return simq.Poisson(rates={name: rate / len(names) for name in names})
        sizes = simq.GeometricSize(1.5), simq.FixedSize(2), simq.DiscreteSize([1, 3], [0.7, 0.3])
        batch = self.pick({}, {}, {"size": self.pick(*sizes)}, {"batch": list(names[::-1])})
        marks = [{"batch": ["a"], "D": np.array([[1.5, 0.2], [0, 0.2]])} | batch]
        marks.append({"batch": [names[-1]], "D": np.array([[0.3, 0], [0.1, 0.4]])})
        hidden = np.array([[0, 0.3], [0.2, 0]])
        D0 = hidden - np.diag(sum(matrix.sum(axis=1) for matrix in (hidden, *(mark["D"] for mark in marks))))
        speed = rate / simq.MMAP(D0, marks).customer_rate()
        return simq.MMAP(speed * D0, [mark | {"D": speed * mark["D"]} for mark in marks])

    def rules(self, servers):
        pick, law = self.pick, self.law
        chances = {
            "speeds": (0.25, [pick(0.5, 1, 1, 2) for _ in range(servers)]),
            "capacity": (0.5, servers + pick(0, 1, 3)),
            "patience": (0.25, law(2)),
            "join_probability": (0.2, pick([1, 0.8, 0.5], [0.9], [1, 1, 0.6, 0])),
            "feedback": (0.25, 0.25),
            "vacation": (0.3, {"time": law(1.5), "policy": pick("multiple", "single"), "speed": pick(0, 0, 0.5, 1)}),
            "setup": (0.3, {
                "time": pick(law(1), law(1), None), "threshold": pick(1, 1, 2), "delay": pick(law(1), None),
            }),
            "breakdown": (0.25, {
                "uptime": law(3), "repair": law(0.7), "when": pick("busy", "always"),
                "interrupted": pick("resume", "restart"),
            }),
            "retrial": (0.35, {
                "time": law(0.6), "probability": pick(1, 0.7), "policy": pick("each", "head"),
                "limit": pick(None, None, 2), "after": pick(["blocked"], ["abandoned"], ["blocked", "abandoned"]),
            }),
        }  # fmt: skip
        return {key: value for key, (chance, value) in chances.items() if self.sometimes(chance)}

    def model(self):
        servers, names = self.pick(1, 1, 2, 2, 3), self.pick("a", "a", "ab")
        keys = {"servers": servers, "discipline": self.pick(*DISCIPLINES)} | self.rules(servers)
        keys["arrivals"] = self.arrivals(self.pick(0.3, 0.5) * sum(keys.get("speeds", [servers])), names)
        classes = {name: {"patience": self.law(2)} if self.sometimes(0.1) else {} for name in names}
        if self.sometimes(0.15):
            times = [self.law(1 + size / 2) for size in range(self.pick(2, 3))]
            keys["group_service"] = {"times": times, **self.pick({}, {}, {"min_size": 2}, {"wanted_size": 2})}
        elif self.sometimes(0.5):
            keys["service"] = self.law(1)
        else:
            classes = {name: entry | {"service": self.law(1)} for name, entry in classes.items()}
        if self.sometimes(0.05):
            keys["servers"] = "inf"
        return simq.Model(classes=classes, **keys)


def phase_type_model(seed):
    """The first that has a meaning, may be stable, and is not refused at once."""
    for attempt in itertools.count():
        with suppress(simq.ModelError):
            model = Dice([seed, attempt]).model()
            if not (model.instability or ChainMethod.refusal(model)):
                return model
