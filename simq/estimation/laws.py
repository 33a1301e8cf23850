"""The laws that hold in every queue, each as a ratio that should be 1. The plan must be made `with_laws`."""

from simq.estimation.intervals import Estimate, Smooth
from simq.estimation.look import Look
from simq.estimation.plan import BUSY_SERVERS, GAPS, IN_SYSTEM, STAYS
from simq.records import DEPART


def conservation_laws(look: Look, service_is_plain: bool) -> dict[str, Estimate]:
    """One side of each law comes from the model where it can, so that a fault in sampling shows too."""
    reading, model = look.reading, look.plan.model
    if model.trace:
        return {}
    arrived = reading.rate(reading.slots(GAPS)[:, 0])
    rate = Smooth(model.arrivals.customer_rate(), 0 * arrived.errors) if model.arrivals else arrived
    ratios = {
        "Little's law": reading.moment(IN_SYSTEM) / (rate * reading.moment(STAYS)),
        "flow balance": reading.rate(reading.slots(STAYS)[:, 0]) / rate,
    }
    if service_is_plain and model.has_own_service_times:
        work = [
            reading.rate(reading.leavers(DEPART, (name,))) * model.service_of(name).mean() for name in model.class_names
        ]
        ratios["work conservation"] = reading.moment(BUSY_SERVERS) / sum(work[1:], work[0])
    batches = reading.intervals.batches
    return {name: look.qualified(reading.intervals.positive(ratio, batches)) for name, ratio in ratios.items()}
