"""What both engines must do alike in a network: when customers are stuck for ever, and when a run is too large."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from simq.errors import Deadlock, Unsupported
from simq.model.network.graphs import closure
from simq.model.network.network import Network
from simq.sampling.day_sizes import MOST_IN_A_DAY


class Standing(NamedTuple):
    """How things stand at one station, between two events and with nobody on the way.

    It `is_active` if, at some copy, a customer can move although nobody else comes and nobody is released: one is with
    a server and not held, one who waits can give up, a retry could get in, or a server that holds nobody can still
    start a service. With a horizon, that takes the most servers that are yet to be on duty.
    """

    customers: int  # over all copies, with the orbits
    is_full: bool  # every copy
    is_active: bool
    waits_for: Collection[int]  # the stations for which its customers are held
    expects_entries: bool  # whether somebody is yet to come from outside. Of a population, whether a member thinks


def check_deadlock(network: Network, standings: Sequence[Standing], time: float, is_endless: bool) -> None:
    """Raise `Deadlock` if held customers can never move again.

    In a run that `is_endless`, the same goes for those who wait for company that can never come. In one that ends,
    they are only stranded.
    """
    names = list(network.stations)
    if circle := _circle(standings):
        cause = "are full, and their customers wait for each other's room"
        advice = "Give one of them more room, or let it lose the customers who find it full."
        raise Deadlock(_worded([names[at] for at in circle], time, cause, advice))
    if not (is_endless and network.with_fixed_population):
        return
    if stuck := _without_company(network, standings) or _all_of_a_population(network, standings):
        cause = "hold customers who wait for a group or a threshold, but nobody else can ever come"
        advice = "Ask for fewer, or add customers."
        raise Deadlock(_worded([names[at] for at in stuck], time, cause, advice))


def _worded(names: Sequence[str], time: float, cause: str, advice: str) -> str:
    *others, last = map(repr, names)
    stations = f"the stations {', '.join(others)} and {last}" if others else f"the copies or servers of {last}"
    return f"deadlock by time {time:g}: {stations} {cause}. {advice}"


def _circle(standings: Sequence[Standing]) -> list[int]:
    """The full stations at which no room can become free, without those that merely queue up behind them."""
    stuck = {at for at, each in enumerate(standings) if each.is_full and not each.is_active and each.waits_for}
    while hopeful := {at for at in stuck if not stuck.issuperset(standings[at].waits_for)}:
        stuck -= hopeful
    while behind := stuck.difference(*(standings[at].waits_for for at in stuck)):
        stuck -= behind
    return sorted(stuck)


def _without_company(network: Network, standings: Sequence[Standing]) -> list[int]:
    """The stations that have customers, and that nothing which still moves can reach."""
    numbers = {name: at for at, name in enumerate(network.stations)}
    # Whom each station can set in motion.
    stirs = [[numbers[name] for name in network.routing.successors[station]] for station in network.stations]
    homes = {name: network.routing.reached_from(network.routing.at[name].values()) for name in network.populations}
    for name, pairs in homes.items():
        for pair in pairs:
            stirs[numbers[network.routing.pairs[pair].station]].append(numbers[name])
    for at, standing in enumerate(standings):
        for other in standing.waits_for:
            stirs[other].append(at)
    moving = (at for at, each in enumerate(standings) if each.is_active or each.expects_entries)
    alive = closure(moving, stirs.__getitem__)
    return [at for at, each in enumerate(standings) if each.customers and at not in alive]


def _all_of_a_population(network: Network, standings: Sequence[Standing]) -> list[int]:
    """The stations at which all of some fixed populations wait, though others keep the rest of their routes busy."""
    still = {
        name: at
        for at, (name, each) in enumerate(zip(network.stations, standings, strict=True))
        if each.customers and not each.is_active and not each.waits_for
    }
    sizes = [each.size for each in network.fixed_populations]
    visitors: dict[str, set[int]] = {name: set() for name in still}
    for number, each in enumerate(network.fixed_populations):
        for name in still.keys() & each.stations:
            visitors[name].add(number)
    visitors = {
        name: numbers
        for name, numbers in visitors.items()
        if network.most_present[name] == sum(sizes[number] for number in numbers)  # nobody else comes there
    }
    for numbers in visitors.values():
        tried: set[int] = set()
        while numbers != tried:  # each round takes in those who might bring company
            stuck = [still[name] for name, coming in visitors.items() if coming <= numbers]
            if sum(standings[at].customers for at in stuck) == sum(sizes[number] for number in numbers):
                return stuck
            tried, numbers = numbers, numbers.union(*(coming for coming in visitors.values() if coming & numbers))
    return []


def check_crowd(network: Network, customers: Sequence[int], engine: str) -> None:
    """Refuse a run whose customers, given for each station, would fill the memory."""
    if sum(customers) > (most := 2 * MOST_IN_A_DAY[engine]):
        _, fullest = max(zip(customers, network.stations, strict=True))
        raise Unsupported(
            f"over {most:,} customers are in the network at once, too many to keep. Most are at {fullest!r}, which "
            "seems to be overloaded."
        )


def check_visits(visits: int, engine: str) -> None:
    """Refuse a block, or a day, with so many visits beyond those at time 0 that they would fill the memory."""
    if visits > (most := 2 * MOST_IN_A_DAY[engine]):
        raise Unsupported(
            f"the run made over {most:,} visits in one day or one block of customers, too many to keep. Some "
            "customers go round far more often than others come, or their services take no time."
        )
