"""A schedule of servers. The station has the most that are ever on duty, and `state.off_duty` must stay free."""

from simq.compiled import subroutine
from simq.engines.compiled.general.calendar import SCHEDULE, plan
from simq.engines.compiled.general.station import Station


@subroutine
def change_shift(station: Station) -> None:
    state = station.state
    state.off_duty = station.rules.servers - station.shifts[state.shift].on_duty
    state.shift += 1
    if state.shift < len(station.shifts):
        plan(station, SCHEDULE, 0, station.shifts[state.shift].begins - state.now, 0)
