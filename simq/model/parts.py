"""The streams and the laws that a model is made of."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from simq.model.arrival_process import Arrivals
from simq.model.arrivals import Superposition
from simq.model.time_law import TimeLaw

if TYPE_CHECKING:
    from simq.model.queue import Model


def streams_of(arrivals: Arrivals | None) -> Iterator[Arrivals]:
    """The independent streams of an arrival process."""
    if isinstance(arrivals, Superposition):
        for stream in arrivals.streams:
            yield from streams_of(stream)
    elif arrivals is not None:
        yield arrivals


def gap_laws(model: "Model") -> list[TimeLaw]:
    kernels = [stream.kernel() for stream in streams_of(model.arrivals)]
    return [step.time for kernel in kernels if kernel for step in kernel.steps]


def service_laws(model: "Model") -> list[TimeLaw]:
    if model.group_service:
        return list(model.group_service.times)
    has_laws = model.has_own_service_times and not (model.trace and model.trace.rows.services is not None)
    return [model.service_of(name) for name in model.class_names] if has_laws else []


def time_laws(model: "Model") -> list[TimeLaw]:
    patiences = [law for name in model.class_names if (law := model.patience_of(name))]
    return gap_laws(model) + service_laws(model) + patiences


def has_atoms(laws: Iterable[TimeLaw]) -> bool:
    return any(part.atoms() is not None for law in laws for _, part in law.components())
