"""The estimates of networks, against their own records, closed forms, and the same queue by itself."""

import numpy as np
import pytest

import simq
from simq.running.job_kinds import job_for, laws_of
from simq.running.options import RunOptions
from tests.support.networks import CLINIC, network, poisson, source, station
from tests.support.queues import exponential

SHARED_COPIES = {"copies": 3, "discipline": "sharing", "dispatch": "power-of-two"}
GAPS = np.random.default_rng(5).exponential(1.0, 400)
TRACE = {"kind": "trace", "data": GAPS.tolist(), "values": "gaps"}


def holds(found, value):
    """Within twice the half-width, so that a right estimate passes with any seed."""
    return found.resolved and abs(found.estimate - value) <= found.high - found.low


def time_present(rows, since="arrival", until="departure", end=np.inf):
    return (rows[until].clip(upper=end) - rows[since].clip(upper=end)).sum()


def time_busy(rows, end=np.inf):
    """For which anybody was there."""
    begins, ends = rows.arrival.clip(upper=end).to_numpy(), rows.departure.clip(upper=end).to_numpy()
    return np.maximum(ends - np.maximum(begins, np.append(0, np.maximum.accumulate(ends)[:-1])), 0).sum()


@pytest.mark.parametrize(
    ("keys", "options"),
    [({}, {"customers": 5000}), ({"horizon": 30}, {"replications": 40}), ({}, {"customers": 2000, "replications": 2})],
    ids=["steady", "days", "replications"],
)
def test_a_network_of_one_station_gives_the_answers_of_that_queue(keys, options):
    queue = source(1, 1.5, servers=2, capacity=5, patience=exponential(4))
    whole = ["sojourn_time.quantile(0.9)", "loss_probability", "in_system.mean", "throughput"]
    local = ["waiting_time.mean", "utilization", "in_queue.sf(1)", "sojourn_time.var"]

    alone = simq.simulate(simq.from_dict(queue | keys), whole + local, seed=3, **options)
    inside = simq.simulate(network(a=queue, **keys), whole + [f"a/{name}" for name in local], seed=3, **options)

    assert list(inside.values()) == list(alone.values())
    assert (inside.customers, inside.ready) == (alone.customers, alone.ready)


def test_a_replay_gives_what_its_records_show():
    net = network(
        a=station(0.6, arrivals=TRACE, next={"b": 0.5, "c": 0.45, "d": 0.02}),
        b=station(1.2, capacity=2, when_full="block"),
        c=station(2, next={"d:again": 0.2}, **SHARED_COPIES),
        d=station(1),
    )
    names = ["sojourn_time.mean", "in_system[again].mean", "in_system.mean", "throughput", "a/utilization"]
    names += [
        "a/in_service.mean",
        "c/utilization",
        "d/in_system.mean",
        "d/workload.mean",
        "b/waiting_time.quantile(0.9)",
    ]

    run = simq.simulate(net, names, seed=1, records=True)

    rows, end = run.records, run.records.departure.max()
    a, b, c, d = (rows[rows.station == name] for name in "abcd")
    by_customer = rows.groupby("customer")
    expected = [
        (by_customer.departure.max() - by_customer.arrival.min()).mean(),
        time_present(rows[rows["class"] == "again"]) / end,
        time_present(rows) / end,
        len(GAPS) / end,
        a.service_time.sum() / end,
        time_present(a, "start") / end,
        sum(time_busy(copy) for _, copy in c.groupby("copy")) / (3 * end),
        time_present(d) / end,
        (d.service_time * (d.waiting_time + d.service_time / 2)).sum() / end,
        np.quantile(b.waiting_time, 0.9, method="inverted_cdf"),
    ]
    assert [run[name].estimate for name in names] == pytest.approx(expected, rel=1e-6)
    assert run["a/utilization"].estimate < run["a/in_service.mean"].estimate
    assert rows.arrival.is_monotonic_increasing


