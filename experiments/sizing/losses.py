"""Those who are lost, give up or balk. No waiting time counts them, so turning them away meets a target on it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import analytic
from analytic.numerics.bounded import Imprecise
from experiments.replays import is_certain_replay, replays_of
from experiments.sizing.site import Site
from experiments.sizing.target import Target
from experiments.sizing.trials import Trial
from simq.errors import NotConverged, Unsupported
from simq.measures import parse_numbers
from simq.measures.of_network import split_station
from simq.model.network import Network
from simq.model.queue import Model
from simq.running.options import RunOptions

FATES = {"loss_probability": "are lost", "abandon_probability": "give up", "balk_probability": "balk"}
COUNT_EVERYONE = ("service_level", "throughput")
NEGLIGIBLE_SHARE = 1e-9


class Share(NamedTuple):
    """A share of all who come, or another measure, with the number of servers that was found."""

    measure: str
    method: str | None
    exact: float | None = None
    estimate: float | None = None
    low: float | None = None
    high: float | None = None
    reason: str | None = None  # why there is no value, or no interval to trust

    @classmethod
    def of(cls, trial: Trial) -> "Share":
        return cls(*(getattr(trial, key) for key in cls._fields))

    @property
    def value(self) -> float | None:
        return self.estimate if self.exact is None else self.exact

    @property
    def fate(self) -> str | None:
        """What befalls those that it counts, if they leave unserved."""
        return FATES.get(split_station(self.measure)[1])

    def in_words(self) -> str:
        if self.value is None:
            return "an unknown share" if self.high is None else f"at most {100 * self.high:.2g}%"
        if self.reason and not self.value:
            return "none in the run"
        if 0 < self.value < NEGLIGIBLE_SHARE:
            return "next to none"
        return f"{'roughly' if self.reason else 'about'} " * (self.low is not None) + f"{100 * self.value:.3g}%"


def fate_names(site: Site, targets: Sequence[Target]) -> list[str]:
    """The shares that can be above 0. They are of the whole network if a target looks beyond the station."""
    network = site.network
    if network and network.entering_classes and any(target.is_elsewhere for target in targets):
        return network.unserved_shares()
    return list(map(site.own, site.unserved_shares()))


def _is_limited(name: str, site: Site, targets: Sequence[Target]) -> bool:
    """Whether the targets keep this share down, in every class that can meet the fate."""
    (station, fate), network = split_station(name), site.network
    variables = [each.measure.variable for each in targets if each.measure.variable.quantity in (fate, *COUNT_EVERYONE)]

    def is_limited_at(there: Site) -> bool:
        queue, subjects = there.queue, [each.subject for each in variables if each.station in (there.station, None)]
        classes = [each for each in queue.class_names if fate != "abandon_probability" or queue.patience_of(each)]
        return () in subjects or all((each,) in subjects for each in classes)

    if station or not network:
        return is_limited_at(site)
    return all(is_limited_at(Site(network, each)) for each in network.stations if fate in network.unserved_shares(each))


def _service_level(targets: Sequence[Target]) -> tuple[str, str] | None:
    """The service level that a target on the wait seems to stand for, and its level. A mean sets no deadline."""
    for target in targets:
        measure, variable = target.measure, target.measure.variable
        if variable.quantity != "waiting_time" or measure.statistic not in ("cdf", "sf", "quantile"):
            continue
        if measure.is_probability:
            time, level = measure.arguments[0], target.bound if measure.statistic == "cdf" else 1 - target.bound
        else:
            time, level = target.bound, measure.arguments[0]
        subject = f"[{variable.subject[0]}]" if variable.subject and not variable.of_batches else ""
        station = f"{variable.station}/" if variable.station else ""
        return f"{station}service_level{subject}({max(time, 0):.12g})", f">={100 * level:.10g}%"
    return None


def share_names(site: Site, targets: Sequence[Target]) -> list[str]:
    """Of each fate, and if the targets ignore one, of those served in time."""
    names = fate_names(site, targets)
    if not all(_is_limited(fate, site, targets) for fate in names) and (level := _service_level(targets)):
        names.append(level[0])
    return names


def shares(site: Site, targets: Sequence[Target], trials: Sequence[Trial], options: RunOptions) -> list[Share]:
    """`trials` are with these servers."""
    tried = {trial.measure: Share.of(trial) for trial in trials}
    return solved_or_simulated(site.model, share_names(site, targets), options, tried)


def solved_or_simulated(
    model: Model | Network, names: list[str], options: RunOptions, tried: Mapping[str, Share]
) -> list[Share]:
    known = dict(tried)
    if names and not (model.trace or options.station):
        with suppress(Unsupported, NotConverged):
            solution = analytic.solve(model)
            for name in names:
                with suppress(Unsupported, NotConverged):
                    known[name] = _solved(solution, name)
    if missing := [name for name in names if name not in known]:
        known |= _simulated(model, missing, options)
    return [known[name] for name in names]


def _solved(solution: analytic.Solution, name: str) -> Share:
    try:
        return Share(name, solution.method(name), solution[name])
    except Imprecise as bounds:
        if bounds.high > NEGLIGIBLE_SHARE:
            raise
        return Share(name, bounds.method, None, None, bounds.low, bounds.high, "only bounds on it are known")


def _simulated(model: Model | Network, names: list[str], options: RunOptions) -> dict[str, Share]:
    from simq.running.job_kinds import job_for
    from simq.running.simulate import run_job

    is_certain = is_certain_replay(model, options)
    if model.trace and (is_certain or options.replications == 1):
        options = replace(options, replications=1 if is_certain else replays_of(model))
    method, found = "replay" if model.trace else "simulation", {}
    for name, each in run_job(job_for(model, parse_numbers(names, model), options), ()).items():
        interval = () if is_certain else (each.low, each.high, each.reason)
        found[name] = Share(name, method, None, each.estimate, *interval)
    return found


def fates_in_words(found: Sequence[Share]) -> str:
    return " and ".join(f"{share.in_words()} {share.fate}" for share in found if share.fate)


def ignored_losses(site: Site, targets: Sequence[Target], found: Sequence[Share]) -> str | None:
    """A warning, if customers are turned away and no target limits how many."""
    ignored = [
        share
        for share in found
        if share.fate and (share.value or 0) > NEGLIGIBLE_SHARE
        if not _is_limited(share.measure, site, targets)
    ]
    if not ignored:
        return None
    station = split_station(ignored[0].measure)[0]
    fact = (
        f"Of all who come{f' to {station}' if station else ''}, {fates_in_words(ignored)}, and no target limits that."
    )
    names = " and ".join(share.measure for share in ignored)
    if not (level := _service_level(targets)):
        level_or = f"{site.own('service_level(x)')}, or on " if station == site.station else ""
        return f"{fact} To count them, add a target on {level_or}{names}."
    measure, bound = level
    return (
        f"{fact} A waiting time is only of those who are served: counting the others too, {found[-1].in_words()} start "
        f"in time. To size for that share, set a target on {measure}, as in {measure}{bound}; "
        f"or add one on {names}."
    )
