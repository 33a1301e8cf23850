import math

import numpy as np
import pytest
from scipy.integrate import quad

import analytic
import simq
from analytic.numerics.inversion.series import invert_laplace
from tests.support.customer_chain import CustomerChain

DISCIPLINES = ["priority", "priority-resume"]
NAMES = ["urgent", "normal", "bulk"]
D0 = np.array([[-0.55, 0.05], [0.2, -1.8]])
MARKS = np.array([[[0.05, 0.05], [0, 0.9]], [[0.2, 0], [0.1, 0.5]], [[0.2, 0], [0, 0.1]]])
SERVICES = [simq.Erlang(2, mean=0.5), simq.Exponential(mean=0.8), simq.Hyperexponential([0.8, 0.2], [1, 0.4])]


def three_classes(discipline, load, priorities=(1, 2, 3), poisson=False, unit=1.0, services=SERVICES):
    def build(stretch):
        marks = [simq.Mark([name], D / unit) for name, D in zip(NAMES, MARKS, strict=True)]
        rates = {name: rate / unit for name, rate in zip(NAMES, [0.3, 0.4, 0.2], strict=True)}
        classes = {
            name: {"service": law.scaled(stretch), "priority": priority}
            for name, law, priority in zip(NAMES, services, priorities, strict=True)
        }
        arrivals = simq.Poisson(rates=rates) if poisson else simq.MMAP(D0 / unit, marks)
        return simq.Model(arrivals, discipline=discipline, classes=classes)

    return build(load / build(1.0).load)


def solve(model):
    return analytic.solve(model, method="priority")


@pytest.fixture(
    scope="module",
    params=[
        (d, *case)
        for d in DISCIPLINES
        for case in [((1, 2, 3), 0.035, 8), ((1, 2, 2), 0.015, 6), ((2, 1, 2), 0.015, 6)]
    ],
    ids=str,
)
def solved(request):
    """A solution, and a chain that is cut off where less than 1e-8 is left."""
    discipline, priorities, load, room = request.param
    model = three_classes(discipline, load, priorities)
    return solve(model), CustomerChain(model, room)


@pytest.mark.parametrize("quantity", ["waiting_time", "sojourn_time"])
def test_times_match_a_truncated_chain(solved, quantity):
    exact, chain = solved
    for name in NAMES:
        ours, theirs = exact[f"{quantity}[{name}]"], chain.time(quantity, name)
        t = exact[f"service_time[{name}].mean"]

        assert [ours.mean(), ours.moment(2)] == pytest.approx([theirs.moment(1), theirs.moment(2)], rel=1e-4)
        assert ours.sf([0, t]) == pytest.approx([theirs.sf(0), theirs.sf(t)], abs=3e-8)


@pytest.mark.parametrize("quantity", ["in_system", "in_queue", "in_service"])
@pytest.mark.parametrize(("epoch", "of"), [(None, None), ("arrival", None), ("arrival", "bulk")])
def test_counts_match_a_truncated_chain(solved, quantity, epoch, of):
    exact, chain = solved
    when = (f"@{epoch}" if epoch else "") + (f":{of}" if of else "")
    n = np.arange(chain.room + 1)
    for name in NAMES:
        ours, pmf = exact[f"{quantity}[{name}]{when}"], chain.pmf(quantity, name, epoch, of)

        assert ours.pmf(n) == pytest.approx(pmf, abs=3e-8)
        assert ours.moment(2) == pytest.approx(n**2 @ pmf, rel=1e-4)
    assert exact[f"{quantity}{when}.mean"] == pytest.approx(n @ chain.pmf(quantity, None, epoch, of), rel=1e-4)


def test_what_a_departure_leaves_at_its_own_level_matches_a_truncated_chain(solved):
    exact, chain = solved
    n, ranks = np.arange(chain.room + 1), exact.model.priority_levels
    for name, of in [(name, of) for name in NAMES for of in NAMES if ranks[name] == ranks[of]]:
        pmf = chain.pmf("in_queue", name, "departure", of)

        assert exact[f"in_queue[{name}]@departure:{of}"].pmf(n) == pytest.approx(pmf, abs=3e-8)
    assert exact["in_system@departure.mean"] == pytest.approx(n @ chain.pmf("in_system", None, "departure"), rel=1e-4)


