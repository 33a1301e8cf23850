"""The features that the diagnostics understand. Under any other, no interval is resolved."""

from simq.model.features import (
    ANY_ARRIVALS,
    ANY_DISCIPLINE,
    ANY_PATIENCE,
    ANY_SERVICE_LAWS,
    WITHOUT_OWN_SERVICE_TIMES,
)
from simq.model.features import Feature as F
from simq.model.features import NetworkFeature as N
from simq.model.network import Network
from simq.model.queue import Model
from simq.model.support import Support, described

# The rules are written out, so that one which joins a group of features is not taken for understood. Add a rule once
# `baseline`, `certainty`, `heavy_tails`, `unmet` and `simq.estimation.conservation` allow for it.
UNDERSTOOD = Support({
    F.SERVERS, F.CAPACITY, *ANY_DISCIPLINE, *ANY_ARRIVALS, *ANY_SERVICE_LAWS, *ANY_PATIENCE, *WITHOUT_OWN_SERVICE_TIMES,
    F.SHORTEST_FIRST, F.SRPT, F.INFINITE_SERVERS, F.SPEEDS, F.POPULATION, F.BALKING, F.FEEDBACK, F.RETRIAL,
    F.VACATION, F.WORKING_VACATION, F.SETUP, F.BREAKDOWN, F.RESTART, F.WANTED_SIZE, F.GROUP_TIMEOUT, F.OWN_TIME_GROUPS,
    F.GENERAL_RULE_TIMES, F.HORIZON, F.INITIAL, F.SCHEDULED_ARRIVALS, F.SCHEDULED_SERVERS, F.PREEMPTING_SHIFTS,
})  # fmt: skip
# Likewise for `simq.estimation.diagnostics.network`.
UNDERSTOOD_IN_A_NETWORK = UNDERSTOOD | {
    N.NETWORK, N.ROUTED, N.OPEN, N.CLOSED, N.HEAD_START, N.CLASS_CHANGE, N.COPIES, N.ROUND_ROBIN, N.SHORTEST_QUEUE,
    N.POWER_OF_TWO, N.BLOCKING,
}  # fmt: skip


def not_understood(model: Model | Network) -> str | None:
    """Why the diagnostics cannot vouch for any interval of this model."""
    lacking = (UNDERSTOOD_IN_A_NETWORK if isinstance(model, Network) else UNDERSTOOD).lacking(model.features)
    return f"simq cannot tell whether an interval is sound in a model with {described(lacking)}" if lacking else None
