"""The stationary law of a user's level-dependent QBD: finite, or cut where the law no longer changes."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
from numpy.typing import ArrayLike

from analytic.chains import checks
from analytic.chains.level_dependent import stationary_levels
from analytic.chains.skip_free import Blocks
from analytic.distributions.base import CountDistribution
from analytic.distributions.matrix_geometric import MatrixGeometric
from analytic.numerics.bounded import SHARP, Bounded, Imprecise
from simq.arrays import Array
from simq.errors import ModelError, NotConverged, Unsupported
from simq.model import values
from simq.model.chains import Mask, balanced

ByLevel = Callable[[int], ArrayLike] | Blocks

FIRST_CUT = 32
MAX_TOP = 2**16
MAX_ENTRIES = 30_000_000  # of the local blocks together


@dataclass(frozen=True, eq=False)
class LevelDependentLaw:
    """What `level_dependent_stationary` gives.

    Attributes
    ----------
    levels : tuple of arrays
        The probability of each phase, for the levels from 0 to the top or the cut.
    cut_error : float
        How much the law changed, in total, when the cut was last doubled. It is 0 for a finite chain.
    time : {"continuous", "discrete"}
        Whether the blocks were rates or probabilities.
    iterations : int
        The number of cuts that were tried. It is 1 for a finite chain.
    residual : float
        The largest difference between the flows into and out of a state, relative to the largest flow.
    """

    levels: tuple[Array, ...]
    cut_error: float
    time: checks.Time
    iterations: int
    residual: float

    def __repr__(self) -> str:
        return f"<LevelDependentLaw: levels 0 to {len(self.levels) - 1}, cut error {self.cut_error:.2g}>"

    def distribution(self) -> CountDistribution:
        """The law of the level alone, with `mean`, `var`, `pmf`, `sf`, `quantile` and the rest.

        What depends on the levels near the cut or beyond, as a high moment of a long tail does, is refused.
        """
        masses = [level.sum() for level in self.levels]
        if not self.cut_error:
            return MatrixGeometric(masses)
        return _CutLevel(masses, cut_off=float(sum(masses[len(masses) // 2 :])))


class _CutLevel(MatrixGeometric):
    def _moment(self, k: int) -> float:
        terms = self.head * np.arange(len(self.head), dtype=float) ** k
        # If the terms fall like 1/n² or faster, this overstates what lies beyond the cut.
        if (share := 4 * terms[-len(terms) // 4 :].sum() / terms.sum()) > SHARP:
            raise Imprecise(
                f"moment {k} is infinite, or needs a higher cut: the top quarter of the {len(terms):,} levels makes up "
                f"{share / 4:.2g} of it. A smaller tolerance raises the cut."
            )
        return float(terms.sum())

    def bounded_var(self) -> Bounded:
        self.moment(2)  # which may refuse
        return super().bounded_var()


def level_dependent_stationary(
    down: ByLevel, local: ByLevel, up: ByLevel, *, top: int | None = None, tolerance: float = checks.TOLERANCE
) -> LevelDependentLaw:
    """The stationary law of a QBD whose blocks, and numbers of phases, depend on the level.

    An infinite chain is cut at level 32, 64, 128 and so on, until the law changes by less than the tolerance. That
    cannot notice a chain that behaves quite differently far above its cut: give such a chain a `top`.

    Parameters
    ----------
    down, local, up : function of the level, or list of array_like
        The moves from a level to the one below, within it, and to the one above. As lists, `local` and `up` start at
        level 0 and `down` at level 1, so `local` is one longer than the others.
    top : int, optional
        The highest level of a finite chain. `up` is not asked for there. A list as `local` gives the top itself.
    tolerance : float, default 1e-12
        The largest residual, and the largest change at the last cut, that are accepted.

    Returns
    -------
    LevelDependentLaw

    Examples
    --------
    The M/M/∞ queue, whose law is Poisson:

    >>> law = analytic.chains.level_dependent_stationary(down=lambda n: n, local=lambda n: -n - 2, up=lambda n: 2)
    >>> law.levels[0].round(6), round(law.distribution().var(), 6)
    (array([0.135335]), 2.0)
    """
    tolerance = checks.checked_tolerance(tolerance)
    if top is not None or not callable(local):
        chain = _Levels(down, local, up, len(checks.listed("local", local, 1)) - 1 if top is None else top)
        levels, residual = chain.solved(chain.top or 0)
        return LevelDependentLaw(levels, 0.0, chain.time, 1, checks.accepted(residual, tolerance, "the law"))
    chain, cut, tried = _Levels(down, local, up, None), FIRST_CUT, 1
    levels, _ = chain.solved(cut)
    while cut < MAX_TOP:
        before, cut, tried = levels, 2 * cut, tried + 1
        levels, residual = chain.solved(cut)
        change = float(sum(np.abs(new - old).sum() for new, old in zip_longest(levels, before, fillvalue=0.0)))
        if change <= tolerance:
            return LevelDependentLaw(levels, change, chain.time, tried, checks.accepted(residual, tolerance, "the law"))
    raise NotConverged(
        f"the law still changes by {change:.2g} when the cut is doubled to level {cut:,}. "
        "The chain has no stationary law, or one with a very long tail."
    )


class _Levels:
    """The blocks, each read and checked once. Level 0 has an empty block down, and the top an empty block up."""

    def __init__(self, down: ByLevel, local: ByLevel, up: ByLevel, top: int | None) -> None:
        self.top = None if top is None else values.whole(top, least=0)
        if (self.top or 0) > MAX_TOP:
            raise Unsupported(f"the top level is {self.top:,}, and the limit is {MAX_TOP:,}.")
        self._given = {"down": down, "local": local, "up": up}
        for name, given in self._given.items():
            if not callable(given):
                if self.top is None:
                    raise ModelError("is a list, so the chain is finite and needs its `top`.", (name,))
                if (count := len(checks.listed(name, given, 0))) != (wanted := self.top + (name == "local")):
                    raise ModelError(f"holds {count} matrices, but levels 0 to {self.top} need {wanted}.", (name,))
        self._local = [self._read("local", 0)]
        self._down, self._up, self._entries = [np.zeros((len(self._local[0]), 0))], list[Array](), 0

    def _read(self, name: str, n: int, shape: tuple[int, int] | None = None) -> Array:
        given, at = self._given[name], n - (name == "down")
        if callable(given):
            return checks.block(f"{name}({n})", given(n), shape, is_local=name == "local")
        return checks.block(f"{name}[{at}]", given[at], shape, is_local=name == "local")

    def _read_up_to(self, last: int) -> None:
        first = len(self._up)
        for n in range(first, last + 1):
            order = len(self._local[n])
            self._entries += order**2
            if self._entries > MAX_ENTRIES:
                raise Unsupported(f"the local blocks up to level {n:,} have more than {MAX_ENTRIES:,} entries.")
            if n == self.top:
                self._up.append(np.zeros((order, 0)))
                break
            self._local.append(self._read("local", n + 1))
            self._up.append(self._read("up", n, (order, len(self._local[-1]))))
            self._down.append(self._read("down", n + 1, (len(self._local[-1]), order)))
        leaving = [down.sum(axis=1) + up.sum(axis=1) for down, up in zip(self._down, self._up, strict=False)]
        self.time = checks.time_of(zip(self._local, leaving, strict=False))
        for n in range(first, last + 1):
            checks.check_rows(f"level {n}", self._local[n], leaving[n], self.time)

    def solved(self, last: int) -> tuple[tuple[Array, ...], float]:
        """The law of the levels up to `last`, and its residual."""
        self._read_up_to(last)
        down, local, up = self._down[: last + 1], self._local[: last + 1], self._up[:last]
        if last != self.top:  # a move over the cut comes back at once, as one from the level above would
            back = self._down[last + 1].sum(axis=0)
            local[last] = local[last] + np.outer(self._up[last].sum(axis=1), back / (back.sum() or 1.0))
        kept = _closed_class(down, local, up)
        used = [n for n, phases in enumerate(kept) if phases.any()]

        def restricted(blocks: list[Array], step: int) -> Callable[[int], Array]:
            return lambda n: blocks[used[n]][kept[used[n]]][:, kept[used[n] + step]]

        found = stationary_levels(len(used) - 1, restricted(down, -1), restricted(local, 0), restricted(up, 1))
        levels = tuple(np.zeros(len(each)) for each in local)
        for n, vector in zip(used, found, strict=True):
            levels[n][kept[n]] = vector
        return levels, _imbalance(levels, down, local, up)


def _closed_class(down: list[Array], local: list[Array], up: list[Array]) -> list[Mask]:
    """For each level, its phases in the one closed class."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    starts = np.cumsum([0, *map(len, local)])
    sources, targets = np.concatenate([
        np.argwhere(block > 0) + starts[[n, n + step]]
        for step, blocks in ((-1, down), (0, local), (1, up))
        for n, block in enumerate(blocks)
    ]).T  # fmt: skip
    links = coo_array((np.ones(len(sources)), (sources.astype(np.int32), targets.astype(np.int32))), (starts[-1],) * 2)
    _, labels = connected_components(links, connection="strong")
    closed = np.setdiff1d(labels, labels[sources[labels[sources] != labels[targets]]])
    if len(closed) > 1:
        states = np.sort([np.argmax(labels == label) for label in closed[:2]])
        levels = np.searchsorted(starts, states, side="right") - 1
        one, other = (f"phase {state - starts[n] + 1} of level {n}" for state, n in zip(states, levels, strict=True))
        raise ModelError(f"the stationary law is not unique: {one} and {other} cannot be reached from each other.")
    return np.split(labels == closed[0], starts[1:-1])


def _imbalance(levels: tuple[Array, ...], down: list[Array], local: list[Array], up: list[Array]) -> float:
    worst, largest, last = 0.0, 0.0, len(levels) - 1
    for n, level in enumerate(levels):
        rates = balanced(local[n], down[n].sum(axis=1) + (up[n].sum(axis=1) if n < last else 0.0))
        net = level @ rates + (levels[n - 1] @ up[n - 1] if n else 0) + (levels[n + 1] @ down[n + 1] if n < last else 0)
        worst, largest = max(worst, abs(net).max()), max(largest, abs(level * rates.diagonal()).max())
    return worst / (largest or 1.0)