def test_days_give_what_their_records_show():
    net = network(
        horizon=10,
        a=source(1, 0.8, population=2, next={"b:late": 0.7}, patience=exponential(3)),
        b=station(2, **SHARED_COPIES),
    )
    names = ["sojourn_time.mean", "abandon_probability", "b/sojourn_time.mean", "in_system[late].mean", "b/utilization"]

    run = simq.simulate(net, names, seed=1, replications=12, records=True)

    rows = run.records
    b, entered = rows[rows.station == "b"], rows[rows.customer >= 2].groupby(["day", "customer"])
    is_served = entered.outcome.last() == "served"
    expected = [
        (entered.departure.max() - entered.arrival.min())[is_served].mean(),
        1 - is_served.mean(),
        b[b.arrival <= 10].sojourn_time.mean(),
        time_present(b, end=10) / 120,
        sum(time_busy(copy, 10) for _, copy in b.groupby(["day", "copy"])) / 360,
    ]
    assert [run[name].estimate for name in names] == pytest.approx(expected, rel=1e-6)
    assert (b.arrival > 10).any()
    assert run.customers == len(entered) + 24


def test_a_jackson_network_has_its_closed_forms():
    net = network(a=source(1, 0.2, next="b"), b=station(0.4, copies=2, next={"a": 0.2}))
    expected = {"sojourn_time.mean": 1, "in_system.pmf(0)": 0.75**3, "b/load": 0.25, "b/throughput": 1.25}

    run = simq.simulate(net, expected, seed=1, customers=2**14)

    assert all(holds(run[name], value) for name, value in expected.items())


def test_what_a_closed_network_conserves_is_certain():
    net = network(a=station(1, population=3, next="b"), b=station(1, servers="inf", next="a"))
    expected = {"in_system.mean": 3, "in_system.var": 0, "in_system.pmf(3)": 1, "a/in_system.sf(3)": 0}
    expected |= {"b/waiting_time.mean": 0, "a/loss_probability": 0}

    run = simq.simulate(net, [*expected, "a/throughput"], seed=1, customers=2**13)

    assert {name: (run[name].low, run[name].high, run[name].resolved) for name in expected} == {
        name: (value, value, True) for name, value in expected.items()
    }
    assert holds(run["a/throughput"], 1 - 1 / 16)  # Erlang's loss formula, for three servers at a load of 1
    assert "8,192 visits" in run.headline()


def test_a_wait_that_was_never_seen_is_not_certain_because_the_service_is_constant():
    net = network(a=source(0.001, 1, next="b"), b={"service": {"kind": "deterministic", "value": 0.001}})

    found = simq.simulate(net, "b/waiting_time.mean", seed=1, customers=2**12)["b/waiting_time.mean"]

    assert not found.resolved


@pytest.mark.parametrize(
    ("share", "mean", "reason"),
    [(0.02, 49, "too short for station 'slow'"), (0.001, 1, "station 'slow' has had only")],
    ids=["slow", "seldom visited"],
)
def test_a_run_is_ready_only_when_a_station_that_nobody_asked_about_is(share, mean, reason):
    net = network(a=source(1, 0.1, next={"slow": share}), slow=station(mean))

    run = simq.simulate(net, "a/utilization", seed=1, customers=2**13)

    assert not run.ready
    assert reason in run["a/utilization"].reason


def test_a_station_that_is_hardly_reached_holds_up_only_what_depends_on_it():
    net = network(a=source(1, 0.1, next={"appeal": 1e-7}), appeal=station(1e6, servers="inf"))

    run = simq.simulate(net, ["a/utilization", "sojourn_time.mean", "in_system.mean"], seed=1, customers=2**13)

    assert [found.resolved for found in run.values()] == [True, False, False]
    assert "Hardly anybody reaches 'appeal'" in run.headline()


