"""What holds for MMAP[K]/PH[K]/N under both FCFS and LCFS."""

from functools import cache

import numpy as np
import pytest
from scipy.special import gammaln, logsumexp

import analytic
import simq
from tests.support.marked_queues import METHODS, poisson_queue, random_queue, solve
from tests.support.string_chain import StringChain

both_disciplines = pytest.mark.parametrize("discipline", METHODS)


@cache
def light_queue(discipline, one_law):
    model = random_queue(3, discipline, servers=2, load=0.06, orders=(2,) if one_law else (2, 1))
    return solve(model), StringChain(model, longest=7)


def counts_of(quantity, subjects, served, waiting):
    present = {"in_system": served + waiting, "in_queue": waiting, "in_service": served}[quantity]
    return tuple(present.count(name) for name in subjects) or (len(present),)


@both_disciplines
@pytest.mark.parametrize("one_law", [False, True])
@pytest.mark.parametrize("epoch", ["", "@arrival", "@arrival:b", "@departure", "@departure:a"])
def test_counts_and_strings_match_a_chain_on_explicit_strings(discipline, one_law, epoch):
    exact, chain = light_queue(discipline, one_law)
    seen = chain.seen(epoch)
    weights = np.array(list(seen.values()))

    for quantity in ("in_system", "in_queue", "in_service"):
        for subjects in ("", "a", "ba"):
            law = exact[quantity + (f"[{','.join(subjects)}]" if subjects else "") + epoch]
            counts = np.array([counts_of(quantity, subjects, *state) for state in seen])
            cells = np.indices([4] * counts.shape[1]).reshape(counts.shape[1], -1)
            expected = [weights[(counts == cell).all(axis=1)].sum() for cell in cells.T]
            assert law.pmf(*cells) == pytest.approx(expected, rel=1e-5, abs=1e-9)
            spread = law.cov() if len(subjects) == 2 else law.var()
            assert spread == pytest.approx(
                np.cov(counts[:, 0], counts[:, -1], aweights=weights, ddof=0)[0, 1], abs=1e-6
            )
    for string in ("", "a", "ab", "ba", "bba"):
        expected = sum(p for (_, waiting), p in seen.items() if waiting == tuple(string))
        assert exact[f"queue_string{epoch}.pmf({','.join(string)})"] == pytest.approx(expected, rel=1e-4)


@both_disciplines
@pytest.mark.parametrize("one_law", [False, True])
def test_each_class_waits_as_in_a_chain_on_explicit_strings(discipline, one_law):
    exact, chain = light_queue(discipline, one_law)

    for name in "ab":
        wait = exact[f"waiting_time[{name}]"]
        assert (wait.sf(0.2), wait.mean(), wait.moment(2)) == pytest.approx(chain.wait(name, 0.2), rel=1e-4)


@both_disciplines
@pytest.mark.parametrize(("servers", "load"), [(1, 1e-4), (3, 0.999), (2000, 0.98)])
def test_mmc_follows_erlang_c(discipline, servers, load):
    offered = servers * load
    logs = np.arange(servers + 1) * np.log(offered) - gammaln(np.arange(servers + 1) + 1)
    pmf = np.exp(logs - logsumexp([*logs[:-1], logs[-1] - np.log(1 - load)]))
    delayed = pmf[-1] / (1 - load)

    exact = solve(
        poisson_queue(
            discipline, servers, a=(offered / 4, simq.Exponential(1)), b=(0.75 * offered, simq.Exponential(1))
        )
    )

    assert exact["waiting_time[a].sf(0)"] == pytest.approx(delayed, rel=1e-9)
    assert exact["waiting_time.mean"] == pytest.approx(delayed / (servers - offered), rel=1e-9)
    assert exact["in_system"].pmf([servers - 1, servers + 3]) == pytest.approx([pmf[-2], pmf[-1] * load**3], rel=1e-9)
    assert exact["decay_rate"] == pytest.approx(load, rel=1e-9)


@both_disciplines
@pytest.mark.parametrize("load", [1e-4, 0.999])
def test_means_follow_pollaczek_khinchine_with_stiff_and_defective_laws(discipline, load):
    slow, fast = simq.Erlang(4, mean=100), simq.Hyperexponential([0.9, 0.1], [1e4, 10])
    rates = [load / 2 / law.mean() for law in (slow, fast)]
    wait = (rates[0] * slow.moment(2) + rates[1] * fast.moment(2)) / (2 * (1 - load))

    exact = solve(poisson_queue(discipline, 1, a=(rates[0], slow), b=(rates[1], fast)))

    assert exact["waiting_time[b].mean"] == pytest.approx(wait, rel=1e-8)
    assert exact["in_queue[a]@arrival.mean"] == pytest.approx(rates[0] * wait, rel=1e-8)
    assert exact["workload.mean"] == pytest.approx(wait, rel=1e-8)
    assert exact["busy_period.mean"] == pytest.approx(load / sum(rates) / (1 - load), rel=1e-8)
    assert exact["idle_period.mean"] == pytest.approx(1 / sum(rates), rel=1e-8)


