"""The names of a network's measures, and their words."""

import pytest

import simq
from simq.measures import parse
from simq.running.defaults import default_measures, measures_by_span
from simq.spans import by_spans
from simq.wording import label_of
from tests.support.networks import CLINIC, network, source, station

CLOSED = network(a=station(1, population=3, next="b"), b=station(1, copies=2, next="a"))


def test_a_stations_measure_leads_to_that_of_its_queue():
    measure = parse(" ward / sojourn_time[urgent].sf(30 s)", CLINIC)

    assert (measure.variable.station, str(measure.variable)) == ("ward", "ward/sojourn_time[urgent]")
    assert measure.local == parse("sojourn_time[urgent].sf(30 s)", CLINIC.queues["ward"])
    assert measure.key != parse("sojourn_time[urgent].sf(30 s)", CLINIC).key


def test_names_may_hold_dots_and_a_class_a_slash():
    built = network(horizon=4, **{"v1.2": source(1, 0.5, classes={"i/o": {}})})
    measures = [parse(text, built) for text in ("v1.2/service_level[i/o](2)", "in_system[i/o].p90")]

    assert [measure.text for measure in by_spans(measures, 2, built)][1::2] == [
        "v1.2/service_level[i/o](2)@during(2,4)",
        "in_system[i/o]@during(2,4).p90",
    ]
    assert [measure.text for measure in measures_by_span(built)][-1] == "v1.2/waiting_time.mean"


@pytest.mark.parametrize(
    ("built", "text", "message"),
    [
        (CLINIC, "wart/utilization", "Did you mean 'ward'?"),
        (CLINIC, "waiting_time.mean", "as in triage/waiting_time.mean"),
        (CLINIC, "ward.sojourn_time.p90", "as in ward/sojourn_time.p90"),
        (CLINIC, "in_system@arrival.mean", "an epoch of one station"),
        (CLINIC, "in_system@time(3).mean", "give it a horizon"),
        (CLINIC, "sojourn_time[urgnt].mean", "Did you mean 'urgent'?"),
        (CLINIC, "ward/in_orbit.mean", "needs a model with [retrial]"),
        (CLOSED, "throughput", "nobody enters. Take it at one station, as in a/throughput"),
        (CLOSED, "a/load", "a fixed population"),
        (CLOSED, "b/workload.mean", "not defined with copies"),
        (network(a=source(1, 0.5, next="b:x"), b=station(0.5)), "a/throughput[x]", "'x' never comes to 'a'"),
        (network(a=source(1, 0.5, next="b:x"), b=station(0.5)), "throughput[x]", "nobody of class 'x' enters"),
    ],
)
def test_a_measure_without_a_meaning_is_refused(built, text, message):
    with pytest.raises(simq.ModelError) as error:
        parse(text, built)

    assert message in str(error.value)


def test_words_say_where_a_measure_is_taken():
    texts = ("sojourn_time.mean", "ward/sojourn_time[urgent].mean", "triage/in_system.sf(2)")

    assert [label_of(text, CLINIC) for text in texts] == [
        "mean time in the network (min)",
        "mean stay of class urgent at ward (min)",
        "chance that the number present exceeds 2 at triage",
    ]


def test_of_many_stations_the_busiest_get_default_rows():
    line = {f"s{i}": station(0.1 + i / 100, next={f"s{i + 1}": 1}) for i in range(1, 30)}

    measures = default_measures(network(s0=source(1, 0.9, next="s1"), **line, s30=station(0.1)))

    assert {measure.variable.station for measure in measures} == {None, "s0", *(f"s{i}" for i in range(23, 30))}
    assert {measure.variable.station for measure in default_measures(CLOSED)} == {"a", "b"}
