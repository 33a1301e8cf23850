"""Phase-type laws that match given moments."""

import math

import numpy as np
from scipy.linalg import block_diag

from simq.model.laws.base import PhaseForm
from simq.model.laws.phase import erlang_form

MOST_PHASES = 50


def _two_erlangs(stages: int, second: float, third: float) -> PhaseForm | None:
    """A mixture of two Erlang laws with equally many stages, if one has these moments.

    The mean of a branch is a random variable with two values, whose first three moments follow from the law's.
    """
    second *= stages / (stages + 1)
    third *= stages**2 / ((stages + 1) * (stages + 2))
    variance = second - 1
    if variance <= 1e-9 or third <= second**2 * (1 + 1e-6):
        return None
    skew = (third - 3 * second + 2) / variance
    above = (skew + math.sqrt(skew**2 + 4 * variance)) / 2
    below = variance / above
    branches = [erlang_form(stages, stages / mean) for mean in (1 - below, 1 + above)]
    weights = np.array([above, below]) / (above + below)
    return PhaseForm(np.kron(weights, branches[0].alpha), block_diag(*(branch.T for branch in branches)))


def _two_moments(scv: float, most_phases: int) -> PhaseForm:
    """Or the mean alone, with the nearest variance that so few phases allow."""
    if scv * most_phases <= 1 or most_phases == 1:
        return erlang_form(most_phases, most_phases)
    if scv > 1 + 1e-9:
        share = (1 + math.sqrt((scv - 1) / (scv + 1))) / 2
        return PhaseForm(np.array([share, 1 - share]), -2 * np.diag([share, 1 - share]))
    stages = math.ceil(1 / scv - 1e-9)
    if stages == 1:
        return erlang_form(1, 1.0)
    skip = (stages * scv - math.sqrt(max(stages * (1 + scv) - stages**2 * scv, 0.0))) / (1 + scv)
    alpha, T = erlang_form(stages, stages - max(skip, 0.0))
    alpha[:2] = 1 - max(skip, 0.0), max(skip, 0.0)
    return PhaseForm(alpha, T)


def match_moments(second: float, third: float, most_phases: int = MOST_PHASES) -> PhaseForm:
    """A law of mean 1 with as many of these raw moments as `most_phases` can match."""
    for stages in range(1, most_phases // 2 + 1):
        if form := _two_erlangs(stages, second, third):
            return form
    return _two_moments(second - 1, most_phases)
