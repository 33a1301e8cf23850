"""The Markov chain of a small exponential network, built from the rules alone. It knows nothing of product forms."""

from collections import defaultdict

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import spsolve


class NetworkChain:
    """A state has a line of classes for each copy of each station. Arrivals stop at `most` customers in all."""

    def __init__(self, network, most=np.inf):
        self.network, self.most = network, most
        self.places = [(name, copy) for name, node in network.stations.items() for copy in range(node.copies)]
        start = tuple(
            tuple(name for name, count in network.present_at(*place).items() for _ in range(count))
            for place in self.places
        )
        self.states, numbers, entries, self.visits = [start], {start: 0}, [], []
        for number, state in enumerate(self.states):
            for rate, following, visit in self._moves(state):
                if following not in numbers:
                    numbers[following] = len(self.states)
                    self.states.append(following)
                entries += [(numbers[following], number, rate), (number, number, -rate)]
                self.visits += [(number, rate, *visit)] if visit else []
        rows, columns, rates = zip(*entries, strict=True)
        balance = csr_array((rates, (rows, columns)))
        law = np.append(1, spsolve(balance[1:, 1:].tocsc(), -balance[1:, [0]].toarray().ravel()))
        self.law = law / law.sum()

    def _moves(self, state):
        network, routing = self.network, self.network.routing
        for station, arrivals in network.outside.items():
            for name, rate in arrivals.class_rates().items():
                if station in network.populations:
                    rate *= 1 - sum(line.count(name) for line in state) / arrivals.size
                if rate and sum(map(len, state)) < self.most:
                    yield from self._arrivals(state, station, name, rate)
        for place, ((station, _), line) in enumerate(zip(self.places, state, strict=True)):
            queue = network.queues[station]
            is_shared = queue.discipline == "sharing"
            for position, name in enumerate(line if is_shared else line[: min(queue.servers, len(line))]):
                rate = (min(queue.servers / len(line), 1) if is_shared else 1) / queue.service_of(name).mean()
                left = (*state[:place], line[:position] + line[position + 1 :], *state[place + 1 :])
                pair = routing.at[station][name]
                if queue.feedback:
                    yield rate * queue.feedback, self._joined(left, place, name, comes_back=True), None
                    rate *= 1 - queue.feedback
                if routing.exits[pair]:
                    yield rate * routing.exits[pair], left, None
                for to, share in routing.routes[pair]:
                    yield from self._arrivals(left, *routing.pairs[to], rate * share)

    def _arrivals(self, state, station, name, rate):
        places = [place for place, (at, _) in enumerate(self.places) if at == station]
        for place in places:
            yield rate / len(places), self._joined(state, place, name), (station, name, state, place)

    def _joined(self, state, place, name, comes_back=False):
        queue, line = self.network.queues[self.places[place][0]], state[place]
        at = {"lcfs-resume": 0, "lcfs": min(queue.servers - comes_back, len(line))}.get(queue.discipline, len(line))
        line = (*line[:at], name, *line[at:])
        has_no_order = queue.discipline == "sharing" or queue.servers == np.inf
        return (*state[:place], tuple(sorted(line)) if has_no_order else line, *state[place + 1 :])

    def count(self, state, station=None, name=None, quantity="in_system"):
        total = 0
        for (at, _), line in zip(self.places, state, strict=True):
            queue = self.network.queues[at]
            serving = len(line) if queue.discipline == "sharing" else min(queue.servers, len(line))
            line = {"in_system": line, "in_service": line[:serving], "in_queue": line[serving:]}[quantity]
            total += (station in (None, at)) * sum(name in (None, each) for each in line)
        return total

    def pmf(self, *what):
        return np.bincount([self.count(state, *what) for state in self.states], self.law)

    def found(self, station, name, observe):
        """The rate of the visits of a class, or of all, by what `observe`(state, place) gives just before each."""
        rates = defaultdict(float)
        for number, rate, at, coming, state, place in self.visits:
            if at == station and name in (None, coming):
                rates[observe(state, place)] += self.law[number] * rate
        return np.bincount(list(rates), list(rates.values()))
