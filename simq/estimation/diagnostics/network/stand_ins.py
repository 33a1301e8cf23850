"""The single queues that stand in for the parts of a network."""

import math
from contextlib import suppress
from typing import Any

from simq.errors import ModelError
from simq.estimation.diagnostics.certainty import is_constant
from simq.model.arrivals.poisson import Poisson
from simq.model.arrivals.routed import Routed
from simq.model.laws.base import TimeLaw
from simq.model.laws.phase import Erlang, Exponential
from simq.model.network import Network
from simq.model.parts import rule_laws, service_laws, streams_of
from simq.model.queue import Model

LEAST_RATE = 1e-90


def stands_alone(queue: Model) -> bool:
    """Whether nothing in the network acts on the station."""
    return not isinstance(queue.arrivals, Routed)


def whole_as_a_queue(network: Network) -> Model:
    """It lends its classes and its day to the records of the whole. Its laws mean nothing."""
    rates = dict.fromkeys(network.class_names, 1 / (network.horizon or 1.0))
    arrivals = Routed(classes=network.class_names, rates=rates)
    return Model(arrivals, Exponential(mean=1), servers=math.inf, horizon=network.horizon)


def has_own_stream(network: Network, station: str) -> bool:
    """Whether the stand-in keeps the arrivals from outside, which it cannot if they are shared or are a population."""
    return station in network.outside and network.stations[station].copies == 1 and station not in network.populations


def stand_in(network: Network, station: str, inflow: float = 1.0) -> Model:
    """One copy, to which `inflow` times as many come as the traffic equations say, beside any stream of its own.

    Its room is no more than the customers who can reach it.
    """
    queue = network.queues[station]
    if not isinstance(arrivals := queue.arrivals, Routed):
        return queue
    changes: dict[str, Any] = {}
    if not network.horizon and not queue.trace:
        has_stream = has_own_stream(network, station)
        rates = arrivals.rates if has_stream else arrivals.class_rates()
        changes["arrivals"] = arrivals.replace(
            rates={name: max(rate * inflow, LEAST_RATE) for name, rate in rates.items()},
            outside=arrivals.outside if has_stream else None,
        )
    crowd = network.most_present[station]
    if crowd < (queue.capacity or math.inf) and queue.servers < math.inf and not queue.retrial:
        with suppress(ModelError):  # a rule that takes no such room
            return queue.replace(**changes, capacity=int(max(crowd, queue.servers)))
    return queue.replace(**changes) if changes else queue


def is_tame(queue: Model) -> bool:
    """Whether a station that is visited often has no rare event of its own: its times are all of one mild law."""
    laws = service_laws(queue)
    return (
        bool(laws)
        and all(law is laws[0] for law in laws)
        and _is_mild(laws[0])
        and all(isinstance(stream, Poisson) and not stream.has_batches for stream in streams_of(queue.arrivals))
        and not (rule_laws(queue) or queue.group_service or queue.speeds or queue.feedback or queue.join_probability)
    )


def _is_mild(law: TimeLaw) -> bool:
    return isinstance(law, Exponential | Erlang) or is_constant(law)
