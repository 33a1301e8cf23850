"""The classes of states in which a chain ends up, and the stationary law within one."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from analytic.chains.explored.space import Mask, reached_from
from analytic.numerics.balance import balanced_law
from analytic.numerics.dense_elimination import Trapped
from analytic.numerics.dissection import Indices
from simq.arrays import Array
from simq.errors import Unsupported
from simq.model.own_chain.reading import State, shown


def final_classes(rates: csr_array, leaving: Array | None = None, is_trusted: Mask | None = None) -> list[Indices]:
    """The closed classes, or two of them if there are more.

    In a chain that is cut, states near the cut lack their ways back. So a class is also final if it has a trusted
    state, and leads to no other class that has one or is closed.
    """
    count, labels = connected_components(rates, connection="strong")
    sources, targets = (labels[side] for side in rates.nonzero())
    crosses = sources != targets
    links = csr_array((np.ones(crosses.sum()), (sources[crosses], targets[crosses])), (count, count))
    counts = np.diff(links.indptr) == 0
    if leaving is not None:
        counts[labels[leaving > 0]] = False
    is_closed = counts.copy()
    if is_trusted is not None:
        counts[labels[is_trusted]] = True
    is_final = counts & (links @ reached_from(links.T, counts) == 0)
    chosen = np.concatenate([np.flatnonzero(is_closed), np.flatnonzero(is_final & ~is_closed)])
    return [np.flatnonzero(labels == label) for label in chosen[:2]]


def law_within(members: Indices, rates: csr_array, states: list[State]) -> Array:
    """The stationary law of the chain that makes no move out of a class, as a vector over all the states."""
    law = np.zeros(len(states))
    try:
        law[members] = balanced_law(rates if len(members) == len(states) else rates[members][:, members])
    except Trapped as trap:
        raise Unsupported(
            f"the chain passes between the states around {shown(states[members[trap.state]])} and its other likely "
            "states too rarely for floating point, so its steady state, if it has one, cannot be computed."
        ) from None
    return law
