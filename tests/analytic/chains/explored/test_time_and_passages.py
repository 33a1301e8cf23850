"""Values over time and passage times meet closed forms."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.sparse import csr_array
from scipy.special import gammainc, ive

import analytic
import simq
from analytic.chains.explored import absorption_time, first_passage


def close(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


def mm1(rate, start=0, **keys):
    moves = lambda n: [(n + 1, rate), (n - 1, n > 0)]  # noqa: E731
    return analytic.solve(simq.Chain(start, moves, int, {"n": int}, passages={"empty": lambda n: n == 0}, **keys))


def mm1_at(load, start, n, time):
    """Kleinrock (1975), eq. (2.163)."""
    x, k = 2 * math.sqrt(load) * time, np.arange(n + start + 2, n + start + 300)
    rest = (1 - load) * load**n * (load ** (-k / 2) * ive(k, x)).sum()
    near = load ** ((n - start) / 2) * ive(n - start, x) + load ** ((n - start - 1) / 2) * ive(n + start + 1, x)
    return math.exp(x - (load + 1) * time) * (near + rest)


@pytest.mark.parametrize("load", [0.6, 1.0, 1.5])
def test_transient_mm1_is_given_by_bessel_functions(load):
    exact = mm1(load, start=3)

    for n in 0, 4, 120:
        assert exact[f"n@time(7).pmf({n})"] == close(mm1_at(load, 3, n, 7))
    assert exact["n@time(7).mean"] == close(sum(n * mm1_at(load, 3, n, 7) for n in range(80)))
    assert exact["n@during(2,7).pmf(0)"] == close(quad(lambda t: mm1_at(load, 3, 0, t), 2, 7)[0] / 5)
    assert exact["n@time(0).pmf(3)"] == 1
    assert exact.cut("n@time(7).mean").error < 1e-100


def test_a_stiff_chain_is_followed_over_a_long_horizon():
    slow = 1e-9  # beside a pair of states that swap at the rate 1000
    exact = analytic.solve(simq.Chain.from_matrix([[-1e3, 1e3, 0], [1e3, -1e3 - slow, slow], [0, 0, 0]]))

    assert exact["state@time(4e9).cdf(1)"] == close(math.exp(-2))
    assert exact["state@time(4e11).cdf(1)"] == close(math.exp(-200))
    assert exact["state@during(2e9,6e9).cdf(1)"] == close((math.exp(-1) - math.exp(-3)) / 2)
    assert exact["state.mean"] == 2


def test_an_infinite_chain_comes_to_its_steady_state():
    assert mm1(0.5)["n@time(1e7).mean"] == close(1)


def test_a_periodic_chain_keeps_its_period_however_long_it_runs():
    exact = analytic.solve(simq.Chain(0, lambda n: [((n + 1) % 3, 1)], quantities={"n": int}, discrete=True))

    assert [exact[f"n@time({steps}).mean"] for steps in (0, 1, 5, 10**12)] == [0, 1, 2, 1]
    assert exact["n@during(1,5).mean"] == close((1 + 2 + 0 + 1) / 4)
    assert exact["n@during(0,30001).pmf(0)"] == close(10001 / 30001)
    assert exact["n.mean"] == close(1)


def test_the_mm1_busy_period_has_its_bessel_density():
    load = 0.7
    exact = mm1(load, start=1)

    def density(t):
        x = 2 * math.sqrt(load) * t
        return math.exp(x - (1 + load) * t) * ive(1, x) / (t * math.sqrt(load))

    assert exact["empty.mean"] == close(1 / 0.3)
    assert exact["empty.var"] == close(1.7 / 0.3**3)
    assert exact["empty"].pdf([0.1, 5, 2000]) == close([density(0.1), density(5), density(2000)])
    assert quad(density, 0, exact["empty.quantile(0.99)"], epsabs=1e-13)[0] == close(0.99)
    assert exact["empty.cdf(1e-12)"] == close(1e-12)
    assert not exact["empty"].is_defective


def test_a_gambler_is_ruined_after_a_ballot_number_of_steps():
    chain = simq.Chain(
        1, lambda n: [(n + 1, 0.4), (abs(n - 1), 0.6)], int, discrete=True, passages={"ruin": lambda n: not n}
    )
    exact = analytic.solve(chain)

    assert exact["ruin.pmf(21)"] == close(math.comb(20, 10) / 11 * 0.4**10 * 0.6**11)
    assert exact["ruin"].pmf([0, 1, 2]).tolist() == [0, 0.6, 0]
    assert (exact["ruin.mean"], exact["ruin.var"]) == close((5, 4 * 0.24 / 0.2**3))
    assert exact["ruin.quantile(0.7)"] == 3
    assert exact["ruin.sf(2.5)"] == close(0.4)


def test_a_passage_that_may_never_end_says_so():
    matrix = [[-4, 1, 3], [0, 0, 0], [0, 0, 0]]
    exact = analytic.solve(simq.Chain.from_matrix(matrix, passages={"won": lambda s: s == 1, "no": lambda s: s == 7}))

    assert exact["won"].probability == close(0.25)
    assert exact["won.mean"] == exact["won.var"] == exact["won.quantile(0.3)"] == exact["no.quantile(0.1)"] == math.inf
    assert exact["won.quantile(0.125)"] == close(math.log(2) / 4)
    assert exact["won.sf(100)"] == close(0.75)
    assert "won may never end" in exact.notes[0]


def test_an_unstable_queue_may_never_empty():
    busy = first_passage({2: 1.0}, lambda n: {n + 1: 2.0, n - 1: 1.0}, lambda n: n == 0, int, max_states=3000)

    assert busy.probability == close(0.25)
    assert busy.mean() == math.inf


def test_a_passage_that_holds_at_the_start_takes_no_time():
    exact = mm1(0.5)

    assert (exact["empty.mean"], exact["empty.cdf(0)"], exact["empty.quantile(0.9)"]) == (0, 1, 0)
    assert exact["empty.var"] == exact["empty.moment(3)"] == 0


def test_a_rare_overflow_takes_its_astronomical_time():
    chain = simq.Chain(0, lambda n: [(n + 1, 0.5), (n - 1, n > 0)], int, passages={"full": lambda n: n == 150})
    exact, mean = analytic.solve(chain), 2.0**152 - 4 - 2 * 150

    assert exact["full.mean"] == close(mean)
    assert exact["full.quantile(0.5)"] == close(mean * math.log(2))


def test_a_long_path_of_stages_is_an_erlang_time():
    stages = 3000
    rates = csr_array((np.ones(stages - 1), (np.arange(stages - 1), np.arange(1, stages))), (stages, stages))

    time = absorption_time(0.5 * np.eye(1, stages)[0], rates, np.eye(1, stages, stages - 1)[0], at_once=0.5)

    assert time.moment(2) == close(stages * (stages + 1) / 2)
    assert time.cdf(2990) == close(0.5 + gammainc(stages, 2990) / 2)


def test_a_passage_can_be_conditioned_on_its_ending():
    T, exits = np.array([[-3.0, 1], [1, -5]]), np.array([0.5, 3])
    rates = np.array([[0, 1, 1.5], [1, 0, 1], [0, 0, 0]])  # the third state is a way out that does not count
    chances = np.linalg.solve(-T, exits)

    time = absorption_time(np.eye(3)[0], rates, np.append(exits, 0), given_reached=True)

    assert time.sf(2) == close((expm(2 * T) @ chances)[0] / chances[0])
    assert time.mean() == close(np.linalg.solve(-T, chances)[0] / chances[0])


def test_a_large_chain_is_followed_for_any_time():
    chain = simq.Chain(0, lambda n: [(n + 1, 3000), (n - 1, n)], int, {"n": int})  # M/M/inf
    exact = analytic.solve(chain)

    assert exact["n@during(0,1e4).mean"] == pytest.approx(3000 * (1 - 1e-4), rel=1e-9)
    with pytest.raises(simq.Unsupported, match="only known to be below"):
        exact["n@during(0,1e4).sf(4000)"]


def test_a_rare_passage_in_a_large_stiff_chain_has_its_curves():
    def moves(state):  # two slow stages, beside a fast walk that has no say
        stage, place = state
        return [((stage + 1, 0), 1e-6), ((stage, min(place + 1, 1999)), 1e3), ((stage, max(place - 1, 0)), 2e3)]

    exact = analytic.solve(simq.Chain((0, 0), moves, passages={"end": lambda state: state[0] == 2}))

    assert exact["end.sf(3e6)"] == pytest.approx(4 * np.exp(-3), rel=1e-9)
    assert exact["end.cdf(1e5)"] == pytest.approx(1 - 1.1 * np.exp(-0.1), rel=1e-9)
