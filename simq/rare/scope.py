"""The models and the measures that importance sampling covers."""

from simq.errors import Unsupported
from simq.measures import Measure
from simq.model.features import ANY_SERVICE_LAWS, Feature
from simq.model.queue import Model
from simq.model.support import Support

SUPPORT = Support({Feature.CAPACITY, Feature.BATCHES, Feature.MATRIX_BATCHES, Feature.SEMI_MARKOV, *ANY_SERVICE_LAWS})
TIMES = ("waiting_time", "sojourn_time")
ADVICE = "Simulate it without --rare."


def refusal(what: str, *features: str) -> Unsupported:
    return Unsupported(f"rare-event simulation cannot take {what}.", features=features, advice=ADVICE)


def check_model(model: Model) -> None:
    SUPPORT.require(model.features, "rare-event simulation cannot take", ADVICE)
    if model.load >= 1:
        raise refusal(f"a load of {model.load:.4g}: from 1 up, a long queue is not rare")


def is_tilted(measure: Measure, model: Model) -> bool:
    """Whether the measure comes from importance sampling, rather than from a plain run beside it."""
    if model.capacity:
        return measure.variable.quantity == "loss_probability"
    return measure.variable.quantity in TIMES and measure.statistic == "sf" and measure.arguments[0] >= 0


def nothing_to_tilt(model: Model) -> Unsupported:
    if model.capacity:
        cause = "with a capacity, rare-event simulation estimates only loss_probability."
    else:
        cause = "without a capacity, rare-event simulation estimates only waiting_time.sf(x) and sojourn_time.sf(x)."
    return Unsupported(cause, advice="Ask for such a measure, or simulate without --rare.")
