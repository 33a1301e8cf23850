"""Random models for each exact method, at extreme loads and with rates far apart, in any unit of time."""

import numpy as np

import simq

LOADS = (1e-9, 1e-4, 0.03, 0.5, 0.9, 0.999, 0.99999)
OVERLOADS = (1e-9, 1e-4, 0.5, 1.0, 3.0, 200.0)


class Draw:
    """One seed gives the same model in every `unit`, but for that factor in all its times."""

    def __init__(self, seed, unit):
        self.random, self.unit = np.random.default_rng(seed), unit

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def spread(self, *shape):
        """Positive numbers that lie up to two orders apart."""
        return 10 ** self.random.uniform(-1, 1, shape or None)

    def phase_law(self, mean):
        rare, mean = self.pick(0.3, 1e-2, 1e-4), mean * self.unit
        return self.pick(
            simq.Exponential(mean=mean),
            simq.Erlang(self.pick(2, 4), mean=mean),
            simq.Hyperexponential([rare, 1 - rare], [rare, 1], mean=mean),
            simq.PhaseType([0.6, 0.4], [[-3, 2], [0.5, -1]], mean=mean),
        )

    def other_law(self, mean):
        mean *= self.unit
        return self.pick(
            simq.Deterministic(mean),
            simq.Discrete([1, 4], [0.8, 0.2], mean=mean),
            simq.Uniform(self.pick(0, 1), 2, mean=mean),
            simq.Gamma(self.pick(0.4, 2.5), mean=mean),
            simq.Weibull(self.pick(0.3, 0.7, 2), mean=mean),
            simq.Lognormal(mean=mean, scv=self.pick(0.1, 2, 30)),
            simq.Pareto(self.pick(2.5, 7.5), mean=mean),
        )

    def markov_arrivals(self, rate, classes="a", batches=False):
        phases = self.pick(1, 2, 3)
        hidden = self.spread(phases, phases) * self.pick(1, 1e-3) * (1 - np.eye(phases))
        marks = [self.spread(phases, 1) * (np.eye(phases) + self.pick(0, 0.2)) for _ in classes]
        D0 = hidden - np.diag(hidden.sum(axis=1) + np.sum(marks, axis=(0, 2)))
        sizes = [{"size": simq.GeometricSize(mean=3)} if batches and self.pick(True, False) else {} for _ in classes]

        def at_speed(speed):
            keys = [
                {"D": speed * D, "batch": [name], **size} for D, name, size in zip(marks, classes, sizes, strict=True)
            ]
            return simq.MMAP(speed * D0, keys)

        return at_speed(rate / self.unit / at_speed(1).customer_rate())

    def marked_queue(self, load, law, servers=1, batches=False, **keys):
        classes = {name: law(servers * self.spread()) for name in self.pick("a", "ab")}
        state = self.random.bit_generator.state
        slow = simq.Model(self.markov_arrivals(1, classes, batches), classes=classes, servers=servers)
        self.random.bit_generator.state = state
        arrivals = self.markov_arrivals(load / slow.load, classes, batches)
        return simq.Model(arrivals, classes=classes, servers=servers, **keys)

    def any_law(self, mean):
        return self.pick(self.other_law, self.other_law, self.phase_law)(mean)

    def poisson_queue(self, offered, **keys):
        classes = {name: self.any_law(self.spread()) for name in self.pick("a", "ab")}
        shares = {name: self.spread() for name in classes}
        work = sum(shares[name] * law.mean() for name, law in classes.items())
        rates = {name: share * offered / work for name, share in shares.items()}
        return simq.Model(simq.Poisson(rates=rates), classes=classes, **keys)

    def insensitive_queue(self, servers, load, overload):
        keys = self.pick(
            {"servers": "inf"}, {"servers": servers, "discipline": "sharing"}, {"discipline": "lcfs-resume"}
        )
        if self.pick(True, False, False):
            members = simq.Population(30, self.phase_law(30 / overload))
            return simq.Model(members, self.any_law(1), capacity=self.pick(None, 12), **keys)
        return self.poisson_queue(overload if keys.get("servers") == "inf" else load * keys.get("servers", 1), **keys)

    def mg1_queue(self, load):
        law, delay = self.any_law(self.spread()), self.pick(None, self.any_law(self.spread()))
        keys = self.pick(
            {},
            {"vacation": {"time": law, "policy": self.pick("multiple", "single")}},
            {"setup": simq.Setup(law, threshold=self.pick(1, 1, 50), delay=delay)},
        )
        orders = "fcfs", "lcfs", "random", "priority", "priority-resume", "lcfs-resume", "shortest-first", "srpt"
        return self.poisson_queue(load, discipline=self.pick(*orders), **keys)

    def queue_with_rules(self, servers, load, overload):
        """One rule of the servers and one of the customers, or neither."""
        law, room = self.phase_law(self.spread()), servers + self.pick(1, 12)
        keys = self.pick(
            {},
            {"vacation": {"time": law, "policy": self.pick("multiple", "single"), "speed": self.pick(0, 0.5)}},
            {"setup": {"time": law, "threshold": self.pick(1, 2)}},
            {"breakdown": {"uptime": simq.Exponential(mean=20 * self.unit), "repair": law}},
            {"speeds": [2, 0.1][:servers]},
        )
        patience = simq.Exponential(mean=self.pick(1e-3, 2) * self.unit)
        retrial = {"time": simq.Exponential(mean=self.unit), "probability": 0.5}
        load, more = self.pick(
            (load, {}),
            (load, {"join_probability": [1, 0.99]}),
            (overload, {"capacity": room, "feedback": 0.3}),
            (overload, {"capacity": room}),
            (min(overload, 3), {"patience": patience}),
            (min(overload, 3), {"capacity": servers, "retrial": retrial}),
        )
        keys |= more | {"service": self.phase_law(1), "servers": servers}
        unit_load = simq.Model(simq.Poisson(1 / self.unit), **keys).load
        return simq.Model(self.markov_arrivals(load / unit_load, self.pick("a", "ab"), batches=True), **keys)


