"""Whether the replays of a trace can differ, and how many it takes to give their mean."""

from simq.model.network import Network
from simq.model.parts import time_laws
from simq.model.queue import Model
from simq.running.options import RunOptions

REPLAYS = 20
DAY_REPLAYS = 32  # with a horizon, an interval from fewer is not trusted


def is_random(model: Model | Network) -> bool:
    """Whether any time or choice is left to chance, apart from Markovian arrivals. For a trace: can replays differ?"""
    if isinstance(model, Network):
        has_forks = any(route.share < 1 for routes in model.routing.routes for route in routes)
        has_lots = any(node.copies > 1 and node.dispatch != "round-robin" for node in model.stations.values())
        has_others = len(model.outside) > 1
        return has_forks or has_lots or has_others or any(map(is_random, model.queues.values()))
    atoms = [law.atoms() for law in time_laws(model)]
    chances = [model.feedback, *(model.join_probability or ()), *([model.retrial.probability] if model.retrial else [])]
    has_lots = model.discipline == "random" or any(0 < chance < 1 for chance in chances)
    return has_lots or any(part is None or len(set(part.values)) > 1 for part in atoms)


def is_certain_replay(model: Model | Network, options: RunOptions) -> bool:
    return bool(model.trace) and not (is_random(model) or options.station)


def replays_of(model: Model | Network) -> int:
    return DAY_REPLAYS if model.day else REPLAYS
