"""The laws of a network's counts, at a random time or as seen by those who come to a station or leave it."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from analytic.distributions.base import CountDistribution, Counts
from analytic.distributions.joint import JointDistribution
from analytic.distributions.partial import PartialCount
from analytic.methods.chain.accuracy import CutCount
from analytic.methods.chain.counts import CUSTOMERS, SERVERS, JointTable, counts_by_kind, thinned
from analytic.methods.chain.network.dispatch import Part
from analytic.methods.chain.network.lumps import Pairs
from analytic.methods.chain.network.site import Copy, Site
from analytic.methods.chain.network.steady import NetworkSteady
from analytic.methods.chain.piles import all_start, largest_group
from analytic.methods.chain.state import SERVED
from simq.errors import Unsupported
from simq.measures import Variable


def count_law(
    steady: NetworkSteady, variable: Variable, subjects: Sequence[Pairs | None], seen_by: Pairs | None = None
) -> CountDistribution | JointDistribution:
    """Of the customers in each of the `subjects`, where None is everybody. At an epoch it is `seen_by` some."""
    rules, quantity = steady.rules, variable.quantity
    sites = [rules.sites[rules.places[variable.station]]] if variable.station else rules.sites
    if variable.epoch:
        seen, rates = _sightings(steady, sites[0], variable.epoch, seen_by)
        counts = _counts(sites[0], quantity, seen)
        masses, error = np.array(rates) / sum(rates), steady.error_among(sum(rates))
    else:
        places = np.flatnonzero(steady.masses * steady.lasts)
        states = [steady.states[place][1] for place in places.tolist()]
        counts = np.hstack([_counts(site, quantity, [parts[site.at] for parts in states]) for site in sites])
        masses, error = steady.masses[places], steady.error
    shares = np.ones((1, 1))
    if quantity in CUSTOMERS:
        shares = np.array([[share for site in sites for share in site.shares(pairs)] for pairs in subjects])
    if len(subjects) > 1:
        return JointTable(thinned(counts, masses, shares), error, steady.surges)
    is_complete = not error or (len(sites) == 1 and _reaches_its_most(sites[0], variable, counts))

    def law(shares: np.ndarray) -> CountDistribution:
        return CutCount(thinned(counts, masses, shares), None, error, steady.surges, is_complete, False)

    if np.isin(shares, (0, 1)).all():
        return law(shares)
    law(np.ceil(shares)).mean()  # which is refused if the cut spoils it
    return PartialCount([float(masses @ counts @ shares[0])], lambda: law(shares))


def may_starve(steady: NetworkSteady, station: str | None, pairs: Pairs) -> bool:
    """Whether some of these may stay for ever, as at the bottom of a stack that never empties. No time counts them."""
    states = [steady.states[place][1] for place in np.flatnonzero(steady.masses).tolist()]
    for site in steady.rules.sites:
        model, parts = site.model, list({each[site.at] for each in states})
        takes_turns = model.discipline in ("fcfs", "random", "sharing") and site.node.copies == 1 and not model.retrial
        if station in (None, site.name) and not takes_turns:
            present = (_counts(site, "in_system", parts) + _counts(site, "in_orbit", parts)) @ site.shares(pairs)
            if present.all():
                return True
    return False


def _sightings(steady: NetworkSteady, site: Site, epoch: str, by: Pairs | None) -> tuple[list[Part], list[float]]:
    seen, rates, shares = [], [], site.shares(by)
    for note, flow in steady.notes(site.at):
        event = note.event
        if epoch == "arrival":
            share = float(event.arrives is not None and (by is None or site.pairs[event.arrives] in by))
        else:
            share = shares[event.customer.kind] * (event.fate == SERVED)
        if share:
            seen.append(note.sees)
            rates.append(flow * share)
    if not seen:
        raise Unsupported(f"in its chain there is no such {epoch}")
    return seen, rates


def _counts(site: Site, quantity: str, parts: Sequence[Part]) -> Counts:
    """A row for each of the parts, and a column for each kind. Servers are all of one kind."""

    @cache
    def of_copy(copy: Copy) -> Counts:
        return counts_by_kind([copy.state], quantity, len(site.kinds))[0]

    numbers: dict[Part, int] = {}
    rows = [numbers.setdefault(part, len(numbers)) for part in parts]
    return np.array([sum(map(of_copy, part)) for part in numbers])[rows]


def _reaches_its_most(site: Site, variable: Variable, counts: Counts) -> bool:
    """Whether the chain has the largest value that the station's keys allow, so that no cut hides a larger one."""
    model, copies, quantity = site.model, site.node.copies, variable.quantity
    if quantity == "in_queue" and all_start(model):
        return not (model.has_batches and variable.epoch == "arrival")
    if variable.subject or quantity == "in_orbit":
        return False
    most = model.capacity or np.inf
    if quantity in SERVERS:
        most = model.servers
    elif quantity == "in_service" and not all_start(model):
        most = min(most, model.servers * largest_group(model))
    elif quantity == "in_queue" and not (model.vacation or model.setup or model.breakdown or model.group_service):
        most -= 0 if model.has_batches and variable.epoch == "arrival" else min(model.servers, most)
    has_left = variable.epoch == "departure" and quantity in ("in_system", "in_service")
    return bool(counts.sum(axis=1).max() >= copies * most - has_left)
