"""`Workings`: looks up a paper's objects by their letters, labels them and lists them."""

import html
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from analytic.methods.shared.stiffness import stiffness_refusal
from analytic.numerics.iteration import Iteration
from analytic.workings.paper import Entry, Paper, States
from simq.arrays import frozen
from simq.errors import ModelError, NotConverged, Unsupported, unknown
from simq.model.queue import Model

if TYPE_CHECKING:
    import pandas as pd

HEADINGS = ("letter", "meaning", "in the paper")
SPELLED_OUT = str.maketrans({
    "α": "alpha", "γ": "gamma", "Γ": "Gamma", "δ": "delta", "ε": "epsilon", "ζ": "zeta", "η": "eta", "θ": "theta",
    "κ": "kappa", "λ": "lambda", "μ": "mu", "ξ": "xi", "π": "pi", "ρ": "rho", "τ": "tau",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "_hat", "\N{COMBINING TILDE}": "_tilde",
})  # fmt: skip


class Workings:
    """The objects that one paper defines, for one model. `Solution.workings` gives them, and printing lists them.

    `workings[letter]` is a number or a read-only array, in the paper's order of states. A letter with indices, such as
    `"R_J"` or `"p(n)"`, is a function of them. Greek letters may be spelled out, and what follows a letter in
    parentheses may be left off. Each object is computed when it is first asked for.

    Examples
    --------
    >>> import analytic, simq
    >>> workings = analytic.solve(simq.Model(simq.Poisson(3), simq.Exponential(4))).workings("he2012")
    >>> workings["T"].round(6), workings["R_J"]("customer").round(6)
    (array([[-1.]]), array([[0.75]]))
    """

    def __init__(self, paper: Paper) -> None:
        self._paper = paper
        self._entries = {entry.letter: entry for entry in paper.entries()}
        self._known: dict[str, Any] = {}

    def __getitem__(self, letter: str) -> Any:
        entry = self._entry(letter)
        if entry.letter not in self._known:
            family = Family(entry, self._paper.model)
            self._known[entry.letter] = family if entry.arguments else family()
        return self._known[entry.letter]

    def __iter__(self) -> Iterator[str]:
        return (letter for letter, entry in self._entries.items() if not entry.obstacle)

    def __contains__(self, letter: object) -> bool:
        try:
            return bool(self._entry(letter))
        except (ModelError, Unsupported):
            return False

    @property
    def iterations(self) -> dict[str, Iteration]:
        """For each letter that is found by iterating: the `algorithm` that ran, and its number of `steps`."""
        with _refusals("the iterations are", self._paper.model):
            return {letter: replace(iteration) for letter, iteration in self._paper.iterations().items()}

    @property
    def residuals(self) -> dict[str, float]:
        """For each of the paper's equations: the largest difference between its sides, over its largest term."""
        with _refusals("the residuals are", self._paper.model):
            return self._paper.residuals()

    def states(self, letter: str, *indices: Any) -> list[tuple[int | str, ...]]:
        """The states of a vector, or of the rows of a matrix, in order. Phases are numbered from 1.

        Parameters
        ----------
        letter : str
            The vector or matrix.
        *indices
            Its indices, if it has any.
        """
        return list(self._axes(letter, indices)[0].labels)

    def table(self, letter: str, *indices: Any) -> "pd.DataFrame":
        """A vector or a matrix as a DataFrame, with its states as labels. A vector is one column.

        Parameters
        ----------
        letter : str
            The vector or matrix.
        *indices
            Its indices, if it has any.
        """
        import pandas as pd

        entry = self._entry(letter)
        rows, *columns = (
            pd.MultiIndex.from_tuples(labels, names=parts)
            if len(parts) > 1
            else pd.Index([label for (label,) in labels], name=parts[0])
            for parts, labels in self._axes(letter, indices)
        )
        value = self[letter](*indices) if entry.arguments else self[letter]
        return pd.DataFrame(value, rows, columns[0] if columns else [entry.letter], copy=True)

    def _axes(self, letter: str, indices: tuple[Any, ...]) -> list[States]:
        entry = self._entry(letter)
        parsed = _parsed(entry, indices)
        if not entry.axes:
            raise ModelError(f"{entry.letter} is neither a vector nor a matrix, so it has no states.")
        with _refusals(f"{entry.letter} is", self._paper.model):
            return list(entry.axes(*parsed) if callable(entry.axes) else entry.axes)

    def _entry(self, letter: object) -> Entry:
        spelled = str(letter).translate(SPELLED_OUT)
        found = [spelled] if spelled in self._entries else [key for key in self._entries if _bare(key) == spelled]
        if len(found) > 1:
            raise ModelError(f"the paper uses {letter} more than once. Ask for {' or '.join(map(repr, found))}.")
        if not found:
            raise ModelError(f"{unknown('letter', letter, self)} Print the workings to see what each means.")
        entry = self._entries[found[0]]
        if entry.obstacle:
            raise Unsupported(f"{entry.letter} is not given for this model: {entry.obstacle}.")
        return entry

    def _rows(self) -> list[tuple[str, str, str]]:
        return [(letter, self._entries[letter].meaning, self._entries[letter].source) for letter in self]

    def __repr__(self) -> str:
        rows = [HEADINGS, *self._rows()]
        first, second = (max(len(row[column]) for row in rows) for column in (0, 1))
        lines = [f"{letter:{first}}  {meaning:{second}}  {source}" for letter, meaning, source in rows]
        return "\n".join([self._paper.title, "", *lines])

    def _repr_html_(self) -> str:
        def row(tag: str, cells: tuple[str, ...]) -> str:
            return "".join(f'<{tag} style="text-align: left">{html.escape(cell)}</{tag}>' for cell in cells)

        rows = "</tr><tr>".join([row("th", HEADINGS), *(row("td", cells) for cells in self._rows())])
        return f"<table><caption>{html.escape(self._paper.title)}</caption><tr>{rows}</tr></table>"

    def _ipython_key_completions_(self) -> list[str]:
        return list(self)


