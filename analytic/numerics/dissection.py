"""An order in which to eliminate the nodes of a sparse graph so that little fills in.

This is nested dissection with separators from breadth-first levels (George and Liu 1978): a set of nodes that cuts the
graph in two is eliminated after both halves.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, dijkstra

Indices = NDArray[np.intp]
LEAF = 128  # nodes that are not worth cutting further
HUB = 8  # times the mean degree


class Dissection(NamedTuple):
    """The nodes in `order`, in groups between `edges`. Each group's `border` has the later places that it touches."""

    order: Indices
    edges: Indices
    borders: list[Indices]

    def owner(self, place: int) -> int:
        return int(np.searchsorted(self.edges, place, "right")) - 1


def dissection(graph: csr_array, max_entries: float, max_flops: float) -> Dissection | None:
    """For a symmetric graph. None if the factors would pass either limit."""
    indices, indptr = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)  # as SciPy 1.13's `dijkstra` needs
    graph, groups = csr_array((graph.data, indices, indptr), graph.shape), []
    for nodes in _groups(graph, np.arange(graph.shape[0])):
        if len(nodes) ** 2 > max_entries / 3:
            return None
        groups.append(nodes)
    groups.reverse()
    order = np.concatenate(groups)
    found = Dissection(order, np.cumsum([0, *map(len, groups)]), [])
    graph = graph[order][:, order]
    handed: list[list[Indices]] = [[] for _ in groups]
    entries = flops = 0.0
    for group, (first, end) in enumerate(zip(found.edges, found.edges[1:], strict=False)):
        touched = np.unique(np.concatenate([graph.indices[graph.indptr[first] : graph.indptr[end]], *handed[group]]))
        found.borders.append(border := touched[touched >= end])
        if len(border):
            handed[found.owner(border[0])].append(border)
        size = float(end - first)
        front = size + len(border)
        entries, flops = entries + size * front, flops + 2 * size * (size * front + len(border) ** 2)
        if entries > max_entries or front**2 > max_entries / 3 or flops > max_flops:
            return None
    return found


def _groups(graph: csr_array, nodes: Indices) -> Iterator[Indices]:
    """Each separator, before the groups that it separates."""
    parts = [(graph, nodes)]
    while parts:
        graph, nodes = parts.pop()
        if len(nodes) <= LEAF:
            yield nodes
            continue
        separator, sides = _split(graph)
        if len(separator):
            yield nodes[separator]
        parts += [(graph[side][:, side] if len(side) > LEAF else graph, nodes[side]) for side in sides if len(side)]


def _split(graph: csr_array) -> tuple[Indices, list[Indices]]:
    size, degrees = graph.shape[0], np.diff(graph.indptr)
    if (is_hub := degrees > HUB * (degrees.mean() + 2)).any():  # all would lie within two steps of each other
        return np.flatnonzero(is_hub), [np.flatnonzero(~is_hub)]
    reached = breadth_first_order(graph, int(degrees.argmin()), return_predecessors=False)
    if len(reached) < size:
        count, component = connected_components(graph)
        sizes = np.bincount(component)
        is_early = component <= min(np.searchsorted(np.cumsum(sizes), size / 2), count - 2)
        return np.zeros(0, np.intp), [np.flatnonzero(is_early), np.flatnonzero(~is_early)]
    depth = dijkstra(graph, indices=reached[-1], unweighted=True).astype(np.intp)
    leads_on = np.maximum.reduceat(depth[graph.indices], graph.indptr[:-1]) > depth
    up_to = np.cumsum(np.bincount(depth))[:-1]
    widths = np.bincount(depth[leads_on])
    near, far = up_to - widths, size - up_to
    if not (near * far).any():
        return np.arange(size), []
    cut = int((near * far / widths).argmax())
    is_separator = (depth == cut) & leads_on
    return np.flatnonzero(is_separator), [np.flatnonzero((depth <= cut) & ~is_separator), np.flatnonzero(depth > cut)]
