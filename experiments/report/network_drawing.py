"""What the drawing of a network shows. `templates/network.html` turns it into SVG."""

import math
import re
import unicodedata
from collections.abc import Collection, Hashable, Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from experiments.bottleneck import Busy, Utilizations, percent
from experiments.report.graph_layout import Edge, Point, lay_out
from experiments.report.network_words import entrances
from simq.model.network import Network
from simq.wording import time_unit_of

MOST_DRAWN, NEIGHBOURHOOD = 40, 12  # stations
MOST_ROUTES = 70
BOX = (136.0, 54.0)
LETTER = 6.6  # the width of one in a label
LOOP = 20.0


class Box(NamedTuple):
    station: str
    name: str  # as far as it fits
    place: Point
    servers: str
    busy: Busy | None
    tone: str
    has_copies: bool
    loop: str


class Arrow(NamedTuple):
    path: str
    label: str
    place: Point  # of the label
    width: float  # of the label
    title: str
    kind: str


class Drawing(NamedTuple):
    boxes: list[Box]
    arrows: list[Arrow]
    width: float
    height: float
    notes: list[str]


class _Way(NamedTuple):
    source: str | None
    target: str | None
    label: str
    kind: str = "route"


def draw_network(utilizations: Utilizations) -> Drawing:
    network = utilizations.network
    starts = [*entrances(network), *network.present]
    chosen = _stations_shown(utilizations)
    shown = dict.fromkeys(each for each in [*starts, *network.stations] if each in chosen)
    flows = {station: _flows(network, station) for station in shown}
    routes = [(at, to) for at in shown for to in flows[at] if to in shown and to != at]
    drawn = set(sorted(routes, key=lambda route: -max(flows[route[0]][route[1]].values()))[:MOST_ROUTES])
    ways = [way for station in shown for way in _ways(network, station, flows[station], drawn, shown)]
    loops = {at: _shares(network, at, flows[at][at]) if at in flows[at] else "" for at in shown}
    widths: dict[Hashable, float] = {
        at: BOX[0] + 12 + (2 * (LOOP + _width(loop)) if loop else 0) for at, loop in loops.items()
    }
    labels = ["" if way.label == "100%" else way.label for way in ways]
    edges = [Edge(way.source, way.target, _width(label)) for way, label in zip(ways, labels, strict=True)]
    layout = lay_out(widths, BOX, edges)
    boxes = [
        Box(
            at, _cut(at, 15), layout.nodes[at], servers_in_brief(network, at), utilizations.values.get(at),
            tone_of(at, utilizations), network.stations[at].copies > 1, loops[at],
        )
        for at in shown
    ]  # fmt: skip
    arrows = [
        Arrow(_path(course), label, place, _width(label), _title(way), way.kind)
        for way, label, course, place in zip(ways, labels, layout.courses, layout.labels, strict=True)
    ]
    notes = list(_notes(network, boxes, ways, len(routes) - len(drawn)))
    return Drawing(boxes, arrows, layout.width, layout.height, notes)


def _stations_shown(utilizations: Utilizations) -> Collection[str]:
    """All, or the busiest and those nearest to it."""
    network = utilizations.network
    if len(network.stations) <= MOST_DRAWN:
        return network.stations
    onward, near = network.routing.successors, utilizations.ranking[:1]
    for station in near:
        others = dict.fromkeys([*(at for at in onward if station in onward[at]), *onward[station]])
        near += [at for at in others if at not in near][: NEIGHBOURHOOD - len(near)]
    return near


def _flows(network: Network, station: str) -> dict[str | None, dict[str, float]]:
    """The share of each class that goes to each station, or under None that leaves."""
    routing = network.routing
    flows: dict[str | None, dict[str, float]] = {}
    for name, number in routing.at[station].items():
        ends = [(routing.pairs[route.to].station, route.share) for route in routing.routes[number]]
        for to, share in [*ends, (None, routing.exits[number])]:
            if share:
                shares = flows.setdefault(to, {})
                shares[name] = shares.get(name, 0.0) + share
    return flows