class Family:
    """A letter with indices. Call it with them, in the order in which they are written."""

    def __init__(self, entry: Entry, model: Model) -> None:
        self._entry, self._model = entry, model

    def __call__(self, *indices: Any) -> Any:
        return _computed(self._entry, indices, self._model)

    def __repr__(self) -> str:
        entry = self._entry
        return f"<{entry.letter}, a function of {', '.join(entry.arguments)}: {entry.meaning}>"


def _bare(letter: str) -> str:
    return letter.partition("(")[0].rstrip()


def _parsed(entry: Entry, indices: tuple[Any, ...]) -> list[Any]:
    if len(indices) != len(entry.arguments):
        needed = " and ".join(entry.arguments) or "no index"
        raise ModelError(f"{entry.letter} takes {needed}, but was given {indices!r}.")
    parsed = []
    for (name, parse), index in zip(entry.arguments.items(), indices, strict=True):
        try:
            parsed.append(parse(index))
        except ModelError as error:
            raise error.within(f"{name} of {entry.letter}") from None
    return parsed


@contextmanager
def _refusals(what_is: str, model: Model) -> Iterator[None]:
    """As for a measure, a failed check that rounding explains is a refusal."""
    try:
        yield
    except Unsupported as error:
        raise Unsupported(f"{what_is} not given for this model: {error.cause.rstrip('.')}.") from None
    except NotConverged as failure:
        if not (too_stiff := stiffness_refusal(model)):
            raise
        raise Unsupported(f"{what_is} not given for this model: {too_stiff}: {failure}") from None


def _computed(entry: Entry, indices: tuple[Any, ...], model: Model) -> Any:
    """Arrays are copied, so that nothing done to one reaches the solver."""
    parsed = _parsed(entry, indices)
    with _refusals(f"{entry.letter} is", model):
        value = entry.compute(*parsed)
    if not isinstance(value, np.ndarray | float):
        return value
    if not np.isfinite(value).all():
        raise NotConverged(f"{entry.letter} lost all accuracy.")
    if not np.ndim(value):
        return float(value)
    return frozen(np.add(value, 0.0))  # this also turns -0.0 into 0.0
