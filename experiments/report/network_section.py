"""The part of a page that draws a network and ranks its stations."""

from typing import NamedTuple

from experiments.bottleneck import Utilizations, percent
from experiments.report.network_drawing import BOX, LOOP, Drawing, draw_network, servers_in_brief, tone_of

MOST_RANKED = 40


class Rank(NamedTuple):
    station: str
    servers: str
    value: str
    interval: str
    tone: str


class NetworkSection(NamedTuple):
    sentence: str
    drawing: Drawing
    ranks: list[Rank]
    notes: list[str]
    box: tuple[float, float] = BOX
    loop: float = LOOP


def network_section(utilizations: Utilizations | None) -> NetworkSection | None:
    if utilizations is None:
        return None
    ranking, notes = utilizations.ranking, []
    if ranking[MOST_RANKED:]:
        notes.append(f"These are the busiest {MOST_RANKED} of the {len(ranking):,} stations.")
    if any(not busy.is_sure for busy in utilizations.values.values()):
        notes.append("A utilization in brackets is not resolved.")
    if utilizations.source != "exact" and set(utilizations.limited) - set(utilizations.values):
        notes.append("To get a missing value, add STATION/utilization to the measures, or ask for no measure.")
    if utilizations.network.may_be_blocked:
        notes.append("Time for which a server is blocked does not count in its utilization.")
    ranks = [_rank(station, utilizations) for station in ranking[:MOST_RANKED]]
    return NetworkSection(utilizations.sentence(), draw_network(utilizations), ranks, notes)


def _rank(station: str, utilizations: Utilizations) -> Rank:
    busy = utilizations.values.get(station)
    value = "–" if busy is None else percent(busy.value) if busy.is_sure else f"({percent(busy.value)})"
    has_interval = utilizations.source == "simulated"
    interval = f"{100 * busy.low:.4g} to {100 * busy.high:.4g}%" if busy and busy.is_sure and has_interval else ""
    servers = servers_in_brief(utilizations.network, station)
    return Rank(station, servers, value, interval, tone_of(station, utilizations))
