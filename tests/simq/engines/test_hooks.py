"""A rule that is added to the reference engine combines with those that are there."""

import pytest

import simq
from simq.engines.reference.rules import rules_of
from simq.engines.reference.rules.rule import Rule
from simq.records import DEPART, EVENT_TYPES
from tests.support.random_models import random_model, run_engine


def add_rule(monkeypatch, kind):
    monkeypatch.setattr(
        "simq.engines.reference.station.rules_of",
        lambda source, node, *more: [*rules_of(source, node, *more), kind(node)],
    )


@pytest.mark.parametrize(
    ("discipline", "service"),
    [("sharing", "classes"), ("lcfs-resume", "classes"), ("random", "group_service"), ("fcfs", "service_process")],
)
def test_every_customer_passes_admission_and_every_departure_passes_completion(monkeypatch, discipline, service):
    admitted, completed = [], []

    class Counting(Rule):
        def admit(self, customer):
            admitted.append(customer.number)
            super().admit(customer)

        def complete(self, customer):
            completed.append(customer.number)
            super().complete(customer)

    model = random_model(1, discipline, service)
    plain, *_ = run_engine(model, "simpy", [200])
    add_rule(monkeypatch, Counting)

    events, *_ = run_engine(model, "simpy", [200])

    assert events.tolist() == plain.tolist()
    assert admitted == list(range(200))
    assert completed == [number for _, code, number in events if code % EVENT_TYPES == DEPART]


def test_a_rule_for_servers_goes_with_groups_room_and_patience(monkeypatch):
    class Slow(Rule):
        def idle(self):
            yield from super().idle()
            yield self.env.timeout(2)

        def serve(self, group):
            yield from super().serve(group)
            yield self.env.timeout(len(group))

    add_rule(monkeypatch, Slow)
    model = simq.Model(
        simq.Trace([0, 1, 3, 4], values="timestamps"),
        group_service=simq.GroupService([simq.Deterministic(5)] * 2),
        capacity=3,
        patience=simq.Deterministic(4),
    )

    table = simq.simulate(model, "load", engine="simpy", records=True).records

    assert table.start.fillna(-1).tolist() == [2, 2, -1, -1]
    assert table.departure.tolist() == [9, 9, 7, 4]  # the third gives up, and the fourth finds no room