def test_a_rare_class_with_a_long_round_leaves_the_whole_unresolved():
    arrivals = {"kind": "poisson", "rates": {"usual": 1, "rare": 1e-7}}
    net = network(a=station(0.1, arrivals=arrivals, servers="inf", classes={"rare": {"next": {"a": 1 - 1e-6}}}))

    run = simq.simulate(net, ["sojourn_time.mean", "a/throughput", "sojourn_time[usual].mean"], seed=1, customers=2**13)

    assert ["rare routes" in (found.reason or "") for found in run.values()] == [True, True, False]


SELDOM_LONG = {"kind": "hyperexponential", "probabilities": [1 - 1e-7, 1e-7], "rates": [10, 1e-5]}
STORMS = {"kind": "mmpp", "Q": [[-1e-8, 1e-8], [1e-3, -1e-3]], "rates": [1, 1000]}


@pytest.mark.parametrize(
    "stations",
    [
        {"far": {"arrivals": poisson(1), "service": SELDOM_LONG, "next": "here"}, "here": station(0.3)},
        {"far": station(0.1, arrivals=STORMS, servers="inf", copies=2, next="here"), "here": station(0.3)},
        {"here": source(1, 0.2, next="far"), "far": {"service": SELDOM_LONG, "capacity": 2, "when_full": "block"}},
    ],
    ids=["a long service upstream", "a storm upstream", "a long service that blocks"],
)
def test_a_rare_event_at_another_station_leaves_a_calm_one_unresolved(stations):
    run = simq.simulate(
        network(**stations), ["here/waiting_time.mean", "here/service_time.mean"], seed=1, customers=2**13
    )

    assert "rare events at 'far'" in run["here/waiting_time.mean"].reason
    assert run["here/service_time.mean"].resolved


@pytest.mark.parametrize(("mean", "is_doubted"), [(0.4, True), (0.05, False)], ids=["slower", "faster"])
def test_a_heavy_tail_upstream_reaches_a_station_that_cannot_keep_up_with_it(mean, is_doubted):
    pareto = {"kind": "pareto", "shape": 3.5, "mean": 0.2}
    net = network(a={"arrivals": poisson(1), "service": pareto, "next": "b"}, b=station(mean))

    run = simq.simulate(net, ["b/waiting_time.mean", "sojourn_time.mean"], seed=1, customers=2**10)

    assert (run["b/waiting_time.mean"].high == np.inf) == is_doubted
    assert run["sojourn_time.mean"].high == np.inf


def laws(net, believed=None, **options):
    job = job_for(net, [], RunOptions.of(seed=1, **options), with_laws=True)
    *_, stage = job.stages()
    stage.plan.model = believed or net
    return laws_of(job, stage)


@pytest.mark.parametrize(("horizon", "options"), [(None, {"customers": 2**13}), (20, {"replications": 200})])
def test_the_laws_hold_and_show_a_wrong_share(horizon, options):
    net = network(a=source(1, 0.1, next={"b": 0.5}), b=station(0.2, copies=2), horizon=horizon)

    found = laws(net, net.replace_at("a", next={"b": 0.6}), **options)

    assert {name for name, ratio in found.items() if not holds(ratio, 1)} == {"b/flow balance"}
    assert found["b/flow balance"].high < 0.95
    assert {"Little's law", "a/Little's law", "b/utilization law"} < found.keys()


def test_the_laws_hold_with_a_change_of_class():
    assert all(ratio.low < 1.02 and ratio.high > 0.98 for ratio in laws(CLINIC, customers=2**12).values())


def test_a_bottleneck_that_was_never_seen_to_rest_is_not_taken_to_be_always_busy():
    net = network(a=station(1, population=6, next="b"), b=station(0.05, next="a"))

    run = simq.simulate(net, ["a/in_service.mean", "a/in_service.var", "a/in_system.mean"], seed=1, customers=2**14)

    assert run["a/in_service.mean"].estimate == 1  # but the truth is about 1 - 0.05^6
    assert [found.resolved for found in run.values()] == [False, False, True]
