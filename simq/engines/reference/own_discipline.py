"""A user's discipline, held to serving each waiting customer once."""

from inspect import isgeneratorfunction
from typing import Any

from simq.engines.reference.customer import Customer
from simq.engines.reference.disciplines import Discipline
from simq.errors import ModelError


class CheckedDiscipline(Discipline):
    def __init__(self, make: Any) -> None:
        own: Any = make() if callable(make) else None
        if not all(hasattr(own, method) for method in ("push", "pop", "preempts")):
            raise ModelError(
                f"discipline must be a subclass of simq.Discipline (the class itself), but is {make!r:.60}.",
                ("station",),
            )
        self.own = own
        self._present: set[Customer] = set()
        for method in ("push", "pop", "remove", "preempts"):
            if isgeneratorfunction(getattr(own, method, None)):
                raise self._error(method, "must not yield: a discipline takes no time.")
        if type(self.own).push is Discipline.push and not hasattr(own, "waiting"):
            raise self._error("__init__", "must call super().__init__(), which makes self.waiting.")

    def push(self, customer: Customer) -> None:
        self._present.add(customer)
        self.own.push(customer)

    def pop(self) -> Customer:
        try:
            customer = self.own.pop()
        except (LookupError, StopIteration, ValueError) as error:
            cause = (
                f"failed with {len(self._present):,} waiting ({error!r}). It must find all who were given to push()."
            )
            raise self._error("pop", cause) from error
        if not isinstance(customer, Customer):
            raise self._error("pop", f"must return the customer to serve next, but gave {customer!r:.60}.")
        if customer not in self._present:
            cause = f"gave customer {customer.number}, who is not waiting. pop() and remove() must take a customer out."
            raise self._error("pop", cause)
        self._present.remove(customer)
        return customer

    def remove(self, customer: Customer) -> None:
        self._present.remove(customer)
        try:
            self.own.remove(customer)
        except (LookupError, AttributeError, ValueError) as error:
            cause = f"failed for a customer who gives up ({error!r}). It must find all who were given to push()."
            raise self._error("remove", cause) from error

    def preempts(self, newcomer: Customer, served: Customer) -> bool:
        return self.own.preempts(newcomer, served)

    def _error(self, method: str, cause: str) -> ModelError:
        return ModelError(f"{type(self.own).__name__}.{method}() {cause}", ("station",))


def is_preemptive(line: Discipline) -> bool:
    own = line.own if isinstance(line, CheckedDiscipline) else line
    return type(own).preempts is not Discipline.preempts
