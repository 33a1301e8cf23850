"""What a spell does to the queue, roughly: a fluid while it overloads the servers, and Erlang's C formula otherwise."""

import math
from typing import NamedTuple

import numpy as np

from simq.arrays import Array
from simq.estimation.diagnostics.baseline import Baseline, mean_retries
from simq.estimation.diagnostics.unmet import outcomes
from simq.estimation.diagnostics.unmet.spells import PAUSES, Spells

LEAST_SPARE = 1e-3
LONG_PATIENCE = 1e-3  # the share of customers who would wait longer than a wait is taken to last


class Limits(NamedTuple):
    """Of the queue as one class of customers meets it."""

    rate: float  # at which customers come
    full_rate: float  # at which they are served while all servers are busy
    spare: float  # the share of that rate which works off a backlog
    room: float  # to wait in, with the orbit
    patience: float  # its mean; infinite unless all have some
    longest_wait: float
    detour: float  # the mean time until a retry

    @classmethod
    def of(cls, baseline: Baseline, load_ahead: float) -> "Limits":
        model, rate, room, patience, longest = baseline.model, baseline.rate, baseline.room, math.inf, math.inf
        laws = {id(law): law for name in model.class_names if (law := model.patience_of(name))}.values()
        if all(model.patience_of(name) for name in model.class_names):
            patience = max(law.mean() for law in laws)
            values, chances = outcomes.joined(map(outcomes.of_time, laws))
            longest = float(values[chances >= min(LONG_PATIENCE, chances.max())].max())
        if model.feedback:  # one who was sent back no longer gives up
            longest = math.inf
        detour = model.retrial.time.mean() if model.retrial else 0.0
        turn = math.inf if model.retrial and model.retrial.policy == "head" else detour  # the head may hold all up
        if retries := mean_retries(model, "blocked"):
            room = min(room + rate * retries * turn, model.population.size if model.population else math.inf)
        if retries := mean_retries(model, "abandoned"):
            patience, longest = (time + retries * (time + turn) for time in (patience, longest))
        joining = baseline.load_on_long_line / baseline.load
        spare = max(abs(1 - load_ahead), 1 - load_ahead * joining)
        spare = max(spare, 1 / (1 + room), 1 / math.sqrt(1 + rate * patience), LEAST_SPARE)
        return cls(rate, baseline.full_rate, spare, room, patience, longest, detour)


class Course(NamedTuple):
    """An entry for each spell."""

    rates: Array
    length: Array  # of the spell itself
    span: Array  # until the queue is back to normal
    customers: Array  # who come in that span,
    served: Array  # and those of them who stay
    is_lull: Array
    strength: Array  # from 0 to 1: how much of a measure's usual value a lull takes away
    upset: Array  # the same for any spell, beside what the queue that it builds accounts for
    in_service: Array  # by how much that number is off
    overflow: Array  # the share of those who come that only this spell leaves unserved
    backlog: Array  # at its highest
    plateau: Array  # the share of the spell for which room or patience holds it there
    stalled: Array  # how many are held up because service has slowed,
    stall: Array  # and for how long at most
    chance: Array  # of having to wait
    line: Array  # the queue that those who wait find, beside the backlog
    usual_chance: Array  # the same two without the spell
    usual_line: Array
    output: Array  # the rate at which customers leave during the spell, over the usual one
    recovery: Array  # the last part of the span, in which they leave at the full rate

    @classmethod
    def of(cls, spells: Spells, baseline: Baseline, limits: Limits) -> "Course":
        model, servers, load, full_rate = baseline.model, baseline.servers, baseline.load, limits.full_rate
        # Free servers take in a short burst, which is therefore felt for a whole service time.
        length = spells.lengths if spells.holds_a_server else np.maximum(spells.lengths, servers / full_rate)
        part = spells.lengths / length
        loads, paces = load + (spells.loads - load) * part, 1 + (spells.paces - 1) * part
        excess = np.maximum(loads - paces - max(load - 1, 0.0), 0.0)
        services = full_rate * np.minimum(length, limits.patience)  # that fit in the time for which a queue builds up
        backlog = np.minimum(excess * services, limits.room)
        recovery, overflow = backlog / (full_rate * limits.spare), excess / np.maximum(loads, 1e-300)
        recovery += limits.detour * (backlog > baseline.room)
        stalled = np.minimum(loads * services, limits.room)
        customers = full_rate * (loads * length + load * recovery)
        # The load of group service is that of full groups, which says nothing of calm times.
        usual_loads = np.full(len(loads), 0.0 if model.group_service else load)
        usual_chance, usual_line = _waits(servers, usual_loads, np.ones(len(loads)), services, limits.room)
        chance, line = _waits(max(servers - spells.holds_a_server, 1), loads, paces, services, limits.room)
        line = np.maximum(line, usual_line * (backlog > 0))
        if groups := model.group_service:
            line = line + np.minimum(backlog / groups.max_size, 1.0) * min(groups.max_size / limits.spare, limits.room)
        # One of many servers or members makes little difference, unless there is little to spare.
        change = (abs(loads / load - 1) + abs(paces - 1)) / min(limits.spare, 1.0)
        strength = np.minimum(change, 1.0) if spells.is_of_a_rule else np.ones(len(loads))
        return cls(
            rates=spells.rates,
            length=spells.lengths,
            span=length + recovery,
            customers=customers,
            served=np.minimum(customers, full_rate * (paces * length + recovery) + stalled),
            is_lull=(loads < load) | (paces > 1),
            strength=strength,
            upset=strength * ((paces >= 1) | (spells.cause in PAUSES)),
            in_service=servers * abs(_crowding(loads, paces) - min(load, 1.0)),
            overflow=overflow,
            backlog=backlog,
            plateau=1 - backlog / np.maximum(excess * full_rate * length, 1e-300),
            stalled=stalled,
            stall=np.minimum((paces < 1) * overflow * length, limits.longest_wait),
            chance=chance,
            line=line,
            usual_chance=usual_chance,
            usual_line=usual_line,
            output=np.minimum(loads, paces) / min(load, 1.0),
            recovery=recovery,
        )

    def only(self, chosen: Array) -> "Course":
        return Course(*(column[chosen] for column in self))


def _crowding(loads: Array, paces: Array) -> Array:
    return np.divide(loads, paces, out=np.ones(len(loads)), where=loads < paces)


def _waits(servers: int, loads: Array, paces: Array, services: Array, room: float) -> tuple[Array, Array]:
    """Erlang's C formula, and the mean line of those who wait. Near a load of 1 that grows as a random walk does."""
    from scipy.special import gammaincc, gammaln, xlogy

    crowding = _crowding(loads, paces)
    offered = servers * crowding
    full = np.exp(xlogy(servers, offered) - offered - gammaln(servers + 1))
    settled = paces / np.maximum(abs(loads - paces), 1e-300)
    line = np.minimum(np.minimum(settled, np.sqrt(services * (loads + paces))), room)
    return full / (full + (1 - crowding) * gammaincc(servers, offered)), line
