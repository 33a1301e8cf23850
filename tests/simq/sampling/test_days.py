"""The arrivals of days, against closed forms."""

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import simq
from simq.encoding import Encoding
from simq.engines.choice import engine_name
from simq.sampling import day_sizes
from simq.sampling.days import DaySource
from simq.sampling.streams import Seed
from tests.support.queues import deterministic, exponential, lattice

DAYS = 20_000
SPEED = {"until": [1, 2, 4, 5], "values": [2, 0, 0.5, 3]}
OWN_TIME = np.array([2, 0, 1, 3])  # of each interval
D0, D1 = np.array([[-4.25, 0.25], [0.125, -0.625]]), np.array([[3.5, 0.5], [0, 0.5]])
PHASE = np.array([1, 6]) / 7
MAP = {"kind": "map", "D0": D0, "D1": D1}
TWO_STATES = [  # the states have the shares 2/3 and 1/3 of all gaps, whose mean is 1
    {"from": 1, "to": 1, "probability": 0.5, "time": deterministic(0), "batch": ["a"]},
    {"from": 1, "to": 2, "probability": 0.5, "time": deterministic(0.5), "batch": ["b", "a"]},
    {"from": 2, "to": 1, "probability": 1, "time": {"kind": "uniform", "low": 2, "high": 3}, "batch": ["b"]},
]


def source_of(arrivals, seed=1, **keys):
    model = simq.from_dict({"arrivals": arrivals, "service": exponential(1)} | keys)
    return DaySource(model, Encoding.of(model), Seed(seed))


def drawn(arrivals, days=DAYS, **keys):
    """For each customer, its day, its time and its class."""
    source = source_of(arrivals, **keys)
    _, customers, starts = source.days(days)
    day = np.repeat(np.arange(days), np.diff(starts))
    ticks = np.cumsum(customers.gaps.astype(np.uint64))  # it may wrap around, but the differences are right
    ticks -= np.append(np.uint64(0), ticks)[starts[day]]
    return day, ticks / source.encoding.ticks_per_unit, np.array(source.encoding.class_of_label)[customers.labels]


def counts_by_interval(day, times, ends):
    return np.bincount(day * len(ends) + np.searchsorted(ends, times, "right"), minlength=DAYS * len(ends)).reshape(
        DAYS, -1
    )


def assert_means(counts, expected):
    assert (abs(counts.mean(axis=0) - expected) <= 4.5 * counts.std(axis=0) / np.sqrt(len(counts)) + 1e-12).all()


@pytest.mark.parametrize(
    ("arrivals", "rates"),
    [
        ({"kind": "poisson", "rates": {"a": 1, "b": 0.25}}, {"a": 1, "b": 0.25}),
        ({"kind": "poisson", "rate": 0.5, "size": {"kind": "geometric", "mean": 3}}, {"customer": 1.5}),
        ({"kind": "renewal", "time": deterministic(0.7)}, {"customer": 1 / 0.7}),
        ({"kind": "renewal", "time": {"kind": "lognormal", "mean": 2, "sd": 6}}, {"customer": 0.5}),
        ({"kind": "mmpp", "Q": [[-0.25, 0.25], [0.75, -0.75]], "rates": [0, 4]}, {"customer": 1}),
        (MAP, {"customer": 1}),
        # A batch has 2 on average, and leaves the phase as it is.
        (MAP | {"X": np.eye(2) / 2, "Y": np.eye(2) / 2}, {"customer": 2}),
        # Every batch has 1 and ends in the second phase, which has the share 34/35 of the time.
        (MAP | {"X": np.zeros((2, 2)), "Y": [[0, 1], [0, 1]]}, {"customer": 21 / 35}),
        ({"kind": "semi-markov", "transitions": TWO_STATES}, {"a": 2 / 3, "b": 2 / 3}),
        (
            {
                "kind": "superposition",
                "streams": [
                    MAP | {"class": "a"},
                    {"kind": "renewal", "time": lattice(1, 3), "class": "b", "size": {"kind": "fixed", "value": 2}},
                    {"kind": "poisson", "rate": 0.25, "class": "c"},
                ],
            },
            {"a": 1, "b": 1, "c": 0.25},
        ),
    ],
)
def test_each_interval_gets_the_stationary_rate_times_its_own_time(arrivals, rates):
    day, times, names = drawn(arrivals | {"speed": SPEED})

    assert (np.diff(times)[np.diff(day) == 0] >= 0).all()
    for name, rate in rates.items():
        assert_means(counts_by_interval(day[names == name], times[names == name], SPEED["until"]), rate * OWN_TIME)
    totals = np.bincount(day, minlength=DAYS)
    assert abs(np.corrcoef(totals[1:], totals[:-1])[0, 1]) < 4.5 / np.sqrt(DAYS)


