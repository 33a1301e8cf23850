"""A model's arrivals, service and rules in sentences, for a reader who has never seen a model file."""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from simq.model.arrivals.base import Arrivals
from simq.model.arrivals.kinds import Superposition
from simq.model.arrivals.poisson import Poisson
from simq.model.arrivals.semi_markov import Renewal
from simq.model.arrivals.trace import Trace
from simq.model.day import Day
from simq.model.laws.base import TimeLaw
from simq.model.network import Network
from simq.model.queue import Model
from simq.model.rules.population import Population
from simq.model.spec import given_keys
from simq.wording import time_unit_of

MOST_LISTED = 8

DISCIPLINES = {
    "fcfs": "First come, first served.",
    "lcfs": "Last come, first served.",
    "lcfs-resume": "Last come, first served. A newcomer interrupts a service, which later goes on.",
    "priority": "By priority, and no service is interrupted.",
    "priority-resume": "By priority. A higher class interrupts a service, which later goes on.",
    "random": "In random order.",
    "sharing": "All at once: the customers share the servers.",
    "shortest-first": "The shortest service first, and none is interrupted.",
    "srpt": "The shortest remaining service first, even if that interrupts another.",
}
LAWS = {
    "erlang": "Erlang", "ph": "phase-type", "weibull": "Weibull", "pareto": "Pareto", "normal": "normal, cut off at 0",
    "discrete": "one of a list of values", "mixture": "a mixture of laws", "empirical": "drawn from measured times",
    "scipy": "a law from SciPy",
}  # fmt: skip
PROCESSES = {
    "mmpp": "at a rate that switches between phases",
    "map": "by a Markovian arrival process",
    "bmap": "by a Markovian arrival process",
    "mmap": "by a marked Markovian arrival process",
    "semi-markov": "by a semi-Markov process",
}


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 1e4 <= value < 1e12 else f"{value:.4g}"


def _share(value: float) -> str:
    return f"{100 * value:.6g}%"


def listed(texts: Sequence[str], between: str = ", ") -> str:
    left = len(texts) - MOST_LISTED
    return between.join([*texts[:MOST_LISTED], *[f"and {left:,} more"] * (left > 0)])


def time_in_figures(value: float, model: Model | Network) -> str:
    return "infinity" if value == math.inf else f"{_figure(value)} {time_unit_of(model)}".rstrip()


Inflow = tuple[Arrivals | None, Day | None]


