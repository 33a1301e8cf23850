import math
import pickle

import pytest

import experiments
import simq
from experiments.report.model_summary import model_facts
from experiments.sweeping.grid import grid
from simq import Breakdown, Deterministic, Exponential, GroupService, Population, Retrial, Setup, Vacation
from simq.measures import parse
from simq.running.defaults import default_measures

ONE = Exponential(1)
MM1 = simq.Model(simq.Poisson(0.5), ONE)
PROCESS = {"service": None, "service_process": simq.ServiceProcess([[-1]], [[1]])}
TRACED = {"service": None, "arrivals": simq.Trace(data={"t": [1, 2], "s": [1, 1]}, column="t", service_column="s")}
RULES = {
    "inf": {"servers": "inf"},
    "speeds": {"speeds": [2, "1/2"]},
    "balking": {"join_probability": [1, 0.5]},
    "feedback": {"feedback": 0.25},
    "population": {"arrivals": Population(4, ONE)},
    "vacation": {"vacation": Vacation(ONE, policy="single", speed=0.5)},
    "setup": {"setup": Setup(ONE, threshold=2, delay=Deterministic(1))},
    "n-policy": {"setup": Setup(threshold=3)},
    "breakdown": {"breakdown": Breakdown(ONE, Exponential(4), when="always", interrupted="restart")},
    "retrial": {"capacity": 1, "retrial": Retrial(ONE, probability=0.5, policy="head", limit=2)},
    "groups": {"group_service": GroupService(max_size=4, combine="sum", overhead=1, wanted_size=3, timeout=2)},
    "srpt": {"discipline": "srpt"},
}


def with_rule(name):
    return MM1.replace(**RULES[name])


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_survives_a_file_and_a_pickle(rule, tmp_path):
    model = with_rule(rule)
    for name in ("model.toml", "model.json"):
        model.save(tmp_path / name)

        assert simq.load(tmp_path / name) == model == pickle.loads(pickle.dumps(model)) != MM1
        assert simq.load(tmp_path / name).features == model.features != set()


def test_a_key_that_changes_nothing_is_no_feature():
    groups = GroupService([ONE, ONE], min_size=2, wanted_size=2, timeout=5)

    assert MM1.replace(feedback=0, speeds=[1], join_probability=[1, 1]).features == set()
    assert MM1.replace(feedback=0).to_dict().keys() == {"servers", "discipline", "arrivals", "service"}
    assert MM1.replace(service=None, group_service=groups).features == {"group_service"}


def test_the_number_of_servers_follows_the_speeds():
    two = with_rule("speeds")

    assert (two.servers, two.replace(speeds=[1, 2, 3]).servers, two.replace(speeds=None).servers) == (2, 3, 2)
    assert simq.from_dict(two.to_dict() | {"speeds": [3]}).servers == 1
    assert [point.model.servers for point in grid(two, {"speeds": [[1], [1, 2, 3], None]})] == [1, 3, 2]
    assert [point.model.speeds for point in grid(MM1.replace(speeds=[2, 2]), {"servers": [1, 3]})] == [(2,), (2, 2, 2)]
    assert (with_rule("inf").servers, with_rule("inf").to_dict()["servers"]) == (math.inf, "inf")


def test_the_load_counts_speeds_feedback_and_repairs_and_nothing_else():
    keys = RULES["speeds"] | RULES["feedback"] | RULES["breakdown"] | RULES["balking"] | RULES["vacation"]

    assert MM1.replace(**keys).load == pytest.approx(0.5 * 1.25 / (0.75 * 2.5))


