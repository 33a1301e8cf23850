"""The method `group-service`: which algorithm and which formula give each measure."""

from contextlib import suppress
from functools import cached_property, partial

from analytic.distributions.base import TimeDistribution
from analytic.distributions.joint import AnyDistribution
from analytic.methods.group_service import counts, rate_matrix, times
from analytic.methods.group_service.blocks import Blocks, PublishedBlocks, size_refusal
from analytic.methods.group_service.stationary import SteadyState
from analytic.methods.shared.base import Method, not_given
from analytic.methods.shared.decay import markov_decay_rate
from analytic.methods.shared.little import by_little, check_little
from analytic.methods.shared.periods import period
from analytic.methods.shared.subjects import of_everyone
from analytic.numerics.iteration import Iteration
from simq.errors import NotConverged
from simq.measures import Measure, Variable
from simq.model.features import Feature
from simq.model.queue import Model
from simq.model.support import Support

SMALL_DECAY = 0.01  # below this, the radius rests on entries of the rate matrix that are too small to be accurate
RATE_MATRICES = {
    "newton": rate_matrix.newton,
    "paper": rate_matrix.substitution,
    "substitution": rate_matrix.substitution,
    "qbd": rate_matrix.merged_levels,
}


def solved(model: Model, algorithm: str) -> tuple[SteadyState, Iteration]:
    """The steady state, and the iteration that in the end gave its R."""

    def by(name: str, blocks: Blocks) -> tuple[SteadyState, Iteration]:
        iteration = Iteration(name)
        return SteadyState(blocks, RATE_MATRICES[name](blocks, iteration)), iteration

    if algorithm != "paper":
        return by(algorithm, Blocks(model))
    with suppress(NotConverged):
        return by("paper", PublishedBlocks(model))
    return by("substitution", Blocks(model))  # the iteration (21) crawls if the phases of a service cycle quickly


class GroupServiceMethod(Method):
    supports = Support({Feature.GROUP_SERVICE, Feature.NON_EXPONENTIAL_SERVICE})
    algorithms = tuple(RATE_MATRICES)

    @classmethod
    def obstacle(cls, model: Model) -> str | None:
        return size_refusal(model)

    @cached_property
    def _solved(self) -> tuple[SteadyState, Iteration]:
        return solved(self.model, self.algorithm)

    @property
    def _state(self) -> SteadyState:
        return self._solved[0]

    @cached_property
    def _turn(self) -> times.Turn:
        return times.Turn(self._state)

    def algorithm_of(self, measure: Measure) -> str | None:
        """The service time depends on the sizes of the groups, and so on R."""
        quantity = measure.variable.quantity
        is_radius = quantity == "decay_rate" and counts.decay_rate(self._state) > SMALL_DECAY
        rests_on_R = quantity == "service_time" or is_radius or super().algorithm_of(measure)
        return self._solved[1].algorithm if rests_on_R else None

    def number(self, variable: Variable) -> float:
        match variable.quantity:
            case "idle_probability":
                return float(self._state.idle[0].sum())
            case "utilization":
                return float(self._state.busy.sum())
            case "decay_rate":
                rate = counts.decay_rate(self._state)
                return rate if rate > SMALL_DECAY else markov_decay_rate(self.model)
        return super().number(variable)

    def distribution(self, variable: Variable) -> AnyDistribution:
        plain = of_everyone(variable, self.model)
        match plain.quantity:
            case "in_system":
                return counts.in_system(self._state, plain.epoch)
            case "in_queue":
                return counts.in_queue(self._state, plain.epoch)
            case "in_service":
                return counts.in_service(self._state, plain.epoch)
            case "waiting_time":
                return self._waiting_time()
            case "sojourn_time":
                state = self._state
                return by_little(
                    partial(self._time, with_service=True), state.blocks.arrival_rate, state.mean_in_system
                )
            case "service_time":
                return times.service_time(self._state)
            case "idle_period" | "busy_period":  # measures 6 and 7; the first of them prints F for C_0
                state = self._state
                busy_probability = state.busy.sum() + state.idle[1:].sum()
                return period(plain.quantity, state.idle[0], state.blocks.D0, state.blocks.D1, busy_probability)
        raise not_given(variable)

    def _waiting_time(self) -> TimeDistribution:
        state = self._state
        rate, count = state.blocks.arrival_rate, state.mean_in_queue
        if self.algorithm in ("paper", "substitution") and state.blocks.a == 1:
            from analytic.methods.group_service.transform import published_wait

            return check_little(published_wait(state), rate, count)

        return by_little(partial(self._time, with_service=False), rate, count)

    def _time(self, with_service: bool) -> TimeDistribution:
        blocks = self._state.blocks
        if blocks.a == 1 and not with_service:
            return self._turn.time()
        if blocks.b == 1:
            return self._turn.time().plus(*blocks.laws[0])
        return times.Passage(self._state, self._turn, with_service)
