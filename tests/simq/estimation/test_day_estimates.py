"""The estimates of days, against their own records, against closed forms, and where they must be withheld."""

import math

import numpy as np
import pytest

import simq
from simq import Deterministic, Exponential, Model, Poisson, Schedule

HORIZON, DAYS = 30, 40
SHOP = simq.from_dict({
    "initial": {"a": 2, "b": 1},
    "servers": {"step": 10, "values": [2, 1, 3]},
    "capacity": 6,
    "discipline": "priority",
    "arrivals": {"kind": "poisson", "rates": {"a": {"step": 15, "values": [0.5, 1.5]}, "b": 0.7}},
    "service": {"kind": "lognormal", "mean": 1.5, "scv": 1},
    "patience": {"kind": "exponential", "mean": 4},
})  # fmt: skip
OPENING = Model(Poisson(0.8), Exponential(1), horizon=20)
LUNCH = Model(
    Poisson(Schedule([0, 1, 1, 0], step=5)), Exponential(1), servers=Schedule([0, 2, 0, 2], step=5), shift_end="preempt"
)


def arriving(rows, begin, end):
    return rows[(rows.customer >= 3) & (rows.arrival >= begin) & (rows.arrival < end)]


def served(rows, begin, end):
    return arriving(rows, begin, end).query("outcome == 'served'")


def present(rows, time, name=None):
    is_there = (rows.arrival <= time) & (rows.departure > time) & (rows["class"] == name if name else True)
    return np.bincount(rows.day[is_there], minlength=DAYS)


def time_between(rows, first, last, begin, end):
    return (rows[last].clip(begin, end) - rows[first].clip(begin, end)).sum() / DAYS


FROM_RECORDS = {
    "waiting_time@during(5,18).mean": lambda r: served(r, 5, 18).waiting_time.mean(),
    "waiting_time[b].var": lambda r: served(r, 0, 30).query("`class` == 'b'").waiting_time.var(ddof=0),
    "sojourn_time@during(12,30).moment(3)": lambda r: (served(r, 12, 30).sojourn_time ** 3).mean(),
    "service_time@during(0,10).sf(2)": lambda r: (served(r, 0, 10).service_time > 2).mean(),
    "service_level(1)@during(10,20)": lambda r: (arriving(r, 10, 20).waiting_time <= 1).mean(),
    "loss_probability@during(15,25)": lambda r: (arriving(r, 15, 25).outcome == "lost").mean(),
    "abandon_probability": lambda r: (arriving(r, 0, 30).outcome == "abandoned").mean(),
    "throughput@during(0,7)": lambda r: ((r.outcome == "served") & (r.departure < 7)).sum() / DAYS / 7,
    "utilization@during(5,25)": lambda r: time_between(r, "start", "departure", 5, 25) / (2 * 5 + 10 + 3 * 5),
    "in_system@during(3,14).mean": lambda r: time_between(r, "arrival", "departure", 3, 14) / 11,
    "in_system.mean": lambda r: time_between(r, "arrival", "departure", 0, HORIZON) / HORIZON,
    "in_system@time(30).var": lambda r: present(r, 30).var(),
    "in_system[a]@time(17).cdf(2)": lambda r: (present(r, 17, "a") <= 2).mean(),
    "in_system@time(17).quantile(0.63)": lambda r: np.quantile(present(r, 17), 0.63, method="inverted_cdf"),
    "in_system[a,b]@time(9).pmf(1,1)": lambda r: ((present(r, 9, "a") == 1) & (present(r, 9, "b") == 1)).mean(),
    "in_system[a,b]@time(9).cov": lambda r: np.cov(present(r, 9, "a"), present(r, 9, "b"), ddof=0)[0, 1],
}


@pytest.fixture(scope="module")
def shop():
    measures = [*FROM_RECORDS, "sojourn_time@during(5,25).p80"]
    return simq.simulate(SHOP, measures, seed=1, replications=DAYS, records=True)


@pytest.mark.parametrize("measure", FROM_RECORDS)
def test_an_estimate_is_the_ratio_of_sums_over_the_records(shop, measure):
    assert shop[measure].estimate == pytest.approx(FROM_RECORDS[measure](shop.records), rel=1e-7)


def test_a_quantile_of_a_span_is_that_of_its_customers(shop):
    expected = served(shop.records, 5, 25).sojourn_time.quantile(0.8)

    assert shop["sojourn_time@during(5,25).p80"].estimate == pytest.approx(expected, rel=0.01)


def test_records_have_every_customer_with_its_day(shop):
    days = shop.records.groupby("day")

    assert (len(shop.records), list(days.groups)) == (shop.customers, list(range(DAYS)))
    assert all(list(day.customer) == list(range(len(day))) and day.arrival.is_monotonic_increasing for _, day in days)


def test_the_interval_of_a_ratio_allows_for_the_customers_of_a_day_being_alike():
    run = simq.simulate(OPENING, "waiting_time.mean", seed=1, replications=3000, records=True)

    found, days = run["waiting_time.mean"], run.records.groupby("day").waiting_time.agg(["sum", "size"])
    error = np.linalg.norm(days["sum"] - found.estimate * days["size"]) / days["size"].sum()
    assert error > 2 * run.records.waiting_time.sem()
    assert 1.5 * error < (found.high - found.low) / 2 < 3 * error


