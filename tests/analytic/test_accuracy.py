"""Far from ordinary values, an exact value is right or refused. The references use no floating-point differences."""

import math
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import brentq

import analytic
import experiments
import simq
from tests.support.queues import deterministic, exponential, poisson_queue

MM1, MD1 = poisson_queue(0.5), poisson_queue(0.5, deterministic(1))
# Its probabilities are those of MD1 to within 1e-24, but its tail is not light.
NEARLY_MD1 = MD1.replace(service=simq.Mixture([1, 1e-25], [simq.Deterministic(1), simq.Lognormal(mean=1, scv=1)]))


def close(value, rel=1e-7):
    return pytest.approx(value, rel=rel, abs=0)


def is_right_or_refused(exact, measure, truth):
    """Whether it is given. A refusal must hold the truth within its bounds."""
    try:
        value = exact[measure]
    except simq.Unsupported as refusal:
        value, low, high = None, refusal.low, refusal.high
    assert low <= truth <= high if value is None else value == close(truth, 1e-3), measure
    return value is not None


def takacs(rate, law, k):
    service = [Fraction(law.moment(j)) for j in range(k + 2)]
    factor, waits = Fraction(rate) / (1 - Fraction(rate) * service[1]), [Fraction(1)]
    for n in range(1, k + 1):
        waits.append(factor * sum(math.comb(n, j) * service[j + 1] / (j + 1) * waits[n - j] for j in range(1, n + 1)))
    return float(waits[k])


def md1_wait_tail(rate, x):
    """Erlang's formula."""
    with localcontext(prec=60 + int(x)):
        rate, x = Decimal(rate), Decimal(x)
        terms = ((rate * (k - x)) ** k / math.factorial(k) * (rate * (x - k)).exp() for k in range(int(x) + 1))
        return float(1 - (1 - rate) * sum(terms))


def md1_counts(rate, terms):
    """The balance equations of the chain at departures."""
    with localcontext(prec=150):
        rate = Decimal(rate)
        arriving, cells = [(-rate).exp() * rate**n / math.factorial(n) for n in range(terms)], [1 - rate]
        for n in range(terms - 1):
            others = cells[0] * arriving[n] + sum(cells[j] * arriving[n + 1 - j] for j in range(1, n + 1))
            cells.append((cells[n] - others) / arriving[0])
        return [float(cell) for cell in cells], [float(1 - sum(cells[: n + 1])) for n in range(terms)]


def mm1_busy_tail(load, x):
    """The spectral form of the busy period."""

    def mixed(angle):
        rate = 1 + load - 2 * math.sqrt(load) * math.cos(angle)
        return 2 / math.pi * math.sin(angle) ** 2 / rate * math.exp(-rate * x)

    return quad(mixed, 0, math.pi, epsabs=0, epsrel=1e-11, points=[0.1])[0]


@pytest.mark.parametrize(
    ("law", "k"),
    [
        (simq.Lognormal(mean=1, scv=2), 16),
        (simq.Lognormal(mean=1, scv=20), 9),
        (simq.Lognormal(mean=1, scv=1e4), 5),
        (simq.Weibull(0.1, mean=1), 10),
        (simq.Gamma(0.01, mean=1), 20),
        (simq.Pareto(12.2, mean=1), 11),
        (simq.Mixture([1 - 1e-9, 1e-9], [simq.Uniform(0, 2), simq.Lognormal(mean=1, scv=50)]), 8),
        (stats.lognorm(1.5, scale=0.3), 10),
    ],
)
def test_high_moments_with_a_long_tail_are_those_of_takacs(law, k):
    model = simq.Model(simq.Poisson(0.5), law)
    expected = takacs(0.5, model.service, k)

    exact = analytic.solve(model)

    assert exact[f"waiting_time.moment({k})"] == close(expected)
    # The factorial moments of the queue are those of the wait times powers of the rate, and the top one outweighs all.
    assert exact[f"in_queue.moment({k})"] >= 0.5**k * expected * (1 - 1e-7)


def test_a_moment_beyond_floating_point_is_refused_and_not_called_infinite():
    for service in (simq.Lognormal(mean=1, scv=30), simq.Exponential(mean=1e20)):
        exact = analytic.solve(simq.Model(simq.Poisson(0.5 / service.mean()), service))

        with pytest.raises(simq.Unsupported, match="floating point"):
            exact["waiting_time.moment(20)"]
    with pytest.raises(simq.Unsupported, match="floating point"):
        analytic.solve(simq.Model(simq.Poisson(0.6), simq.Lognormal(mean=1, scv=100)))["in_queue.moment(12)"]


