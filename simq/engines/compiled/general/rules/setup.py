"""Set-ups: a server that finds nobody switches off, at once or after a delay, and takes time to come back."""

from simq.compiled import handler, inlined
from simq.engines.compiled.general.calendar import DELAY_END, RETURN, cancel, plan
from simq.engines.compiled.general.draws import DELAYS, SETUPS, draw
from simq.engines.compiled.general.heap import TOP, count
from simq.engines.compiled.general.ring import ENDS, insert, remove
from simq.engines.compiled.general.servers import change_mode
from simq.engines.compiled.general.station import OFF, ON, SETTING_UP, Station
from simq.records import SETUP_BEGINS, SETUP_CANCELLED, SETUP_ENDS, SWITCHES_OFF


@handler
def switch_off(station: Station, number: int) -> None:
    change_mode(station, number, OFF, SWITCHES_OFF)


@inlined
def wind_down(station: Station, number: int) -> None:
    if station.rules.has_delay:
        plan(station, DELAY_END, number, draw(station, DELAYS, 0), number)
    else:
        switch_off(station, number)


@inlined
def adjust_setups(station: Station) -> bool:
    """Cancel or begin one set-up, and say whether there was reason to."""
    spare = station.state.waiting - station.state.setting_up
    if spare < 0:
        number = station.setups[ENDS].older
        remove(station.setups, number)
        cancel(station, RETURN, number)
        change_mode(station, number, OFF, SETUP_CANCELLED)
        return True
    if spare >= station.rules.threshold and count(station.off):
        number = station.off[TOP].member
        insert(station.setups, number, station.setups[ENDS].older)
        plan(station, RETURN, number, draw(station, SETUPS, 0), number)
        change_mode(station, number, SETTING_UP, SETUP_BEGINS)
        return True
    return False


@inlined
def end_setup(station: Station, number: int) -> None:
    remove(station.setups, number)
    change_mode(station, number, ON, SETUP_ENDS)
    station.state.done_server = number
