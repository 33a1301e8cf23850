"""MMAP[K]/PH[K]/N models for tests."""

import numpy as np

import analytic
import simq

METHODS = {"fcfs": "multi-server", "lcfs": "tree-qbd"}


def solve(model):
    return analytic.solve(model, METHODS[model.discipline])


def poisson_queue(discipline, servers, **classes):
    """Each class is given as (rate, service law)."""
    arrivals = {"kind": "poisson", "rates": {name: rate for name, (rate, _) in classes.items()}}
    laws = {name: law for name, (_, law) in classes.items()}
    return simq.Model(arrivals, classes=laws, servers=servers, discipline=discipline)


def random_queue(seed, discipline, servers, load, orders=(2, 1), phases=2, unit=1.0, spread=1.0):
    """The classes a and b, with phase-type laws of these `orders`, or one law. Rates span `spread` decades."""
    rng = np.random.default_rng(seed)

    def rates(*shape):
        return 10 ** (spread * (rng.random(shape) - 0.5)) / unit

    def with_exits(moves, exits):
        return moves - np.diag(moves.sum(axis=1) + exits)

    laws = [simq.PhaseType(rng.dirichlet(np.ones(n)), with_exits(rates(n, n), rates(n))) for n in orders]
    classes = {"a": laws[0], "b": laws[-1]}
    moves, *marks = rates(3, phases, phases)

    def model(speed):
        arrivals = {
            "kind": "mmap",
            "D0": speed * with_exits(moves, np.sum(marks, axis=(0, 2))),
            "marks": [{"batch": [name], "D": speed * D} for name, D in zip(classes, marks, strict=True)],
        }
        return simq.Model(arrivals, classes=classes, servers=servers, discipline=discipline)

    return model(load / model(1.0).load)
