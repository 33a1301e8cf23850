"""Streams of times and of sizes, each drawn from its law's own keys."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from simq.arrays import Array
from simq.encoding import Encoding
from simq.errors import Unsupported
from simq.model.laws.base import TimeLaw
from simq.model.laws.continuous import Gamma, Lognormal, Pareto, Uniform, Weibull
from simq.model.laws.empirical import Empirical
from simq.model.laws.kinds import Deterministic, Discrete, Mixture
from simq.model.laws.peaked import Normal, Triangular
from simq.model.laws.phase import Erlang, Exponential, Hyperexponential, PhaseType
from simq.model.laws.scipy_law import ScipyLaw
from simq.model.laws.sizes import DiscreteSize, FixedSize, GeometricSize, PhaseTypeSize, SizeLaw
from simq.records import Integers
from simq.sampling.chain import Chain, Moves, Walker, choices, exponentials, off_diagonal
from simq.sampling.streams import CHUNK, ElasticStream, Seed, Stream, take_from_each


def time_stream(law: TimeLaw, encoding: Encoding, seed: Seed, chunk: int = CHUNK, longest: float = math.inf) -> Stream:
    """Times in ticks, cut at `longest` time units."""

    def scaled_stream(law: TimeLaw, factor: float, seed: Seed) -> Stream:
        if isinstance(law, Mixture):
            parts = [scaled_stream(part, factor * law.stretch, seed.child(i)) for i, part in enumerate(law.parts)]
            choose = choices(law.probabilities, seed)
            return ElasticStream(lambda count: take_from_each(parts, choose(count)), chunk)
        draw, scale = base_sampler(law, seed)
        scale *= factor * law.stretch

        def ticks(count: int) -> Integers:
            times = draw(count)
            return encoding.ticks(np.minimum(times, longest / scale) if longest < math.inf and scale else times, scale)

        # These may go over their random numbers in several passes, so what they draw depends on the count.
        return Stream(partial(ticks, chunk)) if isinstance(law, Normal | ScipyLaw) else ElasticStream(ticks, chunk)

    return scaled_stream(law, 1.0, seed)


def base_sampler(law: TimeLaw, seed: Seed) -> tuple[Callable[[int], Array], float]:
    """A function that draws n times, and the factor that turns them into the base law's."""
    random = seed.generator()
    match law:
        case Exponential():
            return exponentials(seed), 1 / (law.rate or 1.0)
        case Erlang():
            return lambda n: random.standard_gamma(law.stages, n), 1 / (law.rate or 1.0)
        case Hyperexponential():
            choose = choices(law.probabilities, seed.child(0))
            return lambda n: random.standard_exponential(n) / law.rates[choose(n)], 1.0
        case PhaseType():
            walker = _restarting_walker(law.alpha, off_diagonal(law.T), law.exit_rates, seed, timed=True)
            return lambda n: walker.signals(n)[0], 1.0
        case Deterministic():
            return np.ones, law.value
        case Discrete():
            choose = choices(law.probabilities, seed)
            return lambda n: law.values[choose(n)], 1.0
        case Empirical():
            return lambda n: law.sample[random.integers(len(law.sample), size=n)], 1.0
        case Uniform():
            return lambda n: random.uniform(law.low, law.high, n), 1.0
        case Gamma():
            return lambda n: random.standard_gamma(law.shape, n), law.scale or 1.0
        case Weibull():
            return lambda n: random.standard_exponential(n) ** (1 / law.shape), law.scale or 1.0
        case Lognormal():
            return lambda n: np.exp(law.log_sd * random.standard_normal(n)), math.exp(law.mu or 0.0)
        case Pareto():
            return lambda n: np.exp(random.standard_exponential(n) / law.shape), law.scale or 1.0
        case Normal():
            return lambda n: _cut_normal(law, random, n), 1.0
        case Triangular():
            return lambda n: random.triangular(law.low, law.mode, law.high, n), 1.0
        case ScipyLaw():  # rounding may put its lowest value just below 0
            return lambda n: np.maximum(law.distribution.rvs(size=n, random_state=random), 0.0, dtype=float), 1.0
    raise Unsupported(f"the simulator cannot draw from {type(law).__name__}.")


def _cut_normal(law: Normal, random: np.random.Generator, count: int) -> Array:
    """Negative draws are replaced by inversion, which is slower but takes one try however much is cut off."""
    times = random.normal(law.mu, law.sigma, count)
    negative = np.flatnonzero(times < 0)
    times[negative] = law.isf(1 - random.random(len(negative))) / law.stretch
    return times


def _restarting_walker(alpha: Array, moves: Array, exits: Array, seed: Seed, timed: bool) -> Walker:
    """A walk that signals each time it leaves its phases, and then starts afresh."""
    chain = Chain.of([Moves(moves), Moves(np.outer(exits, alpha), signal=0)], len(alpha) if timed else 0)
    return Walker(chain, seed, start=int(choices(alpha, seed.child(0))(1)[0]))


def size_stream(law: SizeLaw | None, seed: Seed) -> Stream:
    random = seed.generator()
    match law:
        case None:
            return Stream(lambda: np.ones(CHUNK, dtype=np.int64))
        case FixedSize():
            return Stream(lambda: np.full(CHUNK, law.value))
        case GeometricSize():
            return Stream(lambda: random.geometric(1 / law.given_mean, CHUNK))
        case DiscreteSize():
            choose = choices(law.probabilities, seed)
            return Stream(lambda: law.values.astype(np.int64)[choose(CHUNK)])
        case PhaseTypeSize():
            walker = _restarting_walker(law.alpha, law.P, np.maximum(1 - law.P.sum(axis=1), 0), seed, timed=False)
            return Stream(lambda: walker.batches(CHUNK)[1])
    raise Unsupported(f"the simulator cannot draw from {type(law).__name__}.")
