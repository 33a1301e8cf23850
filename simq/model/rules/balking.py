"""Customers who look at the queue and choose not to join."""

from typing import Annotated, Any

from simq.errors import ModelError
from simq.model.values import vector


def _join_probabilities(value: Any) -> tuple[float, ...]:
    chances = tuple(vector(value).tolist())
    for place, chance in enumerate(chances, start=1):
        if not 0 <= chance <= 1:
            raise ModelError(f"entry {place} is {chance:g}, but must be from 0 to 1.")
    if chances[0] == 0:
        raise ModelError("entry 1 is 0, so nobody would ever join the empty system.")
    return chances


JoinProbabilities = Annotated[tuple[float, ...], _join_probabilities]
