"""Fixed points X = F(X) of matrices whose entries are at most 1 in size, such as probabilities."""

from collections.abc import Callable

import numpy as np

from simq.arrays import Array
from simq.errors import NotConverged

Map = Callable[[Array], Array]

MEMORY = 8
EXACT = 5e-16
NEARLY_EXACT = 1e-13  # below this, a residual that has stopped falling is rounding
PATIENCE = 3
MAX_ANDERSON_STEPS = 300
MAX_NEWTON_STEPS = 80
POLISHING_STEPS = 20
KRYLOV_ENTRIES = 2e7


def anderson(
    step: Callable[[Array, Array], Array], start: Array, project: Map, wanted: float = EXACT
) -> tuple[Array, Array]:
    """Anderson's acceleration of a stack of independent problems. Gives the best points, and which have converged.

    `step(X, which)` maps the problems numbered `which`. Extrapolation may head for another fixed point than plain
    iteration would, so `project` must lead back into a set in which the wanted one is the only one.
    """
    enough = max(wanted, NEARLY_EXACT)
    count, shape = len(start), start.shape[1:]
    best, least, stalled = start.copy(), np.full(count, np.inf), np.zeros(count, dtype=int)
    which, X = np.arange(count), start
    image_steps, residual_steps = np.empty((2, count, MEMORY, start[0].size), dtype=start.dtype)
    last_image = last_residual = start.reshape(count, -1)
    for iteration in range(MAX_ANDERSON_STEPS):
        image = step(X, which).reshape(len(which), -1)
        residual = image - X.reshape(image.shape)
        size = abs(residual).max(axis=1)
        stalled[which] = np.where(size < 0.9 * least[which], 0, stalled[which] + 1)
        better = size < least[which]
        best[which[better]], least[which[better]] = image[better].reshape(-1, *shape), size[better]
        if iteration:
            change = residual - last_residual
            norms = np.linalg.norm(change, axis=1, keepdims=True) + 1e-300
            residual_steps[:, (iteration - 1) % MEMORY] = change / norms
            image_steps[:, (iteration - 1) % MEMORY] = (image - last_image) / norms
        going = least[which] > np.where(stalled[which] < PATIENCE, wanted, enough)
        if not going.any():
            break
        if not going.all():
            which, image, residual = which[going], image[going], residual[going]
            image_steps, residual_steps = image_steps[going], residual_steps[going]
        last_image, last_residual = image, residual
        correction = _correction(image_steps[:, :iteration], residual_steps[:, :iteration], residual)
        X = project((image - correction).reshape(-1, *shape))
    return best, least <= enough


def _correction(image_steps: Array, residual_steps: Array, residual: Array) -> Array:
    """The mix of past steps that best cancels the residual. The ridge allows for steps that are nearly parallel."""
    adjoint = residual_steps.conj()
    gram = adjoint @ residual_steps.transpose(0, 2, 1) + 1e-13 * np.eye(adjoint.shape[1])
    weights = np.linalg.solve(gram, adjoint @ residual[:, :, None])
    return (weights.transpose(0, 2, 1) @ image_steps)[:, 0]


def linear_fixed_point(linear: Map, constant: Array, tolerance: float) -> tuple[Array, float]:
    """X = constant + linear(X), by GMRES. Gives X, and its residual relative to X."""
    from scipy.sparse.linalg import LinearOperator, gmres

    size, scale = constant.size, abs(constant).max()
    if scale == 0:
        return constant, 0.0
    operator = LinearOperator(
        (size, size), lambda x: x - linear(x.reshape(constant.shape)).ravel(), dtype=constant.dtype
    )
    right_side = constant.ravel() / scale
    restart = int(np.clip(KRYLOV_ENTRIES / size, 20, 200))
    x, _ = gmres(operator, right_side, rtol=tolerance, restart=restart, maxiter=600 // restart)
    return scale * x.reshape(constant.shape), float(abs(operator @ x - right_side).max() / abs(x).max())


def newton(linearize: Callable[[Array], tuple[Array, Map]], start: Array) -> Array:
    """Newton's method, where `linearize(X)` gives F(X) and the derivative of F there.

    From 0 it rises to the smallest fixed point of a power series with non-negative coefficients.
    """
    X, best, least = start, start, np.inf
    for _ in range(MAX_NEWTON_STEPS):
        image, derivative = linearize(X)
        size = abs(image - X).max()
        has_stalled = size > least / 2
        if size < least:
            best, least = image, size
        if least <= (NEARLY_EXACT if has_stalled else EXACT):
            return best
        X = X + linear_fixed_point(derivative, image - X, 1e-9)[0]
    raise NotConverged(f"Newton's method leaves a residual of {least:.1e} after {MAX_NEWTON_STEPS} steps.")


def polished(X: Array, step: Map, relative: float) -> Array:
    """Quick methods leave the same error in every entry. Plain steps subtract nothing, and give small ones digits."""
    for _ in range(POLISHING_STEPS):
        before, X = X, step(X)
        if np.allclose(before, X, rtol=relative, atol=0):
            break
    return X


def stochastic(X: Array) -> Array:
    """X without its negative entries, and with each row scaled to sum to 1."""
    X = np.maximum(X, 0)
    return X / X.sum(axis=-1, keepdims=True)
