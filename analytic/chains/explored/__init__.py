"""Markov chains that are given by the moves out of each state: steady state, values over time, and passage times."""

from analytic.chains.explored.laws import Cut, StateLaw
from analytic.chains.explored.over_time import law_over_time
from analytic.chains.explored.passage import absorption_time, first_passage
from analytic.chains.explored.refusals import NoSteadyState, NotUnique, TooLarge
from analytic.chains.explored.space import MAX_STATES, StateSpace
from analytic.chains.explored.steady import steady_state

__all__ = [
    "MAX_STATES", "Cut", "NoSteadyState", "NotUnique", "StateLaw", "StateSpace", "TooLarge", "absorption_time",
    "first_passage", "law_over_time", "steady_state",
]  # fmt: skip
