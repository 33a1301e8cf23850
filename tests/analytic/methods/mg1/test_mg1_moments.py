"""M/G/1 under the disciplines that ignore sizes, against textbook formulas and the Markov chain of the rules."""

import decimal
import math
from contextlib import suppress

import pytest

import analytic
import simq

PAUSE, DELAY = simq.Erlang(2, mean=1.3), simq.Exponential(mean=0.9)
RESTS = {
    "multiple": {"vacation": simq.Vacation(PAUSE)},
    "single": {"vacation": simq.Vacation(PAUSE, policy="single")},
    "delayed": {"setup": simq.Setup(PAUSE, delay=DELAY)},
    "threshold": {"setup": simq.Setup(DELAY, threshold=2, delay=DELAY)},
}
MEASURES = [
    f"{quantity}[b].{statistic}"
    for quantity in ("waiting_time", "sojourn_time", "in_system", "in_queue", "in_service")
    for statistic in ("mean", "moment(2)", "moment(3)", "sf(0)")
] + ["idle_probability", "in_system.pmf(0)", "in_queue@departure.mean", "on_vacation.mean", "switched_off.mean"]


def solved(rate, service, **keys):
    return analytic.solve(simq.Model(simq.Poisson(rate), service, **keys), "mg1")


@pytest.mark.parametrize(
    ("discipline", "rest"),
    [
        *((discipline, rest) for discipline in ("fcfs", "lcfs", "random") for rest in RESTS),
        ("priority", "single"),
        ("priority", "threshold"),
        ("priority-resume", "delayed"),
        ("lcfs-resume", "threshold"),
    ],
)
def test_the_formulas_agree_with_the_chain_of_the_rules(discipline, rest):
    classes = {"a": simq.Exponential(mean=1.1 if discipline == "lcfs-resume" else 0.5), "b": simq.Exponential(mean=1.1)}
    model = simq.Model(
        simq.Poisson(rates={"a": 0.04, "b": 0.03}), classes=classes, discipline=discipline, **RESTS[rest]
    )
    ours, chain, found = analytic.solve(model, "mg1"), analytic.solve(model, "chain"), {}

    for measure in MEASURES:
        with suppress(simq.Unsupported, simq.ModelError):
            found[measure] = ours[measure], chain[measure]

    assert len(found) >= 15
    for measure, (value, expected) in found.items():
        assert value == pytest.approx(expected, rel=1e-6), measure


@pytest.mark.parametrize("load", [1e-9, 0.7, 1 - 1e-6])
def test_the_busy_period_of_m_d_1_has_the_moments_of_borels_law(load):
    exact = solved(load / 3, simq.Deterministic(3), discipline="sharing")
    mean, variance, skew = 1 / (1 - load), load / (1 - load) ** 3, load * (1 + 2 * load) / (1 - load) ** 5

    assert exact["busy_period.mean"] == pytest.approx(3 * mean, rel=1e-8)
    assert exact["busy_period.moment(3)"] == pytest.approx(27 * (skew + 3 * mean * variance + mean**3), rel=1e-8)


def test_the_twentieth_moment_of_a_busy_period_is_the_sum_over_borels_law():
    terms = (n**20.0 * math.exp((n - 1) * math.log(0.3 * n) - 0.3 * n - math.lgamma(n + 1)) for n in range(1, 600))

    assert solved(0.3, simq.Deterministic(1))["busy_period.moment(20)"] == pytest.approx(sum(terms), rel=1e-11)


@pytest.mark.parametrize("rate", [1e-7, 0.4, 500])
@pytest.mark.parametrize("policy", ["multiple", "single"])
def test_a_busy_period_includes_the_rest_of_the_vacation(rate, policy):
    """What is left of an exponential vacation is exponential, and the first arrival meets one with a known chance."""
    service = simq.Deterministic(0.5 / rate * min(rate, 1))
    exact = solved(rate, service, vacation=simq.Vacation(simq.Exponential(mean=2), policy=policy))
    meets = 1 if policy == "multiple" else rate / (rate + 0.5)
    own, slack = service.mean(), 1 - rate * service.mean()
    first, second = own + 2 * meets, own**2 + 4 * own * meets + 8 * meets

    expected = second / slack**2 + first * rate * own**2 / slack**3
    assert exact["busy_period.moment(2)"] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("pause", [simq.Pareto(1.2, mean=2), simq.Lognormal(mean=2, scv=30), simq.Uniform(0, 4)])
