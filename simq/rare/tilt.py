"""The exponential tilt under which the queue builds up in the way that it most likely does.

F(theta)[i, j] sums, over the steps from i to j, the chance of the step times E exp(theta (service - gap)). The tilt is
the theta above 0 at which the Perron root of F is 1, with the right vector h. The loops weigh each draw by the
chances that they really use, so an error in theta or h costs time, and brings no bias.
"""

import math

import numpy as np
from scipy import sparse

from simq.arrays import Array
from simq.encoding import SAME_TIME
from simq.errors import Unsupported
from simq.model.parts import has_atoms, time_laws
from simq.model.queue import Model
from simq.rare.choices import cumulative, firsts_of, log_sums, positive_solver
from simq.rare.laws import Laws
from simq.rare.loops import MOVE, Walk
from simq.rare.scope import refusal
from simq.rare.steps import NONE, Steps

LEAST_THETA, GREATEST_THETA = 1e-12, 1e6  # times the mean service time
THETA_ROUNDING = 1e-12
RESIDUAL = 1e-6
MOST_ITERATIONS = 40
FAR_SHARE = 1e-7
BOUNDED = "work cannot pile up without bound"


class Tilt:
    """`law_of_kind` has the place in `services` for each kind of customer."""

    def __init__(self, model: Model, steps: Steps, services: Laws, law_of_kind: Array) -> None:
        self.steps, self.services = steps, services
        self.gaps = Laws([law.components() for law in steps.gap_laws], must_be_light=False)
        self.service_of_step = np.append(law_of_kind, NONE)[steps.table["kind"]]
        self.slack = SAME_TIME * model.mean_service_time if has_atoms(time_laws(model)) else 0.0
        self.theta = self._root(1 / model.mean_service_time)
        if services.far_share(self.theta) > FAR_SHARE:
            raise _no_root("the tail of the service times falls too slowly, or cannot be computed far enough")
        self.log_h = np.log(self._perron_vector())

    def log_transforms(self, theta: float) -> tuple[Array, Array] | None:
        """For each step: log E exp(-theta gap), and log E exp(theta service)."""
        gaps, services = self.gaps.log_transforms(-theta), self.services.log_transforms(theta)
        if gaps is None or services is None:
            return None
        return gaps[self.steps.table["gap"]], services[self.service_of_step]

    def _matrix(self, theta: float) -> sparse.csc_array:
        table, logs = self.steps.table, self.log_transforms(theta)
        with np.errstate(over="ignore"):
            entries = table["probability"] * np.exp(sum(logs) if logs else math.inf)
        return sparse.csc_array((entries, (table["source"], table["target"])), (len(self.steps.stationary),) * 2)

    def _is_below_root(self, theta: float) -> bool:
        return positive_solver(self._matrix(theta)) is not None

    def _root(self, unit: float) -> float:
        low = high = unit
        while not self._is_below_root(low):
            low, high = low / 2, low
            if low < LEAST_THETA * unit:
                raise _no_root("the load is too near 1")
        while self._is_below_root(high):
            low, high = high, 2 * high
            if low > GREATEST_THETA * unit:
                raise _no_root(BOUNDED)
        while high - low > THETA_ROUNDING * low:
            middle = (low + high) / 2
            low, high = (middle, high) if self._is_below_root(middle) else (low, middle)
        return low

    def _perron_vector(self) -> Array:
        """By inverse iteration, just below the root. It fails if the search ended at an overflow instead."""
        F, h = self._matrix(self.theta), np.ones(len(self.steps.stationary))
        solve = positive_solver(F)
        assert solve
        with np.errstate(all="ignore"):
            for _ in range(MOST_ITERATIONS):
                h = solve(h)
                h /= h.max()
                if (abs(F @ h / h - 1) < RESIDUAL).all():
                    return h
        raise _no_root(f"{BOUNDED}, or only by chances too small for floating point")

    def log_factors(self) -> tuple[Array, Array]:
        """For each step: log of E exp(-theta gap) times h at its target, and log E exp(theta service)."""
        logs = self.log_transforms(self.theta)
        assert logs
        return logs[0] + self.log_h[self.steps.table["target"]], logs[1]

    def tilted_walk(self) -> Walk:
        moves, firsts = moves_of(self.steps.table, self.service_of_step, sum(self.log_factors()))
        return Walk(moves, firsts, self.gaps.tilted(-self.theta), self.services.tilted(self.theta))

    def plain_walk(self) -> Walk:
        return Walk(
            *moves_of(self.steps.table, self.service_of_step, 0.0), self.gaps.tilted(0.0), self.services.tilted(0.0)
        )


def moves_of(steps: Array, services: Array, log_factors: Array | float) -> tuple[Array, Array]:
    """The steps with their chances multiplied by the factors and rescaled, and the first of each state."""
    moves, firsts, plain = np.zeros(len(steps), MOVE), firsts_of(steps["source"]), np.log(steps["probability"])
    logs = plain + log_factors
    logs -= log_sums(logs, firsts)[steps["source"]]
    moves["cumulative"], moves["log_ratio"], moves["service"] = cumulative(np.exp(logs), firsts), plain - logs, services
    for name in ("target", "gap", "kind"):
        moves[name] = steps[name]
    return moves, firsts


def _no_root(why: str) -> Unsupported:
    return refusal(f"a model without a tilting root: {why}")
