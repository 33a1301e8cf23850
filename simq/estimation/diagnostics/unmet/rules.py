"""The chance events that the rules add: each as a spell for the queue, as a stay for those it befalls, or as both."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from simq.estimation.diagnostics.baseline import Baseline
from simq.estimation.diagnostics.unmet import outcomes, spells
from simq.estimation.diagnostics.unmet.census import UNSEEN, Census
from simq.estimation.diagnostics.unmet.outcomes import Outcomes
from simq.estimation.diagnostics.unmet.spells import Spells, Stays
from simq.model.features import Feature
from simq.model.parts import service_laws

BEING_SERVED = ("in_system", "in_service", "utilization")
WITH_A_SERVER = (*BEING_SERVED, "sojourn_time", "busy_period", "workload")
IN_THE_ORBIT = ("in_orbit", "waiting_time", "sojourn_time", "service_level")
CLUSTERED = 0.25  # if fewer uptimes than this reach their mean, the others come in runs

Events = Iterator[Spells | Stays]


class RuleEvents:
    """Those of a run that lasts for `time`."""

    def __init__(self, baseline: Baseline, census: Census, time: float) -> None:
        self._baseline, self._model, self._census, self._time = baseline, baseline.model, census, time

    def __iter__(self) -> Events:
        for events in (self._vacations, self._setups, self._repairs, self._retries, self._thinking, self._slow_servers):
            yield from events()
        yield from self._repeats()

    def _rate(self, episode: str) -> float:
        return self._census.at_least_a_few(episode) / self._time

    def _vacations(self) -> Events:
        if not (vacation := self._model.vacation):
            return
        rate = self._rate("vacations")
        if vacation.policy == "multiple":  # only the first in a row is recorded
            rate = max(rate, self._model.servers * (1 - self._baseline.load) / vacation.time.mean())
        times = outcomes.of_time(vacation.time).at_rate(rate)
        yield Stays.of(spells.VACATIONS, times, ("on_vacation",))
        if vacation.speed < 1:
            yield spells.holding(self._baseline, times, spells.VACATIONS, 1 - vacation.speed)

    def _setups(self) -> Events:
        setup = self._model.setup
        if setup and setup.time:
            times = outcomes.of_time(setup.time).at_rate(self._rate("setups"))
            yield Stays.of(spells.SETUPS, times, ("in_setup", "switched_off"))
            yield spells.holding(self._baseline, times, spells.SETUPS)
        if setup and setup.delay and self._model.servers > 1:  # a lone server is needed again at the next arrival
            yield Stays.of(
                spells.DELAYS, outcomes.of_time(setup.delay).at_rate(self._rate("setups")), ("switched_off",)
            )

    @property
    def _wearing(self) -> float:
        """The mean number of servers whose uptime runs."""
        assert self._model.breakdown
        busy = 1.0 if self._model.breakdown.when == "always" else min(self._baseline.load, 1.0)
        return busy * self._model.servers * self._model.breakdown.availability

    @property
    def _breakdown_rate(self) -> float:
        """A run that has met no long uptime sees more breakdowns than the long run has."""
        assert self._model.breakdown
        return max(
            self._wearing / self._model.breakdown.uptime.mean(), self._census.episodes["breakdowns"] / self._time
        )

    def share_met(self, cause: str) -> float:
        """Of the events that the long run has in this much time. All uptimes begin at time 0, so theirs may lag."""
        if cause != spells.REPAIRS:
            return 1.0
        return self._census.episodes["breakdowns"] / (self._time * self._breakdown_rate)

    def uptimes(self) -> Outcomes:
        """Their shares of all the run's uptime, and how many of each it expects."""
        assert self._model.breakdown
        uptimes = outcomes.of_time(self._model.breakdown.uptime)
        return uptimes.stretched(1 / (self._wearing * self._time)).at_rate(self._breakdown_rate * self._time)

    def _repairs(self) -> Events:
        if not (breakdown := self._model.breakdown):
            return
        times = outcomes.of_time(breakdown.repair).at_rate(self._breakdown_rate)
        yield Stays.of(spells.REPAIRS, times, ("in_repair", *WITH_A_SERVER))
        yield spells.holding(self._baseline, times, spells.REPAIRS)
        uptimes, chances = outcomes.of_time(breakdown.uptime)
        is_short = uptimes < breakdown.uptime.mean()
        if 0 < (last := chances[~is_short].sum()) < CLUSTERED and (repair := breakdown.repair.mean()):
            short = chances[is_short] @ uptimes[is_short] / chances[is_short].sum()
            runs = outcomes.of_erlang(1).stretched((short + repair) / last).at_rate(self._breakdown_rate * last)
            lost = 1 - short / (short + repair) / breakdown.availability
            yield spells.holding(self._baseline, runs, spells.CLUSTERS, lost)

    def _retries(self) -> Events:
        retrial = self._model.retrial
        if not (retrial and retrial.probability and retrial.limit != 0):
            return
        entries, in_orbit, population = self._rate("orbit_entries"), self._census.in_orbit, self._model.population
        trying = in_orbit if retrial.policy == "each" else in_orbit / (1 + in_orbit)
        times = outcomes.of_time(retrial.time).at_rate(max(entries, trying / retrial.time.mean()))
        if retrial.policy == "each":
            yield Stays.of(spells.RETRIES, times, IN_THE_ORBIT)
            kept_away = 1 / population.size if population else 0.0
        else:  # the head holds up all who enter behind it, and a large orbit is slow to get rid of them
            spans = times.stretched(1 + in_orbit)
            behind = np.minimum(entries * spans.values, population.size - 1 if population else math.inf)
            yield Stays.of(spells.RETRIES, spans, IN_THE_ORBIT, 1 + behind)
            kept_away = 1.0 if population else min(entries / self._baseline.rate, 1.0)
        if kept_away:
            yield Spells.of(spells.RETRIES, times.rates, times.values, self._baseline.load * (1 - kept_away), 1.0)

    def _thinking(self) -> Events:
        """A member who thinks for an exponential time is as likely to come as ever, however long it has been."""
        if (population := self._model.population) and population.think.phases != 1:
            lengths, rates = outcomes.of_time(population.think).at_rate(self._baseline.rate)
            yield Spells.of(spells.THINKING, rates, lengths, self._baseline.load * (1 - 1 / population.size), 1.0)

    def _slow_servers(self) -> Events:
        """The records do not say which server was used. So each may be used all the time, or only a few times."""
        model = self._model
        if Feature.SPEEDS not in model.features:
            return
        assert model.speeds
        fastest, work = max(model.speeds), self._work()
        mean = work.rates @ work.values
        for halvings, count in Counter(round(math.log2(fastest / speed)) for speed in model.speeds).items():
            if halvings and mean:
                speed = fastest / 2**halvings
                most = min(count * speed / mean, self._baseline.rate / (1 - model.feedback))
                for rate in {most, min(UNSEEN / self._time, most)}:
                    yield Stays.of(spells.SLOW_SERVERS, work.stretched(1 / speed).at_rate(rate), WITH_A_SERVER)

    def _work(self) -> Outcomes:
        """Of one service at speed 1."""
        model, groups = self._model, self._model.group_service
        if groups and groups.times:
            return outcomes.of_time(max(groups.times, key=lambda law: law.mean()))
        if not service_laws(model):  # a trace gives the times
            return outcomes.of_erlang(1).stretched(model.mean_service_time)
        work = spells.services(self._baseline, model.class_names).at_rate(1 / self._baseline.rate)
        return Outcomes(work.values + (groups.overhead if groups else 0.0), work.rates)

    def _repeats(self) -> Events:
        """The further services of a customer who is sent back, or whose service begins again."""
        baseline, model = self._baseline, self._model
        if not model.features & {Feature.FEEDBACK, Feature.RESTART}:
            return
        parts, leaving = [], 1 - model.feedback
        for name, rate in baseline.class_rates.items():
            one = baseline.time_of_one_service(name)
            with_restarts = baseline.class_loads[name] * baseline.servers * leaving / rate
            parts += [outcomes.of_erlang(1).stretched(one / leaving).at_rate(rate * model.feedback)]
            if Feature.RESTART in model.features and with_restarts > 2 * one and not model.population:
                parts += [outcomes.of_erlang(1).stretched(with_restarts).at_rate(rate)]
        repeats = outcomes.merged(outcomes.joined(parts))
        yield Stays.of(spells.REPEATS, repeats, WITH_A_SERVER)
        yield spells.of_services(baseline, repeats, spells.REPEATS)
