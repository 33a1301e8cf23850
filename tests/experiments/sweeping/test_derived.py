import math

import pytest

import experiments
import simq
from tests.support.command import simq_command, simq_json
from tests.support.queues import poisson_queue
from tests.support.walked_chains import single_queue

MM1 = poisson_queue(0.5)
N_POLICY = MM1.replace(setup=simq.Setup(threshold=2))
UNSOLVED = simq.Model(simq.Poisson(1), simq.Lognormal(mean=1, scv=0.5), servers=2)  # its utilization is the load
LITTLE = "in_system.mean / sojourn_time.mean"  # the arrival rate, which no solver gives by this way


def n_policy_cost(threshold, start):
    """Yadin and Naor: the policy adds (N - 1) / 2 to the mean number, and starts 1/4 / N times in a unit of time."""
    return 1 + (threshold - 1) / 2 + start / 4 / threshold


def test_a_cost_has_its_exact_value_and_each_group_its_best_point():
    def model(threshold, start):
        return MM1.replace(setup=simq.Setup(threshold=threshold))

    def cost(m, threshold, start):
        return m["in_system.mean"] + start * m["throughput"] * (1 - m["utilization"]) / threshold

    vary = {"start": [18, 24], "threshold": [2, 3, 4, 5]}
    table = experiments.sweep(model, vary, derived={"cost": cost}, minimize="cost", for_each="start", exact_only=True)

    assert table.exact.tolist() == pytest.approx(list(map(n_policy_cost, table.threshold, table.start)))
    marked = table.dropna(subset="best")
    assert list(zip(marked.start, marked.threshold, strict=True)) == [(18, 3), (24, 3), (24, 4)]  # 3 and 4 tie exactly
    assert table.conclusions[0] == "For start = 18, the least cost is at threshold = 3: 3.5 (exact)."


def test_the_precision_is_met_for_the_derived_measure_itself():
    derived = {"excess": "in_system.mean - 0.8"}

    row = experiments.sweep(MM1, {"servers": [1]}, derived=derived, precision=0.05, seed=1, confidence=0.999).iloc[0]

    assert row.low < 0.2 < row.high < row.low + 0.1 * row.estimate


def test_a_function_may_read_a_measure_only_for_some_values():
    def cost(m):
        return m["in_queue.mean"] if 0.9 < m["in_system.mean"] < 1.1 else 0

    row = experiments.sweep(MM1, {"servers": [1]}, derived={"cost": cost}, seed=1, confidence=0.999).iloc[0]

    assert row.exact == pytest.approx(0.5)
    assert row.low < 0.5 < row.high


def test_derived_measures_of_a_chain_build_on_each_other_over_replications():
    derived = {"spread": "sqrt(in_system.var)", "cv": "spread / in_system.mean", "fixed": "2 * arrival_rate"}
    run = {"seed": 1, "confidence": 0.999, "replications": 2}

    table = experiments.sweep(single_queue, {"arrival_rate": [0.25, 0.5]}, derived=derived, **run)

    assert table.exact[table.measure != "spread"].tolist() == pytest.approx([2, 0.5, math.sqrt(2), 1])
    for rows in (table, table.differences):
        assert (rows.resolved & (rows.low <= rows.exact) & (rows.exact <= rows.high)).all()


def test_a_difference_of_costs_is_paired():
    cost = {"cost": "in_system.mean + 4 / setup.threshold"}
    other = N_POLICY.replace(setup=simq.Setup(threshold=3))

    change = experiments.difference(N_POLICY, other, derived=cost, seed=1, confidence=0.999)["cost"]

    assert change.exact == pytest.approx(n_policy_cost(3, 16) - n_policy_cost(2, 16))
    assert change.paired
    assert change.low < change.exact < change.high


def test_a_simulated_best_point_is_told_from_near_ones_by_pairing_but_not_from_its_equal():
    vary = {"service.mean": [1.002, 1], "name": ["a", "b"]}

    table = experiments.sweep(UNSOLVED, vary, minimize="sojourn_time.mean", seed=1)

    assert table.exact.isna().all()
    assert table.low.max() < table.high.min()
    assert table.best.fillna("").tolist() == ["", "", "best", "tied"]


def test_an_infinite_cost_rules_out_a_point_that_breaks_a_constraint():
    def cost(m, servers):
        return servers if m["waiting_time.mean"] < 0.1 else math.inf

    table = experiments.sweep(UNSOLVED, {"servers": [2, 3, 4]}, derived={"cost": cost}, minimize="cost", seed=1)

    assert table.estimate.tolist() == [math.inf, 3, 4]  # M/M/c, which waits longer, gives 1/3 and 1/22
    assert table.resolved.all()
    assert table.best.fillna("").tolist() == ["", "best", ""]


def test_a_point_that_is_not_resolved_is_not_ruled_out():
    table = experiments.sweep(UNSOLVED, {"load": [0.3, 0.99]}, minimize="in_queue.mean", seed=1, customers=2**16)

    assert table.best.tolist() == ["best", "tied"]
    assert "Not resolved, and so not ruled out: load = 0.99" in table.conclusions[0]


