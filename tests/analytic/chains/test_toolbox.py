"""The public functions, against closed forms and against plain methods on the whole matrix."""

import numpy as np
import pytest
from scipy.special import gammaln, xlogy, zeta

from analytic import chains
from simq import ModelError, NotConverged, Unsupported


def poisson(mean, count):
    k = np.arange(count)
    return np.exp(xlogy(k, mean) - mean - gammaln(k + 1))


def close(expected, rel=1e-10):
    return pytest.approx(expected, rel=rel, abs=0)


def random_blocks(rng, count, order, density=1.0, single=1.0):
    """Probabilities. `single` weighs the first block."""
    blocks = rng.random((count, order, order)) * (rng.random((count, order, order)) < density)
    blocks[0] *= single
    blocks[rng.choice([0, 2], order), np.arange(order), np.arange(order)] += 0.1
    return blocks / blocks.sum(axis=(0, 2))[:, None]


def as_rates(blocks, speeds):
    rates = np.array(blocks)
    rates[1] -= np.eye(len(speeds))
    return rates * speeds[:, None]


def by_substitution(blocks):
    X = np.zeros_like(blocks[0])
    for _ in range(3000):
        X, before = sum(block @ np.linalg.matrix_power(X, k) for k, block in enumerate(blocks)), X
        if abs(X - before).max() < 1e-15:
            return X
    return None


def whole_law(block, sizes):
    """Of the chain whose moves from level i to level j are `block(i, j)`, or none, by a plain linear solve."""
    starts = np.cumsum([0, *sizes])
    Q = np.zeros((starts[-1], starts[-1]))
    for i, j in np.ndindex(len(sizes), len(sizes)):
        if (moves := block(i, j)) is not None:
            Q[starts[i] : starts[i + 1], starts[j] : starts[j + 1]] = moves
    Q -= np.diag(Q.sum(axis=1))
    Q[:, 0] = 1
    return np.split(np.linalg.solve(Q.T, np.eye(len(Q))[0]), starts[1:-1])


@pytest.mark.parametrize("algorithm", ["cyclic", "logarithmic"])
@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize(
    ("load", "recurrence"),
    [(0.99999, "positive recurrent"), (1, "null recurrent"), (1.00001, "transient"), (50, "transient")],
)
def test_a_birth_and_death_chain_has_its_smallest_roots(load, recurrence, unit, algorithm):
    found = chains.qbd_matrices(unit, -(1 + load) * unit, load * unit, algorithm=algorithm)

    assert (found.G.item(), found.R.item()) == close((min(1, 1 / load), min(1, load)), 1e-12)
    assert found.U.item() == close(-max(1, load) * unit, 1e-12)
    assert (found.recurrence, found.time) == (recurrence, "continuous")
    assert found.drift == close((load - 1) * unit, 1e-9)


@pytest.mark.parametrize("seed", range(40))
def test_any_pattern_of_phases_gets_the_solution_that_substitution_reaches_from_zero(seed):
    rng = np.random.default_rng(seed)
    count, order = 3 + seed % 2 * rng.integers(1, 3), rng.integers(2, 6)
    while True:  # substitution crawls near zero drift
        blocks = random_blocks(rng, count, order, rng.choice([0.08, 0.2, 1]), rng.choice([0.3, 12]))
        if (G := by_substitution(blocks)) is not None and (R := by_substitution(blocks.transpose(0, 2, 1))) is not None:
            break
    speeds = 10 ** rng.uniform(-6, 6, order)

    assert pytest.approx(G, abs=1e-11) == chains.mg1_matrix(blocks).G
    assert np.array_equal(chains.mg1_matrix(blocks).G > 0, G > 0)
    assert pytest.approx(G, abs=1e-11) == chains.mg1_matrix(as_rates(blocks, speeds)).G
    assert pytest.approx(R.T, abs=1e-10) == chains.gim1_matrix(blocks).R
    assert chains.gim1_matrix(as_rates(blocks, speeds)).R / speeds[:, None] * speeds == pytest.approx(R.T, abs=1e-10)
    if count == 3:
        found = chains.qbd_matrices(*blocks, algorithm="logarithmic")
        assert pytest.approx(G, abs=1e-11) == found.G
        assert pytest.approx(blocks[1] + blocks[2] @ G, abs=1e-11) == found.U


