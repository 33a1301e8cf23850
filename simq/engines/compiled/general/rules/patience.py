"""Reneging. The deadline is set as a customer joins the line, and cancelled as it is taken."""

from simq.compiled import inlined
from simq.engines.compiled.general.line import leave, leave_line
from simq.engines.compiled.general.rules.retrial import enter_orbit, will_retry
from simq.engines.compiled.general.station import Station
from simq.records import ABANDON, ABANDON_TO_ORBIT


@inlined
def give_up(station: Station, slot: int) -> None:
    leave_line(station, slot)
    station.state.impatient -= 1
    station.state.in_system -= 1
    if station.rules.retry_if_abandoned and will_retry(station, slot):
        enter_orbit(station, slot, ABANDON_TO_ORBIT)
    else:
        leave(station, slot, ABANDON)
