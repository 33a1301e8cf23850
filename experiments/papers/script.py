"""A paper as a list of steps, and what each step is given to work with."""

import math
import random
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import analytic
import simq
from experiments.papers.parts import FAR, Part, Value

QUICK_SHARE, CONFIRMATION = 32, 16


def route(exact: analytic.Solution, measure: str) -> str:
    """The method and the algorithm that computed a measure, which need not be those that were asked for."""
    method, algorithm = exact.method(measure).partition(":")[0], exact.algorithm(measure)
    return f"{method}:{algorithm}" if algorithm else method


class Run:
    """Solves and simulates for one step. If `quick`, simulations are shorter, and the step may leave out slow cases."""

    def __init__(self, seed: int | str, quick: bool = False) -> None:
        self.quick = quick
        self._seeds = random.Random(seed)

    def evaluate(
        self, model: simq.Model, values: Iterable[Value], method: str | None = None, *, customers: int = 2**21
    ) -> list[Value]:
        """Fill in the values that are not computed yet, from one solve and one simulation of `customers` (0: none).

        A simulation that is far off may have missed rare events, so a fresh and longer one takes its place.
        """
        exact, values = analytic.solve(model, method), list(values)
        asked = {index: value.what for index, value in enumerate(values) if math.isnan(value.computed)}
        for length in math.ceil(customers / QUICK_SHARE) if self.quick else customers, CONFIRMATION * customers:
            simulated: Mapping[str, simq.Estimate] = {}
            if asked and length:
                seed = self._seeds.getrandbits(32)
                simulated = simq.simulate(model, list(asked.values()), seed=seed, customers=length)
            for index, measure in asked.items():
                found = replace(values[index], computed=exact[measure], computed_by=route(exact, measure))
                values[index] = replace(found, simulated=simulated.get(measure))
            if all(values[index].is_covered(FAR) for index in asked):
                break
        return values


@dataclass(frozen=True)
class Paper:
    """`name` is that of its folder. Each step takes a `Run` and yields tables, charts and claims."""

    name: str
    title: str
    steps: Sequence[Callable[[Run], Iterable[Part]]]
    source: str = ""