@pytest.mark.parametrize("load", [0.99999, 1 - 1e-9, 1, 1 + 1e-9, 1.00001])
@pytest.mark.parametrize("phases", ["mixing", "slow", "alternating"])
def test_newton_and_both_reductions_agree_around_zero_drift(load, phases):
    moves = np.random.default_rng(1).random((3, 4, 4)) * ((1e-6 if phases == "slow" else 1) + np.eye(4))
    if phases == "alternating":  # each jump swaps the halves, so that -1 is a root too
        moves *= np.kron([1 - np.eye(2), np.eye(2), 1 - np.eye(2)], np.ones((2, 2)))
    down, local, up = moves + moves.transpose(0, 2, 1)  # symmetric, so all phases are equally likely
    up *= load * down.sum() / up.sum()
    local -= np.diag((down + local + up).sum(axis=1))

    cyclic, logarithmic = (chains.qbd_matrices(down, local, up, algorithm=name) for name in ("cyclic", "logarithmic"))

    for G in (cyclic.G, chains.mg1_matrix([down, local, up, 0 * up]).G):
        assert pytest.approx(logarithmic.G, abs=1e-11) == G
    for R in (cyclic.R, chains.gim1_matrix([up, local, down, 0 * up]).R):
        assert pytest.approx(logarithmic.R, abs=1e-11) == R


@pytest.mark.parametrize("load", [0.5, 0.99999, 1, 1.00001, 3])
def test_a_phase_that_counts_the_level_modulo_three_changes_nothing(load):
    """Pairs arrive. The speed depends on the phase, which leaves the probability of ever falling as it is."""
    speeds, turn = np.array([1, 5, 0.1]), np.roll(np.eye(3), 1, axis=1)
    blocks = speeds[:, None] * np.array([turn.T, -(1 + load / 2) * np.eye(3), 0 * turn, load / 2 * turn @ turn])
    root = min(1, (np.sqrt(1 + 8 / load) - 1) / 2)

    assert np.allclose(chains.mg1_matrix(blocks).G, root * turn.T, rtol=1e-11, atol=0)
    assert np.allclose(chains.gim1_matrix(blocks).R / speeds[:, None] * speeds, root * turn.T, rtol=1e-11, atol=0)


def test_a_rising_and_a_falling_class_may_lie_side_by_side():
    blocks = [np.diag([0, 1]), -np.eye(2), np.zeros((2, 2)), np.diag([1, 0])]

    assert np.allclose(chains.mg1_matrix(blocks).G, np.diag([0, 1]))


def test_a_class_that_only_jumps_over_levels_never_falls():
    blocks = [[[3, 0], [0, 0]], [[-5, 0], [0, -1]], np.zeros((2, 2)), [[0, 2], [0, 1]]]

    assert np.allclose(chains.mg1_matrix(blocks).G, [[0.6, 0], [0, 0]], rtol=1e-12, atol=0)


@pytest.mark.parametrize("load", [1e-6, 0.5, 0.99999])
def test_an_erlang_queue_has_the_mean_of_pollaczek_and_khinchine(load):
    ends, start = np.array([[0], [0], [3]]), np.array([[1, 0, 0]])
    local = 3 * np.eye(3, k=1) - (3 + load) * np.eye(3)

    law = chains.qbd_stationary(ends @ start, local, load * np.eye(3), -load, up0=load * start, down1=ends)

    assert law.boundary.item() == close(1 - load, 1e-9)
    assert law.distribution().mean() == close(load + load**2 * (2 / 3) / (1 - load), 1e-9)


def test_the_geo_geo_1_queue_has_its_closed_form():
    p, q = 0.3, 0.5
    rise, fall = p * (1 - q), q * (1 - p)

    law = chains.qbd_stationary(fall, 1 - rise - fall, rise, 1 - p, up0=p)

    assert law.matrices.time == "discrete"
    assert law.distribution().mean() == close(p * (1 - p) / (q - p))
    assert law.above(200).item() == close(p / q * (rise / fall) ** 200)


