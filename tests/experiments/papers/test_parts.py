import pytest

import simq
from experiments.papers import Chart, Claim, Run, Table, Value

MM1 = simq.Model(simq.Poisson(0.5), simq.Exponential(rate=1))


@pytest.mark.parametrize(
    ("printed", "status"),
    [
        ("2.879", "matches"),  # cut off
        ("2.880", "matches"),  # rounded
        ("2.878", "differs"),
        ("2.8790", "differs"),
        ("2.88e0", "matches"),
        ("2.86e0", "differs"),
    ],
)
def test_a_printed_value_is_good_to_one_unit_in_its_last_place(printed, status):
    assert Value("wait", printed, computed=2.87967).status == status


@pytest.mark.parametrize(
    ("printed", "within", "status"), [("1009", 0.01, "matches"), ("1011", 0.01, "differs"), ("1001", 0, "differs")]
)
def test_a_share_takes_the_place_of_the_last_unit(printed, within, status):
    assert Value("count", printed, computed=1000, within=within).status == status


def test_an_erratum_must_be_wrong():
    assert Value("queue", "7.640", computed=7.6452, erratum="Little's law").status == "erratum"
    assert Value("queue", "7.645", computed=7.6452, erratum="Little's law").status == "not an erratum"


@pytest.mark.parametrize(
    ("holds", "erratum", "status"),
    [(True, False, "holds"), (False, False, "fails"), (False, True, "erratum"), (True, True, "not an erratum")],
)
def test_a_claim_holds_or_is_listed_as_false(holds, erratum, status):
    assert Claim("It grows.", holds, "1, 2, 3.", erratum=erratum).status == status


@pytest.mark.parametrize(
    ("computed", "resolved", "covered", "status"),
    [
        (1.05, True, True, None),
        (1.2, True, False, None),
        (1.4, True, False, "simulation differs"),
        (0.6, True, False, "simulation differs"),
        (1.4, False, True, None),
    ],
)
def test_only_a_resolved_interval_that_is_far_off_is_a_problem(computed, resolved, covered, status):
    value = Value("mean", computed=computed, simulated=simq.Estimate(1, 0.9, 1.1, resolved))

    assert (value.is_covered(), value.status) == (covered, status)


@pytest.mark.parametrize(
    ("holds", "partly", "status"),
    [(False, True, "holds in part"), (False, False, "fails"), (True, True, "not an erratum")],
)
def test_a_claim_listed_as_true_in_part_must_be_no_more_and_no_less(holds, partly, status):
    assert Claim("It grows.", holds, "1, 2, 2.", partly=partly).status == status


def test_a_value_is_labelled_by_the_algorithm_that_ran_and_not_by_the_one_asked_for():
    values = [Value("in_system.mean"), Value("in_system.pmf(1)"), Value("load")]

    found = Run(seed=1).evaluate(MM1, values, "workload:paper", customers=0)

    assert [value.computed_by for value in found] == ["workload:fft", "workload:paper", "workload"]


def test_scaling_a_value_scales_its_interval():
    value = Value("mean", computed=1.0, simulated=simq.Estimate(1.5, 0.5, 2, True)).scaled(4, "total")

    assert (value.what, value.computed, value.interval) == ("total", 4, (2, 6, 8))


def test_evaluating_fills_in_measures_and_leaves_given_values_alone():
    values = [Value("in_system.mean"), Value("decay_rate"), Value("my formula", computed=7.0)]

    count, decay, own = Run(seed=1).evaluate(MM1, values, customers=2**18)

    assert (count.computed, decay.computed) == pytest.approx((1, 0.5))
    assert count.interval == pytest.approx((1, 1, 1), rel=0.1)
    assert decay.interval is None
    assert own == values[2]


@pytest.mark.parametrize(("second", "status"), [(1.0, None), (2.0, "simulation differs")])
def test_a_simulation_that_is_far_off_is_repeated_afresh_and_longer(monkeypatch, second, status):
    runs, means = [], [2.0, second]

    def simulate(model, measures, **options):
        runs.append(options)
        mean = means.pop(0)
        return {"in_system.mean": simq.Estimate(mean, mean - 0.1, mean + 0.1, True)}

    monkeypatch.setattr(simq, "simulate", simulate, raising=False)

    (value,) = Run(seed=1).evaluate(MM1, [Value("in_system.mean")])

    assert value.status == status
    assert runs[1]["customers"] > runs[0]["customers"]
    assert runs[1]["seed"] != runs[0]["seed"]


ONE = Value("mean", at={"n": 1}, computed=1.0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Value("mean", 0.25), "as text"),
        (lambda: Value("mean", erratum="wrong"), "as text"),
        (lambda: Value("mean", "about 3"), "not a number"),
        (lambda: Value("mean", at={"low": 1}), "'low' names a column"),
        (lambda: Table("Table 1", []), "Table 1 has no values"),
        (lambda: Table("Table 1", [Value("in_system.mean")]), "in_system.mean is not computed"),
        (lambda: Table("Table 1", [ONE], across="g"), "laid out by 'g'"),
        (lambda: Table("Table 1", [ONE, ONE], across="n"), "two values in one cell"),
        (lambda: Chart("Figure 1", [ONE], x="n", y="mean", kind="pie"), "pie"),
        (lambda: Chart("Figure 1", [ONE.scaled(0, "mean")], x="n", y="mean", relative=True), "not above 0"),
        (lambda: Claim("It grows.", False, "1, 1.", erratum=True, partly=True), "both as false and as true in part"),
    ],
)
def test_a_slip_in_a_script_is_named(make, message):
    with pytest.raises(simq.ModelError, match=message):
        make()
