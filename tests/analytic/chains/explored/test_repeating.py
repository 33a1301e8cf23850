"""A chain that repeats is recognised whatever its states look like, and agrees with its own truncation."""

import enum
import math
import random
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest

import analytic
import simq
from analytic.chains.explored import StateSpace, pattern, repeating, steady_state
from simq.model.chains import stationary


class Stage(enum.Enum):
    FIRST, SECOND = "ab"


class Named(NamedTuple):
    stage: Stage
    n: int


@dataclass(frozen=True)
class Frozen:
    stage: str
    n: int


PRIME = 1000003
SPELLINGS = {  # how (n, stage) is written, and read back
    "named tuple": (lambda n, stage: Named(list(Stage)[stage], n), lambda s: (s.n, list(Stage).index(s.stage))),
    "dataclass": (lambda n, stage: Frozen("ab"[stage], n), lambda s: (s.n, "ab".index(s.stage))),
    "text": (lambda n, stage: f"{n} in stage {stage}", lambda s: (int(s.split()[0]), int(s[-1]))),
    "set": (lambda n, stage: frozenset({(0, n), (1, stage)}), lambda s: (dict(s)[0], dict(s)[1])),
    "one number": (lambda n, stage: 2 * n + stage, lambda s: divmod(s, 2)),
    "with a period": (lambda n, stage: ((n + stage) % 3, n), lambda s: (s[1], (s[0] - s[1]) % 3)),
    "scrambled": (
        lambda n, stage: (2 * n + stage) * 618034 % PRIME,
        lambda s: divmod(s * pow(618034, -1, PRIME) % PRIME, 2),
    ),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_levels_are_matched_whatever_the_states_look_like(spelling, monkeypatch):
    monkeypatch.setattr(pattern, "CHEAP", 2000)
    monkeypatch.setattr(pattern, "CHECKED", 200)
    (written, read), lots = SPELLINGS[spelling], random.Random(1)

    def moves(state):  # M/G/1, with two stages of the means 1/4 and 1/2
        n, stage = read(state)
        found = [(written(n + 1, stage), 1.2), (written(max(n - stage, 0), 1 - stage), (4, 2)[stage] * (n > 0))]
        return lots.sample(found, 2)

    def number(state):
        return read(state)[0]

    exact = analytic.solve(simq.Chain(written(0, 0), moves, number, {"n": number}, 1))

    assert exact["n.mean"] == pytest.approx(0.9 + 1.2**2 * (0.75**2 + 1 / 16 + 1 / 4) / 0.2, rel=1e-11)
    assert exact.algorithm("n.mean") == "repeating"


def random_blocks(lots):
    """Sparse blocks that drift down, with jumps both ways."""
    phases, rise, fall = lots.integers(1, 4, 3)
    shape = (phases, phases)
    blocks = {jump: lots.random(shape) * (lots.random(shape) < 0.6) for jump in range(-fall, rise + 1)}
    blocks[0] += np.roll(np.eye(phases), 1, axis=1)
    blocks[1] += 0.1 * np.eye(phases)
    blocks[-1] += np.diag(2 * sum(jump * blocks[jump].sum(axis=1) for jump in range(1, rise + 1)))
    return blocks, phases, int(fall)


@pytest.mark.parametrize("seed", range(8))
def test_a_random_repeating_chain_agrees_with_its_truncation(seed):
    lots = np.random.default_rng(seed)
    blocks, phases, fall = random_blocks(lots)
    reset, worth = 0.05 * (seed % 2), lots.integers(-2, 3, (2, phases)).tolist()

    def moves(state):
        n, phase = state
        found = {(0, 0): reset} if reset else {}
        for jump, block in blocks.items():
            for to in np.flatnonzero(block[phase]).tolist():
                target = max(n + jump, 0), to
                found[target] = found.get(target, 0) + float(block[phase, to])
        return found

    def value(state):
        return worth[0][state[1]] + worth[1][state[1]] * state[0]

    states = [(n, phase) for n in range(200) for phase in range(phases)]
    Q = np.zeros((len(states),) * 2)
    for row, state in enumerate(states):
        for (n, phase), move in moves(state).items():
            Q[row, min(n, 199) * phases + phase] += move
    seen, values = stationary(Q), np.array([value(state) for state in states])

    law = steady_state(StateSpace({(0, 0): 1.0}, moves, lambda state: state[0]), fall, is_sure=True)
    found = law.distribution(value)

    assert law.cut is None
    assert [found.moment(k) for k in (1, 2, 3)] == pytest.approx([seen @ values**k for k in (1, 2, 3)], rel=1e-9)
    for x in -30, -1, 0, 2.5, 30:
        expected = [seen[values > x].sum(), seen[values <= x].sum(), seen[values == x].sum()]
        assert [found.sf(x), found.cdf(x), found.pmf(x)] == pytest.approx(expected, rel=1e-9, abs=1e-200)


@pytest.mark.parametrize("seed", range(4))
def test_given_blocks_agree_with_the_same_blocks_cut(seed):
    blocks, phases, fall = random_blocks(np.random.default_rng(seed))

    def row(level):
        kept = {jump: block for jump, block in blocks.items() if level + jump >= 0}
        return kept | {0: kept[0] - np.diag(sum(block.sum(axis=1) for block in kept.values()))}

    Q = np.zeros((200, phases, 200, phases))
    for level in range(200):
        for jump, block in row(level).items():
            Q[level, :, min(level + jump, 199)] += block
    by_level = stationary(Q.reshape(200 * phases, -1)).reshape(200, -1).sum(axis=1)

    boundary = {(level, level): row(level)[0] for level in range(fall)}
    exact = analytic.solve(simq.Chain.from_blocks(row(fall), boundary, start=(3 * seed, 0)))

    assert exact["level"].pmf(np.arange(60)) == pytest.approx(by_level[:60], rel=1e-9, abs=0)
    assert exact.algorithm("level") == "repeating"


def test_phases_that_are_never_reached_have_no_say():
    blocks = {-1: np.diag([2.0, 1]), 0: np.diag([-3.0, -6]), 1: np.diag([1.0, 5])}

    exact = analytic.solve(simq.Chain.from_blocks(blocks, {(0, 0): np.diag([-1.0, -5])}))

    assert exact["level.mean"] == pytest.approx(1)


def test_the_tail_of_a_heavy_load_is_summed_in_closed_form():
    load, quantities = 0.9999, {"queue": lambda n: max(n - 3, 0), "capped": lambda n: min(n, 150_000)}
    space = StateSpace({0: 1.0}, lambda n: {n + 1: load, n - 1: 1.0} if n else {1: load}, int, max_states=70_000)

    law = steady_state(space, 1)
    queue = law.distribution(quantities["queue"])

    assert queue.sf(10**6) == pytest.approx(load ** (10**6 + 4), rel=1e-8, abs=0)
    assert queue.quantile(1 - 1e-12) == math.ceil(math.log(1 - (1 - 1e-12)) / math.log(load)) - 4
    with pytest.raises(simq.Unsupported, match="does not settle"):  # it bends far above the states that are summed
        law.distribution(quantities["capped"]).mean()


HEAVY = 0.99999


@pytest.fixture
def heavy(monkeypatch):
    monkeypatch.setattr(repeating, "MANY_STATES", 1000)
    space = StateSpace({0: 1.0}, lambda n: {n + 1: HEAVY} | ({n - 1: 1.0} if n else {}), int, max_states=3000)
    return steady_state(space, 1, is_sure=True)


@pytest.mark.parametrize(
    ("function", "mean"),
    [
        (lambda n: n * n, HEAVY * (1 + HEAVY) / (1 - HEAVY) ** 2),
        (lambda n: (n % 2) / (n + 1), (1 - HEAVY) / HEAVY * -np.log1p(-(HEAVY**2)) / 2),
        (lambda n: 1 + (200_000 <= n < 203_000), 1 + HEAVY**200_000 - HEAVY**203_000),
    ],
)
def test_a_quantity_that_is_not_linear_has_its_mean_at_a_heavy_load(heavy, function, mean):
    assert heavy.distribution(function).mean() == pytest.approx(mean, rel=1e-8)


def test_such_a_quantity_has_its_tail_but_no_far_quantile(heavy):
    square = heavy.distribution(lambda n: n * n)

    assert square.sf(1e12) == pytest.approx(HEAVY**1_000_001, rel=1e-8)
    with pytest.raises(simq.Unsupported):
        square.quantile(0.5)