@pytest.mark.parametrize("load", [0.3, 0.99999])
def test_md1_at_departures_has_the_moments_of_takacs(load):
    level = chains.mg1_stationary(poisson(load, 40), poisson(load, 40)).distribution()
    waiting = load**2 / (2 * (1 - load))

    assert level.pmf([0, 1]) == close([1 - load, (1 - load) * np.expm1(load)], 1e-9)
    assert level.mean() == close(load + waiting, 1e-9)
    assert level.var() == close(load + waiting + waiting**2 + load**3 / (3 * (1 - load)), 1e-9)


@pytest.mark.parametrize("load", [0.5, 0.99999])
def test_hundreds_of_blocks_give_the_geometric_law_of_mm1_at_departures_and_at_arrivals(load):
    phases = np.random.default_rng(0).dirichlet(np.ones(4), 4)  # they move on their own, and change nothing
    arrivals = (load / (1 + load)) ** np.arange(300)[:, None, None] / (1 + load) * phases
    services = (1 / (1 + load)) ** np.arange(300)[:, None, None] * load / (1 + load) * phases
    emptying = np.cumsum(services[::-1], axis=0)[::-1][1:]

    for law in (chains.mg1_stationary(arrivals, arrivals), chains.gim1_stationary(services, emptying)):
        assert law.distribution().mean() == close(load / (1 - load), 1e-9)
        assert law.distribution().sf([0, 3, 100]) == close(load ** np.array([1, 4, 101]), 1e-9)
        assert law.level(100).sum() == close((1 - load) * load**100, 1e-9)


