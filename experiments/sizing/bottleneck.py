"""What the rest of a network means for the station that is sized."""

from collections.abc import Sequence
from contextlib import suppress

from experiments.sizing.losses import solved_or_simulated
from experiments.sizing.site import Site
from experiments.sizing.target import Target
from experiments.sizing.trials import LONG_RUN, bounded
from simq.errors import ModelError, NotConverged, Unsupported
from simq.model.queue import MAX_SERVERS
from simq.running.defaults import main_stations
from simq.running.options import RunOptions


def advice_on_bottleneck(site: Site, targets: Sequence[Target], options: RunOptions) -> str:
    """To follow a refusal. `site` has as many servers as are of any use."""
    if not (network := site.network):
        return ""
    is_felt_here = site.station in network.may_be_blocked or any(
        not site.owns(target.measure) or target.measure.variable.quantity == "throughput" for target in targets
    )
    others = [name for name in main_stations(network) if network.queues[name].servers <= MAX_SERVERS]
    if not (is_felt_here and set(others) - {site.station}):
        return ""
    with suppress(ModelError, Unsupported, NotConverged):
        names = [f"{station}/utilization" for station in others]
        shares = dict(zip(others, solved_or_simulated(network, names, bounded(options, LONG_RUN), {}), strict=True))
        busiest = max(others, key=lambda station: shares[station].value or 0.0)
        if busiest != site.station and shares[busiest].value:
            return (
                f" The bottleneck is then not {site.station!r} but {busiest!r}, whose utilization is "
                f"{shares[busiest].in_words()}. Try more servers there, or sweep over both."
            )
    return ""


def warning_on_deadlock(site: Site) -> str | None:
    if not site.network:
        return None
    from simq.running.network_job import deadlock_warning

    return deadlock_warning(site.network)