def test_counts_with_a_server_for_everybody_are_poisson():
    model = Model(Poisson(Schedule([2, 6], step=5)), simq.Uniform(0, 4), servers="inf")
    mean = 6 * 1.5 + 2 * 0.5  # the rate times the chance to be still there, over the last 4 units of time
    truths = {"mean": mean, "var": mean, "pmf(8)": math.exp(-mean) * mean**8 / math.factorial(8)}

    run = simq.simulate(
        model, [f"in_system@time(7).{name}" for name in truths], seed=1, precision=0.05, confidence=0.999
    )

    for found, truth in zip(run.values(), truths.values(), strict=True):
        assert found.resolved
        assert found.low < truth < found.high < 1.12 * truth


def test_servers_under_repair_are_counted_and_do_not_count_as_busy():
    breakdown = simq.Breakdown(Exponential(1), Exponential(3), when="always")
    model = Model(Poisson(1), Deterministic(3), servers=2, initial=2, horizon=2, breakdown=breakdown)
    down_at_half, down_on_average = (1 - math.exp(-2)) / 4, (1 - (1 - math.exp(-8)) / 8) / 4
    truths = {"in_repair@time(0.5).mean": 2 * down_at_half, "utilization": 1 - down_on_average}

    run = simq.simulate(model, truths, seed=1, replications=3000, confidence=0.999)

    assert all(run[name].low < truth < run[name].high < 1.15 * truth for name, truth in truths.items())


@pytest.mark.parametrize(
    ("model", "measure", "value"),
    [
        (SHOP, "in_system@time(0).mean", 3),
        (SHOP, "in_queue[b]@time(0).var", 0),
        (SHOP, "in_system@time(0).p99", 3),
        (SHOP, "in_system.sf(6)", 0),
        (OPENING, "loss_probability@during(0,5)", 0),
        (LUNCH, "idle_probability@during(0,5)", 1),
        (LUNCH, "throughput@during(10,15)", 0),
        (LUNCH, "in_service@time(12).mean", 0),
        (LUNCH, "service_level(2)@during(10,13)", 0),
        (OPENING.replace(service=Deterministic(2)), "service_time.mean", 2),
        (Model(Poisson(Schedule([0], step=4)), Deterministic(1), initial=2), "in_system.mean", 0.75),
    ],
)
def test_what_cannot_vary_is_resolved_without_a_width(model, measure, value):
    found = simq.simulate(model, measure, seed=1, replications=DAYS)[measure]

    assert found.resolved
    assert found.low == found.high == pytest.approx(value)


@pytest.mark.parametrize(
    ("model", "measure"),
    [
        (OPENING.replace(initial=30), "utilization@during(0,5)"),
        (OPENING.replace(initial=30), "in_service@time(5).var"),
        (OPENING.replace(capacity=20), "loss_probability"),
        (OPENING.replace(servers=6), "in_queue@time(10).p99"),
        (LUNCH.replace(capacity=2, servers=Schedule([2, 2, 1, 2], step=5)), "waiting_time@during(5,6).mean"),
        (LUNCH, "service_level(2)@during(10,13.0001)"),
    ],
)
def test_what_only_seemed_not_to_vary_is_not_resolved(model, measure):
    assert not simq.simulate(model, measure, seed=1, replications=DAYS)[measure].resolved


@pytest.mark.parametrize(
    ("model", "measure", "reason"),
    [
        (LUNCH, "waiting_time@during(0,5).mean", "no such customer arrives"),
        (LUNCH, "utilization@during(10,15)", "no server is scheduled"),
        (OPENING.replace(service=simq.Pareto(shape=1.5, mean=1)), "waiting_time.mean", "variance of this estimate"),
        (OPENING.replace(service=simq.Pareto(shape=1.5, mean=1)), "sojourn_time.var", "moment is infinite"),
        (
            Model(simq.MMPP([[-1e-10, 1e-10], [1, -1]], [1, 1e5]), Exponential(2), horizon=10),
            "in_system.moment(3)",
            "rare phases",
        ),
    ],
)
def test_a_hopeless_row_says_why_and_does_not_hold_up_the_run(model, measure, reason):
    run = simq.simulate(model, measure, seed=1, precision=0.01)

    assert not run[measure].resolved
    assert reason in run[measure].reason
    assert run.customers < 2**20


def test_a_heavy_tail_leaves_counts_resolved_and_waits_at_several_servers():
    model = Model(Poisson(2), simq.Pareto(shape=1.8, mean=1), servers=3, horizon=10)

    assert all(
        found.resolved for found in simq.simulate(model, ["in_system.mean", "waiting_time.mean"], seed=1).values()
    )


def test_a_rare_long_service_that_the_run_has_not_met_withholds_the_interval():
    rarely_long = simq.Mixture([1 - 1e-6, 1e-6], [Exponential(1), Deterministic(1e5)])
    usual, upset = (
        simq.simulate(OPENING.replace(service=law), ["waiting_time.mean", "utilization"], seed=1, replications=1000)
        for law in (Exponential(1), rarely_long)
    )

    assert usual["waiting_time.mean"].resolved
    assert upset["utilization"].resolved
    assert "unusual service times" in upset["waiting_time.mean"].reason