def test_the_busy_period_is_the_busy_time_for_each_departure_that_empties_the_system(solved):
    exact, chain = solved
    emptyings = chain.rate("departure") * chain.pmf("in_system", None, "departure")[0]

    assert exact["busy_period.mean"] == pytest.approx(exact["load"] / emptyings, rel=1e-7)
    assert exact["idle_period.mean"] == pytest.approx(exact["idle_probability"] / emptyings, rel=1e-7)


STIFF = [simq.Hyperexponential([0.5, 0.5], [1, 1e6]), simq.Exponential(mean=1e-6), simq.Erlang(5, mean=2)]


@pytest.mark.parametrize("discipline", DISCIPLINES)
@pytest.mark.parametrize("load", [1e-4, 0.5, 0.999])
@pytest.mark.parametrize("services", [SERVICES, STIFF], ids=["plain", "stiff"])
def test_poisson_means_are_cobhams(discipline, load, services):
    model = three_classes(discipline, load, poisson=True, services=services)
    exact, rates = solve(model), model.arrivals.class_rates()
    residuals = [rates[name] * model.service_of(name).moment(2) / 2 for name in NAMES]
    loads = np.cumsum([0, *model.class_loads.values()])
    for k, name in enumerate(NAMES):
        preemptive = discipline == "priority-resume"
        wait = sum(residuals[: k + 1] if preemptive else residuals) / (1 - loads[k]) / (1 - loads[k + 1])
        sojourn = wait + model.service_of(name).mean() / (1 - loads[k] * preemptive)

        assert exact[f"waiting_time[{name}].mean"] == pytest.approx(wait, rel=1e-9, abs=0)
        assert exact[f"sojourn_time[{name}].mean"] == pytest.approx(sojourn, rel=1e-9, abs=0)
        assert exact[f"in_system[{name}].mean"] == pytest.approx(rates[name] * sojourn, rel=1e-9, abs=0)


@pytest.mark.parametrize(("load", "high"), [(0.7, 0.6), (0.999, 0.9), (0.999, 0.9985)])
def test_the_low_class_of_an_mm1_queue_has_the_tail_of_its_branch_cut_integral(load, high):
    # With one service rate 1, the wait is a geometric number of the high class's busy periods.
    classes = {"high": {"priority": 1}, "low": {"priority": 2}}
    arrivals = simq.Poisson(rates={"high": high, "low": load - high})
    wait = solve(simq.Model(arrivals, simq.Exponential(1), discipline="priority", classes=classes))["waiting_time[low]"]

    def tail(t):
        def on_cut(angle):
            along = 4 * math.sqrt(high) * math.sin(angle / 2) ** 2
            decay = (1 - math.sqrt(high)) ** 2 + along
            weight = math.sin(angle) ** 2 / ((load - math.sqrt(high)) ** 2 + load * along)
            return 2 * high * load * (1 - load) / math.pi * weight * math.exp(-decay * t) / decay

        pole = max(load**2 - high, 0) / (load - high) * math.exp(-t * (1 - load) * (load - high) / load)
        return pole + quad(on_cut, 0, math.pi, epsabs=1e-14, epsrel=1e-13, points=np.logspace(-4, -1, 4), limit=200)[0]

    times = wait.mean() * np.array([0, 1e-3, 0.3, 1, 5])
    assert wait.sf(times) == pytest.approx([tail(t) for t in times], abs=1e-9)
    assert tail(wait.quantile(0.99)) == pytest.approx(0.01, rel=1e-7)


@pytest.mark.parametrize("discipline", DISCIPLINES)
@pytest.mark.parametrize("load", [0.5, 0.999])
def test_with_one_service_rate_the_classes_add_up_to_the_fcfs_count(discipline, load):
    exact = solve(three_classes(discipline, load, services=[simq.Exponential(1)] * 3))
    by_class = sum(exact[f"in_system[{name}].mean"] for name in NAMES)

    assert by_class == pytest.approx(exact["in_system.mean"], rel=1e-9)
    assert by_class == pytest.approx(exact["workload.mean"] / exact["service_time.mean"], rel=1e-9)


