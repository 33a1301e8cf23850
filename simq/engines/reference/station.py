"""The public face of the reference engine. Users subclass it to add rules of their own."""

import math
from abc import ABC
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self, cast

import numpy as np
from simpy.events import ProcessGenerator

from simq.engines.reference.activity import active_server
from simq.engines.reference.clock import Clock
from simq.engines.reference.customer import Customer
from simq.engines.reference.disciplines import Discipline, discipline_of
from simq.engines.reference.driver import Driver, Newcomer
from simq.engines.reference.node import Node
from simq.engines.reference.own_discipline import CheckedDiscipline, is_preemptive
from simq.engines.reference.parameters import subclass_with
from simq.engines.reference.place import Place
from simq.engines.reference.recorder import Recorder
from simq.engines.reference.rules import add_population, add_servers, rules_of
from simq.engines.reference.rules.feedback import Feedback
from simq.engines.reference.rules.own import OwnAdmission, OwnDepartures, OwnRules, OwnStart, decision
from simq.engines.reference.waits import WatchfulClock
from simq.engines.reference.watch import Progress
from simq.errors import Unsupported
from simq.model.queue import Model
from simq.records import Customers, Records
from simq.sampling.source import Source


def overrides(station: "type[Station]", *methods: str) -> bool:
    return any(getattr(station, method, None) is not getattr(Station, method) for method in methods)


