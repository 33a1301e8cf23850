"""A chain that has no answer, or is too large, is refused with the cause and a state."""

import pytest

import analytic
import simq
from analytic.chains.explored import (
    NoSteadyState,
    NotUnique,
    StateSpace,
    TooLarge,
    far_sums,
    first_passage,
    pattern,
    repeating,
    steady_state,
)
from analytic.chains.explored import steady as steady_module


def birth_death(birth, death):
    return lambda n: {to: rate for to, rate in ((n + 1, birth(n)), (n - 1, n and death(n))) if rate}


def steady(moves, repeats_from=None, start=0, level=int):
    return steady_state(StateSpace({start: 1.0}, moves, level, max_states=3000), repeats_from)


@pytest.mark.parametrize(
    ("birth", "death", "repeats_from", "cause"),
    [
        (lambda n: 2, lambda n: 1, None, "as in 2999, so it seems to drift upward"),
        (lambda n: 1, lambda n: 1, None, "null recurrent"),
        (lambda n: 2 * 4.0**n, lambda n: 4.0**n, None, "explode"),
        (lambda n: 0.5, lambda n: 1 if n < 100 else 0.4, None, "drift upward"),  # it looks stable for 1e30 jumps
        (lambda n: 1.1 * n, lambda n: n, None, "with probability 0.0909 the chain climbs past"),
        (lambda n: 2, lambda n: 1, 1, "from state 5 up, the chain drifts upward: on average it rises 2 times"),
        (lambda n: 1, lambda n: 1, 1, "null recurrent"),
        (lambda n: 1, lambda n: 0, 1, "never falls"),
    ],
)
def test_a_chain_without_a_steady_state_is_refused(birth, death, repeats_from, cause):
    with pytest.raises(NoSteadyState, match=cause):
        steady(birth_death(birth, death), repeats_from, start=int(not birth(0)))


@pytest.mark.parametrize("repeats_from", [None, 1])
def test_two_infinite_closed_classes_are_refused(repeats_from):
    def moves(state):
        n, side = state
        if not side:
            return {(0, "left"): 1.0, (0, "right"): 1.0}
        return {(to, side): rate for to, rate in birth_death(lambda n: 1, lambda n: 2)(n).items()}

    with pytest.raises(NotUnique, match=r"'(left|right)'\) or around \(0, '(left|right)'"):
        steady(moves, repeats_from, (0, ""), lambda state: state[0])


def test_slotted_aloha_is_refused_though_it_looks_stable_on_the_first_cuts(monkeypatch):
    monkeypatch.setattr(steady_module, "LOOK_AHEAD", 400)

    with pytest.raises(NoSteadyState, match="seems to drift upward again at level 2,"):
        steady(birth_death(lambda n: 0.1, lambda n: 0.002 * n * 0.998**n))


def test_a_refusal_from_a_higher_cut_takes_back_the_earlier_answers(monkeypatch):
    monkeypatch.setattr(steady_module, "LOOK_AHEAD", 200)

    def moves(n):  # from 300 on there are two ways, and neither leads back
        if abs(n) < 300:
            return birth_death(lambda n: 0.5, lambda n: 1)(n)
        return {301: 1, -301: 1} if n == 300 else {}

    exact = analytic.solve(simq.Chain(0, moves, abs, {"n": int}))
    exact["n.mean"]

    for measure in "n.sf(250)", "n.mean":
        with pytest.raises(NotUnique):
            exact[measure]


def test_a_mode_that_is_unstable_is_found_beside_one_that_is_stable():
    def moves(state):
        n, speed = state
        return {(n + 1, speed): 1.0, (n - 1, speed): speed} if n else {(1, 5.0): 1.0, (1, 0.9): 1e-9}

    with pytest.raises(NoSteadyState, match=r"0\.9\) up"):
        steady(moves, 2, (0, 5.0), lambda state: state[0])


def test_a_chain_with_two_ends_still_has_its_values_over_time():
    exact = analytic.solve(simq.Chain.from_matrix([[-4, 1, 3], [0, 0, 0], [0, 0, 0]]))

    with pytest.raises(simq.ModelError, match="not unique"):
        exact["state.mean"]
    assert exact["state@time(50).pmf(2)"] == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("birth", "death", "state"),
    [
        (lambda n: 1, lambda n: min(n, 5), "State 1, at level 1, moves down at 1"),
        (lambda n: 0.5 + 0.1 * (n == 777), lambda n: 1, "State 777"),
        (lambda n: 0.5 * (n < 10**6), lambda n: 1, "moves down at 1, and no state"),
    ],
)
def test_a_chain_that_does_not_repeat_as_claimed_is_refused(birth, death, state):
    with pytest.raises(simq.ModelError, match=f"repeats_from: is 1, but .*{state}"):
        steady(birth_death(birth, death), 1)


def test_levels_that_keep_growing_do_not_repeat(monkeypatch):
    monkeypatch.setattr(pattern, "CHEAP", 0)
    monkeypatch.setattr(pattern, "LAST_WIDTH", 8)

    def moves(state):
        a, b = state
        return {to: rate for to, rate in (((a + 1, b), 1), ((a - 1, b + 1), 2), ((a, b - 1), 2)) if min(to) >= 0}

    with pytest.raises(simq.ModelError, match="the levels keep growing"):
        steady_state(StateSpace({(0, 0): 1.0}, moves, sum), 2)