@pytest.mark.parametrize("unit", [1e-5, 1, 1e6])
def test_counts_under_a_schedule_of_rates_are_poisson_in_any_unit_of_time(unit):
    rates = {"a": {"step": unit, "values": [3 / unit, 0]}, "b": 0.5 / unit}

    day, times, _ = drawn({"kind": "poisson", "rates": rates}, horizon=2.5 * unit, service=exponential(unit))

    counts, means = counts_by_interval(day, times / unit, [1, 2, 2.5]), np.array([3.5, 0.5, 1.75])
    assert_means(counts, means)
    assert_means((counts - means) ** 2, means)


@pytest.mark.parametrize(
    ("law", "sf", "mean"),
    [
        (deterministic(2), lambda x: x < 2, 2),
        (lattice(0, 1, 5), lambda x: ((x < 1) * 1 + (x < 5)) / 3, 2),
        (exponential(2), stats.expon(scale=2).sf, 2),
        ({"kind": "erlang", "stages": 3, "mean": 2}, stats.gamma(3, scale=2 / 3).sf, 2),
        (
            {"kind": "hyperexponential", "probabilities": [0.8, 0.2], "rates": [4, 0.25], "mean": 2},
            lambda x: 0.8 * np.exp(-2 * x) + 0.2 * np.exp(-x / 8),
            2,
        ),
        (
            {"kind": "ph", "alpha": [1, 0], "T": [[-4, 4], [0, -4 / 3]], "mean": 2},
            lambda x: 1.5 * np.exp(-x / 1.5) - 0.5 * np.exp(-2 * x),
            2,
        ),
        ({"kind": "uniform", "low": 1, "high": 3}, stats.uniform(1, 2).sf, 2),
        ({"kind": "uniform", "low": 1, "high": 9}, stats.uniform(1, 8).sf, 5),
        ({"kind": "gamma", "shape": 0.25, "mean": 2}, stats.gamma(0.25, scale=8).sf, 2),
        ({"kind": "pareto", "shape": 1.125, "scale": 0.25}, stats.pareto(1.125, scale=0.25).sf, 2.25),
        (
            {
                "kind": "mixture",
                "probabilities": [0.75, 0.25],
                "parts": [deterministic(0.5), exponential(2.5)],
                "mean": 2,
            },
            lambda x: 0.75 * (x < 1) + 0.25 * np.exp(-x / 5),
            2,
        ),
    ],
)
def test_the_first_gap_has_the_equilibrium_law(law, sf, mean):
    day, times, _ = drawn({"kind": "renewal", "time": law}, horizon=4)

    is_first, ends = np.diff(day, prepend=-1) > 0, [0.25, 0.5, 1, 2, 3, 4]
    chances = [integrate.fixed_quad(sf, a, b, n=40)[0] / mean for a, b in zip([0, *ends], ends, strict=False)]
    assert_means(counts_by_interval(day[is_first], times[is_first], ends), chances)


