"""The MAP/M/c queue with exponential patience, as a level-dependent QBD."""

import math
from functools import cached_property

import numpy as np

from analytic.methods.finite_room import FiniteRoomMethod, layout
from analytic.methods.shared.servers import group_laws
from analytic.numerics.bounded import UNDERFLOW, Bounded
from simq.measures import Variable
from simq.model.arrivals.base import MarkedMap
from simq.model.features import WITHOUT_PREEMPTION, Feature
from simq.model.queue import Model
from simq.model.support import Support

NEGLECTED = 1e-30  # the most probability that may lie above the last level
MAX_ARRIVAL_PHASES = 300
DECAY_FACTORS = 1 + 2.0 ** np.arange(-14, 6)


class ImpatienceMethod(FiniteRoomMethod):
    """MAP/M/c+M, with or without a capacity, at any load.

    It is the chain of the finite room, in which each waiting customer also leaves at the rate of its patience.
    Unlimited room is cut off at a level that a bound shows to be high enough.
    """

    supports = Support(
        {Feature.SERVERS, Feature.CAPACITY, Feature.SERVICE_BY_CLASS, *WITHOUT_PREEMPTION}, needs={Feature.PATIENCE}
    )

    @classmethod
    def support_for(cls, model: Model) -> Support:
        return cls.supports

    @classmethod
    def obstacle(cls, model: Model) -> str | None:
        """Classes may each have their own laws, if those are the same however they are spelled."""
        patiences = [law for name in model.class_names if (law := model.patience_of(name))]
        if len(patiences) < len(model.class_names) or len(group_laws(patiences)[0]) > 1:
            return "it needs one exponential patience for all classes"
        if len(layout.service_laws(model)[0]) > 1:
            return "it needs one exponential service law for all classes"
        assert model.arrivals
        assert model.arrivals.phases
        if model.arrivals.phases > MAX_ARRIVAL_PHASES:
            return f"the arrivals have {model.arrivals.phases:,} phases, and the limit is {MAX_ARRIVAL_PHASES}"
        return layout.size_refusal(model.arrivals.phases, 1, model.servers, _last_level(model))

    @property
    def _patience_rate(self) -> float:
        return _rates(self.model)[1]

    @cached_property
    def _top(self) -> int:
        return _last_level(self.model)

    @cached_property
    def _cut_off(self) -> float:
        return 0.0 if self._top == self.model.capacity else NEGLECTED * float(self._random_time[-1].sum())

    def number(self, variable: Variable) -> float:
        if variable.quantity == "decay_rate":
            return 0.0  # the rate of leaving grows without bound
        if variable.quantity == "loss_probability" and self._top < (capacity := self.model.capacity or 0):
            underflows = capacity >= _least_rare_level(self.model, UNDERFLOW)
            return 0.0 if underflows else Bounded(0.0, self._cut_off).checked("the loss")
        return super().number(variable)


def _rates(model: Model) -> tuple[float, float]:
    """The rates of one service and of one customer's patience."""
    name = model.class_names[0]
    patience = model.patience_of(name)
    assert patience
    return 1 / model.service_of(name).mean(), 1 / patience.mean()


def _last_level(model: Model) -> int:
    """The capacity if the chain can have that many levels, and else a level that is almost never passed."""
    assert model.arrivals
    if model.capacity and not layout.size_refusal(model.arrivals.phases or 1, 1, model.servers, model.capacity):
        return model.capacity
    return math.ceil(min(_least_rare_level(model, NEGLECTED), model.capacity or 1e18))


def _least_rare_level(model: Model, chance: float) -> float:
    assert model.arrivals
    arrivals = model.arrivals.marked_map()
    return min(_level_rarely_passed(arrivals, model.servers, *_rates(model), z, chance) for z in DECAY_FACTORS)


def _level_rarely_passed(arrivals: MarkedMap, servers: int, mu: float, theta: float, z: float, chance: float) -> float:
    """A level L with P(N >= L) <= `chance` P(N = b), for some level b >= `servers`. Any z > 1 gives one.

    Take a vector h > 0 and a number χ with (D0 + z D1) h <= χ h. Let customers leave at a rate of at least d above
    level b, where g = d (1 - 1/z) - χ > 0. The balance equations of the levels n > b, times z^(n - b) h, add up to

        g Σ z^(n - b) π_n h <= z π_b D1 h,

    and so P(N >= b + j) <= P(N = b) z^(1 - j) max(D1 h) / (g min h). The Perron vector is the best h.
    """
    tilted = arrivals.D0 + z * arrivals.D1
    values, vectors = np.linalg.eig(tilted)
    h = abs(vectors[:, values.real.argmax()])
    if not h.min() > 0:
        return math.inf
    chi = (tilted @ h / h).max()
    # One place more than is needed for g > 0 keeps g away from 0.
    waiting = max(math.ceil((chi / (1 - 1 / z) - servers * mu) / theta), 0) + 1
    g = (servers * mu + waiting * theta) * (1 - 1 / z) - chi
    if not g > 0:
        return math.inf
    factor = max((arrivals.D1 @ h).max() / (g * h.min()), 1.0)
    return servers + waiting + (math.log(factor) - math.log(chance)) / math.log(z)
