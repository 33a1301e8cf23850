import math
from decimal import Decimal, localcontext

import pytest

import analytic
import simq

MEASURES = (
    "waiting_time.mean", "waiting_time.sf(0)", "sojourn_time.sf(3)", "in_system.var", "idle_probability",
    "in_system@arrival.pmf(1)", "in_queue@departure.sf(20)", "busy_period.mean", "decay_rate",
)  # fmt: skip


def solve(gaps, servers, method="arrival-chain"):
    return analytic.solve(simq.Model(simq.Renewal(gaps), simq.Exponential(1), servers=servers), method)


def takacs(transform, c):
    """σ, and the chances that an arrival waits and that it finds nobody: Takács's sums, in many digits."""
    with localcontext(prec=120):
        low, high = Decimal(0), 1 - Decimal("1e-20")
        for _ in range(330):
            sigma = (low + high) / 2
            low, high = (sigma, high) if transform(c * (1 - sigma)) > sigma else (low, sigma)
        products, terms = [Decimal(1)], [Decimal(0)]
        for j in range(1, c + 1):
            phi = transform(Decimal(j))
            products.append(products[-1] * phi / (1 - phi))
            terms.append(math.comb(c, j) / (products[j] * (1 - phi)) * (c * (1 - phi) - j) / (c * (1 - sigma) - j))
        scale = 1 / (1 / (1 - sigma) + sum(terms))
        empty = sum((-1) ** r * scale * products[r] * sum(terms[r + 1 :]) for r in range(c))
        return float(sigma), float(scale / (1 - sigma)), float(empty)


@pytest.mark.parametrize(("servers", "load"), [(1, 0.05), (3, 0.8), (8, 0.999), (60, 0.5)])
@pytest.mark.parametrize("kind", ["fixed", "gamma", "uniform", "zeros"])
def test_takacs_formulas_hold_in_all_digits_however_small_the_value(kind, servers, load):
    mean = 1 / (load * servers)
    gaps, transform = {
        "fixed": (simq.Deterministic(mean), lambda z: (-z).exp()),
        "gamma": (simq.Gamma(0.5, mean=mean), lambda z: 1 / (1 + 2 * z).sqrt()),
        "uniform": (simq.Uniform(0, 2 * mean), lambda z: (1 - (-2 * z).exp()) / (2 * z)),
        "zeros": (simq.Discrete([0, 2 * mean], [0.5, 0.5]), lambda z: (1 + (-2 * z).exp()) / 2),
    }[kind]

    exact = solve(gaps, servers)

    found = exact["decay_rate"], exact["waiting_time.sf(0)"], exact["in_system@arrival.pmf(0)"]
    assert found == pytest.approx(takacs(lambda s: transform(s * Decimal(mean)), servers), rel=1e-9, abs=0)


@pytest.mark.parametrize(("servers", "load"), [(4, 1e-6), (120, 0.9)])
def test_phase_type_gaps_give_what_the_age_process_gives(servers, load):
    gaps = simq.PhaseType([0.6, 0.4], [[-3, 2], [0.5, -1]], mean=1 / (load * servers))

    ours, theirs = solve(gaps, servers), solve(gaps, servers, "multi-server")

    assert [ours[name] for name in MEASURES] == pytest.approx([theirs[name] for name in MEASURES], rel=1e-9, abs=0)


@pytest.mark.parametrize("gaps", [simq.Pareto(1.3, mean=2), simq.Lognormal(mean=1.2, scv=50), simq.Triangular(0, 1, 4)])
def test_one_server_gives_what_the_age_process_gives_for_any_gaps(gaps):
    ours, theirs = solve(gaps, 1), solve(gaps, 1, "age-process")

    assert [ours[name] for name in MEASURES[:5]] == pytest.approx([theirs[name] for name in MEASURES[:5]], rel=1e-8)


def test_a_queue_that_hardly_drains_and_gaps_that_depend_on_each_other_are_refused():
    with pytest.raises(simq.Unsupported, match="falls so slowly"):
        solve(simq.Pareto(1.05, mean=0.55), 2)["waiting_time.mean"]
    steps = [{"from": n, "to": 3 - n, "probability": 1, "time": simq.Deterministic(n), "batch": ["a"]} for n in (1, 2)]
    with pytest.raises(simq.Unsupported, match="it needs renewal arrivals"):
        analytic.solve(simq.Model(simq.SemiMarkov(steps), simq.Exponential(1), servers=2), "arrival-chain")
