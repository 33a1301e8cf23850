"""MMAP[K]/PH[K]/N as a Markov chain on explicit strings, cut off at a queue length: a reference for light loads."""

from collections import defaultdict

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import expm_multiply, spsolve


def generator(first_states, moves):
    """The states that can be reached, and the rates among them. A move to None leaves for good."""
    states = list(first_states)
    index = {state: place for place, state in enumerate(states)}
    entries, totals = [], []
    for source, state in enumerate(states):
        totals.append(0.0)
        for rate, target in moves(state):
            totals[-1] += rate
            if rate and target is not None:
                if target not in index:
                    index[target] = len(states)
                    states.append(target)
                entries.append((rate, source, index[target]))
    rates, rows, columns = zip(*entries, strict=True)
    return states, (coo_array((rates, (rows, columns)), shape=(len(states),) * 2) - diags_array(totals)).tocsc()


class StringChain:
    """A state is (arrival phase, sorted (class, phase) of the busy servers, waiting classes from the oldest)."""

    def __init__(self, model, longest):
        self.model, self.longest = model, longest
        arrivals = model.arrivals.marked_map()
        self.D0, self.D = arrivals.D0, {batch.classes[0]: D for batch, D in arrivals.marks}
        self.laws = {name: model.service_of(name).phase_type() for name in self.D}
        self.states, Q = generator([(0, (), ())], self.moves)
        weights = np.append(1, spsolve(Q[1:, 1:].T, -Q[[0], 1:].toarray().ravel(), permc_spec="MMD_AT_PLUS_A"))
        self.probabilities = weights / weights.sum()

    def started(self, busy, name):
        return [(p, tuple(sorted([*busy, (name, phase)]))) for phase, p in enumerate(self.laws[name].alpha)]

    def moves(self, state, tagged=False):
        """If `tagged`, the queue holds only those who go before a tagged customer, whose start ends the chain."""
        phase, busy, queue = state
        lcfs = self.model.discipline == "lcfs"
        for target in range(len(self.D0)):
            if target != phase:
                yield self.D0[phase, target], (target, busy, queue)
            for name, D in self.D.items():
                if len(busy) < self.model.servers:
                    yield from ((D[phase, target] * p, (target, more, ())) for p, more in self.started(busy, name))
                else:
                    joins = len(queue) < self.longest and (lcfs or not tagged)
                    yield D[phase, target], (target, busy, (*queue, name) if joins else queue)
        for place, (name, stage) in enumerate(busy):
            law, others = self.laws[name], busy[:place] + busy[place + 1 :]
            for target, rate in enumerate(law.T[stage]):
                if target != stage:
                    yield rate, (phase, tuple(sorted([*others, (name, target)])), queue)
            if queue:
                chosen, rest = (queue[-1], queue[:-1]) if lcfs else (queue[0], queue[1:])
                yield from ((law.exit_rates[stage] * p, (phase, on, rest)) for p, on in self.started(others, chosen))
            else:
                yield law.exit_rates[stage], None if tagged else (phase, others, ())

    def seen(self, epoch=""):
        """The law of (classes in service, classes waiting) at an epoch such as "", "@arrival" or "@departure:a"."""
        kind, _, only = epoch.partition(":")
        law = defaultdict(float)
        for p, (phase, busy, queue) in zip(self.probabilities, self.states, strict=True):
            names = tuple(name for name, _ in busy)
            if kind == "@departure":
                for place, (name, stage) in enumerate(busy):
                    if only in ("", name):
                        law[names[:place] + names[place + 1 :], queue] += p * self.laws[name].exit_rates[stage]
            elif kind == "@arrival":
                law[names, queue] += p * sum(D[phase].sum() for name, D in self.D.items() if only in ("", name))
            else:
                law[names, queue] += p
        total = sum(law.values())
        return {key: weight / total for key, weight in law.items()}

    def wait(self, name, x):
        """P(wait > x), and the first two moments of the wait."""
        start, rate = defaultdict(float), 0.0
        for p, (phase, busy, queue) in zip(self.probabilities, self.states, strict=True):
            rate += p * self.D[name][phase].sum()
            if len(busy) == self.model.servers:
                for target, D in enumerate(self.D[name][phase]):
                    start[target, busy, () if self.model.discipline == "lcfs" else queue] += p * D
        states, T = generator(start, lambda state: self.moves(state, tagged=True))
        weights, ones = np.array([start.get(state, 0.0) for state in states]) / rate, np.ones(len(states))
        means = spsolve(-T, ones)
        return weights @ expm_multiply(T * x, ones), weights @ means, 2 * weights @ spsolve(-T, means)
