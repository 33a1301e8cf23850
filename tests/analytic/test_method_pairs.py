"""Every pair of methods, on every measure that both give of a model that they share."""

from functools import cache
from itertools import combinations, product

import pytest

import analytic
import simq
from analytic.solution import METHODS, method_class
from simq.measures import QUANTITIES, Kind, parse

D0 = [[-2, 1], [0, -5]]
LONG, SHORT = [[0, 1], [0.1, 0]], [[0, 0], [1.9, 3]]
MAP = {"kind": "map", "D0": D0, "D1": [[0, 1], [2, 3]]}
MMAP = {"kind": "mmap", "D0": D0, "marks": [{"batch": ["a"], "D": LONG}, {"batch": ["b"], "D": SHORT}]}
PAIRS = MMAP | {"marks": [{"batch": ["a", "b"], "D": LONG}, {"batch": ["b"], "D": SHORT}]}
SIZED = MMAP | {"marks": [{"batch": ["a"], "D": LONG, "size": simq.GeometricSize(1.5)}, {"batch": ["b"], "D": SHORT}]}
PHASE_TYPE = {"kind": "ph", "alpha": [0.8, 0.2], "T": [[-2, 1.5], [0.3, -1]], "mean": 0.25}
CLASSES = {"a": simq.Erlang(2, mean=0.4), "b": simq.Hyperexponential([0.8, 0.2], [20, 3])}

MODELS = {
    "MAP/PH/1": {"arrivals": MAP, "service": PHASE_TYPE},
    "MMAP/M/1": {"arrivals": MMAP, "service": simq.Exponential(4)},
    "MMAP/PH/1": {"arrivals": MMAP, "classes": CLASSES},
    "MMAP/M/3": {"arrivals": MMAP, "service": simq.Exponential(1.3), "servers": 3},
    "light E3/E8/1": {"arrivals": simq.Renewal(simq.Erlang(3, mean=20)), "service": simq.Erlang(8, mean=1)},
    "M/M/1": {"arrivals": simq.Renewal(simq.Exponential(2)), "service": simq.Exponential(4)},
    "MMAP/D/1": {"arrivals": MMAP, "service": simq.Deterministic(0.22)},
    "M/D/1": {"arrivals": simq.Poisson(2), "service": simq.Deterministic(0.3)},
    "M/D/40": {"arrivals": simq.Poisson(2), "service": simq.Deterministic(1.3), "servers": 40},  # nobody waits
    "batches": {"arrivals": MAP | {"size": simq.GeometricSize(1.5)}, "service": PHASE_TYPE | {"mean": 0.15}},
    "mixed batches": {"arrivals": PAIRS, "classes": CLASSES},
    "sized batches": {"arrivals": SIZED, "classes": CLASSES},
}

# The methods that need other rules get ones that are the same queue, or differ from it by far less than 1e-8.
ROOM = 400
DISGUISES = {
    "tree-qbd": {"discipline": "lcfs"},
    "priority": {"discipline": "priority"},
    "finite-room": {"capacity": ROOM},
    "impatience": {"capacity": ROOM, "patience": simq.Exponential(1e-13)},
    "departure-chain": {"capacity": ROOM},
    "offered-wait": {"capacity": ROOM, "patience": simq.Deterministic(ROOM)},
}
INSENSITIVE = {"M/M/1": {"discipline": "lcfs-resume"}, "M/D/40": {"servers": "inf"}}
EPSILON = 1e-6  # of the algorithm that Masuyama and Takine published


def model_for(name, method):
    keys = MODELS[name] | DISGUISES.get(method, {})
    if method == "insensitive":
        keys |= INSENSITIVE.get(name, {})
    if method == "priority":
        laws = keys.get("classes", {})
        names = simq.Model(**keys).class_names
        keys["classes"] = {name: {"priority": 1} | ({"service": laws[name]} if laws else {}) for name in names}
    return simq.Model(**keys)


def covers(method, name):
    return not method_class(method).refusal(model_for(name, method))


