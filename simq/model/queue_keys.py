"""The keys that a single queue and a station of a network have in common."""

from typing import Annotated

from simq.model.arrivals.base import Arrivals
from simq.model.arrivals.kinds import parse_arrivals
from simq.model.day import Initial, ShiftEnd
from simq.model.laws.kinds import Law
from simq.model.rules.balking import JoinProbabilities
from simq.model.rules.breakdown import Breakdown
from simq.model.rules.feedback import Feedback
from simq.model.rules.groups import GroupService
from simq.model.rules.retrial import Retrial
from simq.model.rules.servers import Servers, Speeds
from simq.model.rules.setup import Setup
from simq.model.rules.vacation import Vacation
from simq.model.service import QBD, CustomerClass, ServiceProcess
from simq.model.spec import Spec, by_class, list_of
from simq.model.values import Count, one_of
from simq.names import whole_text

DISCIPLINES = (
    "fcfs", "lcfs", "lcfs-resume", "priority", "priority-resume", "random", "sharing", "shortest-first", "srpt",
)  # fmt: skip


class QueueKeys(Spec):
    """Each is checked by itself here. Whether they fit together is for a `Model` to say."""

    warnings: Annotated[tuple[str, ...], list_of(whole_text)] | None = None  # why a fitted model is in doubt
    _given_servers: Servers | None = None
    discipline: Annotated[str, one_of("discipline", *DISCIPLINES)] = "fcfs"
    capacity: Count | None = None
    patience: Law | None = None
    arrivals: Annotated[Arrivals, parse_arrivals] | None = None
    service: Law | None = None
    classes: Annotated[dict[str, CustomerClass], by_class(CustomerClass.parse)] | None = None
    group_service: Annotated[GroupService, GroupService.parse] | None = None
    service_process: Annotated[ServiceProcess, ServiceProcess.parse] | None = None
    qbd: Annotated[QBD, QBD.parse] | None = None
    speeds: Speeds | None = None
    join_probability: JoinProbabilities | None = None
    feedback: Feedback = 0.0
    vacation: Annotated[Vacation, Vacation.parse] | None = None
    setup: Annotated[Setup, Setup.parse] | None = None
    breakdown: Annotated[Breakdown, Breakdown.parse] | None = None
    retrial: Annotated[Retrial, Retrial.parse] | None = None
    initial: Initial | None = None
    shift_end: ShiftEnd | None = None
