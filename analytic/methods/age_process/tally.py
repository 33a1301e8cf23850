"""A count of customers or batches, as a walk that meets them one by one, oldest first."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from analytic.methods.age_process.states import States
from simq.arrays import Array
from simq.errors import Unsupported
from simq.measures import Variable

UNCOUNTED = -1
MAX_NODES = 3_000


class Tally(NamedTuple):
    """The walk's graph. Its last node lies between batches: from there the next batch arrives, or nobody is left."""

    moves: Array  # from node to node, within one batch
    axis: Array  # by node, which of the joint counts it adds 1 to, or UNCOUNTED
    firsts: Array  # for each batch that arrives, the law of its first node
    seeds: Array  # by node and state of the server, the weight with which the walk starts there
    observers: Array | None  # at arrivals, by node: the weight of the one who looks, before it is counted itself
    idle: float  # the probability of the count 0 that the walk leaves out


class _Items(NamedTuple):
    """What is counted: the places of customers, or the names of batches."""

    labels: list[str]
    moves: Array
    firsts: Array
    served: Array  # by item and state, 1 if the state serves that item
    exits: Array  # by state, the rate at which the item in service leaves

    def labelled(self, label: str | None) -> Array:
        return np.array([label in (None, found) for found in self.labels], dtype=float)


def _customers(states: States) -> _Items:
    batch_places = states.batch_places
    served = np.eye(len(batch_places))[:, states.place]
    return _Items(batch_places.classes, batch_places.moves, batch_places.firsts, served, states.customer_exits)


def _batches(states: States) -> _Items:
    names = list(dict.fromkeys(batch.name for batch in states.batch_places.batches))
    firsts = np.column_stack([states.is_named(name) for name in names])
    served = np.array([states.batch_places.of_batch(name)[states.place] for name in names])
    return _Items(names, np.zeros((len(names), len(names))), firsts, served, states.batch_exits)


def tally(states: States, variable: Variable) -> Tally:
    """The graph has a copy of the items for the batch in service, and one for the batches that wait.

    At arrivals it has a third, for a batch that finds the server idle: all of it is in the queue for an instant.
    """
    items = _batches(states) if variable.of_batches else _customers(states)
    size, at_arrivals = len(items.labels), variable.epoch == "arrival"
    if (2 + at_arrivals) * size > MAX_NODES:
        raise Unsupported(f"its batches are too long for the law of a count ({size:,} places)")

    axes = {name: index for index, name in enumerate(variable.subject)}
    axis = np.array([axes.get(label, UNCOUNTED) if axes else 0 for label in items.labels])
    ends = np.maximum(1 - items.moves.sum(axis=1), 0.0)
    nobody, nowhere = np.full(size, UNCOUNTED), np.zeros_like(items.served)

    serving = items.served
    if variable.epoch == "departure":
        serving = serving * items.exits * items.labelled(variable.epoch_of)[:, np.newaxis]
        serving = serving / (serving @ states.b).sum()
    if variable.epoch == "departure" or variable.quantity.endswith("in_queue"):
        head_seeds, last_seeds = items.moves.T @ serving, ends @ serving
    else:
        head_seeds, last_seeds = serving, nowhere[0]

    if variable.quantity == "in_service":
        head = _Copy(0 * items.moves, np.ones(size), nobody if variable.epoch == "departure" else axis, head_seeds)
        waiting = _Copy(items.moves, ends, nobody, nowhere)
    else:
        head, waiting = _Copy(items.moves, ends, axis, head_seeds), _Copy(items.moves, ends, axis, nowhere)
    opening = _Copy(items.moves, 0 * ends, waiting.axis, items.served)
    copies = [head, waiting, opening] if at_arrivals else [head, waiting]

    moves = block_diag(*(copy.moves for copy in copies), 0.0)
    moves[:-1, -1] = np.concatenate([copy.ends for copy in copies])
    firsts = np.zeros((len(items.firsts), len(moves)))
    firsts[:, size : 2 * size] = items.firsts
    observers = None
    if at_arrivals:
        looking = items.labelled(variable.epoch_of)
        rate = looking @ items.served @ (states.b * items.exits)
        observers = np.concatenate([np.zeros(size), looking, looking, [0.0]]) / rate
    return Tally(
        moves,
        np.concatenate([*(copy.axis for copy in copies), [UNCOUNTED]]),
        firsts,
        np.vstack([*(copy.seeds for copy in copies), last_seeds]),
        observers,
        idle=0.0 if variable.epoch else 1 - states.b.sum(),
    )


class _Copy(NamedTuple):
    moves: Array
    ends: Array
    axis: Array
    seeds: Array
