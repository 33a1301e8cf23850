"""A brute-force Markov chain that lists every customer: an oracle that shares nothing with the solvers."""

import math
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.linalg import expm_multiply, splu

from simq import Unsupported

NOT_STARTED = -1


class Customer(NamedTuple):
    name: str
    phase: int = NOT_STARTED
    tagged: bool = False


class State(NamedTuple):
    phase: int
    in_service: tuple[Customer, ...] = ()
    in_queue: tuple[Customer, ...] = ()

    @property
    def in_system(self):
        return self.in_service + self.in_queue


class Move(NamedTuple):
    rate: float
    target: State
    event: str = ""  # "arrival", "loss", "departure" or "abandonment"
    customer: Customer | None = None
    seen: State | None = None  # what that customer finds, or leaves behind before the next start


def _without(customers, index):
    return customers[:index] + customers[index + 1 :]


def _explore(starts, moves_from):
    """The states that can be reached, the generator on them, and their moves. Moves to None leave the chain."""
    states = list(starts)
    index = {state: i for i, state in enumerate(states)}
    moves, entries = [], []
    for i, state in enumerate(states):
        moves.append(list(moves_from(state)))
        for move in moves[-1]:
            entries.append((move.rate, i, i, -1))
            if move.target is not None:
                if index.setdefault(move.target, len(states)) == len(states):
                    states.append(move.target)
                entries.append((move.rate, i, index[move.target], 1))
    rates, rows, columns, signs = map(np.array, zip(*entries, strict=True))
    return states, coo_array((signs * rates, (rows, columns)), shape=(len(states),) * 2).tocsc(), moves


class AbsorptionTime(NamedTuple):
    start: np.ndarray
    generator: object
    served: np.ndarray  # the probability of being served in the end, by state
    served_rate: float

    def sf(self, t):
        return self.start @ expm_multiply(self.generator * t, self.served) / self.served_rate

    def moment(self, k):
        factors, column = splu(-self.generator), self.served
        for _ in range(k):
            column = factors.solve(column)
        return math.factorial(k) * self.start @ column / self.served_rate


class CustomerChain:
    """FCFS or priority service with exponential patience. `room` cuts off a model that has no capacity."""

    def __init__(self, model, room=None):
        self.model, self.room = model, room or model.capacity
        self.arrivals = model.arrivals.marked_map()
        self.services = {name: model.service_of(name).phase_type() for name in model.class_names}
        self.exits = {name: form.exit_rates for name, form in self.services.items()}
        self.rank = dict.fromkeys(model.class_names, 0) if model.discipline == "fcfs" else model.priority_levels
        self.patience = {name: law.mean() for name in model.class_names if (law := model.patience_of(name))}
        self.states, self._generator, self._moves = _explore([State(0)], self._moves_from)

    @cached_property
    def probabilities(self):
        balance = self._generator.T.tocsc()
        weights = np.append(1.0, splu(-balance[1:, 1:]).solve(balance[1:, [0]].toarray().ravel()))
        return weights / weights.sum()

    def _dispatch(self, phase, serving, queue):
        """The states, with their probabilities, after the servers have chosen."""
        queue = tuple(sorted(queue, key=lambda customer: self.rank[customer.name]))
        preemptive = self.model.discipline == "priority-resume"
        if preemptive and queue and serving and self.rank[queue[0].name] < self.rank[serving[0].name]:
            return self._dispatch(phase, (), serving + queue)
        if not queue or len(serving) == self.model.servers:
            return [(1.0, State(phase, tuple(sorted(serving)), queue))]
        head = queue[0]
        phases = enumerate(self.services[head.name].alpha) if head.phase == NOT_STARTED else [(head.phase, 1.0)]
        return [
            (p, State(phase, tuple(sorted((*serving, head._replace(phase=i)))), queue[1:])) for i, p in phases if p > 0
        ]

    def _moves_from(self, state):
        phase, serving, queue = state
        for target, rate in enumerate(self.arrivals.D0[phase]):
            if rate > 0:
                yield Move(rate, State(target, serving, queue))
        for batch, D in self.arrivals.marks:
            new = Customer(batch.classes[0])
            for target in np.flatnonzero(D[phase]).tolist():
                if len(state.in_system) >= self.room:
                    yield Move(D[phase, target], State(target, serving, queue), "loss", new, state)
                    continue
                for p, after in self._dispatch(target, serving, (*queue, new)):
                    yield Move(p * D[phase, target], after, "arrival", new, state)
        for index, customer in enumerate(serving):
            others = _without(serving, index)
            for target, rate in enumerate(self.services[customer.name].T[customer.phase]):
                if rate > 0:
                    yield Move(rate, State(phase, tuple(sorted((*others, customer._replace(phase=target)))), queue))
            if rate := self.exits[customer.name][customer.phase]:
                for p, after in self._dispatch(phase, others, queue):
                    yield Move(p * rate, after, "departure", customer, State(phase, others, queue))
        for index, customer in enumerate(queue):
            if customer.name in self.patience:
                after = State(phase, serving, _without(queue, index))
                yield Move(1 / self.patience[customer.name], after, "abandonment", customer)

    def _flows(self, events, name):
        for probability, moves in zip(self.probabilities, self._moves, strict=True):
            for move in moves:
                if move.event in events and name in (None, move.customer.name):
                    yield probability * move.rate, move

    def rate(self, event, name=None):
        return sum(flow for flow, _ in self._flows([event], name))

    def pmf(self, quantity, name=None, epoch=None, of=None):
        """The law of `quantity[name]@epoch:of`, as an array."""
        if epoch is None:
            weighted = zip(self.probabilities, self.states, strict=True)
        else:
            events = ["arrival", "loss"] if epoch == "arrival" else ["departure"]
            weighted = ((flow, move.seen) for flow, move in self._flows(events, of))
        pmf = np.zeros(self.room + 1)
        for weight, state in weighted:
            pmf[sum(name in (None, customer.name) for customer in getattr(state, quantity))] += weight
        return pmf / pmf.sum()

    def time(self, quantity, name):
        """The waiting or sojourn time of those of a class who get served.

        Those behind the customer are forgotten. In a finite room they would keep more urgent ones out.
        """
        if self.model.capacity and min(self.rank.values()) < self.rank[name]:
            raise NotImplementedError(f"the times of {name}, whom others overtake in a finite room")
        done_when_started = quantity == "waiting_time"

        def followed(state):
            """The state without those who cannot delay the tagged customer; None once its time is over."""
            if any(customer.tagged for customer in state.in_service):
                return None if done_when_started else state._replace(in_queue=self._overtaking(state.in_queue, name))
            places = [place for place, customer in enumerate(state.in_queue) if customer.tagged]
            return state._replace(in_queue=state.in_queue[: places[0] + 1]) if places else None

        def moves_from(state):
            return (move._replace(target=followed(move.target)) for move in self._moves_from(state))

        starts = {}
        for probability, state in zip(self.probabilities, self.states, strict=True):
            for batch, D in self.arrivals.marks:
                if batch.classes == (name,) and len(state.in_system) < self.room:
                    for phase in np.flatnonzero(D[state.phase]).tolist():
                        queue = (*state.in_queue, Customer(name, tagged=True))
                        for p, after in self._dispatch(phase, state.in_service, queue):
                            if (first := followed(after)) is not None:
                                starts[first] = starts.get(first, 0.0) + probability * D[state.phase, phase] * p
        states, generator, moves = _explore(starts, moves_from)
        success = [sum(m.rate for m in row if m.target is None and m.event != "abandonment") for row in moves]
        start = np.array([starts.get(state, 0.0) for state in states])
        return AbsorptionTime(start, generator, splu(-generator).solve(np.array(success)), self.rate("departure", name))

    def _overtaking(self, queue, name):
        return tuple(customer for customer in queue if self.rank[customer.name] < self.rank[name])


