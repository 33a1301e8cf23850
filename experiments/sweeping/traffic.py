"""A model with more or less traffic: the same arrivals, on a clock that runs faster or slower."""

from typing import Any, TypeVar, cast

from simq.errors import ModelError
from simq.model.arrivals.base import Arrivals
from simq.model.arrivals.kinds import Superposition
from simq.model.arrivals.markov import BMAP, MAP, MMAP, MMPP
from simq.model.arrivals.poisson import Poisson
from simq.model.arrivals.semi_markov import Renewal, SemiMarkov
from simq.model.arrivals.trace import Trace
from simq.model.laws.base import TimeLaw
from simq.model.network import Network
from simq.model.queue import Model
from simq.model.rules.population import Population
from simq.model.schedule import Schedule
from simq.model.spec import given_keys
from simq.model.values import positive

Loaded = TypeVar("Loaded", bound=Model | Network)


def with_traffic(model: Loaded, factor: float) -> Loaded:
    """Every gap between arrivals is divided by `factor`. Batches, classes and burstiness stay as they are.

    A schedule keeps its times, so each interval of a day gets `factor` times as many arrivals.
    """
    try:
        if model.trace and model.day and factor != 1:
            raise ModelError(
                "would speed the replay up, and so move its peaks to other times of the day. "
                "For growth hour by hour, fit the log's volumes with `simq fit --as profile`, and give that model the "
                "traffic. For more work in the same replay, vary load."
            )
        changes = _changes(model, positive(factor))
        return model if factor == 1 else cast(Loaded, model.replace(**changes))
    except ModelError as error:
        raise error.within("traffic") from None


def _changes(model: Model | Network, factor: float) -> dict[str, Any]:
    if isinstance(model, Model):
        if model.arrivals is None:
            raise ModelError("a [qbd] model has no arrivals apart from its service. Vary its matrices, or load.")
        return {"arrivals": _faster(model.arrivals, factor)}
    if not model.entering_classes:
        raise ModelError("nobody comes to a closed network from outside. Change a station's population.")
    stations: dict[str, Any] = dict(model.stations)
    for name, node in model.stations.items():
        try:
            if node.qbd:
                raise ModelError("a [qbd] has no arrivals apart from its service. Vary its matrices.")
            if node.arrivals:
                stations[name] = given_keys(node) | {"arrivals": _faster(node.arrivals, factor)}
        except ModelError as error:
            raise ModelError(f"at {name!r}, {error}") from None
    return {"stations": stations}


def _faster(arrivals: Arrivals, factor: float) -> Arrivals:
    match arrivals:
        case Poisson(rates=dict() as rates):
            return arrivals.replace(rates={name: _times(rate, factor) for name, rate in rates.items()})
        case Poisson(volume=Schedule() as volume):
            return arrivals.replace(volume=_times(volume, factor))
        case Poisson():
            return arrivals.replace(rate=_times(arrivals.rate or 0.0, factor))
        case MMPP():
            return arrivals.replace(Q=factor * arrivals.Q, rates=factor * arrivals.rates)
        case MAP():
            return arrivals.replace(D0=factor * arrivals.D0, D1=factor * arrivals.D1)
        case BMAP():
            return arrivals.replace(D0=factor * arrivals.D0, D=[factor * D for D in arrivals.D])
        case MMAP():
            marks = [mark.replace(D=factor * mark.D) for mark in arrivals.marks]
            return arrivals.replace(D0=factor * arrivals.D0, marks=marks)
        case Renewal():
            return arrivals.replace(time=_shorter(arrivals.time, factor))
        case SemiMarkov():
            moves = [move.replace(time=_shorter(move.time, factor)) for move in arrivals.transitions]
            return arrivals.replace(transitions=moves)
        case Superposition():
            return arrivals.replace(streams=[_faster(stream, factor) for stream in arrivals.streams])
        case Trace():
            return _faster_replay(arrivals, factor)
        case Population():
            raise ModelError(
                "a population has no arrival rate of its own, since that depends on the queue. "
                "Change arrivals.size or arrivals.think.mean."
            )
    raise ModelError(f"cannot be changed for these arrivals of kind {arrivals.kind!r}.")


def _times(rate: float | Schedule, factor: float) -> float | Schedule:
    return rate.replace(values=factor * rate.values) if isinstance(rate, Schedule) else factor * rate


def _shorter(law: TimeLaw, factor: float) -> TimeLaw:
    return law.scaled(1 / factor) if law.mean() else law


def _faster_replay(trace: Trace, factor: float) -> Trace:
    faster = trace.replace(time_scale=(trace.time_scale or 1.0) / factor)
    # The reader takes a time_scale as the user's word on the log's unit, and this one is not.
    faster.__dict__["rows"] = faster.rows._replace(notes=trace.notes)
    return faster
