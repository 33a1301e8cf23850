"""`size`: the fewest servers, and what a reader should know about that number."""

import os
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from experiments.bundled import find_model
from experiments.sizing import losses
from experiments.sizing.search import fewest_for_all, servers_in_words
from experiments.sizing.target import Target, parse_targets
from experiments.sizing.trials import Trial, is_random, try_servers
from simq.errors import ModelError, Unsupported
from simq.model.data_source import reading_notes
from simq.model.queue import MAX_SERVERS, Model
from simq.parallel.checkpoint import claim
from simq.running.options import RunOptions
from simq.running.results import Tabular


@dataclass(frozen=True, repr=False, eq=False)
class Sizing(Tabular):
    """The fewest `servers` that meet all `targets`. `trials` has each of them with that number, one fewer and one more.

    `shares` says how many are lost or give up with that number, if the model lets them.
    """

    model: Model  # with that many servers
    target: str  # all the targets, joined by "and"
    measure: str  # of the first target
    trials: tuple[Trial, ...]
    seed: int | None  # None if nothing random was drawn
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    targets: tuple[str, ...] = ()
    shares: tuple[losses.Share, ...] = ()

    @property
    def servers(self) -> int:
        return self.model.servers

    @property
    def answer(self) -> str:
        subject = f"targets {self.target} take" if len(self.targets) > 1 else f"target {self.target} takes"
        return f"The {subject} {servers_in_words(self.servers)}."

    def _rows(self) -> list[dict[str, Any]]:
        keys = ["servers", "measure", "exact", "estimate", "low", "high", "meets", "method", "reason"]
        keys += ["target"] if len(self.targets) > 1 else []
        return [{key: getattr(trial, key) for key in keys} for trial in self.trials]

    def _facts(self) -> dict[str, Any]:
        facts = {key: getattr(self, key) for key in ("servers", "target", "targets", "seed", "warnings", "notes")}
        return facts | {"shares": [share._asdict() for share in self.shares]}

    def _headline(self) -> str:
        return " ".join([self.answer, *self.notes, *(f"Warning: {warning}" for warning in self.warnings)])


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


def _of_the_trace(model: Model, options: RunOptions) -> Iterator[str]:
    yield "The answer is for this one trace, replayed from an empty system."
    if is_random(model):
        yield "The intervals are for the mean over replays, which differ in what they draw."
    if model.load > 1 + 1e-9 and not (model.capacity or model.has_patience or options.changes_service):
        yield f"The load is {model.load:.3g}: the queue is overloaded, and would grow without end if the trace went on."


def _stable_range(model: Model, options: RunOptions) -> tuple[int, int]:
    most = min(model.capacity or MAX_SERVERS, len(model.trace.rows.gaps) if model.trace else MAX_SERVERS, MAX_SERVERS)
    least = 1 + bisect_left(
        range(1, most + 1), True, key=lambda count: not options.instability(model.replace(servers=count))
    )
    if least > most:
        raise ModelError(f"with as many as {servers_in_words(most)}, {model.replace(servers=most).instability}")
    return least, most


def _sizing(model: Model, goals: list[Target], trials: tuple[Trial, ...], drew: bool, options: RunOptions) -> Sizing:
    shares = losses.shares(model, goals, [trial for trial in trials if trial.servers == model.servers], options)
    notes = [*reading_notes(model), *(_of_the_trace(model, options) if model.trace else ())]
    if shares:
        notes.append(f"With {servers_in_words(model.servers)}, {losses.fates_in_words(shares)}.")
    warnings: list[str | None] = [
        *(f"The model comes from a fit that was flagged. {warning}" for warning in model.warnings or ()),
        *_doubts(trials, model.servers),
        losses.ignored_losses(model, goals, shares),
    ]
    if model.trace and drew:
        from simq.sampling.reuse import reused_numbers

        warnings.append(reused_numbers(model, options.seed))
    seed = options.seed if drew or any(share.method == "simulation" for share in shares) else None
    texts = tuple(map(str, goals))
    return Sizing(
        model, " and ".join(texts), goals[0].measure.text, trials, seed, tuple(filter(None, warnings)), tuple(notes),
        texts, tuple(shares),
    )  # fmt: skip


def size(model: Model | str | os.PathLike[str], target: str | Iterable[str], **options: Any) -> Sizing:
    """The fewest servers that meet a target such as `"service_level(20)>=80%"`, or each of a list of targets.

    `model` may also be a file or the name of a bundled model; its own `servers` is ignored. Each number is tried
    exactly where a method can, and else by simulation, where the whole interval must meet the target. A trace is
    replayed, many times if anything is left to chance. The options are those of `simq.simulate`.

    Examples
    --------
    >>> size("call-centre", ["service_level(0.5)>=80%", "abandon_probability<=5%"]).servers
    22
    """
    queue = find_model(model)
    if queue.qbd or queue.service_process:
        raise Unsupported("[qbd] and [service_process] describe all the service there is, so no servers can be added.")
    goals, run = parse_targets(target, queue), RunOptions.of(**options)
    least, most = _stable_range(queue, run)
    claim(run, "size", [queue], [goal.measure for goal in goals])
    tried: dict[tuple[Target, int], Trial] = {}

    def trial(goal: Target, servers: int) -> Trial:
        if (goal, servers) not in tried:
            found = try_servers(queue.replace(servers=servers), goal, run)
            tried[goal, servers] = found._replace(measure=goal.measure.text, target=str(goal))
        return tried[goal, servers]

    servers = fewest_for_all(trial, goals, min(queue.load * queue.servers, most), least, most)
    for goal in goals:
        if trial(goal, servers).unprovable:
            raise Unsupported(
                f"{servers_in_words(servers)} may meet {goal}, but no method is exact here and simulation cannot show "
                f"it: {trial(goal, servers).reason}. Try a milder target, another measure, or a longer run."
            )
    shown = [count for count in (servers - 1, servers, servers + 1) if 1 <= count <= MAX_SERVERS]
    trials = tuple(trial(goal, count) for count in shown for goal in goals)
    drew = any(each.is_drawn for each in tried.values())
    return _sizing(queue.replace(servers=servers), goals, trials, drew, run)