def statistics(variable, model):
    if variable.kind is Kind.NUMBER:
        return [""]
    if variable.kind is Kind.STRING:
        return [".pmf()", f".pmf({model.batch_names[0]})", f".pmf({model.batch_names[-1]},{model.batch_names[0]})"]
    if variable.is_joint:
        return [".cov", ".pmf(0,0)", ".pmf(1,2)"]
    if variable.is_count:
        return [".mean", ".var", ".pmf(0)", ".sf(3)"]
    return [".mean", ".var", ".moment(3)", ".cdf(0)", ".sf(0.7)"]


def all_measures(model):
    classes, batches = model.class_names, model.batch_names
    names = dict.fromkeys([classes[0], batches[0], ",".join(classes), ",".join(batches)])
    subjects = ["", "[batch]", f"[batch:{batches[0]}]", *(f"[{name}]" for name in names)]
    epochs = ["", *(f"@{epoch}{of}" for epoch in ("arrival", "departure") for of in ("", f":{classes[-1]}"))]
    variables = {}
    for parts in product(QUANTITIES, subjects, epochs):
        try:
            variables.setdefault(parse("".join(parts), model).variable)
        except simq.ModelError:
            continue
    return [f"{variable}{statistic}" for variable in variables for statistic in statistics(variable, model)]


def holds_under_lcfs(measure, model):
    """The order of service changes neither the work nor the busy servers, and with one law not the total count."""
    variable = measure.variable
    if variable.quantity in ("load", "throughput", "idle_probability", "service_time", "busy_period", "idle_period"):
        return True
    if variable.quantity == "workload":
        return not variable.subject
    if not model.service or variable.kind is Kind.STRING or variable.subject or variable.epoch_of:
        return False
    return not variable.is_time or measure.statistic == "mean"


def holds_in_disguise(measure, model):
    """Preemption also moves the first start."""
    if model.discipline == "lcfs-resume" and measure.variable.quantity == "waiting_time":
        return False
    return not model.discipline.startswith("lcfs") or holds_under_lcfs(measure, model)


@cache
def values(name, method):
    model = model_for(name, method)
    exact, found = analytic.solve(model, method), {}
    for text in all_measures(model):
        if holds_in_disguise(parse(text, model), model):
            try:
                found[text] = exact[text]
            except simq.Unsupported:
                continue
    return found


SHARED = [
    (name, *pair) for name in MODELS for pair in combinations([method for method in METHODS if covers(method, name)], 2)
]


def can_meet(*pair):
    """A fixed service time is not phase-type."""
    return "fixed-service" not in pair or all(
        "general service" in method_class(each).supports.features for each in pair
    )


def test_every_pair_of_methods_that_can_meet_shares_a_model():
    assert {(first, second) for _, first, second in SHARED} == {
        pair for pair in combinations(METHODS, 2) if can_meet(*pair)
    }


def test_map_ph_1_goes_through_every_method_that_takes_phase_type_service():
    others = {method for method in METHODS if not covers(method, "MAP/PH/1")}

    assert others == {"impatience", "fixed-service", "arrival-chain", "offered-wait", "insensitive", "mg1"}


@pytest.mark.parametrize(("name", "first", "second"), SHARED)
def test_two_methods_agree_on_all_that_both_give(name, first, second):
    ours, theirs = values(name, first), values(name, second)
    shared = [text for text in ours if text in theirs]

    assert len(shared) >= 30
    for text in shared:
        is_inverted = {first, second} & {"workload", "tree-qbd"} and (".sf(" in text or ".cdf(" in text)
        assert ours[text] == pytest.approx(theirs[text], rel=1e-8, abs=1e-8 if is_inverted else 1e-11), text


@pytest.mark.parametrize("name", ["MAP/PH/1", "MMAP/PH/1", "sized batches"])
def test_the_published_workload_algorithm_is_within_its_epsilon(name):
    published = analytic.solve(simq.Model(**MODELS[name]), "workload:paper")
    expected = values(name, "age-process")
    probabilities = [text for text in expected if text.startswith("in_system") and ".pmf(" in text]

    assert len(probabilities) >= 10
    for text in probabilities:
        assert published[text] == pytest.approx(expected[text], abs=5 * EPSILON), text
