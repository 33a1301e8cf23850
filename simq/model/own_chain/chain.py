"""`Chain`: all that the solver and the simulator share of a user's Markov chain."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from simq.errors import ModelError
from simq.model.freezing import FrozenDict
from simq.model.own_chain.reading import (
    OfState,
    State,
    check_state,
    read_condition,
    read_level,
    read_moves,
    read_number,
    shown,
)
from simq.model.spec import parse_at
from simq.model.values import flag, whole
from simq.names import whole_text

if TYPE_CHECKING:
    from simq.model.own_chain.blocks import Blocks

# What a measure can spell. The brackets let a quantity stand for a class's count in a model, as in in_system[gold].
_NAME = re.compile(r"[^\[\]@.()\s]([^\[\]@.()]*[^\[\]@.()\s])?(\[[^\[\]]+\])?")


@dataclass(frozen=True, eq=False, repr=False)
class Chain:
    """A Markov chain of your own, to solve, to simulate, or to hold against a model.

    Give its moves as a function, or use `from_blocks` or `from_matrix`. The functions must give the same answer
    whenever they are called with the same state. A state is checked when it is first met, and a fault raises
    `ModelError`. The arguments are kept as attributes.

    Parameters
    ----------
    start : hashable
        The state at time 0. A state is anything hashable, such as a number or a tuple.
    moves : function
        Given a state, it yields pairs (next state, rate). Rates to the same state add up.
    level : function, optional
        For an infinite chain: the level of a state, a whole number from 0 up. Each level has finitely many states.
    quantities : dict, optional
        Functions of the state, by name. Each takes the usual statistics, as in "NAME.mean", "NAME@time(5).sf(2)" and
        "NAME@during(0,5).mean".
    repeats_from : int, optional
        The moves are the same at every level from this one up, so the chain can be solved without being cut.
    name : str, optional
        A title for reports.
    discrete : bool, default False
        Whether time goes in steps. Then `moves` yields probabilities, and what they lack of 1 stays in the state.
    passages : dict, optional
        Conditions on the state, by name. Each name is the time from the start until its condition first holds.

    Examples
    --------
    >>> def moves(n):
    ...     yield n + 1, 3.0
    ...     if n:
    ...         yield n - 1, 4.0
    >>> chain = simq.Chain(start=0, moves=moves, level=lambda n: n, quantities={"in_system": lambda n: n})
    >>> chain.moves_from(2)
    {3: 3.0, 1: 4.0}
    """

    start: Hashable
    moves: Callable[[Any], Iterable[tuple[Any, float]]]
    level: Callable[[Any], int] | None = None
    quantities: Mapping[str, Callable[[Any], float]] = field(default_factory=dict)
    repeats_from: int | None = None
    name: str | None = None
    discrete: bool = False
    passages: Mapping[str, Callable[[Any], bool]] = field(default_factory=dict)
    blocks: Blocks | None = field(default=None, init=False)  # of `from_blocks`
    matrix: Any = field(default=None, init=False)  # of `from_matrix`, as a `scipy.sparse.csr_array`

    def __post_init__(self) -> None:
        check_state(self.start, "the state", ("start",))
        for key, check in _CHECKS.items():
            object.__setattr__(self, key, parse_at(key, check, getattr(self, key)))
        if self.repeats_from is not None and self.level is None:
            raise ModelError("needs `level`, the function that gives a state's level.", ("repeats_from",))
        for name in self.quantities.keys() & self.passages.keys():
            raise ModelError(f"{name!r} is the name of a quantity too.", ("passages",))
        self.moves_from(self.start)
        self.level_of(self.start)
        for name in self.quantities:
            self.value_of(name, self.start)
        for name in self.passages:
            self.has_reached(name, self.start)

    @classmethod
    def from_blocks(
        cls,
        blocks: Mapping[int, Any] | Callable[[int], Mapping[int, Any]],
        boundary: Mapping[tuple[int, int], Any] | None = None,
        *,
        start: tuple[int, int] = (0, 0),
        quantities: Mapping[str, Callable[[Any], float]] | None = None,
        passages: Mapping[str, Callable[[Any], bool]] | None = None,
        repeats_from: int | None = None,
        name: str | None = None,
        discrete: bool = False,
    ) -> Chain:
        """A chain from the blocks of its generator or transition matrix. Its states are (level, phase), from (0, 0).

        Parameters
        ----------
        blocks : dict or function
            The block of each jump in level, such as `{-1: down, 0: local, 1: up}`. If the blocks depend on the level,
            give a function from the level to such a dict. Every row must sum to 0, or to 1 in discrete time.
        boundary : dict, optional
            The blocks that differ, by (from level, to level). A level has as many phases as its block to itself has
            rows. `blocks` fills in the rest, except below level 0 and where a level has another size.
        start : (int, int), default (0, 0)
            The state at time 0.
        quantities : dict, optional
            Functions of the state, by name. The default has "level" and "phase".
        passages, repeats_from, name, discrete
            As for `Chain`. If `blocks` is a dict, `repeats_from` is worked out.

        Examples
        --------
        >>> chain = simq.Chain.from_blocks({-1: [[4]], 0: [[-7]], 1: [[3]]}, boundary={(0, 0): [[-3]]})
        >>> chain.moves_from((2, 0))
        {(1, 0): 4.0, (3, 0): 3.0}
        """
        from simq.model.own_chain.blocks import Blocks

        rows = Blocks(blocks, boundary, parse_at("discrete", flag, discrete))
        start = parse_at("start", partial(_level_and_phase, rows), start)
        if rows.repeats_from is not None:
            if parse_at("repeats_from", _CHECKS["repeats_from"], repeats_from) not in (None, rows.repeats_from):
                raise ModelError(
                    f"these blocks repeat from level {rows.repeats_from}. Leave it out.", ("repeats_from",)
                )
            repeats_from = rows.repeats_from
        quantities = {"level": itemgetter(0), "phase": itemgetter(1)} if quantities is None else quantities
        chain = cls(start, rows.moves, itemgetter(0), quantities, repeats_from, name, discrete, passages or {})
        object.__setattr__(chain, "blocks", rows)
        return chain

    @classmethod
    def from_matrix(
        cls,
        matrix: Any,
        *,
        start: int = 0,
        quantities: Mapping[str, Callable[[Any], float]] | None = None,
        passages: Mapping[str, Callable[[Any], bool]] | None = None,
        name: str | None = None,
        discrete: bool = False,
    ) -> Chain:
        """A finite chain from its generator or transition matrix. Its states are the rows' numbers, from 0.

        Parameters
        ----------
        matrix : array or sparse matrix
            Every row must sum to 0, or to 1 in discrete time.
        start : int, default 0
            The state at time 0.
        quantities : dict, optional
            Functions of the state, by name. The default has "state", the row's number.
        passages, name, discrete
            As for `Chain`.

        Examples
        --------
        >>> simq.Chain.from_matrix([[0.9, 0.1], [0.5, 0.5]], discrete=True).moves_from(0)
        {1: 0.1}
        """
        from simq.model.own_chain.matrices import checked_matrix, matrix_moves

        rows = checked_matrix(matrix, parse_at("discrete", flag, discrete))
        if not isinstance(start, Integral) or not 0 <= start < rows.shape[0]:
            raise ModelError(f"must be a row from 0 to {rows.shape[0] - 1}, but is {shown(start)}.", ("start",))
        quantities = {"state": int} if quantities is None else quantities
        chain = cls(int(start), partial(matrix_moves, rows), None, quantities, None, name, discrete, passages or {})
        object.__setattr__(chain, "matrix", rows)
        return chain

    def moves_from(self, state: State) -> dict[State, float]:
        """The checked rate, or probability, of going from a state to each other state."""
        return read_moves(self.moves, state, self.discrete)

    def level_of(self, state: State) -> int:
        """The checked level of a state. It is 0 in a chain without levels."""
        return 0 if self.level is None else read_level(self.level, state)

    def value_of(self, quantity: str, state: State) -> float:
        """The checked value of a quantity in a state."""
        return read_number(self.quantities[quantity], state, ("quantities", quantity))

    def has_reached(self, passage: str, state: State) -> bool:
        """Whether the condition that ends a passage holds in a state."""
        return read_condition(self.passages[passage], state, ("passages", passage))

    @property
    def functions(self) -> list[Any]:
        """All the functions that define it."""
        by_level = self.blocks.given[:1] if self.blocks else ()
        return [*filter(None, (self.moves, self.level, *by_level)), *self.quantities.values(), *self.passages.values()]

    def __repr__(self) -> str:
        named = f"{self.name!r}, " if self.name else ""
        time = "discrete" if self.discrete else "continuous"
        return (
            f"<Chain {named}in {time} time from {shown(self.start)}: {', '.join([*self.quantities, *self.passages])}>"
        )


def _function(value: Any) -> OfState:
    if not callable(value):
        raise ModelError(f"must be a function of the state, but is {shown(value)}.")
    return value


def _named_functions(value: Any) -> FrozenDict:
    if not isinstance(value, Mapping | None):
        raise ModelError(f"must be a dict from names to functions of the state, but is {shown(value)}.")
    for name in value or ():
        if not _NAME.fullmatch(whole_text(name)) or not name.isprintable():
            raise ModelError(
                f"a measure cannot spell the name {shown(name)}. A name holds none of @ . ( ), has no space at either "
                "end, and has brackets only at its end, as in in_system[gold]."
            )
    return FrozenDict({name: parse_at(name, _function, function) for name, function in (value or {}).items()})


def _level_and_phase(rows: Blocks, state: Any) -> tuple[int, int]:
    if not isinstance(state, tuple | list) or len(state) != 2:
        raise ModelError(f"must be a pair (level, phase), but is {shown(state)}.")
    level, phase = whole(state[0], 0), whole(state[1], 0)
    if phase >= rows.phases(level):
        raise ModelError(f"level {level} has the phases 0 to {rows.phases(level) - 1}, and not {phase}.")
    return level, phase


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "moves": _function,
    "level": lambda value: value if value is None else _function(value),
    "quantities": _named_functions,
    "repeats_from": lambda value: value if value is None else whole(value, 0),
    "name": lambda value: value if value is None else whole_text(value),
    "discrete": flag,
    "passages": _named_functions,
}
