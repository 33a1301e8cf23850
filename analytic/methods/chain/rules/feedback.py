"""A customer who has been served leaves, or goes to the end of the line."""

from collections.abc import Iterator

from analytic.methods.chain.rules.discipline import Discipline
from analytic.methods.chain.state import SERVED, Customer, Event, Move, State
from simq.model.queue import Model


class Feedback:
    def __init__(self, model: Model, discipline: Discipline) -> None:
        self._chance, self._discipline = model.feedback, discipline

    def after_service(self, state: State, customer: Customer) -> Iterator[Move]:
        yield Move(1 - self._chance, state, Event(customer, fate=SERVED))
        if self._chance:  # with no timer, since it no longer gives up
            yield Move(self._chance, state.with_line(self._discipline.joined(state.line, customer)))
