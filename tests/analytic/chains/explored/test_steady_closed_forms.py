"""Chains written from their moves meet the closed forms of the queues that they are."""

import math

import numpy as np
import pytest
from scipy.special import gammaln

import analytic
import simq
from analytic.chains.explored import StateSpace, steady


def close(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


def first(state):
    return state[0]


def birth_death(birth, death, **keys):
    def moves(n):
        yield n + 1, birth(n)
        if n:
            yield n - 1, death(n)

    return simq.Chain(0, moves, int, keys.pop("quantities", {"n": int}), **keys)


def mm1(load, **keys):
    return birth_death(lambda n: load, lambda n: 1.0, **keys)


@pytest.mark.parametrize("repeats_from", [None, 2])
def test_multiple_vacations_add_the_arrivals_in_a_vacation_to_the_plain_queue(repeats_from):
    def moves(state):
        n, away = state
        yield (n + 1, away), 0.5
        if away and n:
            yield (n, False), 0.2
        if not away:
            yield (n - 1, n == 1), 1.0

    quantities = {"n": first, "away": lambda state: state[1]}
    exact = analytic.solve(simq.Chain((0, True), moves, first, quantities, repeats_from))
    n = np.arange(400)
    pmf = np.convolve(0.5**n / 2, (5 / 7) ** n * 2 / 7)[:400]

    assert exact["n.mean"] == close(1 + 2.5)
    assert exact["n.var"] == close(2 + 2.5 * 3.5)
    assert exact["away.mean"] == close(0.5)
    assert exact["n"].pmf(n) == close(pmf)
    assert exact["n.quantile(0.99)"] == np.searchsorted(np.cumsum(pmf), 0.99)
    assert (exact["away.quantile(0.4)"], exact["away.quantile(0.6)"]) == (0, 1)
    assert exact.algorithm("n.mean") == ("repeating" if repeats_from else "cut")


def test_the_mm1_retrial_queue_has_its_negative_binomial_orbit():
    load, retry = 0.8, 0.3

    def moves(state):
        orbit, busy = state
        if busy:
            return {(orbit + 1, 1): load, (orbit, 0): 1}
        return {(orbit, 1): load, (orbit - 1, 1): orbit * retry}

    exact = analytic.solve(simq.Chain((0, 0), moves, first, {"orbit": first, "busy": lambda state: state[1]}))
    shape = load / retry
    idle_with_50 = math.exp(gammaln(shape + 50) - gammaln(shape) - gammaln(51)) * load**50 * (1 - load) ** (shape + 1)

    assert exact["orbit.mean"] == close(load * (load + shape) / (1 - load))
    assert exact["busy.mean"] == close(load)
    assert exact.probabilities()[50, 0] == close(idle_with_50)
    cut = exact.cut("orbit.mean")
    assert cut.level > 200
    assert cut.error < 1e-20
    assert f"cut at level {cut.level:,}" in exact.notes[0]


@pytest.mark.parametrize("sizes", [{1: 0.5, 2: 0.3, 5: 0.2}, {2: 0.5, 4: 0.5}, {1: 0.99, 100: 0.01}, {22: 1.0}])
@pytest.mark.parametrize("repeats_from", [None, 1])
def test_batch_arrivals_give_the_mean_of_the_mx_m_1_queue(sizes, repeats_from):
    mean, second = (sum(size**k * share for size, share in sizes.items()) for k in (1, 2))

    def moves(n):
        yield from ((n + size, 0.7 / mean * share) for size, share in sizes.items())
        yield n - 1, n > 0

    exact = analytic.solve(simq.Chain(0, moves, int, {"n": int}, repeats_from))

    assert exact["n.mean"] == close(0.7 * (mean + second) / (2 * mean * 0.3))
    assert exact["n.pmf(0)"] == close(0.3)
    assert exact.algorithm("n.mean") == ("repeating" if repeats_from else "cut")


@pytest.mark.parametrize("size", [3, 40])
def test_batch_service_leaves_a_geometric_number(size):
    root = 0.97
    rate = root * (1 - root**size) / (1 - root)  # which makes it the root of the characteristic equation

    chain = simq.Chain(0, lambda n: [(n + 1, rate), (max(n - size, 0), 1)], int, {"n": int}, size)
    exact = analytic.solve(chain)

    assert exact["n.mean"] == close(root / (1 - root))
    assert exact["n.sf(5000)"] == close(root**5001)
    assert exact.algorithm("n.mean") == "repeating"


@pytest.mark.parametrize("repeats_from", [None, 1])
def test_geo_geo_1_has_its_geometric_law(repeats_from):
    p, q = 0.3, 0.4

    def moves(n):
        return [(n + 1, p * (1 - q)), (n - 1, q * (1 - p))] if n else [(1, p), (0, 1 - p)]

    exact = analytic.solve(simq.Chain(0, moves, int, {"n": int}, repeats_from, discrete=True))

    assert exact["n.mean"] == close(p * (1 - p) / (q - p))
    assert exact["n.sf(30)"] == close(p / q * (p * (1 - q) / (q * (1 - p))) ** 30)


def test_catastrophes_hold_a_queue_that_would_be_unstable():
    root = (2 + 1 + 0.1 - math.sqrt(3.1**2 - 8)) / 2

    chain = simq.Chain(0, lambda n: [(n + 1, 2), (max(n - 1, 0), 1), (0, 0.1)], int, {"n": int}, 1)
    exact = analytic.solve(chain)

    assert exact["n.mean"] == close(root / (1 - root))
    assert exact.cut("n.mean") is None


def test_a_repeating_chain_at_load_0_99999_needs_no_cut():
    load = 0.99999

    def moves(state):  # M/E2/1
        n, stage = state
        yield (n + 1, stage), load
        if n:
            yield (n - stage, 1 - stage), 2.0

    exact = analytic.solve(simq.Chain((0, 0), moves, first, {"n": first}, 1))

    assert exact["n.mean"] == close(load + 0.75 * load**2 / (1 - load), 1e-8)
    assert exact["n.pmf(0)"] == close(1 - load, 1e-8)
    assert exact.cut("n.mean") is None


@pytest.mark.parametrize("repeats_from", [None, 1])
def test_any_function_of_the_state_has_its_whole_law(repeats_from):
    quantities = {
        "falling": lambda n: 2.5 - 0.1 * n,
        "square": lambda n: n * n,
        "odd": lambda n: n % 2,
        "late": lambda n: max(n - 700, 0),
        "far": lambda n: n > 3000,
        "growing": lambda n: 1.05**n,
    }
    exact = analytic.solve(mm1(0.9, quantities=quantities, repeats_from=repeats_from))

    assert exact["falling.mean"] == close(1.6)
    assert exact["falling.pmf(-0.5)"] == close(0.1 * 0.9**30)
    assert exact["falling.cdf(-500)"] == close(0.9**5025)
    assert exact["falling.quantile(0.01)"] == close(2.5 - 0.1 * 43)
    assert exact["square.mean"] == close(171)
    assert exact["square.sf(99)"] == close(0.9**10)
    assert exact["odd.mean"] == close(0.9 / 1.9)
    assert exact["late.mean"] == close(0.9**701 / 0.1)
    assert exact["far.mean"] == close(0.9**3001)
    assert exact["growing.mean"] == close(0.1 / (1 - 0.9 * 1.05))


def test_high_moments_and_far_tails_raise_the_cut():
    exact = analytic.solve(mm1(0.97))
    n = np.arange(20_000.0)
    exact["n.mean"]
    low = exact.cut("n.mean").level

    assert exact["n.moment(20)"] == close(0.03 * 0.97**n @ n**20)
    assert exact["n.sf(7000)"] == close(0.97**7001)
    assert exact.cut("n.mean").level > max(low, 7000)


def test_many_servers_far_from_the_start_neither_overflow_nor_lose_the_left_tail():
    exact = analytic.solve(birth_death(lambda n: 3000, lambda n: n))

    assert exact["n.mean"] == close(3000)
    assert exact["n.var"] == close(3000)
    assert exact["n.pmf(1500)"] == close(math.exp(1500 * math.log(3000) - 3000 - math.lgamma(1501)))


def test_rates_that_would_overflow_above_the_likely_levels_do_no_harm():
    exact = analytic.solve(birth_death(lambda n: 1, lambda n: 2**n))
    weights = np.array([2.0 ** (-n * (n + 1) / 2) for n in range(30)])

    assert exact["n.pmf(0)"] == close(1 / weights.sum())


def test_blocks_and_matrices_are_solved_as_their_moves_are(monkeypatch):
    monkeypatch.setattr(steady, "LOOK_AHEAD", 500)
    blocks = simq.Chain.from_blocks({-1: [[4]], 0: [[-7]], 1: [[3]]}, boundary={(0, 0): [[-3]]})
    by_level = simq.Chain.from_blocks(lambda n: {0: [[-2 - n]], 1: [[2]]} | ({-1: [[n]]} if n else {}))
    periodic = simq.Chain.from_matrix([[0, 1, 0], [0.25, 0, 0.75], [0, 1, 0]], discrete=True)

    assert analytic.solve(blocks)["level.mean"] == close(3)
    assert analytic.solve(by_level)["level.pmf(0)"] == close(math.exp(-2))
    assert analytic.solve(periodic).probabilities(0) == close({0: 0.125, 1: 0.5, 2: 0.375})


@pytest.mark.parametrize("phases", [1, 2])
def test_a_second_mode_far_above_the_first_cuts_is_found(monkeypatch, phases):
    monkeypatch.setattr(steady, "LOOK_AHEAD", 400)
    births = np.repeat([0.5, 4, 0.5], [700, 350, 200])
    weights = np.exp(np.cumsum(np.log([1, *births])))

    def moves(state):
        n, phase = state
        yield (n + 1, phase), births[min(n, len(births) - 1)]
        yield (n - 1, phase), n > 0
        yield (n, (phase + 1) % phases), 1

    exact = analytic.solve(simq.Chain((0, 0), moves, lambda s: s[0], {"n": lambda s: s[0]}))

    assert exact["n.mean"] == close(weights @ np.arange(len(weights)) / weights.sum())


def test_a_fall_that_slackens_is_followed_to_a_second_mode_in_two_dimensions(monkeypatch):
    monkeypatch.setattr(steady, "LOOK_AHEAD", 2500)
    n = np.arange(150)
    births = np.where(n < 55, np.exp(n / 7 - 3.8), 0.01)
    weights = np.exp(np.cumsum(np.log([1, *births])))[:-1]

    def moves(state):  # the total is a birth-death chain
        a, b = state
        yield from (((a + 1, b), births[min(a + b, 149)] / 2), ((a, b + 1), births[min(a + b, 149)] / 2))
        yield from (((a - 1, b), a / (a + b or 1)), ((a, b - 1), b / (a + b or 1)))

    exact = analytic.solve(simq.Chain((0, 0), moves, sum, {"n": sum}))

    assert exact["n.mean"] == close(weights @ n / weights.sum())


def test_a_level_may_double_at_each_jump():
    exact = analytic.solve(simq.Chain(1, lambda n: [(2 * n, 1), (1, 7)], int, {"n": int}))

    assert exact["n.mean"] == close(7 / 6)
    assert exact["n.pmf(4)"] == close(7 / 8**3)


def test_a_finite_chain_says_that_it_does_not_repeat():
    exact = analytic.solve(simq.Chain(0, lambda n: [(n + 1, n < 4), (n - 1, n > 0)], int, {"n": int}, 1))

    assert exact["n.mean"] == close(2)
    assert exact.notes == ("It is solved whole in spite of `repeats_from`, because the chain is finite.",)


@pytest.mark.parametrize("period", [2, 3, 10, 500])
def test_rates_with_a_period_in_the_level_are_not_taken_for_a_turn(monkeypatch, period):
    monkeypatch.setattr(steady, "LOOK_AHEAD", 400)
    n = np.arange(3000)
    births = np.where(n % period < 0.5 * period, 0.3, 1.2)
    weights = np.exp(np.cumsum(np.log([1, *births[:-1]])))

    def moves(n):
        return {n + 1: births[n % period]} | ({n - 1: 1.0} if n else {})

    law = steady.steady_state(StateSpace({0: 1.0}, moves, int, max_states=4000))

    assert law.distribution(int).mean() == close(weights @ n / weights.sum())


@pytest.mark.parametrize("repeats_from", [None, 1])
def test_a_sum_that_is_still_under_way_where_the_probabilities_underflow_is_refused(repeats_from):
    powers = {"quick": lambda n: 1.9**n, "slow": lambda n: 1.98**n}
    exact = analytic.solve(simq.Chain(0, lambda n: [(n + 1, 0.5), (n - 1, n > 0)], int, powers, repeats_from))

    assert exact["quick.mean"] == close(0.5 / (1 - 0.95))
    with pytest.raises(simq.Unsupported, match="numerical error"):
        exact["slow.mean"]  # it is 50, and the states that floating point can weigh give 49.998


def test_a_probability_that_rounding_has_made_negative_is_0():
    stays = 1 - 0.9 - 0.1
    matrix = [[stays, 0.9, 0.1], [1, 0, 0], [1, 0, 0]]
    chains = [
        simq.Chain(0, lambda state: enumerate(matrix[state]), discrete=True),
        simq.Chain.from_matrix(matrix, discrete=True),
        simq.Chain.from_blocks({0: matrix}, discrete=True),
    ]

    assert stays < 0
    for chain in chains:
        assert list(analytic.solve(chain).probabilities().values()) == close([0.5, 0.45, 0.05])
