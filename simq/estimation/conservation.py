"""The laws that hold in every queue, each as a ratio that should be 1. The plan must be made `with_laws`."""

from simq.estimation.delta_method import Linearized
from simq.estimation.intervals import StageEstimate
from simq.estimation.plan import BUSY_SERVERS, GAPS, IN_ORBIT, IN_SYSTEM, STAYS
from simq.estimation.stage import Stage
from simq.model.features import BY_SIZE, Feature
from simq.model.queue import Model
from simq.records import DEPART

# With these, the time that a server spends on a customer is not the time that was drawn for it.
OTHER_WORK = {Feature.SPEEDS, Feature.WORKING_VACATION, Feature.FEEDBACK, Feature.RESTART, Feature.GROUP_SERVICE}


def conservation_laws(stage: Stage, service_is_plain: bool) -> dict[str, StageEstimate]:
    """One side of each law comes from the model where it can, so that a fault in sampling shows too."""
    batch_means, model = stage.batch_means, stage.plan.model
    if model.trace:
        return {}
    arrived = batch_means.rate(batch_means.slots(GAPS)[:, 0])
    arrivals = None if model.population else model.arrivals
    rate = Linearized(arrivals.customer_rate(), 0 * arrived.errors) if arrivals else arrived
    present = batch_means.moment(IN_SYSTEM)
    if model.retrial:  # a stay includes the time in the orbit
        present += batch_means.moment(IN_ORBIT)
    ratios = {
        "Little's law": present / (rate * batch_means.moment(STAYS)),
        "flow balance": batch_means.rate(batch_means.slots(STAYS)[:, 0]) / rate,
    }
    if service_is_plain and _serves_mean_times(model):
        work = [
            batch_means.rate(batch_means.leavers(DEPART, (name,))) * model.service_of(name).mean()
            for name in model.class_names
        ]
        ratios["work conservation"] = batch_means.moment(BUSY_SERVERS) / sum(work[1:], work[0])
    batches = batch_means.intervals.batches
    return {name: stage.qualified(batch_means.intervals.positive(ratio, batches)) for name, ratio in ratios.items()}


def _serves_mean_times(model: Model) -> bool:
    """Whether a served customer takes the mean time of its class. By size, those who give up are the longer ones."""
    is_selective = model.has_patience and model.features & BY_SIZE
    return model.has_own_service_times and not (model.features & OTHER_WORK or is_selective)