@pytest.mark.parametrize("rule", ["inf", "population"])
def test_a_model_without_a_load_says_so(rule):
    model = with_rule(rule)

    assert (model.has_load, model.mean_service_time) == (False, 1)
    assert "load" not in model_facts(model)
    for use in (lambda: model.load, lambda: grid(model, {"load": [0.5]})):
        with pytest.raises(simq.ModelError, match="has no load"):
            use()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"servers": "many"}, 'servers: must be a whole number or "inf"'),
        ({"servers": 3, "speeds": [1, 2]}, "servers: is 3, but speeds lists 2"),
        ({"speeds": [1, 0]}, "speeds: entry 2 is 0"),
        ({"speeds": "200% 50%"}, "speeds: has a percentage"),
        ({"servers": 1e300}, r"servers: is 1e\+300, but the limit is 100,000"),
        ({"setup": {"threshold": 10**7}}, "setup.threshold: is 10,000,000, but the limit is 1,000,000"),
        ({"retrial": {"time": ONE, "limit": 2**63}}, "retrial.limit: is .*, but the limit is 1,000,000,000"),
        ({"group_service": {"max_size": 2, "min_size": 3}}, "max_size: is 2, but min_size is 3"),
        ({"feedback": 1}, "feedback: must be below 1"),
        ({"join_probability": [0, 1]}, "nobody would ever join"),
        ({"join_probability": [1, 2]}, "join_probability: entry 2 is 2"),
        ({"vacation": {"time": Deterministic(0)}}, "vacation.time: cannot always be 0"),
        ({"vacation": {"time": ONE, "policy": "singel"}}, "Did you mean 'single'"),
        ({"setup": {"time": simq.Pareto(shape=1, scale=1)}}, "setup.time: must have a finite mean"),
        ({"retrial": {"time": ONE, "after": ["lost"]}}, "unknown cause 'lost'"),
        ({"retrial": {"time": ONE}, "patience": ONE}, "retrial: nobody would ever try again"),
        ({"group_service": {"max_size": 2, "wanted_size": 3}}, "wanted_size: is 3, but groups have from 1 to 2"),
        ({"group_service": {"times": [ONE], "overhead": 1}, "service": None}, "overhead: goes with max_size"),
        ({"group_service": {"max_size": 2}, "service": None}, "max_size: needs a service time for each customer"),
        (RULES["vacation"] | RULES["setup"], r"setup: cannot go with \[vacation\]"),
        (RULES["groups"] | RULES["setup"], "setup: cannot go with groups that wait"),
        (RULES["groups"] | RULES["srpt"], r"'srpt' cannot go with \[group_service\]"),
        (RULES["vacation"] | {"discipline": "sharing"}, "vacation: cannot go with the discipline 'sharing'"),
        (RULES["breakdown"] | RULES["inf"], "breakdown: cannot go with infinitely many"),
        (RULES["setup"] | PROCESS, r"setup: cannot go with \[qbd\] or \[service_process\]"),
        (PROCESS | {"discipline": "shortest-first"}, "needs a service time for each customer"),
        (RULES["feedback"] | TRACED, "feedback: cannot go with service times from a trace"),
        (RULES["breakdown"] | TRACED, "'restart' cannot go with service times from a trace"),
        (RULES["n-policy"] | {"capacity": 2}, "capacity: is below setup.threshold"),
        (RULES["n-policy"] | {"join_probability": [1, 1, 0]}, "join_probability: keeps the number in the system below"),
        (RULES["population"] | {"group_service": {"max_size": 9, "wanted_size": 5}}, "below group_service.wanted_size"),
        ({"arrivals": {"kind": "superposition", "streams": [Population(2, ONE)]}}, "cannot be merged"),
    ],
)
def test_a_bad_key_or_a_meaningless_pair_is_refused_by_name(keys, message):
    with pytest.raises(simq.ModelError, match=message):
        MM1.replace(**keys)


def test_a_key_that_was_added_below_a_table_is_sent_to_the_top(tmp_path):
    path = tmp_path / "model.toml"
    path.write_text(
        'arrivals = {kind = "poisson", rate = 1}\n[service]\nkind = "exponential"\nrate = 2\nfeedback = 0.3'
    )

    with pytest.raises(simq.ModelError, match=r"service: unknown key 'feedback'.* belongs at the top of the file"):
        simq.load(path)


