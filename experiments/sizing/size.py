"""`size`: the fewest servers, and what a reader should know about that number."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple, overload

from experiments.bundled import find_model
from experiments.replays import is_certain_replay
from experiments.sizing import losses
from experiments.sizing.bottleneck import warning_on_deadlock
from experiments.sizing.notes import notes_on_day, notes_on_trace, the_targets_take, warnings_on_signs
from experiments.sizing.search import Search
from experiments.sizing.servers import check_can_be_sized, servers_in_words
from experiments.sizing.site import Site
from experiments.sizing.target import Target, as_list, measures_in, parse_targets
from experiments.sizing.trials import Trial
from experiments.wording import fit_warnings, with_remarks
from simq.errors import ModelError, Unsupported
from simq.keywords import with_spelling_help
from simq.model.data_source import reading_notes
from simq.model.network import Network
from simq.model.queue import MAX_SERVERS, Model
from simq.model.spec import parse_at
from simq.model.values import positive
from simq.running.options import EngineName, RunOptions
from simq.running.progress import activity, doing
from simq.running.replays import with_horizon
from simq.running.results import Tabular

if TYPE_CHECKING:
    from experiments.staffing.plan import Plan
    from simq import Station

    Stations = str | type[Station] | Mapping[str, type[Station]] | None


class SizingDetails(NamedTuple):
    """What a report needs of a search."""

    given: Model | Network  # before its traffic was scaled
    goals: list[Target]
    options: RunOptions
    tried: Mapping[tuple[Target, int], Trial]


@dataclass(frozen=True, repr=False, eq=False)
class Sizing(Tabular):
    """The result of `size`. Its `servers` is the answer.

    Parameters
    ----------
    model : Model or Network
        The model with that many servers.
    target : str
        All the targets, joined by "and".
    measure : str
        The measure of the first target.
    trials : tuple of Trial
        Each target with that number of servers, with one fewer and with one more.
    seed : int or None
        The seed that repeats the simulations, or None if nothing random was drawn.
    warnings : tuple of str
        Why the answer may mislead.
    notes : tuple of str
        What else a reader should know.
    targets : tuple of str
        The targets one by one.
    shares : tuple of Share
        How many are lost, give up or balk with that number, if the model lets them.
    traffic : float
        The factor on the arrival rate that was sized for. `model` includes it.
    details : SizingDetails or None
        What simq's own reports draw on. Its fields may change between releases.
    station : str or None
        In a network, the station that was sized.
    """

    model: Model | Network
    target: str
    measure: str
    trials: tuple[Trial, ...]
    seed: int | None
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    targets: tuple[str, ...] = ()
    shares: tuple[losses.Share, ...] = ()
    traffic: float = 1.0
    details: SizingDetails | None = None
    station: str | None = None

    @property
    def servers(self) -> int:
        """The fewest servers that meet all the targets. With copies, those of each."""
        return site_of(self).servers

    @property
    def answer(self) -> str:
        """The answer as a sentence."""
        opening = the_targets_take(self.targets or (self.target,), self.traffic)
        return f"{opening} {servers_in_words(self.servers)}{site_of(self).where}."

    def _rows(self) -> list[dict[str, Any]]:
        keys = ["servers", "measure", "exact", "estimate", "low", "high", "meets", "method", "reason"]
        keys += ["target"] if len(self.targets) > 1 else []
        return [{key: getattr(trial, key) for key in keys} for trial in self.trials]

    def _facts(self) -> dict[str, Any]:
        facts = {key: getattr(self, key) for key in ("servers", "target", "targets", "seed", "warnings", "notes")}
        facts |= {} if self.station is None else {"station": self.station}
        return facts | {"shares": [share._asdict() for share in self.shares], "traffic": self.traffic}

    def headline(self) -> str:
        return with_remarks(self.answer, self.notes, self.warnings)


def site_of(sizing: Sizing) -> Site:
    return Site(sizing.model, sizing.station)


def details_of(sizing: Sizing) -> SizingDetails:
    if sizing.details is None:
        raise ModelError("this Sizing did not come from size, so there is no search to report on.")
    return sizing.details


def _doubts(trials: tuple[Trial, ...], servers: int) -> Iterator[str]:
    """Whatever makes the answer, or the failure of one server fewer, less than certain."""
    for count, group in groupby(trials, key=lambda trial: trial.servers):
        of_count = list(group)
        doubtful = [trial for trial in of_count if trial.doubt and (count == servers or not trial.meets)]
        for trial in doubtful:
            doubt = f"for {trial.target}, {trial.doubt}" if len(of_count) > 1 else trial.doubt
            if count < servers and all(each.meets or each.doubt for each in of_count):
                yield f"{servers_in_words(count)} may be enough: {doubt}."
            elif count == servers:
                verdict = "has no interval to trust" if trial.reason else "is too close to call"
                yield f"The result for {servers_in_words(count)} {verdict}: {doubt}."


def _sizing(site: Site, trials: tuple[Trial, ...], search: Search, traffic: float, details: SizingDetails) -> Sizing:
    model, goals, options = site.model, details.goals, details.options
    doing(f"Measuring the losses with {servers_in_words(site.servers)}")
    drew = any(trial.is_drawn for trial in search.tried.values())
    at_answer = [trial for trial in trials if trial.servers == site.servers]
    shares = losses.shares(site, goals, at_answer, options)
    notes = [*reading_notes(details.given), *(notes_on_trace(model, options, traffic) if model.trace else ())]
    notes += notes_on_day(site._replace(model=details.given)) if model.day else ()
    if shares:
        scope = "" if not site.network else " there" if "/" in shares[0].measure else " in the whole network"
        notes.append(f"With {servers_in_words(site.servers)}, {losses.fates_in_words(shares)}{scope}.")
    warnings: list[str | None] = [
        *warnings_on_signs(goals),
        *fit_warnings(model),
        warning_on_deadlock(site),
        *_doubts(trials, site.servers),
        *search.doubts(site.servers - 1),
        losses.ignored_losses(site, goals, shares),
    ]
    if model.trace and drew:
        from simq.sampling.reuse import reused_numbers

        warnings.append(reused_numbers(model, options.seed))
    seed = options.seed if drew or any(share.method == "simulation" for share in shares) else None
    texts = tuple(map(str, goals))
    return Sizing(
        model, " and ".join(texts), goals[0].measure.text, trials, seed, tuple(filter(None, warnings)), tuple(notes),
        texts, tuple(shares), traffic, details, site.station,
    )  # fmt: skip


def _refuse_if_unprovable(model: Model, goal: Target, trial: Trial) -> None:
    if trial.unprovable:
        is_about_room = model.capacity and goal.measure.variable.quantity == "loss_probability"
        raise Unsupported(
            f"{servers_in_words(trial.servers)} may meet {goal}, but no method is exact here and simulation cannot "
            f"show it: {trial.reason}. Try a milder target, another measure, or a longer run."
            + (" Only servers are sized: to find the room that you need, sweep capacity." if is_about_room else "")
        )


@overload
def size(
    model: Model | Network | str | os.PathLike[str], target: str | Iterable[str], *, by: None = ...,
    traffic: float = ..., seed: int | None = ..., customers: float | None = ..., precision: float | None = ...,
    max_customers: float | None = ..., confidence: float = ..., engine: EngineName = ...,
    replications: int | None = ..., workers: int = ..., scheduler: str | None = ...,
    checkpoint: str | os.PathLike[str] | None = ..., station: "Stations" = ..., at: str | None = ...,
) -> Sizing: ...  # fmt: skip


@overload
def size(
    model: Model | Network | str | os.PathLike[str], target: str | Iterable[str], *, by: float | str,
    traffic: float = ..., seed: int | None = ..., customers: float | None = ..., precision: float | None = ...,
    max_customers: float | None = ..., confidence: float = ..., engine: EngineName = ...,
    replications: int | None = ..., workers: int = ..., scheduler: str | None = ...,
    checkpoint: str | os.PathLike[str] | None = ..., station: "Stations" = ..., at: str | None = ...,
) -> "Plan": ...  # fmt: skip


@with_spelling_help
def size(
    model: Model | Network | str | os.PathLike[str],
    target: str | Iterable[str],
    *,
    by: float | str | None = None,
    traffic: float = 1.0,
    seed: int | None = None,
    customers: float | None = None,
    precision: float | None = None,
    max_customers: float | None = None,
    confidence: float = 0.95,
    engine: EngineName = "auto",
    replications: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    station: "Stations" = None,
    at: str | None = None,
) -> "Sizing | Plan":
    """Find the fewest servers that meet one or more targets.

    Each number of servers is tried exactly where a method can. Otherwise it is simulated, and the whole interval must
    meet the target. A trace is replayed, many times if anything is left to chance.

    Parameters
    ----------
    model : Model, Network, str or path
        A model, the path of its file, or the name of a bundled example. Its own `servers` is ignored. If it has
        `speeds`, they must all be equal.
    target : str or list of str
        A bound on a measure, such as ``"service_level(20)>=80%"``. All of a list must hold.
    by : float or str, optional
        For a model with a horizon or a trace, find the servers for each interval of this length, such as
        ``"30 min"``. The targets must then hold in every interval. Without it, one number serves the whole day.
    traffic : float
        Multiplies the arrival rate: 1.3 sizes for 30% growth. A trace is replayed that much faster.
    seed, customers, precision, max_customers, confidence, engine, replications, workers, scheduler, checkpoint
        The options of the run, as for `simq.simulate`. They apply wherever it simulates.
    station : str, subclass of Station or mapping, optional
        In a network, the name of the station to size. The targets may be on any measure of the network. Otherwise
        rules of your own, as for `simq.simulate`.
    at : str, optional
        The name of the station to size, for a call in which `station` holds rules of your own.

    Returns
    -------
    Sizing or Plan
        The number, and the values with one server fewer and one more. With `by`, the numbers for all intervals.

    Examples
    --------
    >>> import experiments
    >>> experiments.size("call-centre", ["service_level(0.5)>=80%", "abandon_probability<=5%"]).servers
    22
    """
    if isinstance(station, str) and at is not None:
        raise ModelError("names the station to size, and so does station. Give one of them.", ("at",))
    option = "at" if at is not None or not isinstance(station, str | None) else "station"
    at, station = (station, None) if isinstance(station, str) else (at, station)
    given = Site.of(find_model(model), at, option)
    check_can_be_sized(given.queue)
    traffic = 1.0 if traffic is None else parse_at("traffic", positive, traffic)
    run, target = RunOptions.among(locals()), as_list(target)
    if by is not None or with_horizon(given.model, measures_in(target)).day:
        _refuse_one_day(given.model, run)
    if by is not None:
        from experiments.staffing.staff import staff

        return staff(given, target, by, traffic, run)
    site = given.with_traffic(traffic)
    site = site._replace(model=with_horizon(site.model, measures_in(target)))
    goals = parse_targets(target, site)
    search = Search(site, goals, run)
    run.claim_checkpoint("size", [site.model], [goal.measure for goal in goals], **site.for_checkpoint)
    with activity():
        servers = search.fewest()
        for goal in goals:
            _refuse_if_unprovable(site.queue, goal, search.trial(goal, servers))
        shown = [count for count in (servers - 1, servers, servers + 1) if 1 <= count * site.copies <= MAX_SERVERS]
        trials = tuple(search.trial(goal, count) for count in shown for goal in goals)
        details = SizingDetails(given.model, goals, run, search.tried)
        return _sizing(site.with_servers(servers), trials, search, traffic, details)


def _refuse_one_day(model: Model | Network, options: RunOptions) -> None:
    if options.asks_for_one and not is_certain_replay(model, options):
        raise ModelError(
            "is 1, but one day gives no interval, so it cannot show that a target is met. Leave it out, or give more.",
            ("replications",),
        )
