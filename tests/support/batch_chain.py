"""A brute-force Markov chain for one FCFS server that lists every batch and customer: an oracle for light traffic."""

from collections import Counter, defaultdict

import numpy as np


def _outcomes(batch):
    """The batch as (probability, classes), for a size law with few values."""
    if batch.size is None:
        return [(1.0, batch.classes)]
    alpha, P = form = batch.size.phase_type()
    chances = [alpha @ np.linalg.matrix_power(P, size) @ form.exits for size in range(len(P))]
    return [(chance, batch.classes * (size + 1)) for size, chance in enumerate(chances) if chance]


class BatchChain:
    """A state is (arrival phase, service phase, line), where the line holds (name, classes) for up to `room` batches.

    `views[epoch, of_batches, name]` lists (weight, batches in the system, how many of them are being served).
    """

    def __init__(self, model, room):
        self.arrivals, self.room = model.arrivals.marked_map(), room
        self.service = {name: model.service_of(name).phase_type() for name in model.class_names}
        self.marks = [(batch.name, _outcomes(batch), D) for batch, D in self.arrivals.marks]
        states, index, moves = [(0, 0, ())], {(0, 0, ()): 0}, []
        for source, state in enumerate(states):
            for rate, target in self._moves(*state):
                if rate > 0:
                    if index.setdefault(target, len(states)) == len(states):
                        states.append(target)
                    moves.append((source, index[target], rate))
        self.views = defaultdict(Counter)
        for probability, state in zip(_stationary(*map(np.array, zip(*moves, strict=True))), states, strict=True):
            self._record(probability, *state)

    def _start(self, rate, phase, line):
        alpha = self.service[line[0][1][0]].alpha if line else [1.0]
        return [(rate * chance, (phase, stage, line)) for stage, chance in enumerate(alpha)]

    def _moves(self, phase, stage, line):
        yield from ((rate, (to, stage, line)) for to, rate in enumerate(self.arrivals.D0[phase]))
        for name, outcomes, D in self.marks:
            for to, rate in enumerate(D[phase]):
                for chance, classes in outcomes:
                    longer = (*line, (name, classes))[: self.room]
                    yield from (
                        [(rate * chance, (to, stage, longer))] if line else self._start(rate * chance, to, longer)
                    )
        if line:
            form = self.service[line[0][1][0]]
            yield from ((rate, (phase, to, line)) for to, rate in enumerate(form.T[stage]))
            yield from self._start(form.exit_rates[stage], phase, _after_departure(line))

    def _see(self, epoch, of_batches, name, weight, line, serving):
        for observer in {None, name}:
            self.views[epoch, of_batches, observer][line, serving] += weight

    def _record(self, probability, phase, stage, line):
        serving = min(len(line), 1)
        for of_batches in (False, True):
            self._see(None, of_batches, None, probability, line, serving)
        for name, outcomes, D in self.marks:
            rate = probability * D[phase].sum()
            self._see("arrival", True, name, rate, line, serving)
            for chance, classes in outcomes:
                for place, class_name in enumerate(classes):
                    self._see("arrival", False, class_name, rate * chance, (*line, (name, classes[:place])), serving)
        if line:
            name, classes = line[0]
            rate = probability * self.service[classes[0]].exit_rates[stage]
            self._see("departure", False, classes[0], rate, _after_departure(line), 0)
            if len(classes) == 1:
                self._see("departure", True, name, rate, line[1:], 0)

    def law(self, variable):
        """The probability of each string, or of each tuple of counts."""
        law = Counter()
        for (line, serving), weight in self.views[variable.epoch, variable.of_batches, variable.epoch_of].items():
            seen = [name for name, _ in line] if variable.of_batches else [c for _, classes in line for c in classes]
            if variable.quantity == "in_service":
                seen = seen[:serving]
            elif "queue" in variable.quantity:
                seen = seen[serving:]
            counts = tuple(map(seen.count, variable.subject)) or (len(seen),)
            law[counts if variable.is_count else tuple(seen)] += weight
        total = law.total()
        return {value: weight / total for value, weight in law.items()}


def _after_departure(line):
    (name, classes), *others = line
    return ((name, classes[1:]), *others) if classes[1:] else tuple(others)


def _stationary(sources, targets, rates):
    leaving = np.bincount(sources, rates)
    probabilities = np.eye(1, len(leaving))[0]
    for _ in range(500):
        probabilities = (probabilities + np.bincount(targets, probabilities[sources] * rates) / leaving) / 2
    return probabilities / probabilities.sum()
