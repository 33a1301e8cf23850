"""The streaming estimates, against the same averages taken slowly from the table of records."""

import numpy as np
import pytest

import simq
from tests.support.queues import exponential, poisson_queue

CUSTOMERS = 3000


@pytest.fixture(scope="module", params=["fcfs", "lcfs", "random"])
def model(request):
    """Unstable, so that the estimates describe the whole run; it has light stretches all the same."""
    marks = [simq.Mark(["a"], [[0.3, 0], [0, 2]]), simq.Mark(["b", "a"], [[0.1, 0], [0, 1]])]
    arrivals = simq.MMAP([[-0.41, 0.01], [0.04, -3.04]], marks)
    return simq.Model(arrivals, simq.Exponential(0.6), servers=2, discipline=request.param)


def simulated(model, measures):
    with pytest.warns(RuntimeWarning, match="unstable"):
        run = simq.simulate(model, measures, seed=3, customers=CUSTOMERS, records=True)
    return [run[name].estimate for name in measures], run.records


def test_counts_match_the_records(model):
    found, rows = simulated(model, ["in_system[a,b].cov", "in_queue[a,b].pmf(1,1)", "in_service[b]@arrival:a.mean"])
    times = np.unique(np.append(0, rows[["arrival", "start", "departure"]]))
    weights = np.diff(times)

    def count(name, first, last, at=times[:-1], side="right"):
        own = rows[rows["class"] == name]
        return np.searchsorted(np.sort(own[first]), at, side) - np.searchsorted(np.sort(own[last]), at, side)

    present = [count(name, "arrival", "departure") for name in "ab"]
    one_each = (count("a", "arrival", "start") == 1) & (count("b", "arrival", "start") == 1)
    seen = count("b", "start", "departure", rows.arrival[rows["class"] == "a"], "left")

    expected = [np.cov(present, aweights=weights, bias=True)[0, 1], np.average(one_each, weights=weights), seen.mean()]
    assert found == pytest.approx(expected, rel=1e-6)


def test_batches_and_strings_match_the_records(model):
    measures = ["waiting_time[batch:b+a].mean", "sojourn_time[batch].moment(2)", "queue_string.pmf(a,b+a)"]
    found, rows = simulated(model, measures)
    batches = rows.groupby("arrival").agg({"start": "min", "departure": "max", "batch": "first"}).reset_index()
    times = np.unique(np.append(0, rows[["arrival", "start", "departure"]]))
    arrival, start, names = batches.arrival.to_numpy(), batches.start.to_numpy(), batches.batch.to_numpy()
    matches = [list(names[(arrival <= time) & (time < start)]) == ["a", "b+a"] for time in times[:-1]]

    assert found == pytest.approx(
        [
            (batches.start - batches.arrival)[batches.batch == "b+a"].mean(),
            ((batches.departure - batches.arrival) ** 2).mean(),
            np.average(matches, weights=np.diff(times)),
        ],
        rel=1e-6,
    )


def test_the_mean_workload_is_the_area_under_each_customers_work(model):
    (found,), rows = simulated(model, ["workload[b].mean"])
    own = rows[rows["class"] == "b"]

    assert found == pytest.approx(
        (own.service_time * (own.waiting_time + own.service_time / 2)).sum() / rows.departure.max()
    )


def test_a_table_of_records_gives_the_estimates_of_the_run_that_wrote_it(tmp_path):
    model = poisson_queue({"a": 1.5, "=b": 1}, servers=2, capacity=6, patience=exponential(2), discipline="lcfs")
    measures = [
        "waiting_time[=b].mean", "sojourn_time.quantile(0.9)", "in_queue@departure.mean", "loss_probability[a]",
        "abandon_probability", "in_system[a,=b].pmf(1,1)", "busy_period.mean", "throughput", "service_time.var",
    ]  # fmt: skip
    run = simq.simulate(model, measures, seed=1, customers=70_000, records=tmp_path / "records.csv")

    again = simq.estimate(tmp_path / "records.csv", measures)

    for name in measures:
        assert again[name].resolved
        assert (again[name].estimate, again[name].low) == pytest.approx((run[name].estimate, run[name].low), rel=5e-3)


@pytest.mark.parametrize("row", [tuple, lambda times: dict(zip(("arrival", "start", "departure"), times, strict=True))])
def test_a_short_list_of_rows_is_described_whole(row):
    found = simq.estimate([row(times) for times in ([0, 0, 2], [1, 2, 5], [2, 5, 6])], "waiting_time.mean")

    assert found["waiting_time.mean"].estimate == pytest.approx(4 / 3)
    assert not found["waiting_time.mean"].resolved


def test_records_in_an_impossible_order_are_refused_with_their_line(tmp_path):
    (tmp_path / "records.csv").write_text("arrival,start,departure\n0,0,1\n2,1.5,3\n")

    with pytest.raises(simq.ModelError, match="line 3 the start is before the arrival"):
        simq.estimate(tmp_path / "records.csv")
