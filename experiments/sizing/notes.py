"""What a reader should know about the setting that servers were found for."""

from collections.abc import Iterable, Iterator, Sequence

from experiments.replays import is_random
from experiments.sizing.site import Site
from experiments.sizing.target import Target
from simq.model.backlog.line import has_finite_room, line_drift
from simq.model.network import Network
from simq.model.queue import Model
from simq.running.options import RunOptions
from simq.running.replays import horizon_notes


def traffic_in_words(factor: float) -> str:
    if factor >= 2:
        return f"{factor:.6g} times the traffic"
    return f"{100 * abs(factor - 1):.6g}% {'more' if factor > 1 else 'less'} traffic"


def the_targets_take(targets: Sequence[str], traffic: float) -> str:
    """The start of an answer."""
    opening = "The" if traffic == 1 else f"With {traffic_in_words(traffic)}, the"
    return f"{opening} targets {' and '.join(targets)} take" if targets[1:] else f"{opening} target {targets[0]} takes"


def notes_on_trace(model: Model | Network, options: RunOptions, traffic: float) -> Iterator[str]:
    queues = model.queues.values() if isinstance(model, Network) else [model]
    has_initial = any(queue.day and any(queue.day.initial.values()) for queue in queues)
    start = "the initial customers" if has_initial else "an empty system"
    yield f"The answer is for this one trace, replayed from {start}."
    if traffic != 1:
        yield f"For {traffic_in_words(traffic)}, the gaps between arrivals are divided by {traffic:.6g}."
    if is_random(model):
        yield "The intervals are for the mean over replays, which differ in what they draw."
    if isinstance(model, Network):
        return
    if not (model.day or has_finite_room(model) or model.has_patience or options.changes_service):
        load = line_drift(model).load.low
        if load > 1 + 1e-9:
            yield f"The load is {load:.3g}: the queue is overloaded, and would grow without end if the trace went on."


def notes_on_day(given: Site) -> Iterator[str]:
    yield from horizon_notes(given.model)
    yield (
        "This is one number for the whole day, and a target with no epoch is on the day as a whole, so busy times may "
        "miss it. For the servers in each interval, give --by (in Python, by=)."
    )
    if given.queue.server_schedule:
        yield "It takes the place of the model's own schedule of servers."


def warnings_on_signs(targets: Iterable[Target]) -> Iterator[str]:
    for target in (target for target in targets if target.asks_for_worse):
        yield f"{target} is met by bad service, and missed by good. Did you mean {'>=' if target.is_ceiling else '<='}?"
