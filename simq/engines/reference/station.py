"""The SimPy station: a process for each server. Users subclass it to add rules of their own."""

from collections.abc import Callable, Iterator
from itertools import chain, count
from typing import Any, ClassVar

import simpy
from simpy.events import ProcessGenerator

from simq.engines.reference.clock import AFTER_SERVICES, Activity
from simq.engines.reference.disciplines import (
    Customer,
    Discipline,
    LastCome,
    LastComeResume,
    Priority,
    PriorityResume,
    RandomOrder,
)
from simq.engines.reference.own_discipline import CheckedDiscipline
from simq.engines.reference.simpy_engine import SimpyEngine
from simq.engines.reference.sleepers import Sleepers
from simq.errors import Unsupported
from simq.records import ABANDON, DEPART, NEVER, PREEMPT, RESUME, START, Customers, Records
from simq.sampling.source import Source
from simq.sampling.streams import Stream

Rule = Callable[..., ProcessGenerator]


class Station(SimpyEngine):
    """A queue and its servers, in SimPy. Override `idle` or `serve`, or set `discipline`, for a rule of your own.

    A rule may use `env` (the SimPy environment, in the model's unit of time), `random` (a NumPy generator of its own),
    `model`, and the numbers of customers `waiting` and `in_system`.
    """

    discipline: ClassVar[type[Discipline] | None] = None  # replaces the model's

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.random = source.station_seed.generator()
        self.waiting = 0
        self._line = CheckedDiscipline(self.discipline) if self.discipline else _discipline(source)
        self._min_group, self._max_group = source.min_group, source.max_group
        self._steps = [_one_by_one(stream) for stream in source.steps]
        self._sleepers = Sleepers(self.env)
        self._preemptive = type(getattr(self._line, "own", self._line)).preempts is not Discipline.preempts
        self._newcomers: list[Customer] = []
        self._serving: dict[Customer, Any] = {}
        if self._preemptive and (self._steps or type(self).serve is not Station.serve):
            raise Unsupported("preemption needs each customer's own service time, and cannot go with a custom serve().")
        for _ in range(self.model.servers):
            server = Activity(self.env, self._server())
            server.server = server

    def idle(self) -> ProcessGenerator:
        """What a server does when it finds nobody to serve. It looks again when this ends.

        By default it waits for the next arrival that needs a server. That wait may be repeated in a loop, or be raced
        against a timer as `self.env.process(super().idle()) | self.env.timeout(5)`.
        """
        self.env.watch.step()
        self._sleepers.roused.discard(getattr(self.env.active_process, "server", None))
        return self._sleepers.wait()

    def serve(self, customer: Customer) -> ProcessGenerator:
        """What a server does with a customer, or with the first of a group. The customer leaves when this ends.

        By default it spends the customer's service time.
        """
        yield self.env.after_ticks(customer._remaining)

    def advance(self, customers: Customers) -> Records:
        # Under a very long patience, the deadlines of those who have started would pile up.
        if len(self.env._queue) > 2 * (self.in_system + self.model.servers):
            self.env.drop_deadlines(lambda customer: customer._started != NEVER)
        return super().advance(customers)

    def _watched_rule(self, name: str, default: Rule) -> Rule:
        method, watch, rule = getattr(self, name), self.env.watch, f"{type(self).__name__}.{name}()"
        if getattr(method, "__func__", None) is getattr(Station, name):
            return default

        def begin(*customer: Customer) -> ProcessGenerator:
            watch.rule = rule
            return watch.over(method(*customer), rule)

        return begin

    def _server(self) -> ProcessGenerator:
        env, events, pop, roused = self.env, self._events, self._line.pop, self._sleepers.roused
        idle, serve = self._watched_rule("idle", self._sleepers.wait), self._watched_rule("serve", self.serve)
        me: Any = env.active_process
        take_turn = self._special_turn()
        while True:
            if self.waiting < self._min_group:
                me.is_idle = True
                yield from idle()
                me.is_idle = False
                roused.discard(me)
            elif take_turn:
                yield from take_turn(serve)
            else:
                # The plain turn is written out here, since a call costs a tenth of the whole time per customer.
                customer = pop()
                self.waiting -= 1
                customer._started = now = env._now
                events += (now, customer._code + START, customer.number)
                yield from serve(customer)
                self._leave(customer, DEPART)

    def _special_turn(self) -> Any:
        if not self.model.has_service_starts:
            return self._serve_without_start
        return self._serve_group if self._steps else self._serve_until_preempted if self._preemptive else None

    def _start_next(self) -> Customer:
        customer = self._line.pop()
        self.waiting -= 1
        customer._is_waiting = False
        is_first = customer._started == NEVER
        self._events += (self.env._now, customer._code + (START if is_first else RESUME), customer.number)
        if is_first:
            customer._started = self.env._now
        return customer

    def _serve_group(self, serve: Rule) -> ProcessGenerator:
        group = [self._start_next() for _ in range(min(self.waiting, self._max_group))]
        length, _ = next(self._steps[len(group) - self._min_group])
        for customer in group:
            customer._service = customer._remaining = length
        yield from serve(group[0])
        for customer in group:
            self._leave(customer, DEPART)

    def _serve_without_start(self, serve: Rule) -> ProcessGenerator:
        length, places = next(self._steps[0])
        yield self.env.after_ticks(length)
        for _ in range(min(places, self.waiting)):
            self.waiting -= 1
            self._leave(self._line.pop(), DEPART)

    def _serve_until_preempted(self, serve: Rule) -> ProcessGenerator:
        customer, began = self._start_next(), self.env._now
        self._serving[customer] = self.env.active_process
        try:
            yield from serve(customer)
        except simpy.Interrupt:
            customer._remaining -= self.env._now - began
            customer._is_waiting = True
            self._events += (self.env._now, customer._code + PREEMPT, customer.number)
            self._line.push(customer)
            self.waiting += 1
        else:
            self._leave(customer, DEPART)
        del self._serving[customer]

    def _join(self, customer: Customer, patience: int) -> None:
        self._line.push(customer)
        self.waiting += 1
        if patience != NEVER:
            self.env.after_ticks(patience, AFTER_SERVICES, customer).callbacks.append(self._give_up)
        if self._preemptive:
            self._newcomers.append(customer)

    def _give_up(self, deadline: simpy.Event) -> None:
        customer: Any = deadline.value
        if customer._started == NEVER:
            self._line.remove(customer)
            self.waiting -= 1
            self._leave(customer, ABANDON)

    def _needs_a_server(self) -> bool:
        return self.waiting - len(self._sleepers.roused) * self._max_group >= self._min_group

    def _arrivals_have_ended(self) -> None:
        """A server that went to sleep while customers waited gets a last call."""
        self._sleepers.wake(self._needs_a_server, has_arrival=False)

    def _batch_has_joined(self) -> None:
        self._sleepers.wake(self._needs_a_server)
        if self._preemptive:
            self.env.settle()
            for newcomer in self._newcomers:
                self._preempt_for(newcomer)
            self._newcomers.clear()

    def _preempt_for(self, newcomer: Customer) -> None:
        preempts = self._line.preempts
        # A freed server may prefer one of the newcomer's batch, so it can take several tries.
        for _ in range(len(self._serving)):
            if not (newcomer._is_waiting and self._serving):
                return
            victim, *others = sorted(self._serving, key=lambda customer: -customer.number)
            for other in others:
                victim = other if preempts(victim, other) else victim
            if not preempts(newcomer, victim):
                return
            self._serving[victim].interrupt()
            self.env.settle()


def _one_by_one(stream: Stream) -> Iterator[Any]:
    return chain.from_iterable(stream.take(256).T.tolist() for _ in count())


def _discipline(source: Source) -> Discipline:
    name = source.model.discipline
    if name == "random":
        return RandomOrder(_one_by_one(source.lots))
    if name.startswith("priority"):
        return (Priority if name == "priority" else PriorityResume)(source.model.priority_levels)
    return {"fcfs": Discipline, "lcfs": LastCome, "lcfs-resume": LastComeResume}[name]()
