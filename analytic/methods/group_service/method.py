"""The method `group-service`: which algorithm and which formula give each measure."""

from functools import cached_property

from analytic.distributions.base import AnyDistribution, TimeDistribution
from analytic.distributions.partial import PartialTime
from analytic.methods.base import Method, not_given
from analytic.methods.group_service import counts, rate_matrix, times
from analytic.methods.group_service.blocks import Blocks, refusal
from analytic.methods.group_service.stationary import SteadyState
from analytic.methods.one_stream import busy_period, check_little, idle_period, of_everyone
from simq.measures import Variable
from simq.model.queue import Model

RATE_MATRICES = {"newton": rate_matrix.newton, "paper": rate_matrix.substitution, "qbd": rate_matrix.merged_levels}


class GroupServiceMethod(Method):
    algorithms = tuple(RATE_MATRICES)

    @classmethod
    def refusal(cls, model: Model) -> str | None:
        return refusal(model)

    @cached_property
    def _state(self) -> SteadyState:
        blocks = Blocks(self.model)
        return SteadyState(blocks, RATE_MATRICES[self.algorithm](blocks))

    @cached_property
    def _turn(self) -> times.Turn:
        return times.Turn(self._state)

    def number(self, variable: Variable) -> float:
        match variable.quantity:
            case "idle_probability":
                return float(self._state.idle[0].sum())
            case "decay_rate":
                return counts.decay_rate(self._state)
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
                return self._sojourn_time()
            case "service_time":
                return times.service_time(self._state)
            case "idle_period":
                return idle_period(self._state.idle[0], self._state.blocks.D0)
            case "busy_period":  # measures 6 and 7; the first of them prints F for C_0
                state = self._state
                rate = (state.idle[0] @ state.blocks.D1).sum()
                return busy_period(state.busy.sum() + state.idle[1:].sum(), rate)
        raise not_given(variable)

    def _waiting_time(self) -> TimeDistribution:
        state = self._state
        rate, count = state.blocks.arrival_rate, state.mean_in_queue
        if self.algorithm == "paper" and state.blocks.a == 1:
            from analytic.methods.group_service.transform import published_wait

            return check_little(published_wait(state), rate, count)

        def whole() -> TimeDistribution:
            if state.blocks.a == 1:
                return check_little(self._turn.time(), rate, count)
            return check_little(times.Passage(state, self._turn, with_service=False), rate, count)

        return PartialTime([count / rate], whole)

    def _sojourn_time(self) -> TimeDistribution:
        state = self._state
        rate, count = state.blocks.arrival_rate, state.mean_in_system

        def whole() -> TimeDistribution:
            if state.blocks.b == 1:
                return check_little(self._turn.time().plus(*state.blocks.laws[0]), rate, count)
            return check_little(times.Passage(state, self._turn, with_service=True), rate, count)

        return PartialTime([count / rate], whole)
