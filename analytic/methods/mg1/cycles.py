"""The moments that follow from delay cycles: Conway, Maxwell and Miller (1967), chapter 8, and Takagi (1991).

Each result is a `Series` of E[exp(sX)], or of E[(1 + s)^N] for a count. A *flow* is a series weighted by a rate.
A time X that some classes interrupt, or add their work to, becomes X(θ), where θ = s + Σ λ (S(θ) - 1) over them.
"""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import cache
from itertools import accumulate
from typing import NamedTuple

from analytic.methods.mg1.laws import chance_of_no_arrival, rest_after_arrival, series_of
from analytic.methods.mg1.rest import rest_of
from analytic.numerics.moment_series import ONE, ZERO, Series, split_powers
from simq.model.queue import Model


class Level(NamedTuple):
    """The flows of the service times of the classes that go before a level, of those and its own, and of the others."""

    before: Series
    through: Series
    behind: Series


class Cycles:
    """One M/G/1 queue. Every method takes the highest `order` of moment that is wanted."""

    def __init__(self, model: Model) -> None:
        assert model.arrivals
        self.model = model
        self.rates = {name: Decimal(rate) for name, rate in model.arrivals.class_rates().items()}
        self.ranks = model.priority_levels if model.discipline.startswith("priority") else dict.fromkeys(self.rates, 0)
        self.service, self._levels = cache(self._service), cache(self._all_levels)
        self.loads = {name: rate * Decimal(model.service_of(name).mean()) for name, rate in self.rates.items()}
        self.rate, self.load = self.rate_of(self.rates), self.load_of(self.rates)
        self.rest = rest_of(model, self.rate, 1 - self.load)
        self.is_preemptive = model.discipline.endswith("-resume")

    def rate_of(self, names: Iterable[str]) -> Decimal:
        return sum(map(self.rates.__getitem__, names), ZERO)

    def load_of(self, names: Iterable[str]) -> Decimal:
        return sum(map(self.loads.__getitem__, names), ZERO)

    def _service(self, name: str, order: int) -> Series:
        return series_of(self.model.service_of(name), order)

    def flow(self, names: Iterable[str], order: int) -> Series:
        return sum((self.rates[name] * self.service(name, order) for name in names), Series.constant(ZERO, order))

    def _all_levels(self, order: int) -> list[Level]:
        nothing = Series.constant(ZERO, order)
        own = [nothing] * (max(self.ranks.values()) + 1)
        for name, rank in self.ranks.items():
            own[rank] += self.rates[name] * self.service(name, order)
        heads, tails = list(accumulate(own, initial=nothing)), list(accumulate(own[::-1], initial=nothing))[::-1]
        return list(map(Level, heads, heads[1:], tails[1:]))

    def _brought(self, flow: Series) -> Series:
        """What one arrival of any class adds to this flow's work."""
        return ((1 / self.rate) * flow).starting_at(ONE)

    def _gap(self, order: int) -> Series:
        return Series.linear(1 / self.rate, order).repeated()

    def theta(self, rank: int, order: int) -> Series:
        """θ of the classes that overtake a customer of this level."""
        if self.model.discipline.startswith("lcfs"):
            return self.flow(self.rates, order).branching()
        return self._levels(order)[rank].before.branching()

    def wait_in_order(self, rank: int, order: int) -> Series:
        """The wait of a level whose customers are served oldest first.

        A customer finds the server ready, or off, or comes during a cycle that lasts until the work of its own and
        the higher levels is gone. In a cycle that a delay X began, it finds the residual of X plus an M/G/1 workload.
        """
        rest, level = self.rest, self._levels(order + 1)[rank]
        theta = Series(level.before.terms[:-1]).branching()
        ready = rest.ready + (level.behind.terms[1] if self.is_preemptive else ZERO)
        delays = ready * level.through if self.is_preemptive else ready * level.through + level.behind
        if rest.pause_rate:
            pause = series_of(rest.pause, order + 1)
            delays += rest.pause_rate * (pause * self._brought(level.through).power(rest.threshold))
        wait = (delays.residual() * level.through.residual().repeated()).after(theta) + Series.constant(ready, order)
        if rest.off:
            earlier, later = (self._brought(flow).after(theta) for flow in (level.through, level.before))
            others = split_powers(earlier, self._gap(order) * later, rest.threshold)
            wait += (rest.off / rest.threshold) * (others * pause.after(theta))
        return wait

    def wait_newest_first(self, order: int) -> Series:
        """What is left of the server's present task, with the work of all who come meanwhile."""
        rest, theta = self.rest, self.theta(0, order)
        task = Series.constant(self.load, order) if self.is_preemptive else self.flow(self.rates, order + 1).residual()
        pause = series_of(rest.pause, order + 1)
        wait = (task + rest.pause_rate * pause.residual()).after(theta) + Series.constant(rest.ready, order)
        if rest.off:
            later = self._gap(order) * self._brought(self.flow(self.rates, order)).after(theta)
            others = split_powers(later, Series.constant(ONE, order), rest.threshold)
            wait += (rest.off / rest.threshold) * (others * pause.after(theta))
        return wait

    def wait_at_random(self, order: int) -> Series:
        """Up to the second moment, which is that of FCFS over 1 - load / 2: Takács (1963), Fuhrmann (1991)."""
        terms = self.wait_in_order(0, order).terms
        return Series((*terms[:2], *(term / (1 - self.load / 2) for term in terms[2:3])))

    def pause_ahead(self, order: int) -> Series:
        """The part of a pause that an arrival must sit out. Under a threshold above 1, only its mean has a meaning."""
        rest = self.rest
        pause = series_of(rest.pause, order + 1)
        filling = Series.linear(rest.off * (rest.threshold - 1) / (2 * self.rate), order)
        return rest.pause_rate * pause.residual() + rest.off * pause + filling

    def busy_period(self, order: int) -> Series:
        """From the arrival that finds nobody until the system is empty again, so with the pause that it meets."""
        model, rest, flow = self.model, self.rest, self.flow(self.rates, order)
        theta = flow.branching()
        plain = self._brought(flow).after(theta)
        if vacation := model.vacation:
            left = rest_after_arrival(vacation.time, float(self.rate), order).after(theta)
            if vacation.policy == "single":
                left += Series.constant(chance_of_no_arrival(vacation.time, float(self.rate)), order)
            return (1 / left.terms[0]) * (left * plain)
        if not model.setup:
            return plain
        cold = self._gap(order).power(rest.threshold - 1) * series_of(rest.pause, order).after(theta)
        starts = (rest.ready * self.rate) * plain + rest.pause_rate * (cold * plain.power(rest.threshold))
        return (1 / starts.terms[0]) * starts

    def _waiting_at_rest(self, order: int) -> Series:
        """The number present while nobody is served, which adds to that of a plain queue: Fuhrmann, Cooper (1985)."""
        rest, one = self.rest, Series.linear(ONE, order).starting_at(ONE)
        during = series_of(rest.pause, order + 1).residual().after(self.rate * one)
        total = Series.constant(rest.ready, order) + rest.pause_rate * (during * one.power(rest.threshold))
        if rest.off:
            total += (rest.off / rest.threshold) * split_powers(one, Series.constant(ONE, order), rest.threshold)
        return (1 / (1 - self.load)) * total

    def _plain_workload(self, order: int) -> Series:
        """The formula of Pollaczek and Khinchine."""
        return (1 - self.load) * self.flow(self.rates, order + 1).residual().repeated()

    def workload(self, order: int) -> Series:
        at_rest = self._waiting_at_rest(order).after(self._brought(self.flow(self.rates, order)))
        return self._plain_workload(order) * at_rest

    def count_without_priorities(self, names: Sequence[str], with_service: bool, order: int) -> Series:
        """The count of these classes, which is that of FCFS if the order of service ignores classes and sizes."""
        rate, time = self.rate_of(names), self._plain_workload(order)
        if with_service:
            time = (1 / rate) * (time * self.flow(names, order))
        at_rest = self._waiting_at_rest(order).after(Series.linear(rate / self.rate, order))
        return time.after(Series.linear(rate, order)) * at_rest