class _Words:
    """Each method but the first three gives the sentences of one topic, or none if the model lacks it."""

    def __init__(self, model: Model, outside: Inflow | None) -> None:
        self.model, self.unit = model, time_unit_of(model)
        self.inflow = outside or (model.arrivals, model.day)

    def time(self, value: float) -> str:
        return time_in_figures(value, self.model)

    def rate(self, value: float) -> str:
        return f"{_figure(value)} per {self.unit or 'unit of time'}"

    def law(self, law: TimeLaw) -> str:
        if law.kind == "deterministic":
            return f"exactly {self.time(law.mean())}"
        shape = LAWS.get(law.kind, law.kind or "a law of your own")
        if law.kind != "exponential" and law.mean() < math.inf:
            shape += f", with a standard deviation of {self.time(math.sqrt(max(law.var(), 0)))}"
        return f"{self.time(law.mean())} on average ({shape})"

    def arrivals(self) -> Iterator[str]:
        arrivals, day = self.inflow
        if self.model.qbd:
            yield "One Markov chain, a quasi-birth-and-death process, drives both the arrivals and the services."
        elif arrivals is None:
            return
        elif isinstance(arrivals, Population):
            yield f"From a population of {arrivals.size:,}."
            yield f"Between its visits, a member stays away for {self.law(arrivals.think)}."
        else:
            rates = arrivals.class_rates()
            if day and not isinstance(arrivals, Trace):
                rates = {name: volume / day.horizon for name, volume in day.class_volumes(0, day.horizon).items()}
            rate = math.fsum(rates.values())
            pace = f"{self.rate(rate)} on average" if rate < math.inf else "All at once"
            yield f"{pace}, {self._process(arrivals)}."
            if day and any(pace for _, pace in arrivals.paced_streams()):
                paces = sum(stream.customer_rate() * speeds for stream, speeds in day.streams)
                yield f"The rate follows a schedule, between {_figure(np.min(paces))} and {self.rate(np.max(paces))}."
            if arrivals.has_batches and rate < math.inf:
                size = arrivals.customer_rate() / arrivals.batch_rate()
                yield f"They come in batches, of {_figure(size)} on average."
            if len(rates) > 1 and 0 < rate < math.inf:
                yield f"By class: {listed([f'{name} {100 * each / rate:.3g}%' for name, each in rates.items()])}."

    def _process(self, arrivals: Arrivals) -> str:
        if isinstance(arrivals, Trace):
            source = Path(arrivals.file).name if arrivals.file else "a log"
            pace = f", with the gaps multiplied by {_figure(arrivals.time_scale)}" if arrivals.time_scale else ""
            return f"as the {len(arrivals.rows.gaps):,} rows of {source} say{pace}"
        if isinstance(arrivals, Poisson):
            return "at random (Poisson)"
        if isinstance(arrivals, Renewal):
            return f"after independent gaps of {self.law(arrivals.time)}"
        if isinstance(arrivals, Superposition):
            return f"from {len(arrivals.streams):,} independent streams"
        return PROCESSES.get(arrivals.kind, f"by a process of the kind {arrivals.kind}")

    def service(self) -> Iterator[str]:
        model = self.model
        if model.service_process:
            yield f"By a Markovian process, which serves {self.rate(model.service_process.drift)} while there is work."
        elif model.trace and model.trace.rows.services is not None:
            yield f"Takes {self.time(model.mean_service_time)} on average: {self._logged_service(model.trace)}."
        elif model.service:
            yield f"Takes {self.law(model.service)}."
        elif model.has_own_service_times:
            laws = [self.law(model.service_of(name)) for name in model.class_names]
            each = [f"{name} takes {law}" for name, law in zip(model.class_names, laws, strict=True)]
            yield f"By class: {listed(each, '; ')}." if laws[1:] else f"Takes {laws[0]}."

    def _logged_service(self, trace: Trace) -> str:
        columns = trace.service_column
        if columns is None:
            source = "from its start to its end in the log"
        elif isinstance(columns, str):
            source = f"from the log's column {columns}"
        else:
            source = " + ".join(f"{weight:.6g} × {name}" for name, weight in columns.items())
        scale = f", multiplied by {_figure(trace.service_scale)}" if trace.service_scale else ""
        return f"each customer's own time, {source}{scale}"

    def groups(self) -> Iterator[str]:
        if not (groups := self.model.group_service):
            return
        yield f"A server takes up to {groups.max_size:,} customers at once."
        if groups.timeout is not None:
            least = f" and {groups.min_size:,} are there" * (groups.min_size > 1)
            oldest = f"the oldest has waited {self.time(groups.timeout)}{least}"
            yield f"It starts when {groups.wanted_size:,} are waiting, or when {oldest}."
        elif groups.wanted_size > 1:
            yield f"It starts when {groups.wanted_size:,} are waiting."
        if groups.has_own_times:
            overhead = f"{self.time(groups.overhead)} plus " if groups.overhead else ""
            combined = "sum" if groups.combine == "sum" else "longest"
            yield f"A group takes {overhead}the {combined} of its members' times."
        else:
            for size in dict.fromkeys((groups.min_size, groups.max_size)):
                yield f"A group of {size:,} takes {self.law(groups.time(size))}."

    def servers(self) -> Iterator[str]:
        model = self.model
        if model.qbd or model.service_process:
            return
        if model.server_schedule and (day := model.day):
            changes = [0, *(np.flatnonzero(np.diff(day.servers)) + 1)]
            shifts = [f"{day.servers[index]:,.0f} from {self.time(day.starts[index])}" for index in changes]
            extent = f"between {day.servers.min():,.0f} and {day.servers.max():,.0f}"
            mean = f"{_figure(day.mean_servers(0, day.horizon))} on average"
            yield f"By a schedule: {listed(shifts) if len(shifts) <= MOST_LISTED else f'{extent}, and {mean}'}."
            ending = "the latest services are interrupted" if model.shift_end == "preempt" else "services are finished"
            yield f"When their number falls, {ending}."
            return
        speeds = f", with the speeds {listed([_figure(each) for each in model.speeds])}" if model.speeds else ""
        yield "As many as there are customers." if model.servers == math.inf else f"{model.servers:,}{speeds}."

    def order(self) -> Iterator[str]:
        model = self.model
        yield DISCIPLINES.get(model.discipline, model.discipline)
        if model.discipline.startswith("priority"):
            levels = model.priority_levels
            ranks = [[name for name in levels if levels[name] == rank] for rank in sorted(set(levels.values()))]
            yield f"Highest first: {listed([listed(names, ' = ') for names in ranks])}."

    def room(self) -> Iterator[str]:
        if capacity := self.model.capacity:
            yield f"For {capacity:,}, those in service included. Whoever finds it full is turned away."

    def patience(self) -> Iterator[str]:
        laws = {name: self.model.patience_of(name) for name in self.model.class_names}
        if len(set(laws.values())) > 1:
            each = [f"{name} after {self.law(law)}" if law else f"{name} never" for name, law in laws.items()]
            yield f"Customers give up waiting: {listed(each, '; ')}."
        elif law := next(iter(laws.values())):
            yield f"Customers give up waiting after {self.law(law)}."

    def balking(self) -> Iterator[str]:
        if chances := self.model.join_probability:
            shares = listed([_share(chance) for chance in chances])
            yield f"Of those who find 0, 1, 2, ... in the system, these shares join: {shares}."
            yield "The last holds from there on."

    def feedback(self) -> Iterator[str]:
        if chance := self.model.feedback:
            yield f"After a service, {_share(chance)} go to the end of the line for another."

    def retries(self) -> Iterator[str]:
        if not (retrial := self.model.retrial):
            return
        causes = " or ".join({"blocked": "are turned away", "abandoned": "give up"}[cause] for cause in retrial.after)
        who = "Those" if retrial.probability == 1 else f"{_share(retrial.probability)} of those"
        yield f"{who} who {causes} try again after {self.law(retrial.time)}."
        if retrial.policy == "head":
            yield "Only the one who has been out longest tries."
        if retrial.limit is not None:
            yield f"A customer makes at most {retrial.limit:,} such {'try' if retrial.limit == 1 else 'tries'}."

    def vacations(self) -> Iterator[str]:
        if not (vacation := self.model.vacation):
            return
        yield f"A server with nobody to serve goes away for {self.law(vacation.time)}."
        then = "goes again" if vacation.policy == "multiple" else "stays"
        yield f"If it finds nobody on its return, it {then}."
        if vacation.speed:
            yield f"While away it still serves, at {_share(vacation.speed)} of its speed."

    def setups(self) -> Iterator[str]:
        if not (setup := self.model.setup):
            return
        when = f"after {self.law(setup.delay)}" if setup.delay else "at once"
        yield f"A server with nobody to serve switches off {when}."
        waiting = "a customer waits" if setup.threshold == 1 else f"{setup.threshold:,} customers wait"
        yield f"It comes back when {waiting}, which takes {self.law(setup.time) if setup.time else 'no time'}."

    def breakdowns(self) -> Iterator[str]:
        if not (breakdown := self.model.breakdown):
            return
        counted = "of work" if breakdown.when == "busy" else "of work or idle time"
        yield f"A server breaks down after {self.law(breakdown.uptime)} {counted}."
        yield f"Its repair takes {self.law(breakdown.repair)}."
        yield f"The service then {'goes on' if breakdown.interrupted == 'resume' else 'begins again'}."

    def span(self) -> Iterator[str]:
        if day := self.model.day:
            present = sum(day.initial.values())
            yield f"Customers come from time 0 to {self.time(day.horizon)}."
            yield (
                f"At the start, {present:,} {'is' if present == 1 else 'are'} there." if present else "It opens empty."
            )

    def load(self) -> Iterator[str]:
        model = self.model
        if model.has_load and not model.group_service and model.load < math.inf:
            yield f"The work that is offered is {100 * model.load:.4g}% of what can be served."