def test_high_moments_of_an_idle_period_follow_the_tail_of_the_gaps():
    gaps = simq.Lognormal(mean=2, scv=20)

    exact = analytic.solve(simq.Model(simq.Renewal(gaps), simq.Exponential(1)))

    # A gap that matters here dwarfs the work before it, and 1 - σ of all gaps open an idle period.
    assert exact["idle_period.moment(10)"] == close(gaps.moment(10) / exact["waiting_time.cdf(0)"])


@pytest.mark.parametrize("method", ["age-process", "multi-server", "group-service", "batch-qbd"])
@pytest.mark.parametrize("p", [1e-6, 1e-12, 1e-100])
def test_the_left_tail_of_a_sojourn_keeps_its_digits(method, p):
    exact = analytic.solve(MM1, method)

    assert exact[f"sojourn_time.quantile({p})"] == close(-2 * math.log1p(-p))
    assert exact[f"sojourn_time.cdf({p})"] == close(-math.expm1(-p / 2))


@pytest.mark.parametrize("x", [1e-30, 1e-11, 1e-7, 1e-5])
def test_the_left_tail_of_an_inverted_time_keeps_its_digits(x):
    exact = analytic.solve(poisson_queue(0.5, discipline="lcfs"))

    # So short a sojourn is a service that starts at once, or else takes two events.
    assert exact[f"sojourn_time.cdf({x})"] == close(x / 2, 1e-5)
    assert exact[f"busy_period.cdf({x})"] == close(x, 1e-5)


@pytest.mark.parametrize("keys", [{}, {"discipline": "priority"}, {"capacity": 3}])
def test_a_sojourn_of_many_stages_is_hardly_ever_short(keys):
    exact = analytic.solve(simq.Model(simq.Poisson(1e-9), simq.Erlang(40, mean=40), **keys))

    assert exact["sojourn_time.cdf(0)"] == exact["sojourn_time.pdf(0)"] == 0
    assert exact["sojourn_time.cdf(0.5)"] == close(stats.gamma.cdf(0.5, 40), 1e-6)
    assert exact["sojourn_time.pdf(0.5)"] == close(stats.gamma.pdf(0.5, 40), 1e-6)


@pytest.mark.parametrize(
    ("law", "frozen"),
    [
        (simq.Lognormal(mu=0, sigma=1), stats.lognorm(1)),
        (simq.Weibull(0.5, scale=1), stats.weibull_min(0.5)),
        (simq.Gamma(2.5, scale=1), stats.gamma(2.5)),
    ],
)
def test_the_left_tail_of_a_service_time_keeps_its_digits(law, frozen):
    exact = analytic.solve(simq.Model(simq.Poisson(0.1), law))

    assert exact["service_time.quantile(1e-30)"] == close(frozen.ppf(1e-30))
    assert exact[f"service_time.cdf({float(frozen.ppf(1e-30))})"] == close(1e-30)


def test_the_left_tail_of_a_count_keeps_its_digits():
    exact = analytic.solve(poisson_queue(1000, servers=1000, capacity=1000))

    assert exact["in_system.cdf(500)"] == close(stats.poisson.cdf(500, 1000) / stats.poisson.cdf(1000, 1000))
    assert exact["in_system.quantile(1e-40)"] == stats.poisson.ppf(1e-40 * stats.poisson.cdf(1000, 1000), 1000)


@pytest.mark.parametrize("room", [30, 400])
def test_an_overloaded_room_has_a_tiny_service_level(room):
    found = 3.0 ** np.arange(-room, 1) / 1.5
    expected = found[0] + found[1:-1] @ stats.gamma.cdf(2, np.arange(1, room))

    assert (
        is_right_or_refused(analytic.solve(poisson_queue(3, capacity=room)), "service_level(2)", expected) or room > 100
    )


def test_what_cannot_happen_has_the_probability_0():
    exact = analytic.solve(MD1)
    pairs = simq.Model(simq.MMAP([[-0.2]], [{"batch": ["a", "b"], "D": [[0.2]]}]), simq.Exponential(1))

    assert exact["sojourn_time.cdf(0.99)"] == exact["sojourn_time.pdf(0.5)"] == exact["in_service.pmf(2)"] == 0
    assert exact["sojourn_time.quantile(1e-15)"] == pytest.approx(1, rel=1e-11)
    assert analytic.solve(pairs)["service_level[b](0)"] == 0
    assert analytic.solve(pairs.replace(service=simq.Deterministic(1)))["service_time[batch].sf(2)"] == 0


