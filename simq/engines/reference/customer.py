"""A customer, as the engine and a user's rules see it."""

from functools import cached_property

from simq.encoding import Encoding
from simq.engines.contract import work_left
from simq.records import EVENT_TYPES, NEVER


class Customer:
    """One customer, as `Station.serve` and the methods of a `Discipline` receive it. The engine makes them.

    Parameters
    ----------
    number : int
        Its place in the order of arrival, from 0.
    code : int
        What stands for its class and its place in its batch in the records of events.
    arrived, service : int
        Its time of arrival and its service time, in ticks of the engine's clock.
    encoding : Encoding
        Turns ticks into the model's unit of time, and codes into classes.
    patience : int, optional
        How many ticks it waits before it gives up. By default it never does.

    Attributes
    ----------
    number : int
        Its place in the order of arrival, from 0.
    class_name : str
        The name of its class.
    arrival, service_time, remaining_time : float
        Its times, in the model's unit.
    retries : int
        How often it has tried again from the orbit.
    group : tuple of Customer
        All who are served with it, itself included, in the order in which they were taken.

    Examples
    --------
    >>> import simq
    >>> class Announcing(simq.Station):
    ...     def serve(self, customer):
    ...         print(customer.number, customer.arrival, customer.service_time)
    ...         yield from super().serve(customer)
    >>> model = simq.Model(simq.Trace([0, 1], values="timestamps"), simq.Deterministic(3))
    >>> run = simq.simulate(model, station=Announcing)
    0 0.0 3.0
    1 1.0 3.0
    """

    had_a_group = False
    served_since_tick: int | None = None  # where a service can be cut short: since when it has been going on,
    served_at_speed = 1.0  # and how fast

    def __init__(
        self, number: int, code: int, arrived: int, service: int, encoding: Encoding, patience: int = NEVER
    ) -> None:
        self.number = number
        self.event_code = code
        self.arrival_tick = arrived
        self.start_tick = NEVER
        self.first_service_ticks = self.service_ticks = self.remaining_ticks = service
        self.patience_ticks = patience
        self.retries = 0
        self.ticket_number = 0  # counts those who joined the end of the line before it last did
        self._encoding = encoding

    def __repr__(self) -> str:
        return f"<Customer {self.number}>"

    @cached_property
    def group(self) -> "tuple[Customer, ...]":
        """All who are served with it, itself included."""
        return (self,)

    @property
    def class_name(self) -> str:
        """The name of its class."""
        return self._encoding.class_of_label[self.event_code // EVENT_TYPES]

    @property
    def arrival(self) -> float:
        """When it arrived."""
        return self.arrival_tick / self._encoding.ticks_per_unit

    @property
    def service_time(self) -> float:
        """The time drawn for this customer or, if `group_service` has `times`, for its group."""
        return self.service_ticks / self._encoding.ticks_per_unit

    @property
    def remaining_time(self) -> float:
        """What was left of `service_time` at the last start or preemption."""
        return self.remaining_ticks / self._encoding.ticks_per_unit


def ticks_of_work_left(customer: Customer, now: int) -> int:
    if customer.served_since_tick is None:
        return customer.remaining_ticks
    return work_left(customer.remaining_ticks, now - customer.served_since_tick, customer.served_at_speed)


def stop_serving(customer: Customer, now: int) -> None:
    customer.remaining_ticks, customer.served_since_tick = ticks_of_work_left(customer, now), None
