"""The ways in which a model's customers can leave without a service."""

from simq.model.features import Feature
from simq.model.parts import Queue


def unserved_shares(model: Queue) -> list[str]:
    """The shares, such as `loss_probability`, that the model's keys let be above 0."""
    retrial = model.retrial
    always_retried = retrial.after if retrial and retrial.probability == 1 and retrial.limit is None else ()
    fits_all = model.population and model.population.size <= (model.capacity or 0)
    can_happen = {
        "loss_probability": model.capacity and not fits_all and "blocked" not in always_retried,
        "abandon_probability": model.has_patience and not model.starts_on_arrival and "abandoned" not in always_retried,
        "balk_probability": Feature.BALKING in model.features,
    }
    return [share for share, is_possible in can_happen.items() if is_possible]
