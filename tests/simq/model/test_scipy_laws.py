import math

import pytest
from scipy import stats

import analytic
import simq

needs_new_style = pytest.mark.skipif(not hasattr(stats, "make_distribution"), reason="SciPy is older than 1.15")


def check_mean_wait(law, peer):
    rate = 0.5 / peer.mean()
    model, wait = simq.Model(simq.Poisson(rate), law), rate * peer.moment(2)  # Pollaczek and Khinchine, at load 1/2

    found = simq.simulate(model, "waiting_time.mean", seed=1, customers=50_000, confidence=0.999)["waiting_time.mean"]

    assert analytic.solve(model)["waiting_time.mean"] == pytest.approx(wait, rel=1e-7)
    assert found.low < wait < found.high
    return model


@pytest.mark.parametrize(
    "law",
    [
        stats.binom(10, 0.3),
        stats.betabinom(10, 2, 3),
        stats.hypergeom(20, 7, 12),
        stats.truncnorm(-4, math.inf, loc=4),
        stats.truncnorm(-0.7 / 0.3, math.inf, loc=0.7, scale=0.3),  # its lowest value is rounded to -1e-16
    ],
)
def test_a_named_law_is_solved_simulated_and_saved(law, tmp_path):
    model = check_mean_wait(law, law)

    for name in ("model.toml", "model.json"):
        model.save(tmp_path / name)
        assert simq.load(tmp_path / name) == model
        assert "Infinity" not in (tmp_path / name).read_text()


@needs_new_style
@pytest.mark.parametrize(
    ("build", "peer"),
    [
        (lambda: stats.Uniform(a=1, b=3), stats.uniform(1, 2)),
        (lambda: 2 * stats.make_distribution(stats.gamma)(a=3), stats.gamma(3, scale=2)),
        (lambda: stats.truncate(stats.Normal(mu=1, sigma=1), lb=0), stats.truncnorm(-1, math.inf, 1)),
        (lambda: stats.truncate(stats.Normal(mu=90, sigma=1), lb=0), stats.norm(90)),
        (lambda: stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=1, b=2)]), stats.uniform(0, 2)),
    ],
)
def test_a_law_in_the_newer_style_is_solved_and_simulated(build, peer):
    check_mean_wait(build(), peer)


@needs_new_style
def test_a_law_in_the_newer_style_is_checked_like_any_other():
    with pytest.raises(simq.ModelError, match=r"classes\.a\.service: .*a time cannot be negative"):
        simq.Model(simq.Poisson(1), classes={"a": stats.Normal(mu=4)})
    with pytest.raises(simq.ModelError, match="its parameters are arrays"):
        simq.Model(simq.Poisson(1), stats.Uniform(a=0, b=[1, 2]))