def assert_all_measures_match(exact, chain):
    """Compare all that `exact` gives with a chain that is not cut off. Totals, and times under FCFS, must be given."""
    model, n = chain.model, np.arange(chain.room + 1)
    names = (None, *model.class_names)

    def check(measure, value, needed):
        try:
            ours = exact[measure]
        except Unsupported:
            assert not needed, measure
        else:
            assert ours == pytest.approx(value, rel=1e-9, abs=1e-13), measure

    for name in names:
        subject, in_order = f"[{name}]" if name else "", model.discipline == "fcfs"
        offered = chain.rate("arrival", name) + chain.rate("loss", name)
        check(f"throughput{subject}", chain.rate("departure", name), in_order or not name)
        check(f"loss_probability{subject}", chain.rate("loss", name) / offered, True)
        check(f"abandon_probability{subject}", chain.rate("abandonment", name) / offered, in_order or not name)
        epochs = [(None, None), *product(("arrival", "departure"), names)]
        for quantity, (epoch, of) in product(("in_system", "in_queue", "in_service"), epochs):
            variable = quantity + subject + (f"@{epoch}" if epoch else "") + (f":{of}" if of else "")
            pmf, is_total = chain.pmf(quantity, name, epoch, of), not name and not (epoch == "departure" and of)
            check(f"{variable}.mean", n @ pmf, is_total or (in_order and not epoch))
            for count in n:
                check(f"{variable}.pmf({count})", pmf[count], is_total)
    check("idle_probability", chain.pmf("in_system")[0], True)
    emptyings = chain.rate("departure") * chain.pmf("in_system", None, "departure")[0]
    check("busy_period.mean", (1 - chain.pmf("in_system")[0]) / emptyings, True)
    check("idle_period.mean", chain.pmf("in_system")[0] / emptyings, True)
    if model.discipline != "fcfs":
        return
    for quantity in ("waiting_time", "sojourn_time")[model.capacity <= model.servers :]:
        times = {name: chain.time(quantity, name) for name in model.class_names}
        for statistic, argument in [("moment", 1), ("moment", 2), ("sf", 0), ("sf", 0.4), ("sf", 3)]:
            values = {name: getattr(time, statistic)(argument) for name, time in times.items()}
            for name, value in values.items():
                check(f"{quantity}[{name}].{statistic}({argument})", value, True)
            overall = np.average(list(values.values()), weights=[time.served_rate for time in times.values()])
            check(f"{quantity}.{statistic}({argument})", overall, True)
