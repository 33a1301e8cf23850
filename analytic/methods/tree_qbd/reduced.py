"""A passage among hundreds of phases, projected on the few dozen mixtures of them that bear on its time.

With X = (-U(s))⁻¹, a passage spends the time y = start X A0(k1) X ... A0(kn) X at the node k1 ... kn, and from there
the rest of it has the transform x = X A2(kn) ... X A2(k1) X B e. Where one basis holds every y and another every x, the
projected blocks give the same transform, and the error is the product of what the two bases miss. They are chosen as in
balanced truncation (Moore 1981), from the y and x of random strings at a few s.

Nothing bounds that error. So two projections, from different s and strings, are held against each other.
"""

from collections.abc import Sequence

import numpy as np

from analytic.methods.tree_qbd.passage import TRANSFORM_RESIDUAL, Passage
from analytic.numerics.fixed_point import anderson
from analytic.numerics.inversion.smooth import PointValues
from analytic.numerics.prediction import Predictor
from analytic.numerics.structured import kron
from simq.arrays import Array
from simq.errors import NotConverged

REDUCED_FROM = 200  # phases
MOST_LAWS = 8  # each adds two products to a step
LARGEST_SHARE = 0.4  # of the phases: two larger projections would save little
SHARPEST_RIPPLE = 2.0  # radians while it fades by a factor e. A few points do not show a ripple that lasts longer
TURN = 0.3 + 1j  # of the sampled points, if there are ripples: real ones show them poorly
SAMPLED_POINTS = 3
SAMPLED_NODES = 320  # at each point
MOST_TERMS = 128  # asked for at once. Without sharp ripples, only noise makes a series so long
LEAST_WEIGHT = 1e-16  # of a mixture, beside the first


class ReducedPassage:
    """The transforms of `passage`, for starts that are mixtures of the rows of `starts`."""

    def __init__(self, passage: Passage, starts: Array, points: Array, lots: np.random.Generator) -> None:
        blocks = passage.blocks
        A0 = np.array([blocks.joining(D) for D in blocks.arrivals_of])
        A2 = np.array([blocks.B @ kron(blocks.identity, P) for P in blocks.starts])
        exits, depth = blocks.B.sum(axis=1), 4 * blocks.N + 8  # by then the servers have forgotten how they began
        samples = [_sampled(passage.occupation(s), abs(s) / 2, A0, A2, starts, exits, depth, lots) for s in points]
        left, self._right, weights = _balanced_bases(*map(np.concatenate, zip(*samples, strict=True)))
        self._A0, self._A1, self._A2 = ((left @ M @ self._right).astype(complex) for M in (A0, blocks.A1, A2))
        self._ones, self._exits, self._rate = left.sum(axis=1), left @ exits, float(exits.max())
        self._bearing = np.outer(weights, weights) ** 0.25  # entries of X that matter little need few digits
        self.order = len(left)
        self._predictor = Predictor(self._A1.shape)
        self._transforms = PointValues(lambda s: np.array([self._rows(at) for at in s.tolist()]), self._A1.size)

    def transforms(self, s: Array) -> tuple[Array, Array]:
        """As `Passage.transforms`, for Re s > 0. Only their products with a start mean anything."""
        if len(s) > MOST_TERMS:
            raise NotConverged("the reduced passage is too noisy to invert.")
        rows = self._transforms(s) @ self._right.T
        return rows[:, 0], rows[:, 1]

    def _rows(self, s: complex) -> Array:
        fixed, scale = s * np.eye(self.order) - self._A1, (self._rate + abs(s)) * self._bearing

        def minus_U(X: Array) -> Array:
            return fixed - (self._A0 @ X @ self._A2).sum(axis=0)

        guess = self._predictor.guess(s)[None] * (self._rate + abs(s))
        (X,), (converged,) = anderson(
            lambda X, _: np.linalg.inv(minus_U(X / scale)) * scale, guess, lambda X: X, TRANSFORM_RESIDUAL
        )
        if not converged:
            raise NotConverged(f"the reduced passage has no transform at s = {s:.6g}.")
        X /= scale
        self._predictor.learn(s, X * self._bearing, miss=abs(X * scale - guess).max())
        return np.array([np.linalg.solve(minus_U(X) - self._A0.sum(axis=0), self._ones), X @ self._exits])


