"""The exact results of a `simq.Chain`."""

import math
from contextlib import suppress
from functools import cached_property, partial
from html import escape
from typing import Any

from analytic.chains.explored import (
    Cut,
    NoSteadyState,
    NotUnique,
    StateLaw,
    StateSpace,
    first_passage,
    law_over_time,
    steady_state,
)
from analytic.chains.explored.repeating import RepeatingPart
from analytic.numerics.bounded import Imprecise
from simq.errors import ModelError, NotConverged, Unsupported
from simq.lookup import ByMeasure
from simq.measures import Variable, parse
from simq.model.own_chain import Chain

METHOD = "chain"


class ChainSolution(ByMeasure):
    """The exact results of a chain, computed as they are asked for. `solve` builds one.

    Measures are looked up as in a `Solution`. A chain that has no steady state, or more than one, raises `ModelError`
    for the measures that need it, and still has its values over time and its passages. The distribution of a passage
    has a `probability` of ever ending, and `is_defective` if that is below 1.

    Parameters
    ----------
    chain : Chain
        It is kept as the attribute `model`.

    Examples
    --------
    >>> import analytic, simq
    >>> chain = simq.Chain(0, lambda n: [(n + 1, 5), (n - 1, n)], level=int, quantities={"busy": int})
    >>> solution = analytic.solve(chain)
    >>> round(solution["busy.mean"], 6), round(solution["busy@time(1).mean"], 6)
    (5.0, 3.160603)
    """

    def __init__(self, chain: Chain) -> None:
        if not isinstance(chain, Chain):
            raise ModelError(f"a ChainSolution needs a simq.Chain, but this is a {type(chain).__name__}.")
        self.model = chain
        self._level = chain.level_of if chain.level else None
        self._space = StateSpace({chain.start: 1.0}, chain.moves_from, self._level)
        self._laws_over_time: dict[tuple[float, ...], StateLaw] = {}
        self._distributions: dict[Variable, Any] = {}
        self._answers: dict[object, Any] = {}

    def __getitem__(self, measure: str) -> Any:
        parsed = parse(measure, self.model)
        if parsed.key not in self._answers:
            try:
                answer = self._distribution(parsed.variable)
                if parsed.statistic:
                    answer = float(getattr(answer, parsed.statistic)(*parsed.arguments))
            except (NoSteadyState, NotUnique) as refusal:  # a higher cut may undo what the lower ones seemed to show
                self._forget_steady_state(refusal)
                raise
            except Imprecise as refusal:
                raise Imprecise(f"{measure} is not given: {refusal}.", refusal.low, refusal.high, METHOD) from None
            if parsed.statistic and math.isnan(answer):
                raise NotConverged(f"the chain lost all accuracy in {measure}.")
            self._answers[parsed.key] = answer
        return self._answers[parsed.key]

    def method(self, measure: str) -> str:
        """The name of the method that gives this measure, which for a chain is always "chain"."""
        self[measure]
        return METHOD

    def algorithm(self, measure: str) -> str:
        """How this measure was computed: "finite", "repeating" or "cut"."""
        if self.cut(measure):
            return "cut"
        variable = parse(measure, self.model).variable
        is_steady = not (variable.is_time or variable.times)
        return "repeating" if is_steady and isinstance(self._law(()).part, RepeatingPart) else "finite"

    def cut(self, measure: str) -> Cut | None:
        """Where the chain was cut to give a measure.

        Parameters
        ----------
        measure : str
            It is computed first. The cut may have been raised by other measures since.

        Returns
        -------
        named tuple or None
            The highest `level` and the number of `states` that were kept, and the `error`: an estimate, on the high
            side, of the probability beyond the cut. It is None if the chain was solved without a cut.

        Examples
        --------
        >>> import analytic, simq
        >>> chain = simq.Chain(0, lambda n: [(n + 1, 5), (n - 1, n)], level=int, quantities={"busy": int})
        >>> analytic.solve(chain).cut("busy@time(1).mean").error < 1e-10
        True
        """
        self[measure]
        return self._cut(parse(measure, self.model).variable)

    @property
    def notes(self) -> tuple[str, ...]:
        """A sentence for each cut that the measures so far have needed, and for each passage that may never end."""
        notes = []
        for variable, distribution in self._distributions.items():
            if cut := self._cut(variable):
                is_steady = not (variable.is_time or variable.times)
                what = "the steady state" if is_steady else variable
                proviso = ", unless the chain changes its ways higher up" if is_steady else ""
                notes.append(
                    f"For {what}, the chain is cut at level {cut.level:,}, with {cut.states:,} states. The probability "
                    f"beyond is at most about {max(cut.error, 1e-300):.1g}{proviso}."
                )
            if not (variable.is_time or variable.times) and (why := self._law(()).why_cut):
                notes.append(f"It is {'cut' if cut else 'solved whole'} in spite of `repeats_from`, because {why}.")
            if variable.is_time and distribution.is_known_defective:
                notes.append(f"{variable} may never end, so its mean is infinite.")
        return tuple(dict.fromkeys(notes))

    def probabilities(self, left_out: float = 1e-12) -> dict[Any, float]:
        """The steady-state probability of each state.

        Parameters
        ----------
        left_out : float, default 1e-12
            The least likely states are left out, up to this probability in all. 0 keeps all of a finite chain.

        Returns
        -------
        dict
            The probabilities by state.

        Examples
        --------
        >>> import analytic, simq
        >>> analytic.solve(simq.Chain.from_matrix([[-1, 1], [3, -3]])).probabilities()
        {0: 0.75, 1: 0.25}
        """
        if not (isinstance(left_out, int | float) and 0 <= left_out < 1):
            raise ModelError(f"must be a probability below 1, but is {left_out!r:.40}.", ("left_out",))
        listed = self._law(()).states(left_out)
        if listed.left_out > max(left_out, 1e-280):
            raise Unsupported(f"the states that can be listed leave out a probability of {listed.left_out:.2g}.")
        return dict(zip(listed.states, listed.probabilities.tolist(), strict=True))

    def __repr__(self) -> str:
        name = next(iter((*self.model.quantities, *self.model.passages)), "NAME")
        return f'<exact results of a chain: look up a measure, as in solution["{name}.mean"]>'

    def _repr_html_(self) -> str:
        """In Jupyter, a table of the means."""
        rows = []
        for name in (*self.model.quantities, *self.model.passages):
            with suppress(ModelError, Unsupported):
                rows.append(f"<tr><td>{escape(name)}.mean</td><td>{self[f'{name}.mean']:.10g}</td></tr>")
        return f"<table><tr><th>measure</th><th>exact</th></tr>{''.join(rows)}</table>"

    def _forget_steady_state(self, refusal: ModelError) -> None:
        self._steady = refusal
        self._answers.clear()
        self._distributions = {key: found for key, found in self._distributions.items() if key.is_time or key.times}

    def _cut(self, variable: Variable) -> Cut | None:
        return (self._distribution(variable) if variable.is_time else self._law(variable.times)).cut

    @cached_property
    def _steady(self) -> StateLaw | Exception:
        """A refusal is kept too, since it may have taken the whole limit on states to find."""
        blocks = self.model.blocks
        given = blocks.row(blocks.repeats_from) if blocks and blocks.repeats_from is not None else None
        try:
            return steady_state(self._space, self.model.repeats_from, given is not None, given)
        except (ModelError, Unsupported) as refusal:
            return refusal

    def _law(self, times: tuple[float, ...]) -> StateLaw:
        if not times:
            if isinstance(self._steady, Exception):
                raise self._steady
            return self._steady
        if times not in self._laws_over_time:
            self._laws_over_time[times] = law_over_time(self._space, *times, discrete=self.model.discrete)
        return self._laws_over_time[times]

    def _distribution(self, variable: Variable) -> Any:
        chain, name = self.model, variable.quantity
        if variable in self._distributions:
            return self._distributions[variable]
        if variable.is_time:
            has_reached = partial(chain.has_reached, name)
            found: Any = first_passage(
                {chain.start: 1.0}, chain.moves_from, has_reached, self._level, discrete=chain.discrete
            )
        else:
            found = self._law(variable.times).distribution(partial(chain.value_of, name))
        return self._distributions.setdefault(variable, found)
