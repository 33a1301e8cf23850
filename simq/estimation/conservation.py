"""The laws that hold in every queue, each as a ratio that should be 1. The plan must be made `with_laws`."""

from simq.estimation.delta_method import Linearized
from simq.estimation.intervals import StageEstimate
from simq.estimation.plan import BUSY_SERVERS, GAPS, IN_SYSTEM, STAYS
from simq.estimation.stage import Stage
from simq.records import DEPART


def conservation_laws(stage: Stage, service_is_plain: bool) -> dict[str, StageEstimate]:
    """One side of each law comes from the model where it can, so that a fault in sampling shows too."""
    batch_means, model = stage.batch_means, stage.plan.model
    if model.trace:
        return {}
    arrived = batch_means.rate(batch_means.slots(GAPS)[:, 0])
    rate = Linearized(model.arrivals.customer_rate(), 0 * arrived.errors) if model.arrivals else arrived
    ratios = {
        "Little's law": batch_means.moment(IN_SYSTEM) / (rate * batch_means.moment(STAYS)),
        "flow balance": batch_means.rate(batch_means.slots(STAYS)[:, 0]) / rate,
    }
    if service_is_plain and model.has_own_service_times:
        work = [
            batch_means.rate(batch_means.leavers(DEPART, (name,))) * model.service_of(name).mean()
            for name in model.class_names
        ]
        ratios["work conservation"] = batch_means.moment(BUSY_SERVERS) / sum(work[1:], work[0])
    batches = batch_means.intervals.batches
    return {name: stage.qualified(batch_means.intervals.positive(ratio, batches)) for name, ratio in ratios.items()}
