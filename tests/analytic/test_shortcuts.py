"""Large and special models take quicker routes, which must lead to the same values."""

import numpy as np
import pytest

import analytic
import simq
from analytic.methods.tree_qbd import passage
from analytic.numerics import structured
from analytic.numerics.inversion.smooth import SmoothInverse


@pytest.mark.parametrize("load", [0.01, 0.9, 0.999])
@pytest.mark.parametrize("discipline", ["fcfs", "lcfs"])
@pytest.mark.parametrize("law", [simq.Erlang(3, mean=1), simq.Hyperexponential([0.999, 0.001], [999, 1 / 999])])
def test_sparse_blocks_give_the_values_of_dense_ones(load, discipline, law, monkeypatch):
    model = simq.Model(simq.Poisson(6 * load), law, servers=6, discipline=discipline)
    measures = ("idle_probability", "waiting_time.sf(0)", "waiting_time.moment(2)", "in_system.pmf(9)")

    def values():
        exact = analytic.solve(model)
        return [exact[measure] for measure in measures]

    dense = values()
    for limit in ("SPARSE_FROM", "THIN_FROM", "THIN_SHARE"):
        monkeypatch.setattr(structured, limit, 1)

    assert values() == pytest.approx(dense, rel=1e-8, abs=0)


@pytest.mark.parametrize(("servers", "offered"), [(1, 0.5), (30, 0.01), (3000, 2999.5), (3000, 2700)])
def test_exponential_servers_give_erlangs_delay_formula(servers, offered):
    blocked = 1.0
    for count in range(1, servers + 1):
        blocked = offered * blocked / (count + offered * blocked)
    model = simq.Model(simq.Poisson(offered / 7), simq.Exponential(1 / 7), servers=servers)

    delayed = analytic.solve(model, "multi-server")["waiting_time.sf(0)"]

    assert delayed == pytest.approx(blocked / (1 - offered / servers * (1 - blocked)), rel=1e-9, abs=0)


@pytest.mark.parametrize("load", [0.3, 0.95])
@pytest.mark.parametrize("time", ["waiting_time", "sojourn_time", "busy_period"])
@pytest.mark.parametrize("law", [simq.Erlang(4, mean=1), simq.Hyperexponential([0.99, 0.01], [2, 1 / 50.5])])
def test_a_quantile_under_lcfs_is_where_the_tail_reaches_its_level(load, time, law):
    found = analytic.solve(simq.Model(simq.Poisson(load), law, discipline="lcfs"))[time]
    tails = found.sf(0) * np.array([0.9999, 0.5, 0.01, 1e-5])

    assert found.sf(found.quantile(1 - tails)) == pytest.approx(tails, rel=1e-6)


def test_a_quantile_under_lcfs_takes_at_most_two_bands_of_times(monkeypatch):
    bands, values = set(), SmoothInverse._first_values
    monkeypatch.setattr(SmoothInverse, "_first_values", lambda self, T, *rest: bands.add(T) or values(self, T, *rest))
    wait = analytic.solve(simq.Model(simq.Poisson(0.9), simq.Exponential(1), discipline="lcfs"))["waiting_time"]

    for level in (0.2, 0.5, 0.9, 0.99):
        bands.clear()
        wait.quantile(level)
        assert 1 <= len(bands) <= 2


def test_a_large_passage_has_the_tail_that_pivoting_gives(monkeypatch):
    model = simq.Model(simq.Poisson(3.6), simq.Erlang(5, mean=1), servers=4, discipline="lcfs")  # 70 states
    quick = analytic.solve(model)["waiting_time.sf(2)"]
    monkeypatch.setattr(passage, "SMALL_INVERSE", np.inf)

    assert analytic.solve(model)["waiting_time.sf(2)"] == pytest.approx(quick, rel=1e-8)
