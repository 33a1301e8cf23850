import numpy as np
import pandas as pd
import pytest

import experiments
import simq
from simq.measures import Variable, parse
from tests.support.queues import poisson_queue

MODEL = simq.Model(
    simq.MMAP([[-2]], [simq.Mark(["long"], [[1]]), simq.Mark(["v1.5", "длинный job"], [[1]])]), simq.Exponential(10)
)


@pytest.mark.parametrize(
    ("text", "variable", "statistic", "arguments"),
    [
        ("load", Variable("load"), None, ()),
        ("waiting_time[long].quantile(0.99)", Variable("waiting_time", ("long",)), "quantile", (0.99,)),
        ("sojourn_time[batch].mean()", Variable("sojourn_time", (), True), "mean", ()),
        ("sojourn_time[batch:long].sf(1e-3)", Variable("sojourn_time", ("long",), True), "sf", (0.001,)),
        ("in_system[long, длинный job].pmf(1, 2)", Variable("in_system", ("long", "длинный job")), "pmf", (1, 2)),
        ("in_queue@departure:v1.5.cdf(2.5)", Variable("in_queue", (), False, "departure", "v1.5"), "cdf", (2.5,)),
        ("in_queue@arrival:v1.5", Variable("in_queue", (), False, "arrival", "v1.5"), None, ()),
        ("queue_string.pmf()", Variable("queue_string", (), True), "pmf", ()),
        (
            "system_string.pmf(long,v1.5+длинный job)",
            Variable("system_string", (), True),
            "pmf",
            ("long", "v1.5+длинный job"),
        ),
    ],
)
def test_a_name_is_split_into_its_parts(text, variable, statistic, arguments):
    assert parse(text, MODEL).key == (variable, statistic, arguments)
    assert parse(str(variable), MODEL).variable == variable


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("wating_time.mean", "Did you mean 'waiting_time'"),
        ("waiting_time.meen", "Did you mean 'mean'"),
        ("waiting_time[lnog].mean", "Did you mean 'long'"),
        ("in_system@arival.mean", "Did you mean 'arrival'"),
        ("waiting_time@arrival.mean", "only counts and strings take an epoch"),
        ("waiting_time.quantile(99)", "between 0 and 1"),
        ("waiting_time.pmf(1)", "has no pmf"),
        ("waiting_time.sf(nan)", "not a finite number"),
        ("in_system[long,v1.5].pmf(1)", "takes 2 arguments"),
        ("load.mean", "takes no statistic"),
        ("waiting_time[long.mean", "QUANTITY"),
    ],
)
def test_a_bad_name_is_explained(text, message):
    with pytest.raises(simq.ModelError, match=message):
        parse(text, MODEL)


@pytest.mark.parametrize(
    ("model", "text", "reason"),
    [
        (poisson_queue(1, servers=2), "age.mean", "needs one FCFS server"),
        (experiments.example("horvath2016-example-7-1"), "waiting_time.mean", "has no start"),
        (experiments.example("chakravarthy2022-example-1-nca"), "workload.mean", "service time for each customer"),
        (poisson_queue({"a": 0.5, "b": 0}), "waiting_time[b].mean", "never arrives"),
    ],
)
def test_a_measure_that_the_model_does_not_define_is_refused_with_the_reason(model, text, reason):
    with pytest.raises(simq.ModelError, match=reason):
        parse(text, model)


@pytest.mark.parametrize("collection", [tuple, iter, np.array, pd.Series])
def test_measures_may_come_in_any_collection(collection):
    model, names, run = poisson_queue(0.5), ["throughput", "waiting_time.mean"], {"seed": 1, "customers": 100}
    simulation = simq.simulate(model, collection(names), records=True, **run)

    assert list(simulation) == list(simq.estimate(simulation.records, collection(names))) == names
    assert [row.measure for row in experiments.compare(model, collection(names), **run).rows] == names
    assert list(experiments.sweep(model, {"servers": [1]}, collection(names), **run)["measure"]) == names


def test_a_service_level_carries_its_time():
    model = simq.Model(simq.Poisson(0.5), simq.Exponential(1))
    assert parse("service_level(20)", model).arguments == (20.0,)
    assert parse("service_level(20)", model).key != parse("service_level(30)", model).key
    assert parse("service_level(20)", model).is_probability


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("service_level", "needs the time"),
        ("service_level(-1)", "from 0 up"),
        ("service_level(2).mean", "plain number"),
        ("waiting_time(2)", "takes no argument"),
        ("utilization[a]", "takes no subject"),
    ],
)
def test_only_a_service_level_takes_a_time(text, cause):
    with pytest.raises(simq.ModelError, match=cause):
        parse(text, simq.Model(simq.Poisson(0.5), simq.Exponential(1)))


def test_a_name_from_elsewhere_is_answered_with_ours_and_with_all_choices():
    with pytest.raises(simq.ModelError, match=r"Did you mean 'in_queue'\?.*service_level.*in_repair\.$"):
        parse("queue_length.mean", MODEL)


def test_a_time_of_day_in_a_measure_is_told_where_time_starts():
    with pytest.raises(simq.ModelError, match="Times count from time 0"):
        parse("in_system@time(09:00).mean", MODEL.replace(horizon=600))