@pytest.mark.parametrize("rate", [0.1, 0.5, 0.8])
def test_the_tail_of_an_inverted_wait_keeps_its_digits(rate):
    exact = analytic.solve(poisson_queue(rate, deterministic(1)))
    points = np.linspace(0.01, 1, 14) * {0.1: 11, 0.5: 30, 0.8: 80}[rate]

    for x in points.tolist():
        assert exact[f"waiting_time.sf({x})"] == close(md1_wait_tail(rate, x), 1e-6)


def test_an_inverted_count_keeps_its_digits():
    exact, (cells, tails) = analytic.solve(MD1), md1_counts(0.5, 70)

    for n in range(0, 70, 3):
        assert exact[f"in_system.pmf({n})"] == close(cells[n], 1e-6)
        assert exact[f"in_system.sf({n})"] == close(tails[n], 1e-6)


def test_a_count_with_a_long_tail_is_right_until_it_is_refused():
    exact, (cells, tails) = analytic.solve(NEARLY_MD1), md1_counts(0.5, 70)

    for n in range(0, 70, 3):
        assert is_right_or_refused(exact, f"in_system.pmf({n})", cells[n]) or cells[n] < 1e-10
        assert is_right_or_refused(exact, f"in_system.sf({n})", tails[n]) or tails[n] < 1e-10


@pytest.mark.parametrize(
    ("discipline", "measure", "share"), [("lcfs", "waiting_time", 0.5), ("fcfs", "busy_period", 1)]
)
def test_the_tail_of_a_busy_period_keeps_its_digits(discipline, measure, share):
    exact = analytic.solve(poisson_queue(0.5, discipline=discipline))

    for x in (20, 80, 120, 160, 200, 240, 300, 500):
        assert exact[f"{measure}.sf({x})"] == close(share * mm1_busy_tail(0.5, x), 1e-6)


def test_a_power_tail_is_right_until_it_is_refused():
    exact = analytic.solve(simq.Model(simq.Poisson(0.5), simq.Pareto(2.5, 0.6)))

    for x in (1e5, 1e7, 1e9, 1e12):
        truth = 0.4 * (0.6 / x) ** 1.5  # that of the remaining service time, which it approaches
        assert is_right_or_refused(exact, f"waiting_time.sf({x})", truth) or truth < 1e-8


def test_the_cut_of_an_endless_chain_is_not_taken_for_its_end():
    exact = analytic.solve(poisson_queue(2, patience=exponential(1)))  # as many are there as in M/M/∞

    for n in range(20, 80, 4):
        assert is_right_or_refused(exact, f"in_system.pmf({n})", stats.poisson.pmf(n, 2)) or n > 30


@pytest.mark.parametrize("model", [NEARLY_MD1, poisson_queue(1 - 1e-6, discipline="lcfs")])
def test_a_quantile_in_the_noise_is_refused(model):
    with pytest.raises(simq.Unsupported, match="too far in the tail"):
        analytic.solve(model)["waiting_time.quantile(0.999999999999999)"]


def test_a_whole_curve_is_0_where_it_is_lost_in_the_noise():
    wait, points = analytic.solve(NEARLY_MD1)["waiting_time"], np.arange(0.5, 40, 1.5)
    truth = np.array([md1_wait_tail(0.5, x) for x in points.tolist()])

    curve, bounded = wait.sf(points), wait.bounded_sf(points)

    assert curve[curve > 0] == close(truth[curve > 0], 0.1)
    assert 0 < truth[curve == 0].max() < 1e-10
    assert (abs(bounded.value - truth) <= bounded.error).all()


@pytest.mark.parametrize(
    ("gaps", "expected"),
    [
        (simq.Lognormal(mean=1e6, scv=1), None),
        (simq.Gamma(2.5, scale=1e8), (1 + 1e8) ** -2.5),
        (simq.Deterministic(400), math.exp(-400)),
        (simq.Mixture([0.5, 0.5], [simq.Deterministic(90), simq.Erlang(3, mean=3e7)]), (1 + 1e7) ** -3 / 2),
    ],
)
def test_a_wait_that_hardly_ever_happens_keeps_its_digits(gaps, expected):
    expected = expected or quad(lambda x: math.exp(-x) * gaps.pdf(x), 0, 200, epsabs=0, points=[5, 15, 40])[0]

    exact = analytic.solve(simq.Model(simq.Renewal(gaps), simq.Exponential(1)))

    assert exact["waiting_time.sf(0)"] == close(expected)
    assert exact["waiting_time.mean"] == close(expected)


