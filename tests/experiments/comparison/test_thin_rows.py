import pytest

import experiments
from experiments.comparison import trial
from simq import MMPP, Exponential, Model, Network, Node, Poisson

LONG_RUN = 2**20
CENTRE = Model(Poisson(80), Exponential(1), servers=100, patience=Exponential(1))  # the mean wait is 0.0007
THIN = {"waiting_time.mean", "in_queue.mean"}


@pytest.fixture
def short_long_run(monkeypatch):
    monkeypatch.setattr(trial, "THIN_SHARE", LONG_RUN / 2**28)


def without_verdict(report):
    return {row.measure for row in report.rows if row.verdict is None}


def test_a_negligible_wait_is_let_off_after_a_long_run_and_named(short_long_run):
    report = experiments.compare(CENTRE, seed=1)

    assert (report.verdict, without_verdict(report)) == ("agree", THIN)
    assert "to pin down waiting_time.mean, in_queue.mean" in report.explanation
    assert [0.75 <= row.low <= 1 <= row.high <= 1.25 for row in report.checks] == [True, True]


def test_a_smaller_budget_lets_nothing_off():
    report = experiments.compare(CENTRE, seed=1, max_customers=LONG_RUN)

    assert (report.verdict, report["waiting_time.mean"].verdict, report.checks) == ("inconclusive", "inconclusive", ())


def test_a_negligible_wait_that_is_asked_for_keeps_its_standard(short_long_run):
    report = experiments.compare(CENTRE, ["waiting_time.mean", "load"], seed=1, customers=LONG_RUN)

    assert report.verdict == report["waiting_time.mean"].verdict == "inconclusive"


@pytest.mark.parametrize(
    ("change", "ratio"),
    [
        ({"servers": 99}, "in_system.mean to load"),
        ({"patience": Exponential(1.4)}, "abandon_probability to waiting_time.mean"),
    ],
)
def test_the_ratios_show_what_hides_in_thin_rows(change, ratio, short_long_run):
    report = experiments.compare(CENTRE.replace(**change), against=CENTRE, seed=1, customers=LONG_RUN)

    assert report.verdict == "disagree"
    assert [row.measure for row in report.checks if row.verdict == "disagree"] == [ratio]


def test_a_station_at_which_hardly_anyone_waits_is_let_off(short_long_run):
    pool = Node(Poisson(5), Exponential(1), servers=17, next="desk")  # one in 50,000 waits
    network = Network({"pool": pool, "desk": Node(service=Exponential(20))})

    report = experiments.compare(network, seed=1)

    assert (report.verdict, without_verdict(report)) == ("agree", {"pool/waiting_time.mean"})


def test_a_storm_that_no_run_meets_raises_no_false_alarm_in_a_ratio(short_long_run):
    storms = MMPP([[-3e-9, 3e-9], [0.1, -0.1]], [1, 300])
    model = Model(storms, Exponential(1), servers=8, capacity=12)

    report = experiments.compare(model, seed=1, customers=LONG_RUN)

    assert [row.verdict for row in report.checks] == ["consistent"]
    assert report.checks[0].low < 1 - 1e-4 < 1 + 1e-4 < report.checks[0].high
