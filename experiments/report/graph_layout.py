"""Places a directed graph in rows from top to bottom, by the steps of Sugiyama's layered drawing.

Edges that close a cycle are turned round, nodes get rows, long edges get a bend in each row that they pass, rows are
sorted to spare crossings, and each node moves toward its neighbours. Between two rows of nodes lies a row for labels.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from itertools import combinations, pairwise
from statistics import fmean
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

MOST_IN_A_ROW = 4
SWEEPS = 12
CENTRING = 0.8  # draws rows to the middle, so that a long drawing does not drift sideways
GAP, LABEL_HEIGHT, SLOPE = 9.0, 14.0, 0.13
LEAST_DROP, MOST_DROP = 19.0, 70.0

Point = tuple[float, float]


class Edge(NamedTuple):
    """With no `source` it comes from its label, and with no `target` it ends there."""

    source: Hashable | None
    target: Hashable | None
    label_width: float


@dataclass(eq=False)
class _Spot:
    row: int
    width: float
    x: float = 0.0
    above: list["_Spot"] = field(default_factory=list)
    below: list["_Spot"] = field(default_factory=list)


class Layout(NamedTuple):
    """Places are centres. A course runs from source to target, and is upright at each of its points."""

    nodes: dict[Hashable, Point]
    courses: list[list[Point]]
    labels: list[Point]
    width: float
    height: float


def lay_out(widths: Mapping[Hashable, float], box: Point, edges: Sequence[Edge]) -> Layout:
    """Every node is a `box`, amid the room that `widths` keeps for it. The first nodes go on top. No edge is a loop."""
    nodes = {name: _Spot(2 * rank + 1, widths[name]) for name, rank in _ranks(list(widths), edges).items()}
    degrees = Counter(end for edge in edges for end in edge[:2])
    chains, labels = zip(*(_chain(edge, nodes, degrees) for edge in edges), strict=True) if edges else ((), ())
    spots = dict.fromkeys([*nodes.values(), *(spot for chain in chains for spot in chain)])
    rows = [[spot for spot in spots if spot.row == row] for row in sorted({spot.row for spot in spots})]
    rows = _untangled(rows)
    _spread(rows)
    bands = _bands(rows, box[1], set(labels))
    stations = set(nodes.values())

    def port(spot: _Spot, toward: _Spot) -> float:
        side = sorted(spot.below if toward.row > spot.row else spot.above, key=lambda each: each.x)
        step = min(26.0, 0.8 * box[0] / len(side)) if spot in stations else 0.0
        return spot.x + step * (side.index(toward) - (len(side) - 1) / 2)

    def course(chain: list[_Spot]) -> list[Point]:
        points = []
        for here, there in pairwise(chain):
            is_down = there.row > here.row
            points.append((port(here, there), bands[here.row][is_down]))
            points.append((port(there, here), bands[there.row][not is_down]))
        return points

    return Layout(
        {name: (spot.x, fmean(bands[spot.row])) for name, spot in nodes.items()},
        [course(chain) for chain in chains],
        [(spot.x, fmean(bands[spot.row])) for spot in labels],
        max(spot.x + spot.width / 2 for spot in spots) + GAP,
        max(bottom for _, bottom in bands.values()) + GAP,
    )


def _ranks(names: list[Hashable], edges: Sequence[Edge]) -> dict[Hashable, int]:
    """An edge points down unless it leads back to a node that a depth-first search has yet to finish."""
    links = [(edge.source, edge.target) for edge in edges if None not in edge[:2]]
    uppers: dict[Hashable, list[Hashable]] = defaultdict(list)
    seen: list[Hashable] = []

    def search(name: Hashable, path: tuple[Hashable, ...]) -> None:
        seen.append(name)
        for target in (target for source, target in links if source == name and target not in path):
            uppers[target].append(name)
            if target not in seen:
                search(target, (*path, name))

    for name in names:
        if name not in seen:
            search(name, ())
    ranks: dict[Hashable, int] = {}
    for name in TopologicalSorter({name: uppers[name] for name in seen}).static_order():
        rank = max((ranks[upper] + 1 for upper in uppers[name]), default=0)
        while list(ranks.values()).count(rank) >= MOST_IN_A_ROW:
            rank += 1
        ranks[name] = rank
    return ranks


def _chain(edge: Edge, nodes: Mapping[Hashable, _Spot], degrees: Counter[Hashable]) -> tuple[list[_Spot], _Spot]:
    """The spots that an edge passes, and that of its label, which stands at the less crowded end."""
    if edge.source is None:
        chain = [label := _Spot(nodes[edge.target].row - 1, 0), nodes[edge.target]]
    elif edge.target is None:
        chain = [nodes[edge.source], label := _Spot(nodes[edge.source].row + 1, 0)]
    else:
        first, last = nodes[edge.source], nodes[edge.target]
        step = 1 if last.row > first.row else -1
        chain = [first, *(_Spot(row, 0) for row in range(first.row + step, last.row, step)), last]
        label = chain[-2 if degrees[edge.source] > degrees[edge.target] else 1]
    label.width = edge.label_width
    for upper, lower in pairwise(sorted(chain, key=lambda spot: spot.row)):
        upper.below.append(lower)
        lower.above.append(upper)
    return chain, label


def _untangled(rows: list[list[_Spot]]) -> list[list[_Spot]]:
    """Sorts each row by the mean place of its neighbours, down and up in turn, and keeps the fewest crossings."""
    tries = []
    places = {spot: (place + 0.5) / len(row) for row in rows for place, spot in enumerate(row)}
    for sweep in range(SWEEPS):
        for row in rows[:: -1 if sweep % 2 else 1]:
            row.sort(key=lambda spot: fmean(places[it] for it in (spot.below if sweep % 2 else spot.above) or [spot]))
            places |= {spot: (place + 0.5) / len(row) for place, spot in enumerate(row)}
        links = [[(places[spot], places[lower]) for spot in row for lower in spot.below] for row in rows]
        crossings = sum((a - c) * (b - d) < 0 for each in links for (a, b), (c, d) in combinations(each, 2))
        tries.append((crossings, [list(row) for row in rows]))
    return min(tries, key=lambda each: each[0])[1]


def _spread(rows: list[list[_Spot]]) -> None:
    """The places nearest to the neighbours' that keep a row's order and gaps are an isotonic regression."""
    for sweep in range(4 * SWEEPS):
        pull = 1.0 if sweep >= 4 * SWEEPS - 3 else CENTRING
        for row in rows[:: -1 if sweep % 2 else 1]:
            widths = np.array([spot.width + GAP for spot in row])
            packed = np.cumsum(widths) - widths / 2
            wanted = [fmean(each.x for each in spot.above + spot.below or [spot]) for spot in row]
            for spot, x in zip(row, isotonic_regression(pull * np.array(wanted) - packed).x + packed, strict=True):
                spot.x = float(x)
    left = min(spot.x - spot.width / 2 for row in rows for spot in row) - GAP
    for spot in (spot for row in rows for spot in row):
        spot.x -= left


def _bands(rows: list[list[_Spot]], box_height: float, labels: set[_Spot]) -> dict[int, Point]:
    """The top and the bottom of each row. Rows lie further apart where edges run far sideways."""
    bands, top = {}, GAP
    for row in rows:
        has_text = any(spot in labels and spot.width for spot in row)
        bottom = top + (box_height if row[0].row % 2 else LABEL_HEIGHT * has_text)
        bands[row[0].row] = top, bottom
        run = max((abs(spot.x - lower.x) for spot in row for lower in spot.below), default=0.0)
        top = bottom + min(LEAST_DROP + SLOPE * run, MOST_DROP)
    return bands
