import numpy as np
import pytest

import analytic
import simq
from analytic.fitting import fit_map, fit_mmap, markov_arrivals
from tests.support.logs import draw_log

KNOWN = {
    "bursts": simq.MMPP([[-0.1, 0.1], [0.2, -0.2]], [0.5, 4]),
    "alternating": simq.MAP([[-1, 1, 0], [0, -1, 0], [0, 0, -200]], [[0, 0, 0], [0.01, 0, 0.99], [198, 0, 2]]),
}


def mean_wait(arrivals):
    model = simq.Model(arrivals, simq.Exponential(mean=0.8 / arrivals.customer_rate()))
    return analytic.solve(model)["waiting_time.mean"]


@pytest.mark.parametrize("name", KNOWN)
def test_a_fit_finds_the_order_and_the_waits_of_a_known_map(name):
    fitted = fit_map(draw_log(KNOWN[name], 40_000)["gap"])

    assert fitted.phases == KNOWN[name].phases
    assert mean_wait(fitted) == pytest.approx(mean_wait(KNOWN[name]), rel=0.1)


def test_a_marked_fit_finds_which_class_comes_in_bursts():
    marks = [simq.Mark(["calm"], np.diag([1, 0.1])), simq.Mark(["burst"], np.diag([0.1, 5]))]
    log = draw_log(simq.MMAP([[-1.2, 0.1], [0.3, -5.4]], marks), 20_000)

    fitted = fit_mmap(log["gap"], (log["class"] == "burst").astype(int), ["calm", "burst"], order=2)

    rates = [mark.D.sum(axis=1)[np.argsort(-np.diag(fitted.D0))] for mark in fitted.marks]
    assert np.ravel(rates) == pytest.approx([1, 0.1, 0.1, 5], rel=0.1, abs=0.04)
    assert fitted.class_rates() == pytest.approx(dict(log["class"].value_counts() / log["gap"].sum()), rel=1e-3)


def test_a_trace_that_changes_its_rate_once_keeps_both_rates():
    gaps = np.random.default_rng(1).exponential(np.repeat([1e-6, 4e-6], 2000))

    assert sorted(fit_map(gaps, order=2).D1.sum(axis=1)) == pytest.approx([0.25e6, 1e6], rel=0.1)


def test_a_class_outside_the_stretches_of_a_long_trace_keeps_its_rate(monkeypatch):
    monkeypatch.setattr(markov_arrivals, "RACE_GAPS", 100)
    monkeypatch.setattr(markov_arrivals, "CLIMB_GAPS", 500)
    gaps = np.random.default_rng(1).exponential(1, 5000)

    fitted = fit_mmap(gaps, (np.arange(5000) == 300).astype(int), ["usual", "rare"], order=1)

    assert fitted.class_rates()["rare"] == pytest.approx(1 / gaps.sum())
