"""The laws that `compare` checks where there is no exact value hold under every rule, and each of them can fail."""

import pytest

import experiments
import simq
from simq import Breakdown, Exponential, GroupService, Model, Poisson, Population, Retrial, Setup, Vacation
from simq.running import job
from simq.sampling.source import Source

PLAIN = Model(Poisson(0.5), simq.Lognormal(mean=1, scv=1))  # no method solves it under a rule
SHORT, LONG = Exponential(mean=1), Exponential(mean=10)
MEMBERS = PLAIN.replace(arrivals=Population(5, LONG))
BALKING = PLAIN.replace(join_probability=[1, 0.8, 0.5], capacity=4)
BREAKING = PLAIN.replace(breakdown=Breakdown(LONG, SHORT))
AWAY = PLAIN.replace(servers=2, vacation=Vacation(SHORT))
SENT_BACK = PLAIN.replace(feedback=0.2)
ALWAYS = {"Little's law", "flow balance"}
POISSON, WORK = "arrivals see time averages", "work conservation"


def verdicts(model):
    report = experiments.compare(model, "in_system.var", seed=1, max_customers=2**18)
    return {row.measure: row.verdict for row in report.checks}


@pytest.mark.parametrize(
    ("model", "further_laws"),
    [
        (MEMBERS.replace(capacity=2, retrial=Retrial(SHORT)), {"population balance", WORK}),
        (BALKING.replace(retrial=Retrial(SHORT, limit=2)), {POISSON, "balking balance", WORK}),
        (BALKING.replace(arrivals=Poisson(0.3, size=simq.FixedSize(2)), patience=SHORT), {"balking balance", WORK}),
        (SENT_BACK.replace(discipline="srpt"), {POISSON, WORK}),
        (SENT_BACK.replace(servers="inf", patience=SHORT), {POISSON, WORK}),
        (PLAIN.replace(speeds=[1, 0.5], setup=Setup(SHORT)), {POISSON, "server balance"}),
        (AWAY.replace(breakdown=BREAKING.breakdown), {POISSON, WORK, "repair balance", "server balance"}),
        (PLAIN.replace(vacation=Vacation(SHORT, speed=0.5)), {POISSON}),
        (
            PLAIN.replace(servers=2, breakdown=Breakdown(LONG, SHORT, when="always", interrupted="restart")),
            {POISSON, "repair balance"},
        ),
        (BREAKING.replace(group_service=GroupService(max_size=3, timeout=1)), {POISSON, "repair balance"}),
    ],
)
def test_the_laws_hold_under_the_rules(model, further_laws):
    assert verdicts(model) == dict.fromkeys(ALWAYS | further_laws, "consistent")


@pytest.mark.parametrize(
    ("model", "fault", "law"),
    [
        (BALKING, {"arrivals": simq.Renewal(simq.Erlang(2, mean=2))}, POISSON),
        (MEMBERS, {"arrivals": Population(5, Exponential(mean=11))}, "population balance"),
        (BALKING, {"join_probability": [1, 0.5, 0.5]}, "balking balance"),
        (SENT_BACK, {"feedback": 0.25}, WORK),
        (BREAKING, {"breakdown": Breakdown(LONG, SHORT, when="always")}, "repair balance"),
        (AWAY, {"vacation": Vacation(SHORT, policy="single")}, "server balance"),
    ],
)
def test_each_law_catches_a_simulator_that_runs_another_model(monkeypatch, model, fault, law):
    monkeypatch.setattr(job, "Source", lambda _, *rest: Source(model.replace(**fault), *rest))

    assert verdicts(model)[law] == "disagree"


def rarely_long(usual, rare):
    return simq.Discrete([usual, rare], [1 - 1e-7, 1e-7])


@pytest.mark.parametrize(
    ("model", "law"),
    [
        (SENT_BACK.replace(arrivals=simq.Renewal(rarely_long(2, 1e7))), "flow balance"),
        (PLAIN.replace(speeds=[1, 1e-7]), "Little's law"),
        (MEMBERS.replace(arrivals=Population(5, rarely_long(10, 1e8))), "population balance"),
        (SENT_BACK.replace(service=rarely_long(1, 1e7), servers="inf"), WORK),
        (PLAIN.replace(breakdown=Breakdown(LONG, rarely_long(1, 1e7))), "repair balance"),
    ],
)
def test_a_law_that_rests_on_an_unmet_event_is_left_open(model, law):
    found = verdicts(model)

    assert found[law] == "inconclusive"
    assert "disagree" not in found.values()
