import pytest

import simq
from simq.model.stability import stability_of

ONE, FIXED = simq.Exponential(1), simq.Deterministic(1)
OVERLOADED = simq.Model(simq.Poisson(2), ONE)
TWO_CLASSES = simq.Model(simq.Poisson(rates={"patient": 1.5, "hasty": 0.5}), ONE, classes={"hasty": {"patience": ONE}})


@pytest.mark.parametrize(
    ("model", "state", "is_refused"),
    [
        (simq.Model(simq.Poisson(0.99), ONE), "stable", False),
        (simq.Model(simq.Poisson(1), ONE), "unstable", True),
        (OVERLOADED, "unstable", True),
        (OVERLOADED.replace(capacity=5), "stable", False),
        (OVERLOADED.replace(capacity=5, service=simq.Pareto(shape=0.9, scale=1)), "unstable", True),
        (OVERLOADED.replace(patience=ONE), "stable", False),
        (TWO_CLASSES, "unstable", True),
        (TWO_CLASSES.replace(servers=2), "stable", False),
        (simq.Model(simq.Trace(data=[0.1, 0.2, 0.1], values="gaps"), ONE), "stable", False),
        (simq.Model(simq.Renewal(FIXED), FIXED), "unknown", True),
    ],
)
def test_each_rule_has_its_say(model, state, is_refused):
    assert model.stability.state == state
    assert model.instability == (model.stability.reason if is_refused else None)
    assert model.may_just_keep_up == (state == "unknown")


def test_a_station_that_changes_the_service_leaves_it_to_the_run():
    stability = stability_of(OVERLOADED, own_service_rule=True)

    assert (stability.state, stability.instability) == ("unknown", None)
