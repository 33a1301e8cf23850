"""The result of `size` with `by`."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from experiments.sizing.losses import Share
from experiments.sizing.notes import the_targets_take
from experiments.sizing.servers import servers_in_words
from experiments.sizing.site import Site
from experiments.sizing.target import Target
from experiments.staffing.problem import Check, Problem
from experiments.staffing.proof import Proof
from experiments.staffing.readings import Reading, Verdict
from experiments.wording import with_remarks
from simq.errors import ModelError
from simq.model.network import Network
from simq.model.queue import Model
from simq.model.schedule import Schedule
from simq.running.options import RunOptions
from simq.running.results import Tabular
from simq.wording import time_in_words

VALUE_KEYS = ("exact", "estimate", "low", "high", "method", "reason")
_MEETS = {Verdict.MEETS: True, Verdict.MISSES: False, Verdict.UNSURE: None}


class PlanDetails(NamedTuple):
    """What a report needs of a search."""

    given: Model | Network  # before its traffic was scaled
    by: float | str
    options: RunOptions
    problem: Problem
    proof: Proof
    whole_day: list[Share]
    courses: dict[str, list[Share | None]]  # of utilization, the mean time and each fate, in each interval

    def by_interval(self, goal: Target) -> list[Reading | None]:
        """Of a target with no epoch. None stands where nobody arrives."""
        found = {check.home[0]: reading for check, reading in self.proof.readings.items() if check.goal == goal}
        return [found.get(index) for index in range(len(self.problem.spans))]

    @property
    def unsure(self) -> list[Check]:
        return [check for check, reading in self.proof.readings.items() if reading.verdict is Verdict.UNSURE]

    def doubt_in(self, interval: int) -> str:
        doubts = ["may be too few"] * any(interval in check.home for check in self.unsure)
        return ", ".join(doubts + ["one may be spare"] * (not self.proof.needs[interval].is_shown))


@dataclass(frozen=True, repr=False, eq=False)
class Plan(Tabular):
    """The result of `size` with `by`. Its `servers` has a number for each interval.

    Parameters
    ----------
    model : Model or Network
        The model with the plan as its schedule of servers.
    servers : list of int
        The number on duty in each interval.
    intervals : tuple of (float, float)
        The start and the end of each interval.
    targets : tuple of str
        The targets one by one.
    holds : bool
        Whether every target is shown to hold in every interval. If not, a simulation left some too close to call.
    is_minimal : bool
        Whether it is shown that no single interval can lose a server.
    seed : int or None
        The seed that repeats the simulations, or None if nothing random was drawn.
    warnings : tuple of str
        Why the plan may mislead, such as the intervals that are too close to call.
    notes : tuple of str
        What else a reader should know.
    traffic : float
        The factor on the arrival rate that was planned for. `model` includes it.
    details : PlanDetails or None
        What simq's own reports draw on. Its fields may change between releases.
    station : str or None
        In a network, the station that the plan is for. With copies, `servers` are those of each.

    Examples
    --------
    >>> import experiments, simq
    >>> shop = simq.Model(simq.Poisson(volume=simq.Schedule([20, 60], step=60)), simq.Exponential(mean=3))
    >>> plan = experiments.size(shop, "service_level(1)>=80%", by=60)
    >>> plan.servers, plan.server_time
    ([3, 5], 480.0)
    """

    model: Model | Network
    servers: list[int]
    intervals: tuple[tuple[float, float], ...]
    targets: tuple[str, ...]
    holds: bool
    is_minimal: bool
    seed: int | None
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    traffic: float = 1.0
    details: PlanDetails | None = None
    station: str | None = None

    @property
    def target(self) -> str:
        """All the targets, joined by "and"."""
        return " and ".join(self.targets)

    @property
    def schedule(self) -> Schedule:
        """The plan as a value for a model's `servers`."""
        schedule = site_of(self).queue.server_schedule
        assert schedule
        return schedule

    @property
    def schedule_text(self) -> str:
        """The plan as it is written in a model file."""
        step, ends = self.schedule.step, ", ".join(f"{end:.15g}" for _, end in self.intervals)
        return f"servers = {{ {f'step = {step:.15g}' if step else f'until = [{ends}]'}, values = {self.servers} }}\n"

    @property
    def server_time(self) -> float:
        """The time on duty of all servers together, in the model's unit."""
        spans = zip(self.servers, self.intervals, strict=True)
        return site_of(self).copies * sum(count * (end - begin) for count, (begin, end) in spans)

    @property
    def answer(self) -> str:
        """The answer as a sentence."""
        count, step = len(self.servers), time_in_words(self.intervals[0][1], self.model)
        last = time_in_words(self.intervals[-1][1] - self.intervals[-1][0], self.model)
        step += "" if last == step else f" (the last of {last})"
        parts = f"Its {count:,} intervals of {step} add up to {sum(self.servers):,}." if count > 1 else ""
        return f"{the_targets_take(self.targets, self.traffic)} {amount_in_words(self)}. {parts}".rstrip()

    def _rows(self) -> list[dict[str, Any]]:
        return check_rows(self)

    def _facts(self) -> dict[str, Any]:
        keys = ["servers", "intervals", "server_time", "target", "targets", "holds", "is_minimal"]
        facts = {key: getattr(self, key) for key in (*keys, "seed", "warnings", "notes", "traffic")}
        facts |= {} if self.station is None else {"station": self.station}
        details = details_of(self)
        facts["needed"] = [need.is_shown or None for need in details.proof.needs]
        return facts | {"whole_day": [share._asdict() for share in details.whole_day]}

    def headline(self) -> str:
        return with_remarks(self.answer, self.notes, self.warnings)


def site_of(plan: Plan) -> Site:
    return Site(plan.model, plan.station)


def place_in_file(plan: Plan) -> str:
    """Where `schedule_text` goes in a model file."""
    return "above its first table" if plan.station is None else f"in the table of the station {plan.station}"


def details_of(plan: Plan) -> PlanDetails:
    if plan.details is None:
        raise ModelError("this Plan did not come from size, so there is no search to report on.")
    return plan.details


def check_rows(plan: Plan) -> list[dict[str, Any]]:
    """A row for each target in each interval."""
    rows = []
    for check, reading in details_of(plan).proof.readings.items():
        servers = plan.servers[check.home[0]] if len(check.home) == 1 else None
        row: dict[str, Any] = {"start": check.span[0], "end": check.span[1], "servers": servers}
        row |= {"measure": check.target.measure.text} | {key: getattr(reading, key) for key in VALUE_KEYS}
        rows.append(row | {"meets": _MEETS[reading.verdict], "target": str(check.goal)})
    return rows


def server_time_in_words(plan: Plan) -> str:
    if minutes := details_of(plan).problem.clock.minutes_per_unit:
        hours = plan.server_time * minutes / 60
        number = f"{hours:,.2f}".rstrip("0").rstrip(".") if hours >= 1 else f"{hours:.3g}"
        return f"{number} server-hour{'s' * (number != '1')}"
    return f"{plan.server_time:,.10g} units of server time"


def amount_in_words(plan: Plan) -> str:
    least, most = min(plan.servers), max(plan.servers)
    servers = f"from {least:,} to {servers_in_words(most)}" if least < most else f"{servers_in_words(most)} all day"
    return f"{servers}{site_of(plan).where}, {server_time_in_words(plan)} in all"
