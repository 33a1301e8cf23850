"""When to stop adding servers for a target that they have not met so far."""

import math
from typing import NamedTuple

from experiments.sizing.losses import solved_or_simulated
from experiments.sizing.servers import most_useful
from experiments.sizing.site import Site
from experiments.sizing.target import Target
from experiments.sizing.trials import Trial, try_servers
from simq.model.queue import MAX_SERVERS
from simq.running.options import RunOptions

SMALL_CHANGE = 1e-3  # of the value's distance from the bound
NEVER_CROWDED = 1e-6  # the share of customers who may find every server taken


class Limit(NamedTuple):
    """A trial on which more servers would not improve."""

    trial: Trial
    is_without_vacations: bool = False


def limit_reached(site: Site, target: Target, missed: list[Trial], options: RunOptions) -> Limit | None:
    """`missed` are the trials so far, with ever more servers."""
    were_given_up = [trial.value is None and bool(trial.doubt or site.network) for trial in missed[-3:]]
    if _are_equal(missed[-3:]) or were_given_up == [True] * 3:
        return Limit(missed[-1])
    if options.station or len(missed) < 2 or missed[-1].value is None:
        return None
    trials, vacation = missed[-2:], site.queue.vacation
    # Each further server then helps a little, by coming back. At best they are like servers that never leave.
    is_helped = vacation is not None and (not vacation.speed or vacation.policy == "single")
    if is_helped:
        site = site.replace(vacation=None)
        trials = [try_servers(site.with_servers(trial.servers), target, options) for trial in trials]
    last = trials[-1]
    if last.meets or last.unprovable or not (last.at_limit or _hardly_changes(target, trials)):
        return None
    if last.at_limit and not is_helped and most_useful(site) < MAX_SERVERS // site.copies:
        return None  # a server for everybody does reach it
    return Limit(last, is_helped) if _is_ample(site.with_servers(last.servers), options) else None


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


def _is_ample(site: Site, options: RunOptions) -> bool:
    """Whether a further server would next to never be used."""
    model = site.queue
    at_hand = model.servers
    if model.breakdown and model.breakdown.when == "always":
        at_hand = math.ceil(at_hand * model.breakdown.availability / 2)
    epoch = "" if model.day else "@arrival"
    name = f"in_system{epoch}.sf({at_hand - 1})"
    if site.network:  # over time, which product-form knows. With copies, in_system is their sum
        name = "in_queue.sf(0)" if site.copies > 1 and model.discipline != "sharing" else name.replace(epoch, "")
    (crowded,) = solved_or_simulated(site.model, [site.own(name)], options, {})
    share = crowded.high if crowded.value is None else crowded.value
    return share is not None and share <= NEVER_CROWDED