@pytest.mark.parametrize("kind", ["qbd", "mg1", "gim1"])
def test_a_boundary_of_another_size_gives_the_law_of_the_whole_matrix(kind):
    rng = np.random.default_rng(3)
    blocks = random_blocks(rng, 3 if kind == "qbd" else 5, 3, single=0.5 if kind == "gim1" else 20)
    own = rng.dirichlet(np.ones(2 + 3 * 6 if kind == "mg1" else 5), 2)
    local0, ups, landing = own[:, :2], np.hsplit(own[:, 2:], own.shape[1] // 3), rng.dirichlet(np.ones(2), 3)
    if kind == "gim1":
        downs = [blocks[n + 1 :].sum(axis=0) @ landing for n in (1, 2, 3)]
        law = chains.gim1_stationary(blocks, [local0, *downs], up0=ups[0])
    elif kind == "mg1":
        downs = [blocks[0] @ landing]
        law = chains.mg1_stationary(blocks, [local0, *ups], down1=downs[0])
    else:
        downs = [blocks[0] @ landing / 2]
        law = chains.qbd_stationary(*blocks, local0, up0=ups[0], down1=downs[0], local1=blocks[1] + blocks[0] / 2)
    special = {(0, 0): local0} | {(0, n): B for n, B in enumerate(ups, 1)} | {(n, 0): B for n, B in enumerate(downs, 1)}
    if kind == "qbd":
        special[1, 1] = blocks[1] + blocks[0] / 2
    repeating = dict(enumerate(blocks, -1))

    expected = whole_law(
        lambda i, j: special.get((i, j), repeating.get(i - j if kind == "gim1" else j - i) if i and j else None),
        [2] + [3] * 70,
    )

    for n in (0, 1, 2, 7):
        assert law.level(n) == pytest.approx(expected[n], abs=1e-12)
        assert law.above(n) == pytest.approx(sum(expected[n + 1 :]), abs=1e-12)
    assert law.moment(2) == close(sum(n**2 * expected[n] for n in range(1, 71)), 1e-8)


def test_the_retrial_queue_has_its_closed_form():
    load, retry = 0.8, 0.5

    law = chains.level_dependent_stationary(
        lambda n: [[0, retry * n], [0, 0]],
        lambda n: [[-load - retry * n, load], [1, -1 - load]],
        lambda n: [[0, 0], [0, load]],
    )

    assert law.levels[0][0] == close((1 - load) ** (1 + load / retry))
    assert law.distribution().mean() == close(load**2 / (1 - load) * (1 + 1 / retry))
    assert law.cut_error <= 1e-12 < law.iterations


def test_a_finite_chain_from_lists_may_have_levels_that_it_leaves_for_good():
    law = chains.level_dependent_stationary(down=[0, 0.5, 0.5], local=[0.5, 0.75, 0.25, 0.5], up=[0.5, 0.25, 0.25])

    assert np.concatenate(law.levels) == close([0, 4 / 7, 2 / 7, 1 / 7])
    assert (law.time, law.cut_error) == ("discrete", 0)


def test_an_infinite_chain_that_drifts_away_is_not_given_a_law(monkeypatch):
    monkeypatch.setattr("analytic.chains.level_dependent_law.MAX_TOP", 128)

    with pytest.raises(NotConverged, match="no stationary law"):
        chains.level_dependent_stationary(lambda n: 1, lambda n: -1 - (n > 0), lambda n: 1)


def test_a_moment_that_rests_on_the_cut_is_refused():
    def up(n):  # level n has a probability in proportion to (n + 1)^-8
        return ((n + 1) / (n + 2)) ** 8

    law = chains.level_dependent_stationary(lambda n: 1, lambda n: -up(n) - (n > 0), up).distribution()

    assert law.mean() == close(zeta(7) / zeta(8) - 1, 1e-6)
    for order in 6, 7:  # the first is finite, and the second is not
        with pytest.raises(Unsupported, match="infinite, or needs a higher cut"):
            law.moment(order)


def test_a_diagonal_that_rounding_has_made_negative_does_not_turn_probabilities_into_rates():
    stays = 1 - 0.9 - 0.1

    assert stays < 0
    assert chains.gth([[stays, 0.9, 0.1], [1, 0, 0], [1, 0, 0]]).law == close([0.5, 0.45, 0.05])
    assert chains.qbd_stationary(0.9, stays, 0.1, 0.9).level(0) == close([8 / 9])
    assert chains.level_dependent_stationary([0.9, 1], [0.9, stays, 0], [0.1, 0.1]).time == "discrete"


def test_gth_keeps_the_digits_of_tiny_probabilities():
    Q = 1e-20 * np.eye(8, k=1) + np.eye(8, k=-1)

    assert chains.gth(Q - np.diag(Q.sum(axis=1))).law == close(1e-20 ** np.arange(8), 1e-14)
    assert chains.gth([[0, 1, 0], [0, 0.5, 0.5], [0, 1, 0]]).law == close([0, 2 / 3, 1 / 3])


def test_a_tree_with_one_child_is_a_qbd_and_reports_its_work():
    down, local, up = random_blocks(np.random.default_rng(2), 3, 3, single=1.2)
    trees = [
        chains.TreeQbd([up], local, [down], up, local + down, down, algorithm="paper", tolerance=tolerance)
        for tolerance in (1e-12, 1e-3)
    ]

    assert trees[0].R[0] == close(chains.qbd_matrices(down, local, up).R)
    assert trees[0].residual < 1e-12 < trees[1].residual < 1e-3
    assert trees[0].iterations > trees[1].iterations


def test_a_looser_tolerance_takes_fewer_steps_and_reports_its_residual():
    down, local, up = random_blocks(np.random.default_rng(2), 3, 3, single=0.8)

    sharp, rough = (chains.qbd_matrices(down, local, up, tolerance=tolerance) for tolerance in (1e-12, 1e-2))

    assert rough.iterations < sharp.iterations
    assert abs(down + local @ rough.G + up @ rough.G @ rough.G - rough.G).sum(axis=1).max() <= rough.residual <= 1e-2


@pytest.mark.parametrize(
    ("limit", "blocks"), [("newton.MAX_STEPS", [2, -3, 0.5, 0.5]), ("reduction.MAX_REDUCTIONS", [1, -2, 1])]
)
def test_an_iteration_that_runs_out_of_steps_raises(limit, blocks, monkeypatch):
    monkeypatch.setattr(f"analytic.chains.{limit}", 2)

    with pytest.raises(NotConverged, match="2 steps"):
        chains.mg1_matrix(blocks)


I, O = np.eye(2), np.zeros((2, 2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: chains.qbd_matrices(I, -2 * I, np.eye(3)), "up: is 3 by 3, but must be 2 by 2"),
        (lambda: chains.qbd_matrices([[1, 0], [-1, 2]], -2 * I, I), "down: row 2, column 1 is -1"),
        (lambda: chains.qbd_matrices(I, [[-2, np.nan], [0, -2]], I), "local: row 1, column 2 is nan"),
        (lambda: chains.qbd_matrices(I, [[-2, 0], [0]], I), "local: is ragged"),
        (lambda: chains.qbd_matrices("1", -2, 1), "down: must be a matrix"),
        (lambda: chains.qbd_matrices(I, np.diag([-2, -3]), I), r"row 2 of down \+ local \+ up sums to -1, but"),
        (lambda: chains.qbd_matrices(np.diag([1e12, 1]), np.diag([-1e12, -2]), O), "row 2 of .* sums to -1"),
        (lambda: chains.qbd_matrices(0.7, -0.1, 0.4), "sums to 1, but must sum to 0. .* negative diagonal"),
        (lambda: chains.qbd_matrices(0.5, 0.1, 0.3), "sums to 0.9, but must sum to 1"),
        (lambda: chains.qbd_matrices(np.diag([1, 0]), np.diag([-1, 0]), O), "never leaves its level .* phase 2"),
        (lambda: chains.qbd_matrices(2, -3, 1, algorithm="cylic"), "Did you mean 'cyclic'"),
        (lambda: chains.qbd_matrices(2, -3, 1, tolerance=0), "tolerance: must be a number from"),
        (lambda: chains.qbd_stationary(1, -3, 2, -2), "transient, so it has no stationary law.* by 1 per unit"),
        (lambda: chains.qbd_stationary(1, -2, 1, -1), "null recurrent"),
        (lambda: chains.qbd_stationary(np.diag([2, 1]), -3 * I, np.diag([1, 2]), -np.diag([1, 2])), "in phase 2"),
        (lambda: chains.qbd_stationary(2 * I, -3 * I, I, -I), "not unique: phase 1 of level 0 and phase 2 of level 0"),
        (lambda: chains.qbd_stationary(2 * I, -3 * I, I, -1), "up0: is needed"),
        (lambda: chains.qbd_stationary(2, -3, 1, -3), "row 1 of level 0, local0 . up0, sums to -2"),
        (lambda: chains.qbd_stationary(0.6, 0.2, 0.2, -0.2), "level 0 has a negative diagonal"),
        (lambda: chains.mg1_matrix(np.ones((2, 6))), "blocks: must be a list of matrices"),
        (lambda: chains.mg1_matrix([2, -3, 2, -1]), r"blocks\[3\]: row 1, column 1 is -1"),
        (lambda: chains.mg1_stationary([2, -3, 0, 1], [-1, 0, 1]), "null recurrent"),
        (lambda: chains.mg1_stationary([4, -5, 0, 1], [-1, 0, 1], down1=3), "row 1 of level 1"),
        (lambda: chains.gim1_stationary([3, -7, 0, 4], [-3, 4]), "row 1 of level 2, .* sums to -4"),
        (lambda: chains.gim1_stationary([3, -7, 0, 4], [-3, 4, 4, 4]), "row 1 of level 3"),
        (lambda: chains.level_dependent_stationary([1, 1], [-1, -1], [1]), "down: holds 2 matrices"),
        (lambda: chains.level_dependent_stationary([1, 1], [-1, -2, -2], [1, 1]), "row 1 of level 2 sums to -1"),
        (lambda: chains.level_dependent_stationary([I], [-I, -I], [I]), "not unique"),
        (lambda: chains.level_dependent_stationary(lambda n: 3 - n, lambda n: 0, lambda n: 0), r"down\(4\): row 1"),
        (lambda: chains.gth(I), "states 1 and 2"),
        (lambda: chains.gth([[1, 0, 0], [0, 1, 0]]), "Q: is 2 by 3, but must be square"),
    ],
)
def test_bad_input_is_refused_with_its_place(call, message):
    with pytest.raises(ModelError, match=message):
        call()


def test_a_chain_whose_phase_fixes_its_level_has_no_finite_r():
    with pytest.raises(Unsupported, match="same few levels"):
        chains.qbd_matrices([[0, 0], [1, 0]], O, [[0, 1], [0, 0]])
