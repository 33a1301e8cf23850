"""What rare-event simulation refuses, and how it goes with the other measures and options."""

import pytest
from scipy import stats

import simq
from experiments.bundled import example

MM1 = simq.Model(simq.Poisson(0.5), simq.Exponential(1))
TAIL, LOSS = "waiting_time.sf(40)", "loss_probability"
TWO_LAWS = {"a": simq.Exponential(4), "b": simq.Exponential(2)}


@pytest.mark.parametrize(
    ("model", "measure", "cause"),
    [
        (MM1.replace(servers=2), TAIL, "several servers"),
        (MM1.replace(discipline="lcfs"), TAIL, "'lcfs' as the discipline"),
        (MM1.replace(feedback=0.1), TAIL, "feedback"),
        (MM1.replace(service=simq.Lognormal(mean=1, scv=0.01)), TAIL, "lognormal law, whose tail is heavy"),
        (MM1.replace(service=simq.Pareto(30, mean=1)), TAIL, "pareto law, whose tail is heavy"),
        (MM1.replace(service=stats.weibull_min(0.8)), TAIL, "weibull_min law, whose tail is heavy"),
        (
            MM1.replace(service=simq.Mixture([0.9, 0.1], [simq.Exponential(1), simq.Weibull(0.9, 1)]), capacity=9),
            LOSS,
            "weibull law, whose tail is heavy",
        ),
        (simq.Model(simq.Poisson(0.01), stats.invgauss(2)), TAIL, "without a tilting root"),
        (simq.Model(simq.Renewal(simq.Deterministic(2)), simq.Uniform(0, 2)), TAIL, "without a tilting root"),
        (MM1.replace(service=simq.Exponential(0.5), capacity=9), LOSS, "a load of 1"),
        (example("he2012-example-6-1").replace(capacity=9), LOSS, "correlated classes with different service laws"),
        (
            simq.Model(simq.Poisson(rates={"a": 0.2, "b": 0.2}, size=simq.FixedSize(2)), classes=TWO_LAWS, capacity=9),
            LOSS,
            "correlated classes",
        ),
        (simq.Model(simq.Poisson(1e-4, size=simq.FixedSize(5000)), simq.Exponential(1)), TAIL, "3,000 states"),
        (MM1, "waiting_time.mean", "estimates only waiting_time.sf"),
        (MM1.replace(capacity=9), TAIL, "estimates only loss_probability"),
        (MM1, "waiting_time.sf(5000)", "too small"),
    ],
)
def test_what_cannot_be_tilted_is_refused_by_name(model, measure, cause):
    with pytest.raises(simq.Unsupported, match=cause):
        simq.simulate(model, measure, rare=True)


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ({"engine": "simpy"}, "SimPy engine"),
        ({"station": simq.Station}, "station of your own"),
        ({"records": True}, "rare-event simulation has none"),
        ({"rare": "yes"}, "rare: must be True or False"),
    ],
)
def test_options_that_cannot_go_with_it_are_refused_by_name(option, cause):
    with pytest.raises(simq.ModelError, match=cause):
        simq.simulate(MM1, TAIL, **{"rare": True} | option)


def test_a_chain_is_refused():
    with pytest.raises(simq.ModelError, match="cannot go with a chain"):
        simq.simulate(simq.Chain(0, lambda n: [(1 - n, 1)], quantities={"n": int}), rare=True)


def test_other_measures_are_those_of_a_plain_run():
    options = {"seed": 1, "customers": 2**17}

    both = simq.simulate(MM1, ["in_system.mean", TAIL], rare=True, **options)

    assert both["in_system.mean"] == simq.simulate(MM1, "in_system.mean", **options)["in_system.mean"]
    assert both[TAIL] == simq.simulate(MM1, TAIL, rare=True, **options)[TAIL]
    assert both.notes == ("Importance sampling gave waiting_time.sf. The other rows are from a plain run.",)


def test_with_no_measure_the_default_rows_gain_a_far_tail():
    run = simq.simulate(MM1, rare=True, seed=1)

    assert run["waiting_time.mean"].resolved
    assert run["waiting_time.sf(55)"].estimate == pytest.approx(5.7e-13, rel=0.1, abs=0)


def test_a_budget_ends_the_run_and_says_so():
    run = simq.simulate(MM1, TAIL, rare=True, seed=1, precision=0.001, max_customers=50_000)

    assert run.customers == 50_000
    assert "Stopped at max-customers" in run.notes[-1]


def test_the_seed_alone_decides_the_numbers_and_a_checkpoint_keeps_them(tmp_path, monkeypatch):
    def loss(**options):
        return simq.simulate(MM1.replace(capacity=30), LOSS, customers=2**16, **{"rare": True} | options)[LOSS]

    first = loss(seed=1)
    assert loss(seed=2) != first
    assert loss(seed=1, checkpoint=tmp_path) == first

    monkeypatch.delattr("simq.rare.losses.Losses.run")
    assert loss(checkpoint=tmp_path) == first
    with pytest.raises(simq.ModelError, match="rare = true"):
        loss(checkpoint=tmp_path, rare=False)


@pytest.mark.parametrize(
    ("model", "measure", "points"),
    [
        (MM1, TAIL, True),
        (MM1.replace(capacity=30), LOSS, True),
        (MM1, "in_system.sf(40)", False),
        (MM1.replace(servers=2), TAIL, False),
        (MM1.replace(service=simq.Lognormal(mean=1, scv=0.1)), TAIL, False),
        (example("he2012-example-6-1").replace(capacity=300), LOSS, False),
    ],
)
def test_a_row_too_rare_for_a_plain_run_points_to_it_only_where_it_applies(model, measure, points):
    found = simq.simulate(model, measure, seed=1, customers=2**16)[measure]

    assert not found.resolved
    assert ("--rare" in found.reason) == points
