"""Short ways to write networks."""

import simq
from tests.support.queues import exponential

TOP = ("name", "time_unit", "horizon", "servers")


def poisson(rate):
    return {"kind": "poisson", "rate": rate}


def station(mean, **keys):
    return {"service": exponential(mean), **keys}


def source(rate, mean, **keys):
    return station(mean, arrivals=poisson(rate), **keys)


def network(**keys):
    """The stations by name, beside any keys of the top."""
    top = {key: keys.pop(key) for key in TOP if key in keys}
    return simq.from_dict({"stations": keys, **top})


CLINIC = network(
    time_unit="min",
    triage=station(
        0.4,
        arrivals={"kind": "poisson", "rates": {"routine": 1, "urgent": 0.3}},
        classes={"routine": {"next": {"ward": 0.5, "ward:urgent": 0.2}}, "urgent": {"next": "ward"}},
    ),
    ward={
        "discipline": "sharing",
        "classes": {"routine": station(0.4), "urgent": station(0.7, next={"triage:routine": 0.2})},
    },
)