# Each topic, with the keys of the model that it accounts for.
_TOPICS: dict[str, tuple[Callable[[_Words], Iterator[str]], tuple[str, ...]]] = {
    "Arrivals": (_Words.arrivals, ("arrivals", "qbd")),
    "Service": (_Words.service, ("service", "classes", "service_process")),
    "Groups": (_Words.groups, ("group_service",)),
    "Servers": (_Words.servers, ("servers", "speeds", "shift_end")),
    "Order": (_Words.order, ("discipline",)),
    "Room": (_Words.room, ("capacity",)),
    "Patience": (_Words.patience, ("patience",)),
    "Balking": (_Words.balking, ("join_probability",)),
    "Feedback": (_Words.feedback, ("feedback",)),
    "Retries": (_Words.retries, ("retrial",)),
    "Vacations": (_Words.vacations, ("vacation",)),
    "Set-ups": (_Words.setups, ("setup",)),
    "Breakdowns": (_Words.breakdowns, ("breakdown",)),
    "Span": (_Words.span, ("horizon", "initial")),
    "Load": (_Words.load, ()),
}
WORDED_KEYS = {"name", "warnings", "time_unit", *(key for _, keys in _TOPICS.values() for key in keys)}


def model_in_words(model: Model, outside: Inflow | None = None) -> dict[str, str]:
    """A few sentences for each topic that the model has. A key that has no words is still named.

    For a station of a network, `outside` has the arrivals from outside and their day, in place of the model's own.
    """
    words = _Words(model, outside)
    topics = {topic: " ".join(sentences(words)) for topic, (sentences, _) in _TOPICS.items()}
    topics["Further keys"] = ", ".join(key for key in given_keys(model) if key not in WORDED_KEYS)
    return {topic: text for topic, text in topics.items() if text}