def extreme_model(method, seed, unit=1.0):
    draw = Draw(seed, unit)
    load, overload, servers = draw.pick(*LOADS), draw.pick(*OVERLOADS), draw.pick(1, 2, 3)
    match method:
        case "age-process" if draw.pick(True, False):
            return simq.Model(simq.Renewal(draw.other_law(1 / load)), draw.phase_law(1))
        case "age-process":
            return draw.marked_queue(load, draw.phase_law, batches=True)
        case "multi-server" | "tree-qbd":
            discipline = "lcfs" if method == "tree-qbd" else "fcfs"
            return draw.marked_queue(load, draw.phase_law, min(servers, 2), discipline=discipline)
        case "workload":
            return draw.marked_queue(load, draw.pick(draw.other_law, draw.other_law, draw.phase_law), batches=True)
        case "priority":
            return draw.marked_queue(load, draw.phase_law, discipline=draw.pick("priority", "priority-resume"))
        case "group-service":
            groups = simq.GroupService([draw.phase_law(1) for _ in range(servers)], min_size=draw.pick(1, 2))
            return simq.Model(draw.markov_arrivals(load * groups.max_size), group_service=groups)
        case "batch-qbd":
            S0, S1 = np.array([[-3, 1], [0, -1]]) / unit, np.array([[2, 0], [0.5, 0.5]]) / unit
            process = simq.ServiceProcess(S0, S1, **draw.pick({}, {"size": simq.GeometricSize(mean=2)}))
            arrivals = draw.markov_arrivals(load * process.drift * unit, batches=True)
            return simq.Model(arrivals, service_process=process)
        case "finite-room":
            arrivals, room = draw.markov_arrivals(overload * servers), servers + draw.pick(0, 2, 40)
            return simq.Model(arrivals, draw.phase_law(1), servers=servers, capacity=room)
        case "impatience":
            servers = draw.pick(1, 3, 40)
            arrivals = draw.markov_arrivals(min(overload, 3) * servers)
            service, patience = simq.Exponential(mean=unit), simq.Exponential(mean=draw.pick(1e-3, 0.5, 2) * unit)
            return simq.Model(arrivals, service, servers=servers, patience=patience)
        case "fixed-service":
            servers = draw.pick(1, 3, 20)
            arrivals = draw.markov_arrivals(load * servers, draw.pick("a", "ab"))
            return simq.Model(arrivals, simq.Deterministic(unit), servers=servers)
        case "arrival-chain":
            servers = draw.pick(1, 3, 200)
            gaps = draw.pick(draw.other_law, draw.other_law, draw.phase_law)(1 / (load * servers))
            return simq.Model(simq.Renewal(gaps), simq.Exponential(mean=unit), servers=servers)
        case "departure-chain":
            arrivals = draw.markov_arrivals(overload, draw.pick("a", "ab"), batches=True)
            service = draw.pick(draw.other_law, draw.other_law, draw.phase_law)(1)
            return simq.Model(arrivals, service, capacity=draw.pick(1, 2, 7, 40))
        case "offered-wait":
            servers = draw.pick(1, 3, 200)
            patience = draw.pick(draw.other_law, draw.other_law, draw.phase_law)(draw.pick(1e-3, 0.5, 20))
            arrivals, room = simq.Poisson(min(overload, 3) * servers / unit), draw.pick(None, None, servers + 10)
            return simq.Model(arrivals, simq.Exponential(mean=unit), servers=servers, capacity=room, patience=patience)
        case "insensitive":
            return draw.insensitive_queue(servers, load, overload)
        case "mg1":
            return draw.mg1_queue(load)
        case "chain":
            return draw.queue_with_rules(min(servers, 2), load, overload)
    raise AssertionError(f"no models are drawn for {method}")
