import math
import subprocess
import sys

import pytest

import analytic
import simq
from analytic.distributions.partial import PartialTime
from analytic.methods.age_process import AgeProcessMethod
from analytic.methods.age_process.markov import MarkovAgeProcess
from analytic.solution import METHODS
from tests.support.queues import deterministic, poisson_queue

REGULAR = simq.Renewal(simq.Erlang(2, mean=2))
MM1 = poisson_queue(0.5)


def break_age_process(monkeypatch, outcome):
    """From now on its distributions raise `outcome`, or are it."""

    def distribution(self, variable):
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    monkeypatch.setattr(AgeProcessMethod, "distribution", distribution)


def test_the_first_method_that_covers_a_model_answers():
    assert analytic.solve(MM1).method("waiting_time.mean") == "age-process"
    assert analytic.solve(poisson_queue(0.5, servers=2)).method("waiting_time.mean") == "multi-server"
    assert analytic.solve(poisson_queue(0.5, deterministic(1))).method("waiting_time.mean") == "workload"


def test_the_choice_is_made_for_each_measure(monkeypatch):
    break_age_process(monkeypatch, simq.Unsupported("it is off today"))
    exact = analytic.solve(MM1)

    assert (exact.method("load"), exact.method("in_system.mean")) == ("age-process", "multi-server")
    assert exact["in_system.mean"] == pytest.approx(1)


def test_matrices_are_computed_when_first_needed_and_only_once(monkeypatch):
    solved, solve = [], MarkovAgeProcess.__init__
    monkeypatch.setattr(MarkovAgeProcess, "__init__", lambda *given: solved.append(solve(*given)))
    exact = analytic.solve(MM1)

    assert (exact["load"], len(solved)) == (0.5, 0)
    assert [exact[name] for name in ("waiting_time.mean", "in_system.var")] == pytest.approx([1, 2])
    assert len(solved) == 1