class Station(ABC):  # noqa: B024 (the metaclass is part of a station's fingerprint in stored checkpoints)
    """A queue and its servers, in SimPy. Subclass it for a rule of your own.

    Override `idle`, `serve`, `may_start_service`, `lets_in`, `sends_back` or `after_departure`, or set `discipline`,
    and pass the class as `station=` to `simq.simulate`. Each server is a SimPy process of its own. Every event goes
    through `env.step`, so a run can be traced as any SimPy program can.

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
    own_quantities : dict
        Set on the class, it names what `observe` and `track` record, and says of each whether it is a ``"time"`` or
        a ``"number"``.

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
    own_quantities: ClassVar[Mapping[str, str]] = {}

    def __init__(self, source: Source) -> None:
        model, kind, per_unit = source.model, type(self), source.encoding.ticks_per_unit
        is_own = kind is not Station
        self.model: Model = model
        place = source if isinstance(source, Place) else None
        plain_clock, watchful_clock = place.clocks if place else (Clock, WatchfulClock)
        self.env: Clock = (
            watchful_clock(per_unit, self.__progress, lambda: node.inside_batch)
            if is_own
            else plain_clock(per_unit, self.__progress)
        )
        self.random: np.random.Generator = source.station_seed.generator()
        line = CheckedDiscipline(self.discipline) if self.discipline else discipline_of(source, self.env)
        if is_preemptive(line) and (source.steps or model.group_service or overrides(kind, "serve")):
            raise Unsupported("preemption needs each customer's own service time, and cannot go with a custom serve().")
        if is_preemptive(line) and self.discipline and model.breakdown:
            raise Unsupported("a discipline of your own that preempts cannot go with [breakdown].")
        fewest = model.group_service.fewest_to_start if model.group_service else 1
        node: Node = Node(self.env, line, fewest, source.max_group)
        # The double underscores leave every other name to a user's subclass.
        self.__node = node
        crew = add_servers(source, node, overrides(kind, "idle", "may_start_service"))
        self.__plain_service = node.hooks.serve
        population = None if place else add_population(source, node)
        self.__driver = Driver(node, source.encoding, population.next_member if population else None, is_own)
        self.__recorder = Recorder(self.env, kind)
        if is_own:
            OwnRules(node, self).install()
        if overrides(kind, "may_start_service"):
            OwnStart(node, decision(self, "may_start_service")).install()
        if overrides(kind, "after_departure"):
            OwnDepartures(node, self).install()
        if place:
            place.connect(node, crew, self.__recorder)
        if overrides(kind, "sends_back"):
            Feedback(node, source, decision(self, "sends_back")).install()
        admission = OwnAdmission(node, decision(self, "lets_in")) if overrides(kind, "lets_in") else None
        for rule in rules_of(source, node, crew, admission):
            rule.install()

    @classmethod
    def with_parameters(cls, **values: Any) -> type[Self]:
        """A subclass in which these attributes of the class have other values.

        Parameters
        ----------
        **values
            A value for each parameter to change. The class must give it a default.

        Returns
        -------
        type of Station
            To pass as `station=`. Its values go with it to workers, and a checkpoint tells them apart.
        """
        return subclass_with(cls, Station, values)

    @cached_property
    def line(self) -> Discipline:
        """This run's instance of the `discipline`. Only simq may put customers into it, or take them out."""
        line = self.__node.line
        return line.own if isinstance(line, CheckedDiscipline) else line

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
            The one who is served or, under group service, the first of `customer.group`.

        Yields
        ------
        simpy.Event
            Each event that the server waits for.
        """
        return cast(ProcessGenerator, self.__plain_service([customer]))

    def may_start_service(self) -> bool:
        """Whether a free server may take a customer now. It is asked only if somebody waits. By default it may.

        Returns
        -------
        bool
            If False, the server goes through `idle`, and is asked again when that ends.
        """
        return True

    def lets_in(self, customer: Customer) -> bool:
        """Whether a customer who has found room, and does not balk, may join. By default all may.

        Parameters
        ----------
        customer : Customer
            One who arrives, or tries again from the orbit. It is not yet counted in `in_system`.

        Returns
        -------
        bool
            If False, the customer is treated as if it had found no room: it is lost, or goes to the orbit.
        """
        return True

    def sends_back(self, customer: Customer) -> bool:
        """Whether a customer who has been served goes to the end of the line, as under `feedback`. By default no.

        Parameters
        ----------
        customer : Customer
            One whose service has just ended, and who would otherwise leave.

        Returns
        -------
        bool
            If True, the customer gets a new service time. If its time came from a trace, it needs that again.
        """
        return False

    def after_departure(self, customer: Customer) -> None:  # noqa: B027 (overriding it is optional)
        """Called when a customer has been served and has left for good. It is the place to record what that changes.

        Parameters
        ----------
        customer : Customer
            The one who has left. It no longer counts in `in_system`.
        """

    def server_number(self) -> int | None:
        """The number, from 0, of the server that is running this code, or None if none is."""
        server = active_server(self.env)
        return server.number if server else None

    def wait_for_arrival(self, timeout: float | None = None) -> ProcessGenerator:
        """Wait as `idle` does by default, but at most for `timeout`. Use it with `yield from`.

        Parameters
        ----------
        timeout : float, optional
            In the model's unit of time. An arrival at that very moment is still in time.

        Yields
        ------
        simpy.Event
            Each event that is waited for. The `yield from` gives True after an arrival, and False after the time-out.
        """
        if timeout is None:
            yield from Station.idle(self)
            return True
        arrival = self.env.process(Station.idle(self))
        yield arrival | cast(WatchfulClock, self.env).time_limit(timeout)
        return arrival.triggered

    def wait_until(self, condition: Callable[[], object], timeout: float | None = None) -> ProcessGenerator:
        """Wait until a condition holds, but at most for `timeout`. Use it with `yield from`.

        Parameters
        ----------
        condition : function
            It takes no arguments and changes nothing. It is called at once, and after every event of the run.
        timeout : float, optional
            In the model's unit of time. All else at that very moment comes first.

        Yields
        ------
        simpy.Event
            Each event that is waited for. The `yield from` gives whether the condition holds.
        """
        return cast(WatchfulClock, self.env).wait_until(condition, timeout)

    def observe(self, name: str, value: float) -> None:
        """Record one observation. The measures of ``own[name]`` are over all observations, each counting once.

        Parameters
        ----------
        name : str
            One of `own_quantities`.
        value : float
            What was observed.
        """
        self.__recorder.note(name, value, 0.0, is_path=False)

    def track(self, name: str, value: float, slope: float = 0.0) -> None:
        """Record a value that holds from now until the next call. The measures of ``own[name]`` are over time.

        Parameters
        ----------
        name : str
            One of `own_quantities`.
        value : float
            The value now.
        slope : float, default 0
            By how much it grows in each unit of time.
        """
        self.__recorder.note(name, value, slope, is_path=True)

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
        return self.__with_own(self.__driver.advance(customers))

    def drain(self) -> Records:
        """Run without further arrivals until nobody else can leave. simq calls this; a rule has no need to.

        Returns
        -------
        Records
            All that happened since the last call of `advance`.
        """
        return self.__with_own(self.__driver.drain())

    def _run_a_day(self, initial: Iterable[Newcomer], coming: Iterator[Newcomer], horizon: int) -> Records:
        return self.__with_own(self.__driver.run_day(initial, coming, horizon))

    def __with_own(self, records: Records) -> Records:
        return replace(records, own=self.__recorder.close_block(records.origin))

    def __progress(self) -> Progress:
        servers = self.model.servers if self.model.servers < math.inf else 0
        return Progress(self.env.tick, self.__node.log.event_count, servers + self.__node.in_system)


run_day = Station._run_a_day  # noqa: SLF001 (a function, so that it is no part of what users subclass)
