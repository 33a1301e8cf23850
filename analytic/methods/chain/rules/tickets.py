"""Tickets say who is older, where the order of the line and of the servers cannot.

That is so under preemption among several servers that break down, since others pass a customer whose server is under
repair. Under lcfs-resume each customer gets a ticket as it joins the line, and under priority-resume as it starts.
"""

import math
from collections import Counter

from analytic.methods.chain.kinds import Kinds
from analytic.methods.chain.rows import row_of
from analytic.methods.chain.state import NONE, Customer, State
from simq.model.queue import Model

NEWEST = 10**9  # above all tickets that have been renumbered


def needs_tickets(model: Model) -> bool:
    by_priority = model.discipline == "priority-resume" and len(set(model.priority_levels.values())) > 1
    return (by_priority or model.discipline == "lcfs-resume") and model.breakdown is not None and model.servers > 1


def seniority(customer: Customer) -> float:
    """The oldest has the least. One without a ticket is newer than all who have one."""
    return math.inf if customer.ticket == NONE else customer.ticket


def renumbered(state: State, kinds: Kinds) -> State:
    """With the tickets 0, 1, ... in each rank, so that equal orders are one state. Those in service all get one."""
    present = (*state.line, *state.in_service())
    issued, numbers = Counter[int](), {}

    def issue(rank: int) -> int:
        issued[rank] += 1
        return issued[rank] - 1

    for rank, ticket in sorted((kinds[each.kind].rank, each.ticket) for each, _ in present if each.ticket != NONE):
        numbers[rank, ticket] = issue(rank)

    def numbered(customer: Customer) -> Customer:
        rank = kinds[customer.kind].rank
        return customer._replace(ticket=issue(rank) if customer.ticket == NONE else numbers[rank, customer.ticket])

    servers = row_of(
        (server._replace(customers=tuple(map(numbered, server.customers))), 1)
        for server, count in state.servers
        for _ in range(count)
    )
    line = tuple((each if each.ticket == NONE else numbered(each), count) for each, count in state.line)
    return state._replace(servers=servers, line=line)
