"""How many customers or days make a block of a network, and how large a block may be."""

import math

import numpy as np

from simq.errors import Unsupported
from simq.model.network.network import Network
from simq.sampling.day_sizes import MOST_IN_A_DAY, SHORTEN, steps_of_a_day

FEWEST_VISITS, MOST_VISITS = 2**16, 2**19  # in a block of the usual size
VISITS_FOR_EACH_STATION = 2**13  # beside which the Python for a station and a block takes little time


def usual_visits(network: Network) -> int:
    return min(max(VISITS_FOR_EACH_STATION * len(network.stations), FEWEST_VISITS), MOST_VISITS)


def visits_per_customer(network: Network) -> float:
    """A guide to the visits for each customer that `advance` counts."""
    if not network.routing.entrances:
        return 1.0
    return max(float(network.rates.sum() / network.entry_rates.sum()), 1.0)


def customers_in_a_block(network: Network) -> int:
    """The most to ask of one `advance`."""
    return max(int(usual_visits(network) / visits_per_customer(network)), 1)


def visits_in_a_day(network: Network) -> float:
    """A guide to their number, which is too high if anything."""
    assert network.horizon
    return float(network.rates.sum()) * network.horizon + sum(each.population for each in network.routing.closed_chains)


def days_in_a_network_block(network: Network) -> int:
    visits = visits_in_a_day(network)
    copies = [node.copies for node in network.stations.values()]
    steps = math.fsum(np.multiply(copies, [1 + steps_of_a_day(queue) for queue in network.queues.values()]))
    return max(int(usual_visits(network) / max(visits, steps)), 1)


def check_network_size(network: Network, engine: str) -> None:
    """A day, and all that happens between two entries, is held in memory whole."""
    most = MOST_IN_A_DAY[engine]
    if network.horizon and (visits := visits_in_a_day(network)) > most:
        raise Unsupported(
            f"up to {visits:,.0f} visits are made in a day, but the {engine} engine holds a whole day at once, and its "
            f"limit is {most:,}.",
            advice=SHORTEN,
        )
    if not network.horizon and (visits := visits_per_customer(network)) > most / 100:
        raise Unsupported(
            f"about {visits:,.0f} visits are made for each customer who enters, but the limit of the {engine} engine "
            f"is {most // 100:,}."
        )
