"""Notices a trace that was made with the very random numbers that its replay is about to draw."""

import numpy as np

from simq.arrays import Array
from simq.encoding import Encoding
from simq.errors import Unsupported
from simq.model.network.network import Network
from simq.model.queue import Model
from simq.sampling.source import Source
from simq.sampling.streams import Seed

ROWS = 2**15
SHIFTS = range(-2, 3)  # a row more or less at the start, as from taking differences, must not hide it
STANDARD_ERRORS = 6.0  # by chance, about once in a hundred million replays


def reused_numbers(model: Model | Network, seed: int) -> str | None:
    """A warning if the service times that the seed gives follow the gaps of the trace.

    They do if the trace is the departures of a run with the same seed: a busy server's gaps are its service times.
    """
    if isinstance(model, Network):  # only its first station draws the numbers of a single queue
        model = next(iter(model.queues.values()))
    if not (model.trace and model.has_own_service_times and model.trace.rows.services is None):
        return None
    rows = min(len(model.trace.rows.gaps), ROWS)
    try:
        customers = Source(model, Encoding.of(model), Seed(seed, (0, 0))).customers(rows)
    except Unsupported:  # the replay itself will say why
        return None
    gaps, services = _centred_ranks(customers.gaps), np.zeros(rows)
    order = np.argsort(customers.labels, kind="stable")
    for of_class in np.split(order, np.flatnonzero(np.diff(customers.labels[order])) + 1):
        services[of_class] = _centred_ranks(customers.services[of_class])  # a class may well go with long gaps
    products = [np.roll(gaps, shift) * services for shift in SHIFTS]
    if all(abs(each.sum()) <= STANDARD_ERRORS * np.linalg.norm(each) for each in products):
        return None
    return (
        f"The service times that seed {seed} draws follow the gaps of the trace, so the results are biased. "
        "The trace seems to come from a run with the same seed: replay it with another."
    )


def _centred_ranks(values: Array) -> Array:
    """From -1 to 1. Equal values share a rank."""
    ordered = np.sort(values)
    return (np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")) / len(values) - 1
