"""What is left of a gap at a random moment: a time with the density P(X > x) / E[X]."""

from collections.abc import Callable

import numpy as np

from simq.arrays import Array
from simq.encoding import Encoding
from simq.errors import Unsupported
from simq.model import chains
from simq.model.laws.base import ContinuousLaw, TimeLaw
from simq.model.laws.phase import Erlang, Exponential, Hyperexponential, PhaseType
from simq.records import Integers
from simq.sampling.chain import choices, off_diagonal
from simq.sampling.laws import base_sampler
from simq.sampling.streams import Seed, Stream, take_from_each

Draw = Callable[[int], Array]
CELLS_PER_OCTAVE, FINEST_CELL, QUANTILES, NODES = 16, 2.0**-30, 129, 8


def residual_stream(law: TimeLaw, encoding: Encoding, seed: Seed, chunk: int, longest: float) -> Stream:
    """In ticks, rounded down, and cut at `longest` time units. The law must have a mean above 0."""
    parts = [(weight * part.mean(), part) for weight, part in law.components() if weight * part.mean() > 0]

    def stream_of(draw: Draw) -> Stream:
        def produce() -> Integers:
            return (np.minimum(draw(chunk), longest) * encoding.ticks_per_unit).astype(np.int64)

        return Stream(produce)

    streams = [stream_of(_sampler(part, seed.child(index), longest)) for index, (_, part) in enumerate(parts)]
    choose = choices(np.array([share_of_time for share_of_time, _ in parts]), seed)
    return Stream(lambda: take_from_each(streams, choose(chunk)))


def _sampler(law: TimeLaw, seed: Seed, longest: float) -> Draw:
    """A moment falls into a gap in proportion to its length, and anywhere in it with equal chance."""
    random = seed.generator()
    if (atoms := law.atoms()) is not None:
        choose = choices(atoms.probabilities * atoms.values, seed.child(0))
        return lambda n: atoms.values[choose(n)] * random.random(n)
    match law:
        case Exponential():
            return _scaled(law, 1.0, seed)
        case Erlang():
            scale = law.stretch / (law.rate or 1.0)
            return lambda n: scale * random.standard_gamma(law.stages + 1, n) * random.random(n)
        case Hyperexponential():
            choose = choices(law.probabilities / law.rates, seed.child(0))
            return lambda n: law.stretch * random.standard_exponential(n) / law.rates[choose(n)]
        case PhaseType():
            phase = chains.stationary(off_diagonal(law.T) + np.outer(law.exit_rates, law.alpha))
            return _scaled(PhaseType(phase, law.T), law.stretch, seed)
        case ContinuousLaw():
            return _by_rejection(law, seed, longest)
    raise Unsupported(f"the simulator cannot draw the first gap of a day from {type(law).__name__}.")


def _scaled(law: TimeLaw, factor: float, seed: Seed) -> Draw:
    draw, scale = base_sampler(law, seed)
    return lambda n: factor * law.stretch * scale * draw(n)


def _by_rejection(law: ContinuousLaw, seed: Seed, longest: float) -> Draw:
    """Under a staircase above P(X > x). One last step stands for all beyond `longest`, however heavy the tail."""
    edges, random = _edges(law, longest), seed.generator()
    widths, heights = np.diff(edges), law.sf(edges)
    nodes, weights = np.polynomial.legendre.leggauss(NODES)
    within = widths @ law.sf(edges[:-1, None] + widths[:, None] * (nodes + 1) / 2) @ weights / 2
    beyond = np.clip(law.mean() - within, 0.0, None) if heights[-1] else 0.0
    choose = choices(np.append(widths * heights[:-1], beyond), seed.child(0))

    def draw(count: int) -> Array:
        cells = choose(count)
        times = edges[cells] + np.append(widths, 0.0)[cells] * random.random(count)
        return times[random.random(count) * heights[cells] <= law.sf(times)]

    def draw_enough(count: int) -> Array:
        times = draw(count)
        while len(times) < count:
            times = np.append(times, draw(count))
        return times[:count]

    return draw_enough


def _edges(law: ContinuousLaw, longest: float) -> Array:
    """From 0 to `longest`. The quantiles catch a narrow peak, a jump, and the ends of the law's range."""
    finest = FINEST_CELL * min(law.mean(), longest)
    spread = np.geomspace(finest, longest, int(CELLS_PER_OCTAVE * np.log2(longest / finest)))
    return np.unique(np.minimum([0.0, *spread, longest, *law.quantile(np.linspace(0, 1, QUANTILES))], longest))
