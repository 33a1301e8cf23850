"""Processor sharing: with c servers, each of n customers is served at the rate min(1, c / n).

All present gain service equally fast, so one running total tells when each will be done. It is counted in PARTS of a
tick, and would overflow 64 bits. So it is kept as whole ticks, `attained`, and the parts that are left over.
"""

import numpy as np

from simq.compiled import handler, inlined
from simq.engines.compiled.general.calendar import LATEST, SERVICE_END, plan
from simq.engines.compiled.general.heap import TOP, count, drop, put
from simq.engines.compiled.general.line import take_next
from simq.engines.compiled.general.rules.feedback import depart_or_feed_back
from simq.engines.compiled.general.station import NOBODY, Station
from simq.engines.contract import PARTS
from simq.records import NEVER


@handler
def divide(factor: int, other_factor: int, term: int, divisor: int) -> tuple[int, int]:
    """divmod(factor * other_factor + term, divisor), exactly, though the product has up to 103 bits.

    Floats give the quotient nearly always, and else to within 2**12. What that leaves over is small, so it is right
    even if computed modulo 2**64. A quotient beyond the reach of the clock is given as NEVER.
    """
    estimate = (float(factor) * other_factor + term) / divisor
    if estimate > LATEST:
        return NEVER, 0
    quotient = int(max(estimate, 0.0))
    products = np.uint64(factor) * np.uint64(other_factor) - np.uint64(quotient) * np.uint64(divisor)
    rest = int(np.int64(products)) + term
    if not 0 <= rest < divisor:
        return quotient + rest // divisor, rest % divisor
    return quotient, rest


@inlined
def share(station: Station) -> None:
    """Bring the total up to date, start all who are in line, and plan the next end."""
    state, serving = station.state, station.serving
    if not count(serving):
        state.attained = state.attained_parts = 0
    elif state.now > state.shared_at:
        elapsed = state.now - state.shared_at
        gained, state.attained_parts = divide(elapsed, state.parts_per_tick, state.attained_parts, PARTS)
        state.attained += gained
    state.shared_at, state.must_share = state.now, False
    while station.state.waiting:
        slot = take_next(station)
        customer = station.slots[slot]
        put(serving, slot, state.attained + customer.work, state.attained_parts, customer.ticket)
    if count(serving):
        servers, first = station.rules.servers, serving[TOP]
        rate = state.parts_per_tick = PARTS if count(serving) <= servers else PARTS * servers // count(serving)
        length, _ = divide(first.key - state.attained, PARTS, first.tie - state.attained_parts + rate // 2, rate)
        plan(station, SERVICE_END, 0, max(length, 0), 0)


@inlined
def end_shared_service(station: Station) -> None:
    state, first = station.state, station.serving[TOP]
    slot, state.attained, state.attained_parts = first.member, first.key, first.tie
    state.shared_at, state.must_share = state.now, True
    drop(station.serving, slot)
    depart_or_feed_back(station, slot, NOBODY)