def test_a_formula_is_held_to_the_exact_value_and_a_tolerance_widens_that():
    def verdicts(formula, **more):
        formulas = {"in_system.mean": formula}
        table = experiments.sweep(MM1, {"load": [0.1, 0.5, 2]}, formulas=formulas, exact_only=True, **more)
        return table.verdict.fillna("").tolist()

    assert verdicts(lambda load: load / (1 - load)) == ["agree", "agree", ""]
    assert verdicts("1.0001 * load / (1 - load)") == ["disagree", "disagree", ""]
    assert verdicts("load + load^2", tolerance="5%") == ["agree", "disagree", ""]
    assert verdicts(lambda model: 0.1 / 0.9 / (model.load < 0.2)) == ["agree", "inconclusive", ""]


@pytest.mark.parametrize(
    ("formula", "run", "verdict"),
    [
        ("arrivals.rate", {}, "agree"),
        ("1.02 * arrivals.rate", {"precision": 0.005}, "disagree"),
        ("1.02 * arrivals.rate", {"precision": 0.005, "tolerance": "4%"}, "agree"),
        ("arrivals.rate", {"customers": 500}, "inconclusive"),
        ("arrivals.rate", {"exact_only": True}, "inconclusive"),
    ],
)
def test_with_no_exact_value_a_formula_is_held_to_the_simulation(formula, run, verdict):
    own = {"derived": {"rate": LITTLE}, "formulas": {"rate": formula}}

    table = experiments.sweep(UNSOLVED, {"traffic": [0.5, 0.8]}, seed=1, paired=False, **own, **run)

    assert table.exact.isna().all()
    assert table.verdict.tolist() == [verdict] * 2


def test_a_checkpoint_is_not_mistaken_for_that_of_an_edited_function(tmp_path):
    def swept(weight):
        derived = {"cost": lambda m: weight * m["in_system.mean"]}
        own = {"derived": derived, "formulas": {"cost": "1"}, "minimize": "cost"}
        return experiments.sweep(MM1, {"servers": [1]}, seed=1, customers=2**16, checkpoint=tmp_path, **own)

    first, edited, again = swept(1), swept(2), swept(1)

    assert [*first.exact, *edited.exact] == pytest.approx([1, 2])
    assert again.equals(first)
    assert len(list(tmp_path.glob("point-*"))) == 2


def test_the_command_marks_the_best_point_and_its_status_tells_the_verdict(tmp_path):
    N_POLICY.save(file := tmp_path / "model.toml")
    line = "sweep", file, "--vary", "setup.threshold=2,3,4", "--exact-only", "--minimize", "cost"
    cost = "--derived", "cost=in_system.mean + 4.5 / setup.threshold"

    found = simq_json(*line, *cost, "--formula", "in_system.mean=(setup.threshold + 1) / 2")
    wrong = simq_command(*line, *cost, "--formula", "in_system.mean=2", "--tolerance", "in_system.mean=1%")

    assert [row["point"] for row in found["results"] if row["best"]] == [{"setup.threshold": 3}]
    assert wrong.exit_code == 1
    assert "disagrees at 2 of 3 points" in wrong.output


@pytest.mark.parametrize(
    ("own", "words"),
    [
        ({"derived": {"cost": "2 * server"}}, "derived.cost: at character 5: .* Did you mean 'servers'"),
        ({"derived": {"cost": lambda m: m["in_sytem.mean"]}}, "derived.cost: .* Did you mean 'in_system'"),
        ({"derived": {"cost": lambda m: m.in_system}}, "derived.cost: the function failed"),
        ({"derived": {"cost": lambda m: None}}, "not a real number"),
        ({"derived": {"cost": lambda m, rate: rate}}, "unknown parameter 'rate'"),
        ({"derived": {"a": "b", "b": "a"}}, "only be used by the derived measures after it"),
        ({"derived": {"throughput": "1"}}, "is the name of a measure"),
        ({"formulas": {"in_system.mean": "throughput"}}, "'throughput' is not a number at this point"),
        ({"formulas": {"in_system.mean": "1 / 0"}}, "1 / 0 cannot be computed"),
        ({"minimize": "cots", "derived": {"cost": "1"}}, "minimize: .* The derived measures are: cost"),
        ({"minimize": "load", "maximize": "load"}, "not both"),
        ({"minimize": "load", "for_each": "servers"}, "nothing to choose from"),
        ({"tolerance": "5%"}, "there is no formula"),
    ],
)
def test_what_is_wrong_at_every_point_is_refused(own, words):
    with pytest.raises(simq.ModelError, match=words):
        experiments.sweep(MM1, {"servers": [1, 2]}, **own)


def test_no_point_is_best_if_all_break_a_constraint():
    derived = {"cost": lambda m, servers: servers if m["waiting_time.mean"] < 1e-9 else math.inf}

    table = experiments.sweep("bank", {"servers": [3, 4]}, derived=derived, minimize="cost", exact_only=True)

    assert table.best.isna().all()
    assert table.conclusions == ("No point is marked as having the least cost, for lack of finite values.",)