def _ways(
    network: Network,
    station: str,
    flows: Mapping[str | None, Mapping[str, float]],
    drawn: Collection[tuple[str, str | None]],
    shown: Collection[str],
) -> Iterator[_Way]:
    if station in entrances(network):
        yield _Way(None, station, _inflow(network, station), "end")
    if any(station in onward for at, onward in network.routing.successors.items() if at not in shown):
        yield _Way(None, station, "from others", "end")
    elsewhere: dict[str, float] = {}
    for to, shares in flows.items():
        label = _shares(network, station, shares)
        if to is None:
            yield _Way(station, None, "all leave" if label == "100%" else f"{label} leave", "end")
        elif (station, to) in drawn:
            yield _Way(station, to, label, "blocking" if network.stations[to].blocks else "route")
        elif to != station:
            elsewhere |= {name: elsewhere.get(name, 0.0) + share for name, share in shares.items()}
    if elsewhere:
        yield _Way(station, None, f"{_shares(network, station, elsewhere)} elsewhere", "end")


def _shares(network: Network, station: str, shares: Mapping[str, float]) -> str:
    """Shares that differ by class are not averaged, since the mix of classes may not be known."""
    every = [shares.get(name, 0.0) for name in network.routing.at[station]]
    least, most = (percent(round(share, 9)) for share in (min(every), max(every)))
    if least == most:
        return most
    return f"{most} ({_cut(next(iter(shares)), 12)})" if len(shares) == 1 else f"{least[:-1]}–{most}"


def _inflow(network: Network, station: str) -> str:
    arrivals = network.outside.get(station)
    if station in network.populations:
        return f"{network.populations[station].size:,} members"
    if arrivals is None or arrivals is network.trace:
        return "arrivals" if arrivals is None else "the trace"
    if day := network.outside_days.get(station):
        return f"{float(f'{sum(day.class_volumes(0, day.horizon).values()):.3g}'):,g} in the day"
    return f"{float(f'{arrivals.customer_rate():.3g}'):,g} per {time_unit_of(network) or 'unit of time'}"


def servers_in_brief(network: Network, station: str) -> str:
    queue, copies = network.queues[station], network.stations[station].copies
    least, most = (queue.day.servers.min(), queue.day.servers.max()) if queue.day else (queue.servers,) * 2
    count = "∞" if most == math.inf else f"{most:,.0f}" if least == most else f"{least:,.0f}–{most:,.0f}"
    return f"{copies:,} × {count}" if copies > 1 else f"{count} server{'s' * (count != '1')}"


def tone_of(station: str, utilizations: Utilizations) -> str:
    if station == utilizations.bottleneck:
        return "bottleneck"
    return "candidate" if not utilizations.doubtful and station in utilizations.candidates else "plain"


def _notes(network: Network, boxes: list[Box], ways: list[_Way], hidden_routes: int) -> Iterator[str]:
    if len(boxes) < len(network.stations):
        yield f"This is a part of the {len(network.stations):,} stations: the first of the table, and those near it."
    yield "A bar shows the utilization, and an arrow the share of the served customers who take it, unless all do."
    if any("–" in label or "(" in label for label in [*(way.label for way in ways), *(box.loop for box in boxes)]):
        yield "A range is over the classes, and a class in brackets is the only one to take that route."
    if hidden_routes:
        yield f"The {hidden_routes:,} routes with the smallest shares count under “elsewhere”."
    if any(box.has_copies for box in boxes):
        yield "A stack gives copies × servers."
    if any(way.kind == "blocking" for way in ways):
        yield "On a dashed route, customers are blocked while the next station is full."
    if network.unserved_shares():
        yield "Those who are lost, balk or give up are not drawn."


def _title(way: _Way) -> str:
    return f"{way.source} → {way.target}: {way.label}" if way.source and way.target else way.label


def _cells(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)


def _width(text: str) -> float:
    return LETTER * _cells(text) + 4 if text else 0.0


def _cut(text: str, most: int) -> str:
    """With its middle left out if it is too wide, since names often differ only at the end."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", text)
    cuts = (f"{text[:kept]}…{text[-kept:]}" for kept in range(most // 2, 0, -1))
    return next(each for each in (text, *cuts) if _cells(each) <= most)


def _path(course: list[Point]) -> str:
    """It ends in a straight piece, so that the arrow's head points straight."""
    *bends, (x, y) = course
    points = [*bends, (x, y - math.copysign(7, y - bends[-1][1])), (x, y)]
    curves = [
        f"C{a:.1f},{(b + d) / 2:.1f} {c:.1f},{(b + d) / 2:.1f} {c:.1f},{d:.1f}" for (a, b), (c, d) in pairwise(points)
    ]
    return " ".join([f"M{course[0][0]:.1f},{course[0][1]:.1f}", *curves[:-1], f"L{x:.1f},{y:.1f}"])
