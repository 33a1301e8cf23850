"""A `Station` and a `Network` for compiled code, which must know the kind of each record and row."""

from simq.engines.compiled.general import station as kinds
from simq.engines.compiled.general.draws import CURSOR
from simq.engines.compiled.general.heap import ENTRY
from simq.engines.compiled.general.network import layout
from simq.engines.compiled.general.ring import LINK
from simq.engines.compiled.general.rules.balking import LIMIT
from simq.engines.compiled.general.rules.population import THINKER
from simq.engines.compiled.general.settings import LABEL, RULES
from simq.engines.compiled.general.tables import addresses_of, view_of, viewer

STATION_ADDRESSES, NETWORK_ADDRESSES = addresses_of(kinds.Station._fields), addresses_of(layout.Network._fields)

LOGS = {
    "events": kinds.EVENT, "leavers": kinds.LEAVER, "server_events": kinds.SERVER_EVENT, "days": kinds.DAY_ENDS,
    **dict.fromkeys(("visit_gaps", "visit_labels", "visit_services"), kinds.WORD),
}  # fmt: skip
_BOTH = {"call": kinds.CALL, "filled": kinds.FILLED}

STATION = view_of(
    "Station",
    STATION_ADDRESSES,
    records={**_BOTH, "rules": RULES, "state": kinds.STATE, "network": NETWORK_ADDRESSES, "site": layout.SITE},
    tables={
        **LOGS, "labels": LABEL, "join_limits": LIMIT, "slots": kinds.CUSTOMER, "servers": kinds.SERVER,
        **dict.fromkeys(("line_ring", "free_ring", "setups"), LINK),
        **dict.fromkeys(("calendar", "line", "serving", "free", "off"), ENTRY),
        "thinking": THINKER, "shifts": kinds.SHIFT, "initial": kinds.INITIAL, "draws": kinds.WORD, "cursors": CURSOR,
        "comers": layout.COMER, "visitors": kinds.VISITOR,
    },
)  # fmt: skip
NETWORK = view_of(
    "Network",
    NETWORK_ADDRESSES,
    records={**_BOTH, "state": layout.STATE},
    tables={
        **LOGS, "copies": STATION_ADDRESSES, "sites": layout.SITE, "pairs": layout.PAIR, "journeys": layout.JOURNEY,
        "agenda": ENTRY, "crowds": layout.CROWD, "counted": kinds.WORD,
    },
)  # fmt: skip
station_at, network_at = viewer(STATION, STATION_ADDRESSES), viewer(NETWORK, NETWORK_ADDRESSES)

# A kernel's signature shows only addresses. So each kernel imports this module whole, which puts these kinds into its
# digest. Otherwise it would stay in the cache when a record gets another field.
KINDS_BUILT_IN = repr((STATION.fields, NETWORK.fields))
