"""The keys of one station."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Self

from simq.errors import ModelError
from simq.model.arguments import CountLike, Keys, NumberLike, VectorLike, takes_keys
from simq.model.arrivals.base import Arrivals
from simq.model.day import Initial
from simq.model.laws.kinds import LawLike
from simq.model.queue import Model, checked_model
from simq.model.queue_keys import QueueKeys
from simq.model.rules.breakdown import Breakdown
from simq.model.rules.groups import GroupService
from simq.model.rules.retrial import Retrial
from simq.model.rules.routes import Next, NextLike
from simq.model.rules.servers import INFINITE
from simq.model.rules.setup import Setup
from simq.model.rules.vacation import Vacation
from simq.model.schedule import Schedule, ScheduleLike
from simq.model.service import QBD, CustomerClass, ServiceProcess
from simq.model.spec import given_keys, keys_of
from simq.model.top_level import TopLevel
from simq.model.unit_scope import times_in
from simq.model.values import one_of, whole_up_to

DISPATCHES = ("random", "round-robin", "shortest-queue", "power-of-two")
MAX_COPIES = 10_000  # of one station, and of all together
NETWORK_KEYS = tuple(keys_of(TopLevel).values())
OWN_KEYS = ("next", "copies", "dispatch", "when_full", "population")  # which a single queue does not have


class Node(QueueKeys):
    """One station of a `Network`: the keys of a queue, and where its customers go next.

    The keys of a queue are as for a `Model`. Whether they fit together is checked when the network is built.

    Parameters
    ----------
    arrivals : arrival process, optional
        Customers from outside the network.
    service : law of a time, optional
        The service time of every customer.
    next : dict or str, optional
        The share of the served customers who go to each station, by its name. The rest leave. A name such as
        "treatment:urgent" changes the class too. A bare name sends everybody there.
    copies : int, default 1
        So many equal stations, each with its own line, `servers` and `capacity`.
    dispatch : {"random", "round-robin", "shortest-queue", "power-of-two"}, default "random"
        How the copy is chosen for each customer.
    when_full : {"lose", "block"}, default "lose"
        Whether a customer from another station who finds no room here is lost, or holds its server there.
    population : int or dict, optional
        The customers who are here at time 0, as a number or by class. If their routes never leave, they are closed.
    servers, discipline, capacity, patience, classes, group_service, service_process, qbd : optional
        As for a `Model`. An entry of `classes` may have a `next` of its own.
    speeds, join_probability, feedback, vacation, setup, breakdown, retrial, initial, shift_end, warnings : optional
        As for a `Model`.

    Examples
    --------
    >>> web = simq.Node(simq.Poisson(3), simq.Exponential(2), copies=2, dispatch="shortest-queue", next={"db": 0.4})
    >>> web.copies, web.servers
    (2, 1)
    """

    omitted_defaults = ("discipline", "feedback", "dispatch", "when_full")

    _given_copies: Annotated[int, whole_up_to(MAX_COPIES)] | None = None
    dispatch: Annotated[str, one_of("dispatch", *DISPATCHES)] = "random"
    when_full: Annotated[str, one_of("rule for a full station", "lose", "block")] = "lose"
    population: Initial | None = None
    next: Next | None = None

    @takes_keys
    def __init__(
        self,
        arrivals: Arrivals | Keys | None = None,
        service: LawLike | None = None,
        *,
        next: NextLike | None = None,
        copies: CountLike | None = None,
        dispatch: str | None = "random",
        when_full: str | None = "lose",
        population: CountLike | Mapping[Any, CountLike] | None = None,
        servers: CountLike | float | str | ScheduleLike | None = None,
        discipline: str | None = "fcfs",
        capacity: CountLike | None = None,
        patience: LawLike | None = None,
        classes: Mapping[Any, CustomerClass | LawLike] | None = None,
        group_service: GroupService | Keys | None = None,
        service_process: ServiceProcess | Keys | None = None,
        qbd: QBD | Keys | None = None,
        speeds: VectorLike | None = None,
        join_probability: VectorLike | None = None,
        feedback: NumberLike | None = 0.0,
        vacation: Vacation | Keys | None = None,
        setup: Setup | Keys | None = None,
        breakdown: Breakdown | Keys | None = None,
        retrial: Retrial | Keys | None = None,
        initial: CountLike | Mapping[Any, CountLike] | None = None,
        shift_end: str | None = None,
        warnings: Sequence[str] | None = None,
    ) -> None: ...

    @classmethod
    def of(cls, model: Model, **changes: Any) -> Self:
        """A single queue as a station.

        Parameters
        ----------
        model : Model
            The queue. If it has a `time_unit`, the network may not have another.
        **changes
            More keys of the station, such as `next`. `arrivals=None` leaves out the queue's arrivals, and
            `horizon=None` its horizon, which belongs to the network.

        Examples
        --------
        >>> desk = simq.Model(simq.Poisson(3), simq.Exponential(4))
        >>> stations = {"desk": simq.Node.of(desk, next="till"), "till": simq.Node.of(desk, arrivals=None)}
        >>> simq.Network(stations).queues["till"].load
        0.75
        """
        keys = given_keys(checked_model(model)) | {"name": None, "time_unit": None}
        if model.speeds or changes.get("speeds") is not None or keys["servers"] == 1:
            del keys["servers"]
        with times_in(model.time_unit, is_known=bool(model.time_unit)):
            node = cls(**keys | changes)
        node.__dict__["_is_converted"] = bool(model.time_unit)  # so that no other unit is read into its numbers
        return node

    @classmethod
    def parse(cls, value: Any) -> Self:
        """In Python, a `Model` stands for a station with no routes."""
        return cls.of(value) if isinstance(value, Model) else super().parse(value)

    def _build(self, /, *values: Any, **given: Any) -> None:
        for key in NETWORK_KEYS:
            if given.get(key) is not None:
                raise ModelError("is a key of the whole network. It belongs at the top, before any station.", (key,))
        super()._build(*values, **given)

    def _check(self) -> None:
        if "dispatch" in vars(self) and self._given_copies is None:
            raise ModelError("chooses among copies, but the key 'copies' is missing.", ("dispatch",))
        if "when_full" in vars(self) and not self.capacity:
            raise ModelError("needs a capacity. Without one the station is never full.", ("when_full",))
        if self.blocks and self.copies > 1:
            raise ModelError("'block' cannot go with copies, whose dispatcher ignores room.", ("when_full",))
        if self.population is not None and self.initial is not None:
            raise ModelError("cannot go with population, which also says who is here at time 0.", ("initial",))

    @property
    def copies(self) -> int:
        """The number of equal stations behind the dispatcher."""
        return self._given_copies or 1

    @property
    def servers(self) -> int | Schedule:
        """Those of one copy."""
        return self._given_servers or len(self.speeds or ()) or 1

    @property
    def blocks(self) -> bool:
        """Whether those who come from other stations wait there while this one is full."""
        return self.when_full == "block"

    def next_of(self, class_name: str) -> Mapping[str, float]:
        """The shares that hold for a class: its own `next`, or else the station's."""
        entry = (self.classes or {}).get(class_name)
        return entry.next if entry and entry.next is not None else self.next or {}

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | ({"servers": INFINITE} if self._given_servers == math.inf else {})


def written_routes(node: Node) -> Iterator[tuple[tuple[str, ...], Mapping[str, float]]]:
    """Each `next` of a station, with its place there."""
    yield ("next",), node.next or {}
    for name, entry in (node.classes or {}).items():
        yield ("classes", name, "next"), entry.next or {}
