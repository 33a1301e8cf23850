"""How things stand at each station, for the contract's search for a deadlock."""

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

from simq.engines.compiled.general.network.days import can_move_by_itself
from simq.engines.compiled.general.network.storage import NetworkStorage, Site
from simq.engines.compiled.general.station import NOBODY
from simq.engines.compiled.general.storage import Storage
from simq.engines.network_contract import Standing
from simq.records import NEVER


def may_be_stuck(whole: NetworkStorage) -> bool:
    """Whether some copy has customers, and serves none of them."""
    states = whole.states
    is_idle = states["in_system"] == states["waiting"] + states["held"]
    return bool((is_idle & (states["in_system"] + states["in_orbit"] > 0)).any())


def standings(whole: NetworkStorage) -> list[Standing]:
    waits_for: list[set[int]] = [set() for _ in whole.stations]
    for number in range(len(whole.sites)):
        for copy in _copies_held_for(whole, number):
            waits_for[whole.storages[copy].commons.site["number"]].add(number)
    return [
        Standing(
            customers=site.customers(),
            is_full=bool((site.states["in_system"] >= site.rules.capacity).all()),
            is_active=bool(site.site["on_their_way"] or site.site["is_releasing"]) or any(map(_is_active, site.copies)),
            waits_for=others,
            expects_entries=_expects_entries(site),
        )
        for site, others in zip(whole.stations, waits_for, strict=True)
    ]


def _copies_held_for(whole: NetworkStorage, number: int) -> Iterator[int]:
    index = whole.sites["first_held"][number]
    while index != NOBODY:
        yield int(whole.journeys["copy"][index])
        index = whole.journeys["behind"][index]


def _expects_entries(site: Site) -> bool:
    if site.source.population:
        return bool((site.thinking["comes"] <= min(site.rules.horizon, NEVER - 1)).any())
    return site.source.is_entrance


def _is_active(copy: Storage) -> bool:
    state, rules = copy.state.view((np.record, copy.state.dtype)), copy.commons.rules
    station: Any = SimpleNamespace(state=state, rules=rules)
    if not can_move_by_itself(station):
        return False
    is_serving = state.in_system > state.waiting + state.held
    if is_serving or state.impatient or (state.in_orbit and state.in_system < rules.capacity):
        return True
    shifts, servers = copy.commons.shifts, rules.servers
    if len(shifts):
        servers = shifts["on_duty"][max(state.shift - 1, 0) :].max()
    if rules.has_setups and state.waiting < rules.threshold:
        servers = rules.servers - state.switched_off
    fewest_to_start = rules.wanted_size if rules.timeout == NEVER else rules.min_size
    return bool(state.waiting >= fewest_to_start and servers > np.count_nonzero(copy.servers["held"]))
