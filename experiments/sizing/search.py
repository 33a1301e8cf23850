"""The search over the number of servers."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import partial

from experiments.sizing.servers import servers_in_words
from experiments.sizing.target import Target
from experiments.sizing.trials import Trial
from simq.errors import ModelError

IDLE_LOAD = 0.1  # below this, a value that more servers no longer change is taken for the limit


class OutOfReach(ModelError):
    """No number of servers meets the targets."""


def fewest_for_all(
    trial: Callable[[Target, int], Trial], targets: Sequence[Target], offered: float, least: int, most: int
) -> int:
    """Each target that fails raises the number to where it holds, until none fails."""
    first, *_ = targets = sorted(targets, key=lambda target: target.limits_servers)
    if first.limits_servers:
        servers = next((count for count in range(least, most) if trial(first, count).method), most)
    else:
        servers = _fewest(partial(trial, first), str(first), offered, least, most)
    binding = first
    while unmet := next((target for target in targets if not _is_enough(trial(target, servers))), None):
        wanted = f"{unmet} as well as {binding}" if unmet != binding else str(unmet)
        if unmet.limits_servers or servers == most:
            raise _unreachable(wanted, trial(unmet, servers))
        servers, binding = _fewest(partial(trial, unmet), wanted, offered, servers + 1, most), unmet
    return servers


def _is_enough(trial: Trial) -> bool:
    return trial.meets or trial.unprovable


def _has_levelled_off(trials: list[Trial]) -> bool:
    values = [trial.value for trial in trials[-3:] if trial.value is not None]
    return len(values) == 3 and all(math.isclose(value, values[0], rel_tol=1e-9, abs_tol=1e-300) for value in values)


def _fewest(trial: Callable[[int], Trial], wanted: str, offered: float, least: int, most: int) -> int:
    """Stride up from the square-root rule until the target is met, then bisect. A target once met stays met."""
    stride = max(round(math.sqrt(offered)), 1)
    servers, missed = min(max(math.ceil(offered) + stride, least), most), []
    while not _is_enough(trial(servers)):
        missed.append(trial(servers))
        if servers == most or (offered < IDLE_LOAD * servers and _has_levelled_off(missed)):
            if trial(least).meets:  # a target that more servers move away from, such as a ceiling on the throughput
                return least
            raise _unreachable(wanted, missed[-1])
        servers, stride = min(servers + stride, most), 2 * stride
    first = missed[-1].servers + 1 if missed else least
    return first + bisect_left(range(first, servers), True, key=lambda count: _is_enough(trial(count)))


def _unreachable(wanted: str, last: Trial) -> OutOfReach:
    if last.value is None:
        found = f"there is no value: {last.reason}"
    elif last.doubt:
        wanted, found = f"{wanted} for certain", last.doubt
    else:
        found = f"{last.measure} is still {last.value:.6g}" + (", which only rounds to the bound" * last.at_limit)
    servers = servers_in_words(last.servers)
    return OutOfReach(f"no number of servers meets {wanted}: with {servers}, {found.rstrip('.')}.")