def reduced_pair(passage: Passage, starts: Array) -> Sequence[ReducedPassage]:
    """Two projections that owe nothing to each other, or none where they would not be quicker or cannot be trusted."""
    order, ripples = len(passage.blocks.A1), passage.ripples
    if order < REDUCED_FROM or len(passage.blocks.starts) > MOST_LAWS:
        return ()
    if passage.is_stiff or (abs(ripples.imag) > SHARPEST_RIPPLE * abs(ripples.real)).any():
        return ()
    if not (totals := starts.sum(axis=1, keepdims=True)).all():
        return ()
    starts = starts / totals
    slowest, quickest = 0.1 / (starts @ passage.moments(1)).max(), -passage.blocks.A1.diagonal().min()
    points = np.geomspace(slowest, quickest, 2 * SAMPLED_POINTS) * (TURN if ripples.imag.any() else 1.0)
    lots = np.random.default_rng(0)
    pair = [ReducedPassage(passage, starts, points[first::2], lots) for first in (0, 1)]
    return pair if max(one.order for one in pair) <= LARGEST_SHARE * order else ()


def _sampled(
    X: Array, pace: float, A0: Array, A2: Array, starts: Array, exits: Array, depth: int, lots: np.random.Generator
) -> tuple[Array, Array]:
    """Rows y and rows x. Each is a sum, with random signs, over the strings of one length.

    One more letter stays at its node, at the rate `pace`. It shows how y and x change with s.
    """
    width = max(SAMPLED_NODES // depth, 4)
    shares = np.sqrt(A0.sum(axis=(1, 2), keepdims=True) / A0.sum())
    up, down = (A0 / shares).astype(X.dtype), (A2 * shares).astype(X.dtype).transpose(0, 2, 1)

    def lengthened(rows: Array, letters: Array) -> Array:
        signs = lots.choice([-1.0, 1.0], size=(len(letters), width, 1))
        return pace * rows + (signs * (rows @ letters)).sum(axis=0)

    y, x = [lots.normal(size=(width, len(starts))) @ starts @ X], [np.tile(X @ exits, (width, 1))]
    for _ in range(depth):
        y.append(lengthened(y[-1], up) @ X)
        x.append(lengthened(x[-1], down) @ X.T)
        if abs(y[-1]).max() * abs(x[-1]).max() < LEAST_WEIGHT * abs(y[0]).max() * abs(x[0]).max():
            break
    return _real_rows(y), _real_rows(x)


def _real_rows(by_length: list[Array]) -> Array:
    rows = np.concatenate(by_length) / np.linalg.norm(by_length[0])
    return np.concatenate([rows.real, rows.imag]) if np.iscomplexobj(rows) else rows


def _balanced_bases(y: Array, x: Array) -> tuple[Array, Array, Array]:
    """Rows and columns whose product is I, and the weight of each pair of them in the transform.

    The first column is e, so that no probability is lost in a long passage.
    """
    first = y.sum(axis=1) @ y
    first /= first.sum()
    y, x = _without(y, y.sum(axis=1), first), _without(x, x @ first, np.ones_like(first))
    u, weights, v = np.linalg.svd(y @ x.T)
    kept = weights > LEAST_WEIGHT * max(1.0, 4 * weights[0])
    roots = np.sqrt(weights[kept, None])
    left, right = np.vstack([first, u.T[kept] @ y / roots]), np.vstack([np.ones_like(first), v[kept] @ x / roots]).T
    return np.linalg.solve(left @ right, left), right, np.append(1.0, weights[kept])


def _without(rows: Array, amounts: Array, row: Array) -> Array:
    """What is left of `rows` without these `amounts` of one `row`, relative to them, and in as few rows as will do."""
    return np.asarray(np.linalg.qr(rows - np.outer(amounts, row), mode="r")) / np.linalg.norm(amounts)
