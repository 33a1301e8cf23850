"""The worked examples of the manual, against their closed forms."""

import math

import pytest
from scipy import integrate, stats

import simq
from tests.support.pages import ROOT, run_page
from tests.support.queues import assert_simulation_meets, deterministic, exponential, poisson_queue

MM1 = poisson_queue(0.5)
CUSTOMERS = 2**17


@pytest.fixture(scope="module")
def examples():
    return run_page(ROOT / "docs" / "guides" / "own-rules.md", until="## Checking a rule")


def test_vacations_add_their_mean_rest_to_the_wait(examples):
    assert_simulation_meets(MM1, {"waiting_time.mean": 1 + 3 / (2 * 1.5)}, CUSTOMERS, station=examples["Vacations"])


def test_an_exponential_set_up_adds_its_mean_to_the_wait(examples):
    assert_simulation_meets(MM1, {"waiting_time.mean": 1 + 2}, CUSTOMERS, station=examples["SetUp"])


def test_a_server_that_stays_warm_sets_up_only_after_a_long_rest(examples):
    # Welch (1964): the first service of a busy period is longer by 2 with this probability.
    cold = math.exp(-0.5 * 5)
    first_mean, first_square = 1 + 2 * cold, 2 + 8 * cold
    in_system = 0.5 * first_mean / (0.5 + 0.5 * first_mean) + 0.25 * (first_square - 2) / (1 + first_mean) + 0.5

    assert_simulation_meets(MM1, {"in_system.mean": in_system}, CUSTOMERS // 2, station=examples["DelayedOff"])


def test_breakdowns_meet_pollaczek_khinchine_for_the_completion_time(examples):
    mean, square = 1.2, 1.2**2 * 2 + 0.1 * 8
    expected = {"waiting_time.mean": 0.5 * square / (2 - mean), "in_service.mean": 0.5 * mean, "service_time.mean": 1}

    assert_simulation_meets(MM1, expected, CUSTOMERS, widest=0.15, station=examples["Breakdowns"])


def test_shortest_job_first_meets_phipps_formula(examples):
    wait = integrate.quad(lambda x: stats.expon.pdf(x) * 0.5 / (1 - 0.5 * stats.gamma.cdf(x, 2)) ** 2, 0, 50)[0]

    assert_simulation_meets(MM1, {"waiting_time.mean": wait}, CUSTOMERS, station=examples["ShortestJobFirst"])


def test_each_arrival_calls_only_one_server_from_rest():
    class SlowStart(simq.Station):
        def idle(self):
            yield from super().idle()
            yield self.env.timeout(10)

    model = simq.Model(simq.Trace([0, 1, 4], values="timestamps"), simq.Deterministic(100), servers=5)

    assert simq.simulate(model, station=SlowStart, records=True).records.start.tolist() == [10, 11, 14]


def test_a_rule_has_a_random_stream_of_its_own(examples):
    plain, own = (
        simq.simulate(MM1, seed=1, customers=500, station=station, records=True).records
        for station in (None, examples["Vacations"])
    )

    assert own[["arrival", "service_time"]].equals(plain[["arrival", "service_time"]])
    assert not own.start.equals(plain.start)


def test_a_preemptive_discipline_of_ones_own_resumes_the_work():
    class LeastWork(simq.Discipline):
        def preempts(self, newcomer, served):
            return newcomer.service_time < served.service_time

    class Station(simq.Station):
        discipline = LeastWork

    data = {"gap": [0, 1], "work": [5, 1]}
    model = simq.Model(simq.Trace(data=data, column="gap", values="gaps", service_column="work"))

    assert simq.simulate(model, station=Station, records=True).records.departure.tolist() == [6, 2]


@pytest.mark.parametrize(
    ("model", "measure", "options", "message"),
    [
        (poisson_queue(0.5, discipline="sharing"), "load", {}, "sharing"),
        (poisson_queue(0.5, discipline="lcfs-resume"), "load", {}, "preemption"),
        (poisson_queue(0.5, deterministic(1), patience=exponential(1)), "workload.mean", {}, "workload"),
        (MM1, "load", {"engine": "compiled"}, "station of your own"),
    ],
)
def test_what_cannot_go_with_a_rule_is_refused_by_name(examples, model, measure, options, message):
    with pytest.raises(simq.Unsupported, match=message):
        simq.simulate(model, measure, station=examples["Breakdowns"], **options)
