"""Feedback: a customer who has been served may go to the end of the line."""

from simq.compiled import handler
from simq.engines.compiled.general.draws import FEEDBACK_COINS, NEW_SERVICES, draw
from simq.engines.compiled.general.line import join_line, leave
from simq.engines.compiled.general.link import GO_ONWARD, ask_network
from simq.engines.compiled.general.log import count_detour, note
from simq.engines.compiled.general.station import Station
from simq.records import DEPART, FEED_BACK, NEVER


@handler
def depart_or_feed_back(station: Station, slot: int, server: int) -> None:
    if station.rules.has_feedback and draw(station, FEEDBACK_COINS, 0):
        count_detour(station)
        note(station, slot, FEED_BACK)
        if station.rules.has_own_times:
            customer = station.slots[slot]
            customer.work = draw(station, NEW_SERVICES, station.labels[customer.label].class_index)
        join_line(station, slot, NEVER)
    elif station.rules.is_in_network:
        ask_network(station, GO_ONWARD, slot, server)
    else:
        station.state.in_system -= 1
        leave(station, slot, DEPART)