def test_a_repeating_chain_with_too_long_a_jump_is_cut_and_says_so(monkeypatch):
    monkeypatch.setattr(pattern, "MAX_ORDER", 20)
    blocks = {-1: [[1]], 0: [[-1.001]], 21: [[0.001]]}
    exact = analytic.solve(simq.Chain.from_blocks(blocks, {(0, 0): [[-0.001]]}))

    assert exact["level.pmf(0)"] == pytest.approx(1 - 0.021, rel=1e-9)
    assert "in spite of `repeats_from`, because the levels of its longest jump hold 21 states" in exact.notes[1]


@pytest.mark.parametrize(("level", "advice"), [(None, "give it a `level`"), (lambda n: 0, "finitely many states")])
def test_a_state_space_past_the_limit_is_refused(level, advice):
    with pytest.raises(TooLarge, match=f"limit of 3,000 states, at state 3000.*{advice}"):
        steady(birth_death(lambda n: 1, lambda n: 2), level=level)


def test_an_infinite_moment_is_refused_beside_a_probability_that_settles():
    number = steady(birth_death(lambda n: n + 1, lambda n: n + 4)).distribution(int)  # P(n) falls as n^-4

    assert number.pmf(0) == pytest.approx(0.75, rel=1e-8)
    with pytest.raises(simq.Unsupported, match="moment 3 does not settle"):
        number.moment(3)


def test_a_tail_beyond_the_limit_is_refused_and_not_given_as_zero():
    number = steady(birth_death(lambda n: 0.9, lambda n: 1)).distribution(int)

    with pytest.raises(simq.Unsupported, match="only known to be below"):
        number.sf(3500)


def test_the_infinite_mean_of_a_passage_that_surely_ends_is_refused():
    busy = first_passage({1: 1.0}, birth_death(lambda n: 1, lambda n: 1), lambda n: n == 0, int, max_states=3000)

    with pytest.raises(simq.Unsupported, match="the mean does not settle"):
        busy.mean()


def test_a_horizon_past_the_limit_on_work_is_refused():
    exact = analytic.solve(simq.Chain(0, lambda n: [((n + 1) % 5000, 1)], quantities={"n": int}, discrete=True))

    with pytest.raises(simq.Unsupported, match="limit on work"):
        exact["n@time(1e12).mean"]


def test_a_quantity_that_falls_below_zero_beyond_the_cut_is_no_count():
    exact = analytic.solve(simq.Chain(0, lambda n: [(n + 1, 0.5)], int, {"stock": lambda n: 100 - n}))

    assert exact["stock@time(20).pmf(-1)"] == pytest.approx(4.81648e-64, rel=1e-5, abs=0)  # Poisson: 101, of mean 10


def test_a_false_claim_to_repeat_is_caught_at_one_likely_level():
    with pytest.raises(simq.ModelError, match="State 2500, at level"):
        steady(birth_death(lambda n: 0.6 if n == 2500 else 0.999, lambda n: 1), 1)


def test_a_false_claim_to_repeat_is_caught_in_a_far_band_of_levels():
    with pytest.raises(simq.ModelError, match=r"State 5[0-2]\d\d\d, at level"):
        steady(birth_death(lambda n: 0.6 if 50_000 < n < 53_000 else 0.9999, lambda n: 1), 1)


@pytest.mark.parametrize("function", [lambda n: n == 700_000, lambda n: n % 1000 == 0, lambda n: 0.99999**-n])
def test_a_quantity_that_cannot_be_summed_over_the_far_levels_is_refused(function, monkeypatch):
    monkeypatch.setattr(repeating, "MANY_STATES", 1000)
    monkeypatch.setattr(far_sums, "MAX_READ", 30_000)
    law = steady_state(StateSpace({0: 1.0}, birth_death(lambda n: 0.99999, lambda n: 1), int, 3000), 1, is_sure=True)

    with pytest.raises(simq.Unsupported):
        law.distribution(function).mean()


def test_a_variance_that_overflows_is_refused():
    with pytest.raises(simq.Unsupported, match="moment 2 is infinite"):
        steady(birth_death(lambda n: 0.5, lambda n: 1), 1).distribution(lambda n: 1.5**n).var()


def test_a_chain_has_only_its_own_method():
    with pytest.raises(simq.ModelError, match="'chain' alone"):
        analytic.solve(simq.Chain.from_matrix([[0]]), "workload")


@pytest.mark.parametrize(
    ("build", "advice"),
    [
        (lambda: simq.Chain.from_matrix([[-1, 2], [1, -2]]), "you may need the transpose"),
        (lambda: simq.Chain.from_blocks({-1: 4, 0: -7, 1: 3}), "may need blocks in `boundary`"),
        (lambda: simq.Chain(3, lambda n: [(n + 1, 0.3 - 0.1 * n)]), "If that is rounding"),
        (lambda: simq.Chain.from_matrix([[-1e-6, 1 + 1e-6], [1, 0]], discrete=True), "must not be negative"),
    ],
)
def test_a_common_slip_is_named(build, advice):
    with pytest.raises(simq.ModelError, match=advice):
        build()
