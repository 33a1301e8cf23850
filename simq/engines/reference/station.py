"""The public face of the reference engine. Users subclass it to add rules of their own."""

from abc import ABC
from typing import ClassVar

import numpy as np
from simpy.events import ProcessGenerator

from simq.engines.reference.activity import active_server
from simq.engines.reference.clock import Clock
from simq.engines.reference.customer import Customer
from simq.engines.reference.disciplines import Discipline, discipline_of
from simq.engines.reference.driver import Driver
from simq.engines.reference.node import Node
from simq.engines.reference.own_discipline import CheckedDiscipline, is_preemptive
from simq.engines.reference.rules import rules_of
from simq.engines.reference.rules.own import OwnRules
from simq.engines.reference.watch import Progress
from simq.errors import Unsupported
from simq.model.queue import Model
from simq.records import Customers, Records
from simq.sampling.source import Source


class Station(ABC):  # noqa: B024 (the metaclass is part of a station's fingerprint in stored checkpoints)
    """A queue and its servers, in SimPy. Subclass it for a rule of your own.

    Override `idle` or `serve`, or set `discipline`, and pass the class as `station=` to `simq.simulate`. Each server is
    a SimPy process of its own. Every event goes through `env.step`, so a run can be traced as any SimPy program can.

    Parameters
    ----------
    source : Source
        The model and the random input of one run. simq makes it; an `__init__` of your own passes it on to
        `super().__init__`.

    Attributes
    ----------
    env : simpy.Environment
        The environment, in the model's unit of time.
    random : numpy.random.Generator
        Random numbers for your rule. Drawing them changes no arrival or service time.
    model : Model
        The model that is simulated.
    waiting, in_system : int
        The numbers of customers in line, and in line or in service.
    discipline : type of Discipline, optional
        Set on the class, it replaces the model's discipline.

    Examples
    --------
    A server that is called from rest needs 2 units of time to set up:

    >>> import simq
    >>> class SetUp(simq.Station):
    ...     def idle(self):
    ...         yield from super().idle()
    ...         yield self.env.timeout(2)
    >>> model = simq.Model(simq.Trace([0, 1, 10], values="timestamps"), simq.Deterministic(1))
    >>> simq.simulate(model, station=SetUp, records=True).records["start"].tolist()
    [2.0, 3.0, 12.0]
    """

    discipline: ClassVar[type[Discipline] | None] = None

    def __init__(self, source: Source) -> None:
        self.model: Model = source.model
        self.env: Clock = Clock(source.encoding.ticks_per_unit, self.__progress)
        self.random: np.random.Generator = source.station_seed.generator()
        line = CheckedDiscipline(self.discipline) if self.discipline else discipline_of(source)
        if is_preemptive(line) and (source.steps or type(self).serve is not Station.serve):
            raise Unsupported("preemption needs each customer's own service time, and cannot go with a custom serve().")
        servers = 0 if self.model.discipline == "sharing" else self.model.servers
        # The double underscores leave every other name to a user's subclass.
        self.__node = node = Node(self.env, line, servers, source.min_group, source.max_group)
        self.__driver = Driver(node, source.encoding)
        if type(self) is not Station:
            OwnRules(node, self).install()
        for rule in rules_of(source, node):
            rule.install()

    @property
    def waiting(self) -> int:
        """The number of customers in line."""
        return self.__node.waiting

    @property
    def in_system(self) -> int:
        """The number of customers in line or in service."""
        return self.__node.in_system

    def idle(self) -> ProcessGenerator:
        """What a server does when it finds nobody to serve. It looks again when this ends.

        By default it waits for the next arrival that needs a server. That wait may be repeated in a loop, or be raced
        against a timer as `self.env.process(super().idle()) | self.env.timeout(5)`.

        Yields
        ------
        simpy.Event
            Each event that the server waits for.
        """
        self.env.watch.step()
        if server := active_server(self.env):
            self.__node.sleepers.roused.discard(server)
        return self.__node.sleepers.wait()

    def serve(self, customer: Customer) -> ProcessGenerator:
        """What a server does with a customer, who leaves when this ends. By default it spends the service time.

        Parameters
        ----------
        customer : Customer
            The one who is served or, under group service, the first of the group.

        Yields
        ------
        simpy.Event
            Each event that the server waits for.
        """
        return self.__node.serve([customer])

    def advance(self, customers: Customers) -> Records:
        """Run until the last of a block of customers has arrived. simq calls this; a rule has no need to.

        Parameters
        ----------
        customers : Customers
            The next customers of the run, in order of arrival.

        Returns
        -------
        Records
            All that happened since the last call.
        """
        return self.__driver.advance(customers)

    def drain(self) -> Records:
        """Run without further arrivals until nobody else can leave. simq calls this; a rule has no need to.

        Returns
        -------
        Records
            All that happened since the last call of `advance`.
        """
        return self.__driver.drain()

    def __progress(self) -> Progress:
        return Progress(self.env.tick, self.__node.log.event_count, self.model.servers + self.__node.in_system)
