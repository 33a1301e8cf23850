import math

import pytest

import experiments
import simq
from simq.model.quantities import DECLARED
from simq.wording import in_words, label_of, unit_of, value_in_words


def shop(time_unit="min"):
    return simq.Model(simq.Poisson(rates={"gold": 0.2, "plain": 0.3}), simq.Exponential(1), time_unit=time_unit)


@pytest.mark.parametrize(
    ("measure", "words", "unit"),
    [
        ("waiting_time", "wait", "min"),
        ("waiting_time.mean", "mean wait", "min"),
        ("waiting_time.var", "variance of the wait", "min²"),
        ("waiting_time.moment(12)", "12th moment of the wait", "min¹²"),
        ("waiting_time.pdf(2)", "density of the wait at 2 min", "per min"),
        ("waiting_time.sf(0)", "share who have to wait", ""),
        ("waiting_time.sf(2.5)", "chance that the wait exceeds 2.5 min", ""),
        ("waiting_time.quantile(0.5)", "median wait", "min"),
        ("waiting_time.quantile(0.07)", "7th percentile of the wait", "min"),
        ("waiting_time.quantile(0.991)", "99.1th percentile of the wait", "min"),
        ("sojourn_time[gold].quantile(0.99)", "99th percentile of the time in the system of class gold", "min"),
        ("sojourn_time[batch].moment(2)", "2nd moment of the time in the system of a batch", "min²"),
        ("service_level[gold](20)", "share of class gold served within 20 min", ""),
        ("service_level(0.3333333333333333)", "share served within 20 s", ""),
        ("service_level(0.123456)", "share served within 0.123456 min", ""),
        ("throughput", "throughput", "per min"),
        ("abandon_probability", "share who give up", ""),
        ("in_queue.var", "variance of the number waiting", ""),
        ("in_queue@arrival.pmf(0)", "chance that the number waiting is 0 just before an arrival", ""),
        ("in_queue[gold,plain].pmf(1,2)", "chance that the numbers waiting of classes gold and plain are 1 and 2", ""),
        ("own[cost].mean", "mean of cost", ""),
    ],
)
def test_a_measure_has_words_and_a_unit(measure, words, unit):
    assert (in_words(measure, shop()), unit_of(measure, shop())) == (words, unit)
    assert unit_of(measure, shop(None)) == ""


def test_a_chains_measures_keep_their_own_names():
    chain = simq.Chain(
        0, lambda n: [(1 - n, 0.5)], quantities={"throughput": float}, passages={"full": bool}, discrete=True
    )

    assert label_of("throughput@time(3).mean", chain) == "mean of throughput at time 3 steps"
    assert (
        label_of("throughput@during(0,5).sf(0)", chain)
        == "chance that throughput exceeds 0 from time 0 steps to 5 steps"
    )
    assert label_of("full.mean", chain) == "mean time until full (steps)"
    assert label_of("full.pmf(2)", chain) == "chance that the time until full is 2 steps"


def test_every_quantity_of_a_model_with_batches_has_words():
    model, named = experiments.example("he2012-example-6-2"), []
    for quantity in DECLARED:
        try:
            named.append(in_words(quantity, model))
        except simq.ModelError:
            continue

    assert len(set(named)) == len(named) > 20
    assert not any("_" in words for words in named)


@pytest.mark.parametrize(
    ("value", "measure", "text"),
    [
        (4.2149, "waiting_time.mean", "4.21 min"),
        (1249.7, "throughput", "1,250 per min"),
        (0.8312, "utilization", "83.1%"),
        (0.99996, "service_level(1)", "99.996%"),
        (1, "service_level(1)", "100%"),
        (2e-9, "loss_probability", "2e-09"),
        (math.inf, "waiting_time.mean", "infinite"),
    ],
)
def test_a_value_reads_well_in_a_sentence(value, measure, text):
    assert value_in_words(value, measure, shop()) == text