@pytest.mark.parametrize(
    ("rule", "measure", "message"),
    [
        ("inf", "utilization", "infinitely many servers"),
        ("population", "load", "a finite population"),
        ("population", "decay_rate", "has no tail"),
        ("speeds", "workload.mean", "with speeds"),
        ("feedback", "sojourn_time[batch].mean", "with feedback"),
        ("retrial", "queue_string.pmf()", r"with \[retrial\]"),
        ("setup", "age.mean", r"with \[setup\]"),
        ("setup", "on_vacation.mean", r"needs a model with \[vacation\]"),
        ("vacation", "on_vacation[customer].mean", "takes no subject"),
    ],
)
def test_a_quantity_without_a_meaning_under_a_rule_is_refused(rule, measure, message):
    with pytest.raises(simq.ModelError, match=message):
        parse(measure, with_rule(rule))


@pytest.mark.parametrize(
    ("rule", "shown", "left_out"),
    [
        ("srpt", "sojourn_time.quantile(0.99)", "waiting_time.mean"),
        ("inf", "sojourn_time.quantile(0.9)", "in_queue.mean"),
        ("population", "utilization", "load"),
        ("balking", "balk_probability", "loss_probability"),
        ("vacation", "on_vacation.mean", "in_repair.mean"),
        ("n-policy", "switched_off.mean", "in_setup.mean"),
        ("n-policy", "waiting_time.mean", "waiting_time.sf(0)"),
        ("breakdown", "in_repair.mean", "in_orbit.mean"),
        ("retrial", "in_orbit.mean", "in_queue.mean"),
        ("retrial", "waiting_time.sf(0)", "abandon_probability"),
    ],
)
def test_the_default_measures_are_those_that_tell_something_under_the_rule(rule, shown, left_out):
    names = [measure.text for measure in default_measures(with_rule(rule))]

    assert shown in names
    assert left_out not in names


@pytest.mark.parametrize(
    ("rule", "key", "value", "read"),
    [
        ("speeds", "speeds.1", 3, lambda model: model.speeds[1]),
        ("speeds", "load", 0.9, lambda model: model.load),
        ("srpt", "servers", math.inf, lambda model: model.servers),
        ("srpt", "feedback", 0.1, lambda model: model.feedback),
        ("balking", "join_probability.1", 0.2, lambda model: model.join_probability[1]),
        ("population", "arrivals.think.mean", 7, lambda model: model.population.think.mean()),
        ("setup", "setup.delay.mean", 3, lambda model: model.setup.delay.mean()),
        ("retrial", "retrial.limit", 5, lambda model: model.retrial.limit),
        ("groups", "group_service.max_size", 8, lambda model: model.group_service.max_size),
        ("groups", "group_service.overhead", 0, lambda model: model.group_service.overhead),
        ("groups", "load", 2, lambda model: model.group_service.overhead / 2),
    ],
)
def test_every_key_of_a_rule_can_be_swept(rule, key, value, read):
    (point,) = grid(with_rule(rule), {key: [value]})

    assert read(point.model) == pytest.approx(value)


def test_sizing_refuses_unequal_speeds_and_a_target_on_a_count_of_servers():
    with pytest.raises(simq.Unsupported, match="differ in their speeds"):
        experiments.size(with_rule("speeds"), "waiting_time.mean<=1")
    with pytest.raises(simq.ModelError, match="counts servers"):
        experiments.size(with_rule("vacation"), "on_vacation.mean<=1")


def test_sizing_says_when_it_is_the_capacity_that_stands_in_the_way():
    lines = MM1.replace(capacity=1)

    for model in (lines, lines.replace(arrivals=simq.Poisson(2), retrial=Retrial(ONE))):
        with pytest.raises(simq.ModelError, match=r"1 server.* The capacity stays at 1"):
            experiments.size(model, "loss_probability<=1%")
