"""Where rounding spoils a solution: stiff models, and queues that take very long to forget."""

import math

import numpy as np

from simq.arrays import Array
from simq.errors import Unsupported
from simq.model.fates import unserved_shares
from simq.model.parts import rule_laws
from simq.model.queue import Model

TOO_STIFF = 1e7  # from here on, rounding may reach the tolerance of a check
MOST_EVENTS = 4e9  # five digits are left then
LEAST_SLACK = 1e-9  # nearer to 1, the rounding of a load spoils the sixth digit
TOO_NEAR_1 = "is so near 1 that rounding would spoil its result"
TOO_SLOW = "the queue falls so slowly that rounding would spoil its rate"


def check_rounding(events: float) -> None:
    """Each of the mean number of `events` that it takes to work off the queue adds its rounding to the decay rate."""
    if not events <= MOST_EVENTS:
        raise Unsupported(TOO_SLOW)


def stiffness_refusal(model: Model) -> str | None:
    """Why double precision may not be enough for this model, or None if it should be."""
    rates = np.concatenate([abs(matrix[matrix != 0]) for matrix in _rate_matrices(model)])
    spread = float(rates.max() / rates.min())
    slack = 1.0 if not model.has_load or unserved_shares(model) else abs(1 - model.load)
    if spread < TOO_STIFF * slack:
        return None
    at_load = f" at a load of {model.load:.10g}" if model.has_load else ""
    return f"rounding spoils its result, since the rates lie {spread:.1g} apart{at_load}"


def _rate_matrices(model: Model) -> list[Array]:
    """Rates that the model has. Those off a diagonal show how slowly a phase may change."""
    if model.arrivals is None:
        assert model.qbd
        return [model.qbd.L0, model.qbd.L]
    arrivals, matrices = model.arrivals, []
    laws = [*(model.group_service.times if model.group_service else ()), *rule_laws(model)]
    if kernel := arrivals.kernel():
        laws += [step.time for step in kernel.steps]
        matrices.append(kernel.gap_matrix(0) * arrivals.batch_rate())
    elif arrivals.phases:
        matrices += [arrivals.marked_map().D0, arrivals.marked_map().D1]
    if model.service_process:
        matrices += [model.service_process.S0, model.service_process.S1]
    if model.has_own_service_times:
        laws += map(model.service_of, model.class_names)
    for _, part in (component for law in laws for component in law.components()):
        if part.phases:
            matrices.append(part.phase_type().T)
        elif 0 < part.mean() < math.inf:
            matrices.append(np.array([1 / part.mean()]))
    return [*matrices, np.array([arrivals.batch_rate()])]
