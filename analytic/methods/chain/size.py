"""About how many states a chain has, counted without visiting any."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from analytic.methods.chain.kinds import Kinds
from analytic.methods.chain.piles import Endless, all_start, highest, most_present, most_waiting
from analytic.methods.chain.rules.servers import server_numbers
from analytic.methods.chain.rules.tickets import needs_tickets
from analytic.methods.chain.state import ORBIT
from simq.model.arrivals.markov import MAP
from simq.model.arrivals.routed import from_outside
from simq.model.features import Feature
from simq.model.laws.base import TimeLaw
from simq.model.parts import time_laws
from simq.model.queue import Model

COUNTLESS = 1e30


class Size(NamedTuple):
    states: float
    order: float = 0.0  # the states in a level that repeats

    def share_of(self, limit: "Size") -> float:
        return max(self.states / limit.states, self.order / limit.order)

    def complaint(self, limit: "Size") -> str:
        where, size, most = "", self.states, limit.states
        if self.states / limit.states < self.order / limit.order:
            where, size, most = " in each level", self.order, limit.order
        unless = " unless you name this method" if limit != LIMIT and self.share_of(LIMIT) <= 1 else ""
        return f"{about(size)} states{where}, and its limit is {most:,}{unless}"


LIMIT = Size(60_000, 1200)
FALLBACK_LIMIT = Size(5000, 200)  # where an earlier method covers the model, which should stay quick to solve
SPARE = 1.5  # times a limit, since the count that is held against it is not exact


def about(count: float) -> str:
    if count >= COUNTLESS:
        return f"more than {COUNTLESS:.0e}"
    return f"about {float(f'{count:.2g}'):,.0f}" if count < 1e9 else f"about {count:.0e}"


def multisets(kinds: float, members: float) -> float:
    """In how many ways so many members can be spread over so many kinds."""
    if kinds <= 1 or not members:
        return 1.0
    if max(kinds, members) > 1e12:
        return COUNTLESS
    logarithm = math.lgamma(kinds + members) - math.lgamma(kinds) - math.lgamma(members + 1)
    return math.exp(logarithm) if logarithm < math.log(COUNTLESS) else COUNTLESS


def strings(letters: float, longest: float) -> float:
    """The number of strings up to this length."""
    if letters <= 1:
        return min(longest + 1, COUNTLESS)
    return (letters ** (longest + 1) - 1) / (letters - 1) if longest * math.log(letters) < 70 else COUNTLESS


def phases_of(law: TimeLaw | None) -> int:
    return (law.phases or 0) if law else 0


def obstacle_in_laws(model: Model) -> str | None:
    """What is too large by itself, so that not even its matrices should be built."""
    assert model.arrivals
    sizes = [batch.size.phases for batch, _, _ in model.arrivals.flows if batch.size]
    phases = max(
        (from_outside(model.arrivals) or model.arrivals).phases or 1, *sizes, *map(phases_of, time_laws(model))
    )
    if phases > LIMIT.order:
        return f"a law or its arrivals have {phases:,} phases, and its limit is {LIMIT.order:,}"
    return None


def size_of(model: Model, kinds: Kinds, cuts: Mapping[int, int], endless: Endless | None = None) -> Size:
    heights = {pile: min(most, cuts.get(pile, math.inf)) for pile, most in highest(model, kinds).items()}
    if endless:
        heights[endless.pile] = 0
    others = source_states(model) * _orbits(model, kinds, heights.pop(ORBIT, 0))
    if all_start(model):
        states = others * multisets(_services(model, kinds) + 1, max(heights.values()) / _fewest(model))
        return Size(states * (endless.base + 1), states) if endless else Size(states)
    any_way, none_free = _servers(model, kinds)
    lines = _lines(model, kinds, heights)
    if needs_tickets(model):  # the places in the line that those under repair would have
        ahead = heights[0] if model.discipline == "lcfs-resume" else model.servers
        lines *= max(multisets(model.servers + 1, ahead) / (model.servers + 1) ** 2, 1.0)
    states = others * (any_way * _fewest(model) + none_free * (lines - 1))
    if not endless:
        return Size(states)
    if endless.pile == ORBIT:
        return Size(states * (endless.base + 1), states)
    order = others * none_free * lines
    return Size(states + order * (endless.base - model.servers * _fewest(model)), order)


def source_states(model: Model) -> float:
    """With the steps of batches. For a population, it is the mean over the numbers who think."""
    assert model.arrivals
    if members := model.population:
        return multisets(phases_of(members.think) + 1, members.size) / (members.size + 1)
    if Feature.MATRIX_BATCHES in model.features:
        assert isinstance(model.arrivals, MAP)
        return 2 * len(model.arrivals.D0)
    steps: dict[tuple[str, ...], int] = {}
    for batch, _, _ in model.arrivals.flows:
        count = max(batch.size.phases - 1, 1) if batch.size else len(batch.classes) - 1
        steps[batch.classes] = max(steps.get(batch.classes, 0), count)
    return (model.arrivals.phases or 1) * (1 + sum(steps.values()))


def _fewest(model: Model) -> int:
    return model.group_service.wanted_size if model.group_service else 1


def _services(model: Model, kinds: Kinds) -> float:
    """The states of one service."""
    served = set(kinds.served.values())
    if groups := model.group_service:
        sizes = range(groups.wanted_size, groups.max_size + 1)
        return sum(phases_of(groups.time(size)) * min(len(served) ** min(size, 100), COUNTLESS) for size in sizes)
    return sum(phases_of(kinds[kind].service) for kind in served)


def _servers(model: Model, kinds: Kinds) -> tuple[float, float]:
    """The states of all the servers together: with nobody waiting, and with nobody free."""
    vacation, setup, breakdown = model.vacation, model.setup, model.breakdown
    up, down = (phases_of(breakdown.uptime), phases_of(breakdown.repair)) if breakdown else (1, 0)
    idle_down = down if breakdown and breakdown.when == "always" else 0
    busy = _services(model, kinds) * (up + down)
    idle, absent = up + idle_down, idle_down
    if vacation:
        away = phases_of(vacation.time) * up
        idle, absent = (idle, absent) if vacation.policy == "single" else (0, 0)
        busy, idle, absent = (
            (busy * (1 + away / up), idle + away, absent) if vacation.speed else (busy, idle + away, absent + away)
        )
    if setup:
        idle, absent = idle * phases_of(setup.delay) + up, absent + max(phases_of(setup.time), 1) * up
    any_way = none_free = 1.0
    for count in Counter(server_numbers(model)).values():
        used = count if vacation or setup or breakdown else min(count, most_present(model))
        any_way = min(any_way * multisets(busy + idle, used), COUNTLESS)
        at_once = busy / len(kinds.ranks) if model.discipline == "priority-resume" else busy
        none_free = min(none_free * multisets(at_once + absent, used), COUNTLESS)
    steps = 2 if model.group_service else 1  # of the members who leave
    return any_way * steps, none_free * steps


def _lines(model: Model, kinds: Kinds, heights: Mapping[int, float]) -> float:
    retrial = model.retrial
    retries = retrial.limit + 1 if retrial and retrial.limit and "abandoned" in retrial.after else 1
    letters = dict.fromkeys(heights, 0)
    for kind in (kinds[place] for place in set(kinds.waiting.values())):
        letters[kind.rank] += phases_of(kind.patience) * retries or 1
        served = [phases_of(kinds[place].service) for _, place in kind.becomes]
        is_changed = kind.patience or len(served) > 1
        if model.discipline == "lcfs-resume" and (is_changed or sum(served) > 1):
            letters[kind.rank] += sum(served) - (not is_changed and _starts_at_once(model))
        elif model.feedback and is_changed:
            letters[kind.rank] += len(served)
    if model.discipline == "random":
        return multisets(letters[0] + 1, heights[0])
    apart = math.prod(strings(letters[rank], heights[rank]) for rank in heights)
    longest = min(most_waiting(model), sum(heights.values()))
    together = multisets(len(heights) + 1, longest) * strings(max(letters.values()), longest) / (longest + 1)
    return min(apart, together, COUNTLESS) if longest < math.inf else COUNTLESS


def _starts_at_once(model: Model) -> bool:
    return not (model.has_batches or model.vacation or model.setup or model.breakdown)


def _orbits(model: Model, kinds: Kinds, most: float) -> float:
    if not (rule := model.retrial):
        return 1.0
    letters, retries = len(set(kinds.waiting.values())), rule.limit or 1
    if rule.policy == "each":
        return multisets(letters * retries * phases_of(rule.time) + 1, most)
    if "abandoned" in rule.after:
        return phases_of(rule.time) * strings(letters * retries, most)
    return phases_of(rule.time) * retries * strings(letters, most)
