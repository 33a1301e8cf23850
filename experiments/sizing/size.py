"""`size`: the search over the number of servers."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from experiments.sizing.target import Target
from experiments.sizing.trials import Trial, is_random, try_servers
from simq.errors import ModelError, Unsupported
from simq.model.queue import MAX_SERVERS, Model, checked_model
from simq.options import RunOptions
from simq.results import Tabular
from simq.spread.checkpoint import claim

IDLE_LOAD = 0.1  # below this, a value that more servers no longer change is taken for the limit


@dataclass(frozen=True, repr=False, eq=False)
class Sizing(Tabular):
    """The fewest `servers` that meet `target`. `trials` has that number with one fewer and one more."""

    model: Model  # with that many servers
    target: str
    measure: str
    trials: tuple[Trial, ...]
    seed: int | None  # None if nothing random was drawn
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def servers(self) -> int:
        return self.model.servers

    @property
    def answer(self) -> str:
        return f"The target {self.target} takes {_servers(self.servers)}."

    def _rows(self) -> list[dict[str, Any]]:
        keys = "exact", "estimate", "low", "high", "meets", "method", "reason"
        return [
            {"servers": trial.servers, "measure": self.measure, **{key: getattr(trial, key) for key in keys}}
            for trial in self.trials
        ]

    def _facts(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("servers", "target", "seed", "warnings", "notes")}

    def _headline(self) -> str:
        return " ".join([self.answer, *self.notes, *(f"Warning: {warning}" for warning in self.warnings)])


def _servers(count: int) -> str:
    return f"{count:,} server{'s' * (count != 1)}"


def _is_enough(trial: Trial) -> bool:
    return trial.meets or trial.unprovable


def _has_levelled_off(trials: list[Trial]) -> bool:
    values = [trial.value for trial in trials[-3:] if trial.value is not None]
    return len(values) == 3 and all(math.isclose(value, values[0], rel_tol=1e-9, abs_tol=1e-300) for value in values)


def _fewest(trial: Callable[[int], Trial], target: Target, offered: float, least: int, most: int) -> int:
    """Stride up from the square-root rule until the target is met, then bisect. A target once met stays met."""
    stride = max(round(math.sqrt(offered)), 1)
    servers, missed = min(max(math.ceil(offered) + stride, least), most), []
    while not _is_enough(trial(servers)):
        missed.append(trial(servers))
        if servers == most or (offered < IDLE_LOAD * servers and _has_levelled_off(missed)):
            if trial(least).meets:  # a target that more servers move away from, such as a least load
                return least
            raise _unreachable(target, missed[-1])
        servers, stride = min(servers + stride, most), 2 * stride
    first = missed[-1].servers + 1 if missed else least
    return first + bisect_left(range(first, servers), True, key=lambda count: _is_enough(trial(count)))


def _unreachable(target: Target, last: Trial) -> ModelError:
    if last.value is None:
        found = f"there is no value: {last.reason}"
    elif target.met_by(last.value):
        found = last.doubt or "the value only rounds to it"
    else:
        found = f"the value is still {last.value:.6g}"
    return ModelError(f"no number of servers meets {target}: with {_servers(last.servers)}, {found.rstrip('.')}.")


def _warnings(model: Model, trials: tuple[Trial, ...], servers: int) -> tuple[str, ...]:
    warnings = [f"The model comes from a fit that was flagged. {warning}" for warning in model.warnings or ()]
    for trial in trials:
        if trial.doubt and trial.servers < servers:
            warnings.append(f"{_servers(trial.servers)} may be enough: {trial.doubt}.")
        elif trial.doubt and trial.servers == servers:
            warnings.append(f"The result for {_servers(servers)} has no interval to trust: {trial.doubt}.")
    return tuple(warnings)


def _notes(model: Model, servers: int) -> tuple[str, ...]:
    if not model.trace:
        return ()
    notes = [*model.trace.rows.notes, "The answer is for this one trace, replayed from an empty system."]
    if is_random(model):
        notes.append("The intervals are for the mean over replays, which differ in what they draw.")
    if (load := model.load * model.servers / servers) >= 1:
        notes.append(f"The load is {load:.3g}, so the queue would grow without end if the trace went on.")
    return tuple(notes)


def size(model: Model, target: str, **options: Any) -> Sizing:
    """The fewest servers that meet a target such as `"waiting_time.mean<=2"`, whatever `servers` the model has.

    Each number is tried exactly where a method can, and else by simulation, where the whole interval must meet the
    target. A trace is replayed, many times if anything is left to chance. The options are those of `simq.simulate`.
    """
    if checked_model(model).qbd or model.service_process:
        raise Unsupported("[qbd] and [service_process] describe all the service there is, so no servers can be added.")
    goal, run_options = Target.parse(target, model), RunOptions.of(**options)
    most = min(model.capacity or MAX_SERVERS, len(model.trace.rows.gaps) if model.trace else MAX_SERVERS, MAX_SERVERS)
    least = 1 + bisect_left(range(1, most + 1), True, key=lambda count: not model.replace(servers=count).instability)
    if least > most:
        raise ModelError(f"with as many as {_servers(most)}, {model.replace(servers=most).instability}")
    claim(run_options, "size", [model], [goal.measure])
    tried: list[Trial] = []

    @cache
    def trial(servers: int) -> Trial:
        tried.append(try_servers(model.replace(servers=servers), goal, run_options))
        return tried[-1]

    servers = _fewest(trial, goal, min(model.load * model.servers, most), least, most)
    if trial(servers).unprovable:
        raise Unsupported(
            f"{_servers(servers)} may meet {goal}, but no method is exact here and simulation cannot show it: "
            f"{trial(servers).reason}. Try a milder target, another measure, or a longer run."
        )
    trials = tuple(trial(count) for count in (servers - 1, servers, servers + 1) if 1 <= count <= MAX_SERVERS)
    drew = any(each.low is not None for each in tried)
    return Sizing(
        model.replace(servers=servers), str(goal), goal.measure.text, trials, run_options.seed if drew else None,
        _warnings(model, trials, servers), _notes(model, servers),
    )  # fmt: skip