def test_a_small_variance_is_not_left_to_a_difference_of_moments():
    narrow = analytic.solve(simq.Model(simq.Poisson(1e-9), simq.Uniform(1e8, 1e8 + 1)))
    full = analytic.solve(poisson_queue(1e12, capacity=1000))

    assert narrow["service_time.var"] == close(1 / 12)
    assert analytic.solve(poisson_queue(0.5, deterministic(0.3)))["service_time.var"] == 0
    assert full["in_system.var"] == close(1e-12)
    light = poisson_queue(1e-14, deterministic(1))
    assert analytic.solve(light)["sojourn_time.var"] == close(1e-14 / 3)
    for method in ("workload", "mg1"):
        with pytest.raises(simq.Unsupported, match="variance"):
            analytic.solve(light, method)["sojourn_time.var"]


STIFF = simq.Hyperexponential([1e-5, 0.99999], [2e-5, 1.99998])


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("load", [0.7, 0.9999])
def test_stiff_service_after_constant_gaps_meets_its_roots(load, unit):
    # The wait's transform has the poles -η of the roots η of exp(-η gap) B(-η) = 1, and the zeros of the two rates.
    def excess(eta):
        return -eta / load + math.log1p(eta * (1e-5 / (2e-5 - eta) + 0.99999 / (1.99998 - eta)))

    brackets = (1e-12, 2e-5 * (1 - 1e-12)), (1e-3, 1.99998 * (1 - 1e-12))
    expected = sum(1 / brentq(excess, *ends, xtol=1e-30) for ends in brackets) - 1 / 2e-5 - 1 / 1.99998

    exact = analytic.solve(simq.Model(simq.Renewal(simq.Deterministic(unit / load)), STIFF.scaled(unit)))

    assert exact["waiting_time.mean"] == close(expected * unit)


def test_a_stiff_count_in_heavy_traffic_meets_pollaczek_and_khinchine():
    rate, exact = 0.9999, analytic.solve(simq.Model(simq.Poisson(0.9999), STIFF))
    none_arrives = 1e-5 * 2e-5 / (2e-5 + rate) + 0.99999 * 1.99998 / (1.99998 + rate)

    assert exact["in_system@arrival.cdf(1)"] == close((1 - rate) / none_arrives, 1e-6)
    assert exact["in_system@arrival.sf(5)"] == close(analytic.solve(exact.model, "workload")["in_system.sf(5)"])


def test_service_batches_near_load_1_meet_their_root():
    # A geometric batch of mean 2 leaves a geometric count, whose ratio r has rate = r / (1 - r / 2).
    process = simq.ServiceProcess([[-1]], [[1]], size=simq.GeometricSize(mean=2))
    rate = 2 * (1 - 1e-6)

    exact = analytic.solve(simq.Model(simq.Poisson(rate), service_process=process))

    assert exact["idle_probability"] == close((2 - rate) / (2 + rate), 1e-6)


def slowly_switching(load, switching, service):
    """One of its two regimes is an overload."""
    return simq.Model(simq.MMPP(Q=switching * np.array([[-1, 1], [1, -1]]), rates=[0.2 * load, 1.8 * load]), service)


def test_slow_regimes_in_heavy_traffic_are_solved_by_the_workload_too():
    model = slowly_switching(0.999, 1e-3, simq.Erlang(2, mean=1))

    by_age, by_workload = (analytic.solve(model, name)["waiting_time.mean"] for name in ("age-process", "workload"))

    assert by_workload == close(by_age, 1e-6)


@pytest.mark.parametrize("service", [simq.Exponential(1), simq.Deterministic(1)])
def test_a_model_too_stiff_for_floating_point_is_refused_with_that_reason(service):
    with pytest.raises(simq.Unsupported, match="rounding"):
        analytic.solve(slowly_switching(1 - 1e-7, 1e-9, service))["waiting_time.mean"]


def test_a_server_that_is_hardly_ever_found_busy_keeps_the_digits_of_that_chance():
    assert analytic.solve(poisson_queue(1e-17, deterministic(1)))["in_service@arrival.mean"] == close(1e-17)


def test_size_decides_by_the_bounds_of_a_value_in_the_noise():
    found = experiments.size(poisson_queue(3, discipline="lcfs"), "waiting_time.sf(400)<=1e-6")

    assert found.servers == 4  # the fewest that are stable: the tail falls as exp(-(2 - √3)² x)
    assert {row["method"] for row in found.to_dict()["results"]} <= {None, "tree-qbd"}
