"""A file for each rule, and the one place that says which rules a model has and how they nest."""

from collections.abc import Iterator

from simq.engines.reference.node import Node
from simq.engines.reference.own_discipline import is_preemptive
from simq.engines.reference.rules.groups import Groups
from simq.engines.reference.rules.patience import Patience
from simq.engines.reference.rules.preemption import Preemption
from simq.engines.reference.rules.room import Room
from simq.engines.reference.rules.rule import Rule
from simq.engines.reference.rules.service_process import ServiceWithoutStarts
from simq.engines.reference.rules.sharing import Sharing
from simq.sampling.source import Source


def rules_of(source: Source, node: Node) -> Iterator[Rule]:
    """Innermost first: at each hook the last rule is asked first, and may pass the question on to those before it."""
    model = source.model
    if model.discipline == "sharing":
        yield Sharing(node, model.servers)
    if not model.has_service_starts:
        yield ServiceWithoutStarts(node, source.steps[0])
    elif source.steps:  # a service process whose steps serve one customer each makes groups of one
        yield Groups(node, source.steps)
    if is_preemptive(node.line):
        yield Preemption(node)
    if model.has_patience:
        yield Patience(node)
    if model.capacity:
        yield Room(node, model.capacity)