@pytest.mark.parametrize("load", [0.5, 0.999])
@pytest.mark.parametrize("seed", range(3))
def test_with_one_server_the_load_weighted_wait_is_the_same_under_both_disciplines(seed, load):
    def weighted_wait(discipline):
        exact = solve(random_queue(seed, discipline, 1, load))
        return sum(exact[f"load[{name}]"] * exact[f"waiting_time[{name}].mean"] for name in "ab")

    assert weighted_wait("lcfs") == pytest.approx(weighted_wait("fcfs"), rel=1e-9)


def test_with_one_law_the_mean_wait_and_decay_are_the_same_under_both_disciplines():
    lcfs, fcfs = (solve(random_queue(0, discipline, 4, 0.9, orders=(3,))) for discipline in ("lcfs", "fcfs"))

    for measure in ("waiting_time.mean", "decay_rate", "idle_probability"):
        assert lcfs[measure] == pytest.approx(fcfs[measure], rel=1e-10)


@both_disciplines
@pytest.mark.parametrize("seed", range(3))
def test_the_laws_of_a_random_queue_fit_together(discipline, seed):
    exact = solve(random_queue(seed, discipline, 3, 0.8))
    total, joint, sojourn = exact["in_system"], exact["in_system[a,b]"], exact["sojourn_time"]
    n = np.arange(7)

    assert exact["in_system@arrival"].pmf(n) == pytest.approx(exact["in_system@departure"].pmf(n), rel=1e-9)
    assert joint.pmf(n, 6 - n).sum() == pytest.approx(total.pmf(6), rel=1e-9)
    assert exact["in_system[a].var"] + exact["in_system[b].var"] + 2 * joint.cov() == pytest.approx(total.var())
    assert total.pmf(301) / total.pmf(300) == pytest.approx(exact["decay_rate"])
    assert exact["throughput"] * sojourn.mean() == pytest.approx(total.pmf(range(500)) @ np.arange(500))
    assert sojourn.pdf(1) == pytest.approx((sojourn.sf(0.999) - sojourn.sf(1.001)) / 0.002, rel=1e-4)


@both_disciplines
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_results_do_not_depend_on_the_time_unit(discipline, unit):
    def results(unit):
        exact = solve(random_queue(1, discipline, 2, 0.9, unit=unit))
        wait = exact["waiting_time[a]"]
        return wait.var() / unit**2, wait.quantile(0.9) / unit, wait.pdf(unit) * unit, exact["in_queue[b].sf(4)"]

    assert results(unit) == pytest.approx(results(1.0), rel=1e-8)


@both_disciplines
def test_a_batch_name_may_cover_two_classes(discipline):
    marks = [
        {"batch": [name], "name": batch, "D": [[rate]]}
        for name, batch, rate in [("a", "x", 0.25), ("b", "x", 0.25), ("b", "y", 0.5)]
    ]
    arrivals = {"kind": "mmap", "D0": [[-1]], "marks": marks}

    exact = solve(simq.Model(arrivals, simq.Exponential(2), discipline=discipline))

    assert exact["queue_string.pmf(x,y)"] == pytest.approx(0.5**4 / 4)
    assert exact["batches_in_queue[x].mean"] == pytest.approx(0.25)
    assert exact["waiting_time[batch:x].mean"] == pytest.approx(0.5)


@both_disciplines
def test_an_arrival_phase_that_is_left_for_good_does_not_set_the_decay_rate(discipline):
    arrivals = {"kind": "map", "D0": [[-9.001, 0.001], [0, -1]], "D1": [[9, 0], [0, 1]], "Y": np.eye(2)}

    exact = solve(simq.Model(arrivals, simq.Exponential(2), discipline=discipline))

    assert exact["decay_rate"] == pytest.approx(0.5)


@both_disciplines
@pytest.mark.parametrize(
    ("servers", "stages", "size"), [(20, 5, "10,626 states"), (100_000, 10_000, r"about 10\^14"), (900, 2, "entries")]
)
def test_a_large_state_space_is_refused_with_its_size(discipline, servers, stages, size):
    model = poisson_queue(discipline, servers, a=(1, simq.Erlang(stages, mean=1)))

    with pytest.raises(simq.Unsupported, match=f"(?s){size}.*simulate"):
        analytic.solve(model, METHODS[discipline])


@both_disciplines
def test_too_many_servers_to_tell_classes_apart_still_give_their_means(discipline):
    exact = solve(poisson_queue(discipline, 600, a=(100, simq.Exponential(1)), b=(200, simq.Exponential(1))))

    assert exact["in_system[a].mean"] == pytest.approx(100)
    with pytest.raises(simq.Unsupported, match="tell the classes in service apart"):
        exact["in_system[a].pmf(100)"]


@both_disciplines
def test_many_nearly_idle_servers_decay_like_one_fast_server(discipline):
    rate = 0.0
    for _ in range(20):
        rate = 1e-4 / (1e-4 + 2 * (1 - np.sqrt(rate)))  # M/E2/1 at load 1e-4

    exact = solve(poisson_queue(discipline, 30, a=(30e-4, simq.Erlang(2, mean=1))))

    assert exact["decay_rate"] == pytest.approx(rate, rel=1e-10)


@both_disciplines
def test_a_wait_too_rare_for_floating_point_has_no_tail(discipline):
    assert solve(poisson_queue(discipline, 172, a=(1, simq.Exponential(1))))["waiting_time.sf(0.5)"] < 1e-290
