"""The queue as it is at a moment or over a span of the day, and the laws of its counts."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from analytic.distributions.base import CountDistribution
from analytic.distributions.joint import JointDistribution
from analytic.distributions.partial import PartialCount
from analytic.methods.chain.accuracy import CutCount
from analytic.methods.chain.counts import SERVERS, JointTable, counts_by_kind, thinned
from analytic.methods.chain.day.course import Course
from analytic.methods.chain.day.graph import ENDS
from analytic.methods.chain.day.regions import Masses, Region
from analytic.methods.chain.piles import all_start, largest_group, most_present, most_waiting, sends_back
from analytic.methods.chain.state import State
from analytic.numerics.bounded import Bounded, Imprecise
from analytic.numerics.flow import Budget
from simq.arrays import Array
from simq.measures import Variable
from simq.model.queue import Model


class View:
    """The chain's law at a random time from `begin` to `end`, or at that very time if they are equal."""

    def __init__(self, course: Course, model: Model, begin: float, end: float) -> None:
        self._model, self._graph, self._span = model, course.work.queue.graph, (begin, end)
        budget, self._parts = Budget(), dict[Region, Array]()
        if begin == end:
            piece = course.piece_at(begin)
            self._parts[piece.region] = piece.at(np.array([begin]), budget)[:, 0]
        for _, piece, first, last in course.pieces(begin, end):
            share = piece.integral(first, last, budget) / (end - begin)
            self._parts[piece.region] = self._parts.get(piece.region, 0.0) + share
        self._error = piece.error if end else float(piece.laws[0, 0])

    def _law(self) -> tuple[list[State], Array]:
        states = np.concatenate([region.states[region.is_live] for region in self._parts])
        masses = np.concatenate([values[region.is_live] for region, values in self._parts.items()])
        law = Masses.of(states[masses > 0], masses[masses > 0, None] / masses.sum())
        return list(map(self._graph.state, law.states[len(ENDS) :].tolist())), law.values[len(ENDS) :, 0]

    def mean(self, function: Callable[[State], float]) -> Bounded:
        states, masses = self._law()
        values = np.array(list(map(function, states)), float)
        return Bounded(float(masses @ values), self._error * max(values.max(), 1.0))

    def throughput(self, shares: list[float]) -> Bounded:
        """Each kind counts by its share."""
        total, fastest = 0.0, 0.0
        for region, values in self._parts.items():
            numbers = region.states[region.is_live].tolist()
            rates = np.array([self._graph.departure_rate(each, region.regime.on_duty, shares) for each in numbers])
            total, fastest = total + float(values[region.is_live] @ rates), max(fastest, rates.max())
        return Bounded(total, self._error * fastest)

    def count(self, variable: Variable) -> CountDistribution | JointDistribution:
        (states, masses), kinds, quantity = self._law(), self._graph.station.kinds, variable.quantity
        counts = counts_by_kind(states, quantity, len(kinds))
        if quantity in SERVERS:
            return self._count(np.bincount(counts[:, 0], masses), variable)
        shares = np.array([kinds.shares([name]) for name in variable.subject] or [[1.0] * len(kinds)])
        if len(shares) > 1:
            return JointTable(thinned(counts, masses, shares), self._error, ())
        everyone = self._count(np.bincount(counts @ (shares[0] > 0), masses), variable)
        if np.isin(shares, (0, 1)).all():
            return everyone
        known = []
        with suppress(Imprecise):  # if the cut spoils the mean of all, it spoils that of a share of them
            known = [float(masses @ counts @ shares[0]) if everyone.mean() else 0.0]
        return PartialCount(known, lambda: self._count(thinned(counts, masses, shares), variable))

    def _count(self, table: Array, variable: Variable) -> CountDistribution:
        law = CutCount(table, None, self._error, (), not self._error, False)
        law.highest = min(law.highest, max(self._most(variable), len(table) - 1.0))
        return law

    def _most(self, variable: Variable) -> float:
        """The largest value that a count can have, as far as the model's keys show it."""
        model, quantity, (begin, end) = self._model, variable.quantity, self._span
        assert model.day
        day, names = model.day, variable.subject or model.class_names
        if quantity in SERVERS:
            return model.servers
        volumes, initial = day.class_volumes(0, end), sum(day.initial.values())
        come = math.inf if any(map(volumes.get, names)) else sum(day.initial.get(name, 0) for name in names)
        if quantity == "in_orbit":
            return min(come, model.population.size if model.population else math.inf)
        present = min(max(most_present(model), initial), come)
        if quantity == "in_queue":
            if all_start(model) and not model.group_service:
                return 0
            return present if model.server_schedule or initial > most_present(model) else min(most_waiting(model), come)
        if quantity == "in_service" and not all_start(model):
            has_begun = day.starts <= end if begin == end else day.starts < end
            still_counts = (day.ends > begin) | (day.ends == day.horizon) if sends_back(model) else True
            return min(present, float(day.servers[has_begun & still_counts].max()) * largest_group(model))
        return present