@pytest.mark.parametrize("rate", [1e-8, 0.5])
def test_busy_and_idle_periods_share_the_time_as_the_idle_probability_says(pause, rate):
    for keys in ({"vacation": simq.Vacation(pause)}, {"setup": simq.Setup(pause, threshold=4, delay=pause)}):
        exact = solved(rate, simq.Uniform(0, 2), **keys)

        idle, busy = exact["idle_period.mean"], exact["busy_period.mean"]
        assert busy / (idle + busy) == pytest.approx(exact["in_system.sf(0)"], rel=1e-6)


def test_a_threshold_of_a_million_adds_half_of_it_to_the_number_present():
    exact = solved(0.5, simq.Exponential(1), setup=simq.Setup(threshold=10**6))

    assert exact["in_system.mean"] == pytest.approx(1 + (10**6 - 1) / 2, rel=1e-13)
    assert exact["in_system.var"] == pytest.approx(2 + (10**12 - 1) / 12, rel=1e-13)


@pytest.mark.parametrize(
    ("delay", "chance"),
    [(simq.Deterministic(200), math.exp(-100)), (simq.Uniform(200, 202), math.exp(-100) * 0.63212056)],
)
def test_a_rare_switch_off_keeps_its_digits(delay, chance):
    exact = solved(0.5, simq.Deterministic(1), setup=simq.Setup(delay=delay))

    assert exact["switched_off.mean"] == pytest.approx(0.5 * chance, rel=1e-7, abs=0)


def test_a_heavy_tail_makes_just_the_moments_infinite_that_it_reaches():
    classes = {"urgent": simq.Deterministic(1), "bulk": simq.Pareto(2.5, mean=1)}
    model = simq.Model(simq.Poisson(rates={"urgent": 0.5, "bulk": 0.2}), classes=classes, discipline="priority")
    waits, preempts = analytic.solve(model), analytic.solve(model.replace(discipline="priority-resume"))

    assert waits["waiting_time[urgent].mean"] == pytest.approx(0.5 + 0.2 * 1.8)
    assert waits["waiting_time[urgent].var"] == preempts["sojourn_time[bulk].moment(2)"] == math.inf
    assert preempts["waiting_time[urgent].moment(2)"] == pytest.approx(0.5 + 1 / 3)
    assert waits["busy_period.moment(2)"] == pytest.approx((0.5 + 0.2 * 1.8) / 0.7 / 0.3**3)
    assert waits["busy_period.moment(3)"] == math.inf


def test_a_set_up_with_no_variance_counts_however_rare_it_is():
    setup = simq.Setup(simq.Pareto(1.5, 1), delay=simq.Deterministic(1e6))

    assert solved(0.5, simq.Deterministic(1), setup=setup)["waiting_time.mean"] == math.inf


def test_a_moment_beyond_floating_point_is_refused_and_not_called_infinite():
    with pytest.raises(simq.Unsupported, match="too large for floating point"):
        solved(0.999e-12, simq.Deterministic(1e12))["busy_period.moment(20)"]


def test_the_callers_decimal_precision_changes_nothing():
    with decimal.localcontext(prec=3):
        wait = solved(0.7, simq.Deterministic(1), discipline="lcfs")["waiting_time.mean"]

    assert wait == pytest.approx(7 / 6, rel=1e-14)


def test_a_distribution_comes_from_the_method_that_knows_most_of_it():
    general, phase_type = (
        analytic.solve(simq.Model(simq.Poisson(0.5), law, vacation=simq.Vacation(PAUSE)))
        for law in (simq.Deterministic(1), DELAY)
    )

    assert analytic.solve(simq.Model(simq.Poisson(0.5), simq.Deterministic(1)))["busy_period"].var() == pytest.approx(4)
    assert (general.method("waiting_time"), phase_type.method("waiting_time")) == ("mg1", "chain")


@pytest.mark.parametrize(
    ("keys", "measure", "reason"),
    [
        ({"discipline": "lcfs"}, "waiting_time.sf(1)", "only the moments"),
        ({"discipline": "random"}, "waiting_time.moment(3)", "only the first 2 moments"),
        ({"discipline": "random", "setup": simq.Setup(threshold=2)}, "waiting_time.var", "only the mean"),
        ({"discipline": "srpt"}, "in_system.var", "only the mean"),
    ],
)
def test_what_no_formula_gives_is_refused(keys, measure, reason):
    with pytest.raises(simq.Unsupported, match=reason):
        solved(0.5, simq.Deterministic(1), **keys)[measure]


def test_other_arrivals_and_a_load_within_rounding_of_1_are_refused():
    with pytest.raises(simq.Unsupported, match="Poisson arrivals"):
        analytic.solve(simq.Model(simq.Renewal(simq.Erlang(2, mean=2)), simq.Deterministic(1), discipline="srpt"))
    with pytest.raises(simq.Unsupported, match="so near 1"):
        solved(1 - 2e-10, simq.Uniform(0, 2), discipline="lcfs")
