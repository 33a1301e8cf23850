"""Laws of a time in one form that can be tilted, and drawn from in a compiled loop.

A time is the sum of the pieces along a walk, which starts in the state with the number of its law. A piece takes a
gamma time, a fixed time, or a time within one of the `Cells` of a density. Only a phase-type law takes several pieces.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from simq.arrays import Array
from simq.model.laws.base import ContinuousLaw, TimeLaw
from simq.model.laws.continuous import Gamma, Lognormal, Weibull
from simq.model.laws.phase import Erlang, Exponential
from simq.model.laws.scipy_law import MAX_ATOMS, ScipyLaw
from simq.rare.cells import FAR, cells_of, law_name
from simq.rare.choices import cumulative, firsts_of, log_sums, positive_solver
from simq.rare.loops import END, PIECE, Times
from simq.rare.scope import refusal

Parts = Sequence[tuple[float, TimeLaw]]  # of a mixture, as `TimeLaw.components` gives them

SMALLEST = 1e-295
SLOWING = 0.95  # a tail whose rate of decay falls below this share of what it was halfway out is heavy
_PLAIN_PIECE = np.dtype([
    ("source", int), ("target", int), ("probability", float), ("far", bool),
    ("low", float), ("rise", float), ("bend", float), ("shape", float), ("scale", float),
])  # fmt: skip


def _pieces(probability: ArrayLike, **fields: ArrayLike) -> Array:
    pieces = np.zeros(np.size(probability), _PLAIN_PIECE)
    for name, values in {"probability": probability, "target": END, **fields}.items():
        pieces[name] = values
    return pieces[pieces["probability"] > 0]


def _pieces_of(law: TimeLaw) -> Array:
    """It starts in state 0, and the phases count from 1."""
    if isinstance(law, Exponential | Erlang | Gamma) or law.phases == 1:
        shape = law.shape if isinstance(law, Gamma) else law.phases or 1
        return _pieces(1.0, shape=shape, scale=law.mean() / shape)
    if law.phases:
        return _phases(law)
    if (atoms := law.atoms()) is not None:
        if isinstance(law, ScipyLaw) and law.distribution.support()[1] == math.inf:
            return _endless_atoms(law, len(atoms.values))
        return _pieces(atoms.probabilities, low=atoms.values)
    if not isinstance(law, ContinuousLaw):
        raise refusal(f"the {law_name(law)} law")
    return _pieces(**cells_of(law)._asdict())


def _phases(law: TimeLaw) -> Array:
    form = law.phase_type()
    rates, phases = -np.diag(form.T), np.arange(1, len(form.T) + 1)
    rows, columns = np.nonzero(form.T > 0)
    chances = form.T[rows, columns] / rates[rows]
    return np.concatenate([
        _pieces(form.alpha, target=phases),
        _pieces(chances, source=rows + 1, target=columns + 1, shape=1, scale=1 / rates[rows]),
        _pieces(form.exit_rates / rates, source=phases, shape=1, scale=1 / rates),
    ])  # fmt: skip


def _endless_atoms(law: ScipyLaw, listed: int) -> Array:
    """The law lists its values only down to 1e-15. A geometric tail takes twenty times as many to underflow."""
    values = law.distribution.support()[0] + np.arange(min(20 * listed + 200, 2 * MAX_ATOMS), dtype=float)
    chances = law.distribution.pmf(values)
    values, chances = values[chances > SMALLEST], chances[chances > SMALLEST]
    return _pieces(chances, low=values * law.stretch, far=np.arange(len(values)) > FAR * len(values))


def _light_pieces_of(law: TimeLaw) -> Array:
    """A service time can be tilted only if its tail falls at least exponentially."""
    is_heavy = law.tail_index < math.inf or isinstance(law, Lognormal) or (isinstance(law, Weibull) and law.shape < 1)
    if is_heavy or _decay_slows(pieces := _pieces_of(law)):
        raise refusal(f"service times of the {law_name(law)} law, whose tail is heavy")
    return pieces


def _decay_slows(pieces: Array) -> bool:
    if not pieces["far"].any():
        return False
    depths = -np.log(np.cumsum(pieces["probability"][::-1])[::-1])
    a, b, c, d = np.searchsorted(depths, depths[-1] * np.array([0.3, 0.5, 0.7, 0.9]))
    times = pieces["low"]
    return bool(
        (depths[d] - depths[c]) * (times[b] - times[a]) < SLOWING * (depths[b] - depths[a]) * (times[d] - times[c])
    )


class Laws:
    def __init__(self, laws: Sequence[Parts], must_be_light: bool) -> None:
        self._count = states = len(laws)
        tables = []
        for number, parts in enumerate(laws):
            for weight, part in parts:
                pieces = _light_pieces_of(part) if must_be_light else _pieces_of(part)
                phases, is_first = pieces["source"].max(), pieces["source"] == 0
                pieces["probability"][is_first] *= weight
                pieces["source"] = np.where(is_first, number, pieces["source"] + states - 1)
                pieces["target"] += np.where(pieces["target"] == END, 0, states - 1)
                tables.append(pieces[pieces["probability"] > 0])
                states += phases
        pieces = np.concatenate(tables)
        self._pieces = pieces = pieces[np.argsort(pieces["source"], kind="stable")]
        self._firsts = firsts_of(pieces["source"])
        # A cell is tilted as a whole, by its mean. The weights allow for that exactly.
        self._means = pieces["low"] + pieces["rise"] / 2 + pieces["bend"] / 3

    def _log_factors(self, theta: float) -> Array | None:
        """For each piece: its chance, times E exp(theta X) of the time from its start on. None if that is infinite."""
        pieces, count = self._pieces, self._count
        if theta * pieces["scale"].max() >= 1:
            return None
        logs = (
            np.log(pieces["probability"]) + theta * self._means - pieces["shape"] * np.log1p(-theta * pieces["scale"])
        )
        if phases := len(self._firsts) - 1 - count:
            inner, ends = pieces["source"] >= count, pieces["target"] == END
            rows, columns = pieces["source"] - count, pieces["target"] - count
            moves = inner & ~ends
            solve = positive_solver(
                sparse.csc_array((np.exp(logs[moves]), (rows[moves], columns[moves])), (phases,) * 2)
            )
            if solve is None:
                return None
            onward = solve(np.bincount(rows[inner & ends], np.exp(logs[inner & ends]), phases))
            logs[~ends] += np.log(np.maximum(onward, SMALLEST))[columns[~ends]]
        return logs

    def log_transforms(self, theta: float) -> Array | None:
        """log E exp(theta X) of each law, and a last 0 that stands for no time at all. None if any is infinite."""
        logs = self._log_factors(theta)
        return None if logs is None else np.append(log_sums(logs, self._firsts)[: self._count], 0.0)

    def _log_chances(self, theta: float) -> Array:
        logs = self._log_factors(theta)
        assert logs is not None
        return logs - log_sums(logs, self._firsts)[self._pieces["source"]]

    def far_share(self, theta: float) -> float:
        """How much of the tilted laws lies at the end of their tables."""
        return float(np.exp(self._log_chances(theta)[self._pieces["far"]]).sum())

    def tilted(self, theta: float) -> Times:
        """With each density multiplied by exp(theta x), and rescaled."""
        plain, logs = self._pieces, self._log_chances(theta)
        pieces = np.zeros(len(plain), PIECE)
        for name in ("target", "low", "rise", "bend", "shape"):
            pieces[name] = plain[name]
        pieces["scale"] = plain["scale"] / (1 - theta * plain["scale"])
        pieces["cumulative"] = cumulative(np.exp(logs), self._firsts)
        pieces["log_ratio"] = np.log(plain["probability"]) - logs - plain["shape"] * np.log1p(-theta * plain["scale"])
        return Times(pieces, self._firsts, theta)