def test_the_first_gap_of_a_map_starts_from_its_stationary_phase():
    day, times, _ = drawn(MAP, horizon=4)

    is_first, ends = np.diff(day, prepend=-1) > 0, [0.25, 1, 2, 4]
    none_yet = [(PHASE @ linalg.expm(D0 * end)).sum() for end in [0, *ends]]
    assert_means(counts_by_interval(day[is_first], times[is_first], ends), -np.diff(none_yet))


def test_fixed_gaps_stay_exact_at_every_speed():
    source = source_of({"kind": "renewal", "time": deterministic(0.3), "speed": {"step": 30, "values": [3, 0.1]}})

    gaps = source.days(200).arrivals.gaps.reshape(200, 310)

    assert (gaps[:, 1:300] == source.encoding.moment(0.1)).all()
    assert (gaps[:, 301:] == source.encoding.moment(3)).all()


def test_the_servers_and_the_backlog_change_no_arrival():
    arrivals = {"kind": "renewal", "time": {"kind": "gamma", "shape": 2, "mean": 1}, "speed": SPEED}
    variants = [{}, {"servers": 7, "initial": 2}, {"servers": {"step": 0.3, "values": [1, 2]}, "shift_end": "preempt"}]

    first, *others = (source_of(arrivals, patience=exponential(1), **keys).days(50) for keys in variants)

    for other in others:
        np.testing.assert_array_equal(other.arrivals, first.arrivals)
        np.testing.assert_array_equal(other.starts, first.starts)


def test_a_trace_comes_each_day_up_to_and_at_the_horizon():
    trace = {"kind": "trace", "data": {"gap": [1 / 3] * 40}, "column": "gap", "values": "gaps"}

    day, times, _ = drawn(trace, days=2, horizon=10)

    assert day.tolist() == [0] * 30 + [1] * 30
    assert times[2::3].tolist() == [*range(1, 11)] * 2


@pytest.mark.parametrize(("engine", "horizon", "limit"), [("auto", 6e6, "5,000,000"), ("simpy", 2e6, "1,000,000")])
def test_a_day_that_would_fill_the_memory_is_refused_before_it_is_drawn(engine, horizon, limit):
    model = simq.Model(simq.Poisson(1), simq.Exponential(2), horizon=horizon)

    with pytest.raises(simq.Unsupported, match=f"its limit is {limit}"):
        engine_name(model, engine, None)


def test_a_day_that_turns_out_far_larger_than_expected_is_refused(monkeypatch):
    monkeypatch.setattr(day_sizes, "MOST_DRAWN_IN_A_DAY", 1000)
    bursts = {"kind": "mmpp", "Q": [[-1e-5, 1e-5], [1e-3, -1e-3]], "rates": [1, 1e4]}

    with pytest.raises(simq.Unsupported, match="over 1,000 customers came on one day"):
        source_of(bursts, horizon=1).days(5000)


@pytest.mark.parametrize(
    "keys",
    [
        {"servers": {"step": 1e-4, "values": [1, 2]}},
        {"arrivals": {"kind": "population", "size": 100_000, "think": exponential(1e5)}},
        {"vacation": {"time": exponential(1e-4)}},
        {"breakdown": {"uptime": exponential(1e-3), "repair": exponential(1e-4), "when": "always"}},
        {"feedback": 0.999},
    ],
)
def test_a_block_has_few_days_if_each_takes_many_steps_for_its_few_customers(keys):
    plain = {"arrivals": {"kind": "poisson", "rate": 1}, "service": exponential(1), "horizon": 5}

    days, usual = (day_sizes.days_in_a_block(simq.from_dict(each)) for each in (plain | keys, plain))

    assert 1 <= days < usual / 100


def test_a_horizon_too_long_for_the_clock_is_refused():
    model = simq.Model(simq.Poisson(1e-6), simq.Exponential(1), horizon=1e12)

    with pytest.raises(simq.Unsupported, match="too long for one clock"):
        Encoding.of(model)
