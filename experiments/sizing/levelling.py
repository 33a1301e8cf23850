"""When to stop adding servers for a target that they have not met so far."""

import math
from typing import NamedTuple

from experiments.sizing.losses import solved_or_simulated
from experiments.sizing.servers import most_useful, with_servers
from experiments.sizing.target import Target
from experiments.sizing.trials import Trial, try_servers
from simq.model.queue import MAX_SERVERS, Model
from simq.running.options import RunOptions

SMALL_CHANGE = 1e-3  # of the value's distance from the bound
NEVER_CROWDED = 1e-6  # the share of customers who may find every server taken


class Limit(NamedTuple):
    """A trial on which more servers would not improve."""

    trial: Trial
    is_without_vacations: bool = False


def limit_reached(model: Model, target: Target, missed: list[Trial], options: RunOptions) -> Limit | None:
    """`missed` are the trials so far, with ever more servers."""
    were_given_up = [trial.value is None and bool(trial.doubt) for trial in missed[-3:]]
    if _are_equal(missed[-3:]) or were_given_up == [True] * 3:
        return Limit(missed[-1])
    if options.station or len(missed) < 2 or missed[-1].value is None:
        return None
    trials, vacation = missed[-2:], model.vacation
    # Each further server then helps a little, by coming back. At best they are like servers that never leave.
    is_helped = vacation is not None and (not vacation.speed or vacation.policy == "single")
    if is_helped:
        model = model.replace(vacation=None)
        trials = [try_servers(with_servers(model, trial.servers), target, options) for trial in trials]
    last = trials[-1]
    if last.meets or last.unprovable or not (last.at_limit or _hardly_changes(target, trials)):
        return None
    if last.at_limit and not is_helped and most_useful(model) < MAX_SERVERS:  # a server for everybody does reach it
        return None
    return Limit(last, is_helped) if _is_ample(with_servers(model, last.servers), options) else None


def _are_equal(trials: list[Trial]) -> bool:
    values = [trial.value for trial in trials if trial.value is not None]
    return len(values) == 3 and all(math.isclose(value, values[0], rel_tol=1e-9, abs_tol=1e-300) for value in values)


def _hardly_changes(target: Target, trials: list[Trial]) -> bool:
    """Whether two values differ by next to nothing, or by no more than their intervals."""
    values = [trial.value for trial in trials if trial.value is not None]
    if len(values) < 2:
        return False
    noise = sum((trial.high - trial.low) / 2 for trial in trials if trial.high is not None and trial.low is not None)
    return abs(values[1] - values[0]) <= SMALL_CHANGE * abs(values[1] - target.bound) + noise < math.inf


def _is_ample(model: Model, options: RunOptions) -> bool:
    """Whether a further server would next to never be used."""
    at_hand = model.servers
    if model.breakdown and model.breakdown.when == "always":
        at_hand = math.ceil(at_hand * model.breakdown.availability / 2)
    epoch = "" if model.day else "@arrival"
    (crowded,) = solved_or_simulated(model, [f"in_system{epoch}.sf({at_hand - 1})"], options, {})
    share = crowded.high if crowded.value is None else crowded.value
    return share is not None and share <= NEVER_CROWDED