def test_a_small_model_loads_only_the_method_that_answers():
    script = (
        "import sys, scipy.linalg\n"
        "unavoidable = set(sys.modules)\n"  # in SciPy 1.13 these include scipy.sparse
        "import analytic, simq\n"
        "analytic.solve(simq.Model(simq.Poisson(0.5), simq.Exponential(1)))['waiting_time.quantile(0.9)']\n"
        "print(*sys.modules.keys() - unavoidable)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()

    assert [name for name in METHODS if f"analytic.methods.{name.replace('-', '_')}" in loaded] == ["age-process"]
    assert not {"analytic.fitting", "numba", "pandas", "scipy.optimize", "scipy.sparse", "scipy.stats"} & {*loaded}


def test_a_named_method_never_falls_back():
    assert analytic.solve(MM1)["busy_period.var"] == pytest.approx(12)
    with pytest.raises(simq.Unsupported, match="multi-server: it gives only the mean"):
        analytic.solve(MM1, "multi-server")["busy_period.var"]
    with pytest.raises(simq.Unsupported, match="tree-qbd does not cover this model"):
        analytic.solve(MM1, "tree-qbd")


def test_a_named_algorithm_is_reported_with_its_method():
    assert analytic.solve(MM1, "age-process:paper").method("in_queue.mean") == "age-process:paper"


@pytest.mark.parametrize(("method", "hint"), [("workloda", "workload"), ("age-process:papre", "paper")])
def test_a_misspelt_method_gets_a_suggestion(method, hint):
    with pytest.raises(simq.ModelError, match=f"Did you mean '{hint}'"):
        analytic.solve(MM1, method)


@pytest.mark.parametrize(
    ("changes", "features", "words"),
    [
        (
            {"service": simq.Uniform(0, 1), "servers": 2},
            ("servers", "general service"),
            "several servers together with",
        ),
        ({"discipline": "srpt", "servers": 2}, ("servers", "discipline=srpt"), "with 'srpt' as the discipline. "),
        ({"patience": deterministic(1), "arrivals": REGULAR}, ("general patience",), "is not phase-type. "),
        ({"service": simq.Erlang(30, mean=1), "servers": 30}, (), "(multi-server: it would take about 10^17 states"),
    ],
)
def test_a_refusal_names_only_what_stands_in_the_way_and_points_to_simulate(changes, features, words):
    with pytest.raises(simq.Unsupported) as refusal:
        analytic.solve(MM1.replace(**changes))
    message = str(refusal.value)

    assert refusal.value.features == features
    assert words in message
    assert "simq simulate" in message
    assert len(message) < (180 if features else 250)


def test_a_refused_model_carries_the_reason_of_each_method():
    with pytest.raises(simq.Unsupported) as refusal:
        analytic.solve(poisson_queue(0.5, simq.Uniform(0, 1), servers=2))

    assert list(refusal.value.reasons) == list(METHODS)
    assert refusal.value.reasons["multi-server"] == "it needs phase-type service"


def test_a_refused_measure_carries_the_reasons_of_the_methods_that_cover_the_model():
    with pytest.raises(simq.Unsupported) as refusal:
        analytic.solve(poisson_queue({"a": 0.2, "b": 0.3}))["workload[a].var"]

    for name in ("age-process", "multi-server", "workload"):
        assert refusal.value.reasons[name].startswith("it gives only the mean")
    assert "tree-qbd" not in refusal.value.reasons
    assert str(refusal.value).count("it gives only the mean") == 1


def test_an_unstable_model_is_refused_with_its_load():
    with pytest.raises(simq.ModelError, match=r"1\.25"):
        analytic.solve(poisson_queue(1.25))


@pytest.mark.parametrize("outcome", [simq.NotConverged("it failed its check"), PartialTime([math.nan])])
def test_a_failure_is_an_error_and_no_reason_to_try_the_next_method(monkeypatch, outcome):
    break_age_process(monkeypatch, outcome)

    with pytest.raises(simq.NotConverged):
        analytic.solve(MM1)["waiting_time.mean"]


def test_a_whole_distribution_comes_from_a_method_that_knows_more_than_its_mean(monkeypatch):
    break_age_process(monkeypatch, PartialTime([1.0]))
    exact = analytic.solve(MM1)

    assert (exact.method("workload.mean"), exact.method("workload")) == ("age-process", "workload")
    assert exact["workload"].sf(2) == pytest.approx(0.5 / math.e)


def test_a_distribution_that_no_method_knows_whole_still_has_its_mean():
    busy_period = analytic.solve(poisson_queue(0.5, deterministic(1)))["busy_period"]

    assert busy_period.mean() == pytest.approx(2)
    with pytest.raises(simq.Unsupported, match="only the moments"):
        busy_period.sf(1)


def test_numbers_come_from_a_cheaper_method_where_the_first_is_large():
    exact = analytic.solve(poisson_queue(0.5, {"kind": "erlang", "stages": 1900, "mean": 1}))

    assert exact.method("waiting_time.mean") == "workload"
    assert exact["waiting_time.mean"] == pytest.approx((1 + 1 / 1900) / 2, rel=1e-10)


def test_a_far_count_under_many_arrival_phases_comes_from_a_plain_qbd():
    ring = [[(to == (phase + 1) % 40) - (to == phase) for to in range(40)] for phase in range(40)]
    exact = analytic.solve(simq.Model(simq.MMPP(ring, [0.999] * 40), simq.Exponential(1)))  # M/M/1 in disguise

    assert exact.method("in_system.mean") == "age-process"
    assert exact.method("in_system.sf(3000)") == exact.method("in_system") == "multi-server"
    assert exact["in_system.sf(3000)"] == pytest.approx(0.999**3001, rel=1e-8)


def test_a_solution_shows_in_jupyter_the_means_that_its_model_defines():
    mm1 = simq.Model(qbd=simq.QBD([[-1]], [[-3]], [[1]], [[2]]))

    table = analytic.solve(mm1)._repr_html_()

    assert "<td>in_system.mean</td><td>1</td><td>batch-qbd</td>" in table
    assert "waiting_time" not in table
