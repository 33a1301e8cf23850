"""Which engine runs a network."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from simq.engines import choice
from simq.errors import ModelError, Unsupported, unknown
from simq.model.features import ANY_ARRIVALS, ANY_NETWORK, ANY_SERVICE_LAWS, Feature, NetworkFeature
from simq.model.network.network import Network
from simq.model.support import Support
from simq.records import NetworkDayEngine, NetworkEngine
from simq.sampling.network import NetworkSource
from simq.sampling.network_sizes import check_network_size

if TYPE_CHECKING:
    from simq.engines.reference.station import Station

N = NetworkFeature
SUPPORTS = {name: supports | ANY_NETWORK for name, supports in choice.SUPPORTS.items()}
# The compiled engine has a faster loop for these.
PLAIN_LOOP = Support({
    N.NETWORK, N.ROUTED, N.OPEN, N.CLOSED, N.HEAD_START, N.CLASS_CHANGE, Feature.SERVERS, Feature.INFINITE_SERVERS,
    Feature.CAPACITY, *ANY_ARRIVALS, *ANY_SERVICE_LAWS,
})  # fmt: skip
OwnStations = Mapping[str, "type[Station]"]


def own_stations(network: Network, station: Any) -> "dict[str, type[Station]]":
    """The option `station`, checked, as a class for each station that has one."""
    if station is None:
        return {}
    if not isinstance(station, Mapping):
        first, *others = network.stations
        if others:
            example = f"{{{first!r}: {getattr(station, '__name__', 'MyStation')}}}"
            raise ModelError(f"must say which station of the network it is for, as in {example}.", ("station",))
        station = {first: station}
    for name in station:
        if name not in network.stations:
            raise ModelError(unknown("station", name, network.stations), ("station",))
    own = {name: station[name] for name in network.stations if station.get(name) is not None}
    for name, kind in own.items():
        try:
            _check_own_station(network, name, kind)
        except Unsupported as error:
            raise Unsupported(f"at {name!r}, {error}") from None
    return own


def _check_own_station(network: Network, name: str, kind: "type[Station]") -> None:
    from simq.engines.reference.own_discipline import CheckedDiscipline, is_preemptive
    from simq.engines.reference.station import overrides

    choice.check_station(network.queues[name].features - {N.ROUTED}, kind)
    node, routing = network.stations[name], network.routing
    if node.blocks and overrides(kind, "lets_in"):
        raise Unsupported("a station with its own lets_in() cannot go with when_full=block, which promises room.")
    if node.copies > 1 and choice.own_quantities(kind):
        raise Unsupported("a station with own_quantities cannot go with copies.")
    routes = (route for pair in routing.at[name].values() for route in routing.routes[pair])
    returns_at_once = node.copies == 1 and any(routing.pairs[route.to].station == name for route in routes)
    if returns_at_once and kind.discipline and is_preemptive(CheckedDiscipline(kind.discipline)):
        raise Unsupported("a discipline of your own that preempts cannot go with a route to the same station.")


def network_engine_name(network: Network, asked: str, own: OwnStations) -> str:
    """Resolve `auto`, and refuse by name what the engine lacks."""
    name = choice.chosen_engine(SUPPORTS, network.features, asked, has_own_station=bool(own))
    check_network_size(network, name)
    return name


def network_engine(source: NetworkSource, name: str, own: OwnStations, with_visitors: bool = False) -> NetworkEngine:
    """For a network in its steady state. `name` is what `network_engine_name` gave."""
    if source.network.day:
        raise Unsupported("a network with a horizon is run day by day, not as one long run.")
    if name == "compiled":
        from simq.engines.compiled.general.network.engine import GeneralNetwork
        from simq.engines.compiled.general.network.plain_engine import PlainNetwork, has_few_servers

        is_plain = PLAIN_LOOP.covers(source.network.features) and has_few_servers(source.network)
        return (PlainNetwork if is_plain else GeneralNetwork)(source, with_visitors)
    from simq.engines.reference.network.engine import ReferenceNetwork

    return ReferenceNetwork(source, own, with_visitors)


def network_day_engine(
    source: NetworkSource, name: str, own: OwnStations, with_visitors: bool = False
) -> NetworkDayEngine:
    """For a network with a horizon."""
    if name == "compiled":
        from simq.engines.compiled.general.network.engine import GeneralNetworkDays

        return GeneralNetworkDays(source, with_visitors)
    from simq.engines.reference.network.engine import ReferenceNetworkDays

    return ReferenceNetworkDays(source, own, with_visitors)