def test_with_one_service_law_the_total_count_matches_a_truncated_chain():
    model = three_classes("priority", 0.02, services=[simq.Erlang(2, mean=1)] * 3)
    pmf = CustomerChain(model, 6).pmf("in_system")

    assert solve(model)["in_system"].pmf(range(7)) == pytest.approx(pmf, abs=3e-8)


def test_counts_beyond_the_series_are_geometric_in_an_mm1_queue():
    model = simq.Model(simq.Poisson(0.999), simq.Exponential(1), discipline="priority")
    count, n = solve(model)["in_system"], np.array([0, 511, 512, 5000])

    assert count.pmf(n) == pytest.approx(0.001 * 0.999**n, rel=1e-7)
    assert count.sf(n) == pytest.approx(0.999 ** (n + 1), rel=1e-7)
    assert count.quantile(0.99) == math.ceil(math.log(0.01) / math.log(0.999)) - 1


def test_the_series_and_the_inversion_of_a_count_join_up():
    count = solve(three_classes("priority-resume", 0.995))["in_queue[bulk]"]

    assert count.sf(511) - count.sf(512) == pytest.approx(count.pmf(512), abs=1e-10)
    assert count.pmf(512) ** 2 == pytest.approx(count.pmf(511) * count.pmf(513), rel=1e-7)


@pytest.mark.parametrize("quantity", ["waiting_time", "sojourn_time"])
@pytest.mark.parametrize("discipline", DISCIPLINES)
def test_the_density_is_the_slope_of_the_distribution_function(discipline, quantity):
    time = solve(three_classes(discipline, 0.8))[quantity]

    assert time.pdf(2) == pytest.approx((time.cdf(2.001) - time.cdf(1.999)) / 0.002, rel=1e-5)
    assert time.pdf(0) == pytest.approx(time.pdf(1e-8), rel=1e-6)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_results_do_not_depend_on_the_time_unit(unit):
    plain, scaled = (solve(three_classes("priority", 0.9, unit=u)) for u in (1.0, unit))

    assert scaled["sojourn_time"].sf(7 * unit) == pytest.approx(plain["sojourn_time"].sf(7), abs=1e-9)
    assert scaled["waiting_time.var"] == pytest.approx(plain["waiting_time.var"] * unit**2, rel=1e-10)
    assert scaled["in_queue[bulk].pmf(3)"] == pytest.approx(plain["in_queue[bulk].pmf(3)"], rel=1e-10)


@pytest.mark.parametrize(
    "measure",
    ["in_system.var", "in_system[bulk]@departure.mean", "decay_rate"],
)
def test_measures_out_of_reach_are_refused(measure):
    with pytest.raises(simq.Unsupported):
        solve(three_classes("priority", 0.5))[measure]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"servers": 2}, "one server"),
        ({"service": simq.Deterministic(0.5)}, "phase-type"),
        ({"service": simq.Erlang(2000, mean=0.5)}, "limit"),
        ({"arrivals": simq.Poisson(0.1, size=simq.FixedSize(2))}, "one at a time"),
    ],
)
def test_models_out_of_reach_are_refused(change, reason):
    with pytest.raises(simq.Unsupported, match=reason):
        solve(simq.Model(simq.Poisson(0.5), simq.Exponential(1), discipline="priority").replace(**change))


def test_a_tail_keeps_the_ripple_of_nearly_constant_service():
    stages, urgent, load, time = 60, 0.85, 0.9, 19.3
    service = simq.Erlang(stages, mean=1)
    model = simq.Model(simq.Poisson(rates={"a": urgent, "b": load - urgent}), service, discipline="priority")

    def of_service(s):
        return (1 + s / stages) ** -stages

    def of_tail(s):  # the M/G/1 wait, stretched by the busy periods of the urgent class
        stretched = s
        for _ in range(500):
            stretched = s + urgent * (1 - of_service(stretched))
        return (1 - of_service(s) * (1 - load) * stretched / (stretched - load * (1 - of_service(stretched)))) / s

    expected = invert_laplace(of_tail, time, 1e-11, 1e-9).value

    assert analytic.solve(model)[f"sojourn_time[b].sf({time})"] == pytest.approx(expected, abs=3e-10)
