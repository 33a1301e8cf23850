"""The search over the number of servers."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence

from experiments.replays import is_certain_replay
from experiments.sizing.bottleneck import advice_on_bottleneck
from experiments.sizing.levelling import Limit, limit_reached
from experiments.sizing.servers import (
    advice_on_capacity,
    advice_on_groups,
    advice_on_overload,
    more_may_hurt,
    never_turns_in_product_form,
    offered_servers,
    servers_in_words,
    stable_range,
)
from experiments.sizing.site import Site
from experiments.sizing.target import Target
from experiments.sizing.trials import Trial, try_servers
from simq.errors import ModelError
from simq.running.options import RunOptions
from simq.running.progress import doing

IDLE_LOAD = 0.1  # below this, a value that more servers no longer change is taken for the limit
AMPLE = 5  # square roots of the offered load
MOST_SKIPPED_TRIED = 30
MOST_SKIPPED_REPLAYS, MOST_REPLAYED_ROWS = 300, 2**23  # a replay that leaves nothing to chance is cheap


class OutOfReach(Exception):
    """The strides have found no number of servers that meets the targets."""

    def __init__(self, cause: str, hopeless_from: int) -> None:
        super().__init__(cause)
        self.cause, self.hopeless_from = cause, hopeless_from


class Search:
    """Strides and bisects. Where more servers may hurt, it then tries the numbers that this has skipped."""

    def __init__(self, site: Site, targets: Sequence[Target], options: RunOptions) -> None:
        self._site, self._options = site, options
        self._targets = sorted(targets, key=lambda target: target.limits_servers)
        self._least, self._most = stable_range(site, options)
        self._offered = min(offered_servers(site), self._most)
        self._turning = [target for target in targets if more_may_hurt(site, target.measure)]
        self.tried: dict[tuple[Target, int], Trial] = {}

    @property
    def _may_turn(self) -> bool:
        is_product_form = all(trial.method in ("product-form", None) for trial in self.tried.values())
        return not all(is_product_form and never_turns_in_product_form(self._site, it.measure) for it in self._turning)

    def trial(self, target: Target, servers: int) -> Trial:
        if (target, servers) not in self.tried:
            doing(f"Trying {servers_in_words(servers)}")
            self.tried[target, servers] = try_servers(self._site.with_servers(servers), target, self._options)
        return self.tried[target, servers]

    def fewest(self) -> int:
        try:
            servers = self._fewest_for_all()
        except OutOfReach as refusal:
            if found := self._first_among_skipped(refusal.hopeless_from):
                return found
            raise ModelError(" ".join([refusal.cause + self._advice(), *self.doubts(refusal.hopeless_from)])) from None
        return self._first_among_skipped(servers) or servers

    def _advice(self) -> str:
        site, last = self._site, max(self.tried.values(), key=lambda trial: trial.servers)
        if site.network and last.value is None:
            is_overloaded = not last.is_deadlocked and any(trial.value is not None for trial in self.tried.values())
            return f" More servers{site.where} let more through than another station can serve." * is_overloaded
        if last.servers == self._most and (overload := advice_on_overload(site, self._most, self._options)):
            return overload
        advice = advice_on_capacity(site) * (last.servers == self._most)
        advice += advice_on_groups(site.queue, [target.measure for target in self._targets])
        unmet = [target for (target, count), trial in self.tried.items() if count == last.servers and not trial.meets]
        if last.doubt or any(target.limits_servers for target in unmet):
            return advice
        return advice + advice_on_bottleneck(site.with_servers(last.servers), unmet, self._options)

    def doubts(self, below: int) -> Iterator[str]:
        """Where more servers may hurt: the smaller numbers that may meet the targets after all."""
        if skipped := self._skipped(below):
            yield (
                "In this model more servers may do harm, so a number that was not tried may be enough. Those are "
                f"{len(skipped):,} of the numbers from {skipped[0]:,} to {skipped[-1]:,}; a sweep can try them."
            )
        for (target, count), trial in self.tried.items():
            is_close = not trial.meets and trial.doubt and (target.met_by(trial.low) or target.met_by(trial.high))
            if self._may_turn and count < below and is_close:
                yield f"{servers_in_words(count)} may meet {target}: {trial.doubt}."

    def _skipped(self, below: int) -> list[int]:
        """The numbers that nothing rules out."""
        failed = {count for (_, count), trial in self.tried.items() if not _is_enough(trial)}
        return [count for count in range(self._least, below) if count not in failed] if self._may_turn else []

    def _first_among_skipped(self, below: int) -> int | None:
        nearest = sorted(self._skipped(below), key=lambda count: abs(count - self._offered))
        return next((count for count in sorted(nearest[: self._most_skipped()]) if not self._unmet(count)), None)

    def _most_skipped(self) -> int:
        trace = self._site.model.trace
        if not trace or not is_certain_replay(self._site.model, self._options):
            return MOST_SKIPPED_TRIED
        return max(min(MOST_REPLAYED_ROWS // len(trace.rows.gaps), MOST_SKIPPED_REPLAYS), MOST_SKIPPED_TRIED)

    def _unmet(self, servers: int) -> Target | None:
        return next((target for target in self._targets if not _is_enough(self.trial(target, servers))), None)

    def _fewest_for_all(self) -> int:
        """Each target that fails raises the number to where it holds, until none fails."""
        binding, least, most = self._targets[0], self._least, self._most
        if binding.limits_servers:
            servers = next((count for count in range(least, most) if self.trial(binding, count).method), most)
        else:
            servers = self._fewest_for(binding, str(binding), least)
        while unmet := self._unmet(servers):
            wanted = f"{unmet} as well as {binding}" if unmet != binding else str(unmet)
            if unmet.limits_servers or servers == most:
                raise OutOfReach(_refusal(wanted, self._site, Limit(self.trial(unmet, servers))), servers)
            servers, binding = self._fewest_for(unmet, wanted, servers + 1), unmet
        return servers

    def _is_idle(self, servers: int) -> bool:
        """In a network the limit is looked for sooner, since another station often sets it, and runs are dearer."""
        is_ample = self._site.network and servers >= self._offered + AMPLE * math.sqrt(self._offered + 1)
        return bool(is_ample) or self._offered < IDLE_LOAD * servers

    def _fewest_for(self, target: Target, wanted: str, least: int) -> int:
        """Stride up from the square-root rule until the target is met, then bisect."""
        stride = max(round(math.sqrt(self._offered)), 1)
        servers, missed = min(max(math.ceil(self._offered) + stride, least), self._most), []
        while not _is_enough(self.trial(target, servers)):
            missed.append(self.trial(target, servers))
            limit = limit_reached(self._site, target, missed, self._options) if self._is_idle(servers) else None
            if limit or servers == self._most:
                if self.trial(target, least).meets:  # more servers move away from it, as from a ceiling on throughput
                    return least
                raise OutOfReach(
                    _refusal(wanted, self._site, limit or Limit(missed[-1])), missed[-2].servers if limit else servers
                )
            servers, stride = min(servers + stride, self._most), 2 * stride
        first = missed[-1].servers + 1 if missed else least
        return first + bisect_left(range(first, servers), True, key=lambda count: _is_enough(self.trial(target, count)))


def _is_enough(trial: Trial) -> bool:
    return trial.meets or trial.unprovable


def _refusal(wanted: str, site: Site, limit: Limit) -> str:
    last = limit.trial
    wanted += " for certain" * bool(last.doubt)
    if last.value is None:
        found = f"there is no value: {last.reason}"
    elif last.doubt:
        found = last.doubt
    else:
        found = f"{last.measure} is still {last.value:.6g}" + (", which only rounds to the bound" * last.at_limit)
    servers = servers_in_words(last.servers) + " and even no vacations" * limit.is_without_vacations
    return f"no number of servers{site.where} meets {wanted}: with {servers}, {found.rstrip('.')}."
