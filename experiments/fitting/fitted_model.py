"""What every kind of fit shares: the queue around the fitted arrivals, the reader's notes, and saving."""

import math
from os import PathLike
from pathlib import Path

import numpy as np

import simq
from analytic.fitting import fit_phase_type
from analytic.fitting.em import FEWEST_TIMES
from experiments.wording import WARNING
from simq.arrays import Array
from simq.model.arrivals.base import Arrivals
from simq.model.files.inputs import data_files, refuse_to_replace
from simq.model.files.saving import toml_text, write_atomically
from simq.model.laws.base import TimeLaw
from simq.model.laws.sizes import DiscreteSize
from simq.model.queue import MAX_SERVERS
from simq.running.results import Tabular

PLACEHOLDER_LOAD = 0.5
SERVICE_LOAD = 0.8  # with real service times, the model gets enough servers to stay below this
MOST_SERVICE_PHASES = 10
PLACEHOLDER_MARK = (
    "# EDIT THIS SERVICE LAW. It is a placeholder: the log gave no service times.\n"
    f"# Its mean was chosen only to give one server a load of {PLACEHOLDER_LOAD}.\n"
)


class FittedModel(Tabular):
    """A `model` whose arrivals were fitted to a `trace`."""

    kind: str
    model: simq.Model
    trace: simq.Trace

    @property
    def arrivals(self) -> Arrivals:
        """The fitted arrival process."""
        assert self.model.arrivals
        return self.model.arrivals

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why the model should not be trusted in place of the trace. They stay with the model when it is saved."""
        return self.model.warnings or ()

    @property
    def service_is_placeholder(self) -> bool:
        """Whether the log gave no service times, so that the model's service law is made up."""
        return self.trace.rows.services is None

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model file. In TOML, a comment marks a service law that is only a placeholder."""
        refuse_to_replace(path, data_files(self.trace))
        if Path(path).suffix.lower() == ".json" or not self.service_is_placeholder:
            self.model.save(path)
            return
        keys = self.model.to_dict()
        service = toml_text({"service": keys.pop("service")})
        arrivals = toml_text({"arrivals": keys.pop("arrivals")})
        write_atomically(Path(path), f"{toml_text(keys)}\n{PLACEHOLDER_MARK}{service}\n{arrivals}".encode())


def size_law(trace: simq.Trace) -> DiscreteSize | None:
    if not trace.has_batches:
        return None
    sizes, counts = zip(
        *sorted((len(batch.classes), count) for batch, count in trace.batches.counts.items()), strict=True
    )
    return DiscreteSize(sizes, np.array(counts) / sum(counts))


def _service_law(times: Array) -> TimeLaw:
    """The fewest phases that match the variance: with many servers, each phase more costs the solvers dearly."""
    if not times.any():
        return simq.Deterministic(0)
    if len(times) < FEWEST_TIMES:
        return simq.Exponential(mean=times.mean())
    scv = max(np.var(times / times.mean()), 1 / MOST_SERVICE_PHASES)
    return fit_phase_type(times, order=max(math.ceil(1 / scv), 2), method="moments")


def with_service(trace: simq.Trace, arrivals: Arrivals, peak: float = 1.0) -> simq.Model:
    """`peak` is the highest arrival rate over the mean one. The servers, or the placeholder, are chosen for it."""
    rows, name = trace.rows, f"Fit to {Path(trace.file).name if trace.file else 'a log'}"
    if rows.services is None:
        service = simq.Exponential(mean=PLACEHOLDER_LOAD / (peak * arrivals.customer_rate()))
        return simq.Model(arrivals, service, name=f"{name}, with a placeholder for the service law")
    laws = {
        name: _service_law(rows.services[rows.classes == rows.class_names.index(name)])
        for name in arrivals.named_classes()
    }
    model = simq.Model(arrivals, classes=laws, name=name)
    return model.replace(servers=min(int(peak * model.load / SERVICE_LOAD) + 1, MAX_SERVERS))


def reader_notes(trace: simq.Trace) -> list[str]:
    return [trace.account, *(note for note in trace.notes if not note.startswith(WARNING))]


def reader_warnings(trace: simq.Trace) -> list[str]:
    doubts = [note.removeprefix(WARNING) for note in trace.notes if note.startswith(WARNING)]
    return [doubt[0].upper() + doubt[1:] for doubt in doubts]
