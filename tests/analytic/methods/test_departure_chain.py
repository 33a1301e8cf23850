from decimal import Decimal, localcontext

import numpy as np
import pytest

import analytic
import simq

D0 = [[-2, 1], [0, -5]]
LONG, SHORT = [[0, 1], [0.1, 0]], [[0, 0], [1.9, 3]]
MIXED = simq.MMAP(D0, [simq.Mark(["a", "b", "a"], LONG), simq.Mark(["b"], SHORT)])
SIZED = simq.MMAP(
    D0,
    [
        simq.Mark(["a"], LONG, size=simq.GeometricSize(3)),
        simq.Mark(["b"], SHORT, size=simq.DiscreteSize([1, 7], [0.9, 0.1])),
    ],
)


def solve(arrivals, service, capacity, method="departure-chain", **keys):
    return analytic.solve(simq.Model(arrivals, service, capacity=capacity, **keys), method)


def loss_and_idle(arrivals_in_service, load, capacity):
    """M/G/1/K by the textbook recursion, which subtracts, in many digits."""
    with localcontext(prec=200):
        a, weights = [arrivals_in_service(n) for n in range(capacity)], [Decimal(1)]
        for n in range(capacity - 1):
            weights.append((weights[n] - a[n] - sum(weights[i] * a[n + 1 - i] for i in range(1, n + 1))) / a[0])
        empty = 1 / sum(weights)
        return float(1 - 1 / (empty + load)), float(empty / (empty + load))


@pytest.mark.parametrize(("load", "capacity"), [(1e-4, 9), (0.82, 85), (1, 40), (3, 30), (0.5, 1), (0.5, 2)])
@pytest.mark.parametrize("shape", [None, 0.4])
def test_tiny_losses_and_idle_probabilities_keep_their_digits(shape, load, capacity):
    rho = Decimal(load)

    def arrivals_in_service(n):
        """Poisson for a fixed time, and negative binomial for a gamma law."""
        k = shape and Decimal(shape)
        chance = (k / (k + rho)) ** k if k else (-rho).exp()
        for i in range(n):
            chance *= ((k + i) / (k + rho) if k else 1) * rho / (i + 1)
        return chance

    exact = solve(simq.Poisson(load), simq.Gamma(shape, mean=1) if shape else simq.Deterministic(1), capacity)

    expected = loss_and_idle(arrivals_in_service, rho, capacity)
    assert (exact["loss_probability"], exact["idle_probability"]) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize(("arrivals", "capacity"), [(MIXED, 1), (MIXED, 2), (MIXED, 5), (SIZED, 4)])
def test_batches_that_fit_only_in_part_give_what_the_chain_of_the_rules_gives(arrivals, capacity):
    ours, theirs = (solve(arrivals, simq.Erlang(2, mean=0.3), capacity, name) for name in ("departure-chain", "chain"))
    counts = [
        f"{count}{epoch}.{statistic}"
        for count in ("in_system", "in_queue", "in_service")
        for epoch in ("", "@arrival", "@arrival:a", "@departure")
        for statistic in ("mean", "pmf(0)", "pmf(1)")
    ]
    forms = ("loss_probability{}", "throughput{}", "waiting_time{}.mean", "sojourn_time{}.mean", "in_system{}.mean")

    for name in counts + [form.format(subject) for form in forms for subject in ("", "[a]", "[b]")]:
        assert ours[name] == pytest.approx(theirs[name], rel=1e-10, abs=1e-15), name


def test_classes_that_are_drawn_by_lot_may_have_their_own_laws():
    classes = {"a": simq.Erlang(2, mean=0.4), "b": simq.Exponential(1)}
    model = simq.Model(simq.Poisson(rates={"a": 1, "b": 0.5}), classes=classes, capacity=4)
    exact, law = analytic.solve(model, "departure-chain"), analytic.solve(model, "finite-room")

    for name in ("loss_probability[a]", "sojourn_time[b].mean", "in_system[a].mean", "in_system.var"):
        assert exact[name] == pytest.approx(law[name], rel=1e-10), name


@pytest.mark.parametrize("service", [simq.Pareto(1.2, mean=0.8), simq.Lognormal(mean=3, scv=40)])
def test_heavy_tails_give_the_same_for_poisson_arrivals_that_are_written_with_phases(service):
    disguised = simq.MMPP([[-1, 1], [2, -2]], [1, 1])

    ours, theirs = solve(disguised, service, 12), solve(simq.Poisson(1), service, 12)

    assert ours["in_system"].pmf(np.arange(13)) == pytest.approx(theirs["in_system"].pmf(np.arange(13)), rel=1e-10)
    assert solve(disguised, service, 1)["loss_probability"] == pytest.approx(service.mean() / (1 + service.mean()))


def test_a_large_room_is_the_queue_with_no_limit_or_is_always_nearly_full():
    light, heavy = (solve(simq.Poisson(rate), simq.Uniform(0, 2), 2000) for rate in (0.5, 4))

    assert light["waiting_time.mean"] == pytest.approx(0.5 * (4 / 3) / (2 * 0.5), rel=1e-11)
    assert light["loss_probability"] == heavy["idle_probability"] == 0
    assert heavy["loss_probability"] == pytest.approx(0.75, rel=1e-11)


@pytest.mark.parametrize("rate", [0.3, 40])
def test_with_one_place_to_wait_the_wait_is_what_the_first_arrival_leaves_of_a_fixed_service(rate):
    exact = solve(simq.Poisson(rate), simq.Deterministic(1), 2)
    x = np.array([0, 0.01, 0.5, 0.99])

    assert exact["waiting_time"].cdf(x) == pytest.approx(np.exp(-rate * (1 - x)), rel=1e-10, abs=0)
    assert exact["sojourn_time"].pdf(x + 1) == pytest.approx(rate * np.exp(-rate * (1 - x)), rel=1e-10, abs=0)
    mean = 1 + np.expm1(-rate) / rate
    assert exact["waiting_time.var"] == pytest.approx(1 - 2 * mean / rate - mean**2, rel=1e-9)
    assert exact["waiting_time.quantile(0.9)"] == pytest.approx(1 + np.log(0.9) / rate, rel=1e-9)
    assert exact["waiting_time.sf(1)"] == 0


def test_in_a_large_room_the_wait_of_a_class_in_a_batch_is_that_of_the_workload_method():
    model = simq.Model(MIXED, simq.Deterministic(0.125))
    ours, theirs = analytic.solve(model.replace(capacity=150)), analytic.solve(model, "workload")

    for statistic in ("moment(3)", "cdf(0)", "sf(0.2499)", "sf(0.25)", "pdf(0.3)", "sf(5)", "quantile(0.3)"):
        name = f"waiting_time[a].{statistic}"
        assert ours[name] == pytest.approx(theirs[name], rel=1e-5, abs=0), name


def test_a_class_that_never_finds_room_has_no_wait():
    exact = solve(MIXED.replace(marks=[simq.Mark(["a", "b"], np.add(LONG, SHORT))]), simq.Deterministic(1), 1)

    assert exact["loss_probability[b]"] == 1
    assert exact["in_system[b].mean"] == exact["waiting_time[a].sf(0)"] == 0
    assert "waiting_time[b].mean" not in exact


def test_the_law_of_a_wait_and_too_large_a_room_are_refused():
    with pytest.raises(simq.Unsupported, match="only the mean"):
        solve(simq.Poisson(1), simq.Uniform(0, 1), 5)["waiting_time.sf(1)"]
    with pytest.raises(simq.Unsupported, match="a capacity of up to 100,000"):
        solve(simq.Poisson(1), simq.Deterministic(1), 100_001)
