"""Customers who need another service."""

from typing import Annotated, Any

from simq.errors import ModelError
from simq.model.values import share


def _feedback(value: Any) -> float:
    if (chance := share(value)) == 1:
        raise ModelError("must be below 1, or nobody would ever leave.")
    return chance


Feedback = Annotated[float, _feedback]
