"""A file for each rule, and the one place that says which rules a model has and how they nest."""

from collections.abc import Callable, Iterator

from simq.encoding import notes_groups
from simq.engines.reference.disciplines import Preemptive
from simq.engines.reference.draws import ByClass
from simq.engines.reference.hooks import Group
from simq.engines.reference.node import Node
from simq.engines.reference.own_discipline import is_preemptive
from simq.engines.reference.rules.balking import Balking
from simq.engines.reference.rules.breakdown import Breakdowns
from simq.engines.reference.rules.crew import Crew
from simq.engines.reference.rules.feedback import Feedback
from simq.engines.reference.rules.group_timeout import Timeouts
from simq.engines.reference.rules.groups import GroupRows, Groups, GroupsBySize, GroupsOfOwnTimes
from simq.engines.reference.rules.patience import Patience
from simq.engines.reference.rules.population import Population
from simq.engines.reference.rules.preemption import Interruptible, Preemption, PreemptionByNewcomers
from simq.engines.reference.rules.retrial import Retrials, RetrialsOfTheHead
from simq.engines.reference.rules.room import Room
from simq.engines.reference.rules.rule import Rule
from simq.engines.reference.rules.service_process import ServiceWithoutStarts
from simq.engines.reference.rules.setup import Setups
from simq.engines.reference.rules.sharing import Sharing
from simq.engines.reference.rules.shifts import BackToTheHead, Shifts
from simq.engines.reference.rules.vacation import Vacations
from simq.model.features import SERVER_STATES, Feature
from simq.sampling.source import Source

NEEDS_A_CREW = frozenset(
    {Feature.SPEEDS, Feature.INFINITE_SERVERS, Feature.GROUP_TIMEOUT, Feature.SCHEDULED_SERVERS, *SERVER_STATES}
)


def add_servers(source: Source, node: Node, has_own_idle: bool) -> Crew | None:
    """Give the node its servers, before any rule. Returns their crew, if they need one."""
    model = source.model
    if model.features & NEEDS_A_CREW or (notes_groups(model) and not has_own_idle):
        speeds = None if Feature.INFINITE_SERVERS in model.features else model.speeds or [1.0] * model.servers
        crew = Crew(node, speeds, first_listed=bool(model.speeds) and not model.setup)
        crew.install()
        return crew
    if model.discipline == "sharing":
        Sharing(node, model.servers).install()
    else:
        node.add_servers(model.servers)
    return None


def rules_of(source: Source, node: Node, crew: Crew | None, own_admission: Rule | None) -> Iterator[Rule]:
    """Innermost first: at each hook the last rule is asked first, and may pass the question on to those before it."""
    model = source.model
    groups = _groups(source, node)
    if not model.has_service_starts:
        yield ServiceWithoutStarts(node, source.steps[0])
    if groups:
        yield groups
    if notes_groups(model):
        yield GroupRows(node)
    if model.vacation:
        yield Vacations(node, source)
    if model.setup:
        yield Setups(node, source)
    if model.breakdown:
        assert crew
        yield Breakdowns(node, source, crew, _restart(source, groups) if Feature.RESTART in model.features else None)
    if services := _interruptible(source, node):
        yield services
    if model.feedback:
        coins = source.rules.feedback_coins.one_by_one
        yield Feedback(node, source, lambda _: next(coins))
    if model.has_patience:
        yield Patience(node)
    if model.retrial:
        yield (RetrialsOfTheHead if model.retrial.policy == "head" else Retrials)(node, source)
    if Feature.GROUP_TIMEOUT in model.features:
        yield Timeouts(node, source)
    if source.shifts:
        assert crew
        yield Shifts(node, crew, source.shifts, services, sends_home=Feature.PREEMPTING_SHIFTS in model.features)
    if own_admission:
        yield own_admission
    if model.capacity:
        yield Room(node, model.capacity)
    if Feature.BALKING in model.features:
        yield Balking(node, source)


def add_population(source: Source, node: Node) -> Population | None:
    """It must come before every rule that keeps a customer from leaving for good."""
    if not source.model.population:
        return None
    population = Population(node, source)
    population.install()
    return population


def _interruptible(source: Source, node: Node) -> Interruptible | None:
    if is_preemptive(node.line):
        return Preemption(node, node.line) if isinstance(node.line, Preemptive) else PreemptionByNewcomers(node)
    return BackToTheHead(node) if Feature.PREEMPTING_SHIFTS in source.model.features else None


def _groups(source: Source, node: Node) -> Groups | None:
    if Feature.OWN_TIME_GROUPS in source.model.features:
        return GroupsOfOwnTimes(node, source)
    # A service process whose steps serve one customer each makes groups of one.
    return GroupsBySize(node, source) if source.steps and source.model.has_service_starts else None


def _restart(source: Source, groups: Groups | None) -> Callable[[Group], None]:
    new_service = ByClass(source, source.rules.restarts) if source.model.has_own_service_times else None

    def restart(group: Group) -> None:
        if new_service:
            for customer in group:
                customer.service_ticks = customer.remaining_ticks = new_service(customer)
        if groups:
            groups.give_work(group)

    return restart
