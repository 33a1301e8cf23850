"""Loss probabilities, over the regenerative cycles of the plain queue.

The plain queue counts who comes. Wherever one of its busy periods begins, tilted busy periods begin too, and count the
losses with their weights. A service time is drawn only when it starts: to tilt the times of those who still wait would
give the weights an infinite variance.
"""

import math
from collections.abc import Sequence

import numpy as np

from simq.arrays import Array
from simq.model.features import Feature
from simq.model.laws.base import TimeLaw
from simq.model.queue import Model
from simq.rare.laws import Laws, Parts
from simq.rare.loops import Room, count_beginnings, run_cycles
from simq.rare.scope import refusal
from simq.rare.steps import NONE, Steps
from simq.rare.tilt import Tilt
from simq.sampling.streams import Seed

PILOT_STEPS, FEWEST_BEGINNINGS = (2**14, 2**19, 2**24), 10
GREATEST_EFFORT = 1024.0
BATCHES, FEWEST_MEETINGS = 32, 20  # a state counts as met if it was in this many batches of cycles


def forward_tilt(model: Model) -> Tilt:
    assert model.arrivals
    steps = Steps.of(model.arrivals)
    return Tilt(
        model, steps, Laws([_merged_service(model, steps)], must_be_light=True), np.zeros(len(steps.kinds), int)
    )


def _merged_service(model: Model, steps: Steps) -> Parts:
    """The law of a service time, if it is independent of all else about the arrivals."""
    if Feature.SERVICE_BY_CLASS not in model.features:
        return model.service_of(model.class_names[0]).components()
    laws: dict[TimeLaw, int] = {}
    law_of_kind = np.array([laws.setdefault(model.service_of(name), len(laws)) for name, _ in steps.kinds])
    table = steps.table[steps.table["kind"] != NONE]
    moves, move_of_step = np.unique(table[["source", "target", "gap"]], return_inverse=True)
    shares = np.zeros((len(moves), len(laws)))
    np.add.at(shares, (move_of_step, law_of_kind[table["kind"]]), table["probability"])
    shares /= shares.sum(axis=1, keepdims=True)
    if not np.allclose(shares, shares[0], rtol=1e-9, atol=0):
        raise refusal(
            "losses under correlated classes with different service laws: each customer's class must be independent "
            "of the gaps, the batches and the other classes",
            Feature.CAPACITY,
            Feature.SERVICE_BY_CLASS,
        )
    return [
        (share * weight, part) for share, law in zip(shares[0], laws, strict=True) for weight, part in law.components()
    ]


class Losses:
    """The share of all customers that is lost, in column 0 of the sums, and then that of each of `classes`.

    The scores are in units of exp(`log_units`).
    """

    def __init__(self, tilt: Tilt, capacity: int, classes: Sequence[str]) -> None:
        self._plain, self._tilted, steps = tilt.plain_walk(), tilt.tilted_walk(), tilt.steps
        places = {name: place for place, name in enumerate(classes, start=1)}
        columns = np.array([places.get(name, len(classes) + 1) for name, _ in steps.kinds])
        room = Room(capacity, tilt.slack, int(steps.stationary.argmax()), np.zeros(0), 0.0, columns)
        home = self._commonest_beginning(room, len(steps.stationary))

        # h says how readily a state leads to a loss. Effort in proportion to it keeps the weights alike.
        h, is_arrival = np.exp(tilt.log_h), steps.table["kind"] != NONE
        shares = np.bincount(steps.table["target"][is_arrival], steps.shares[is_arrival], len(h))
        self._stakes = np.array([steps.stationary, steps.stationary * h / (steps.stationary @ h)])
        unit = math.sqrt(h[home]) * math.sqrt(shares @ h**2 / (shares @ h))
        log_of_service = float(tilt.log_factors()[1].max())
        log_unit = (1 - capacity) * log_of_service + math.log(unit)
        self._room = room._replace(home=home, efforts=np.minimum(h / unit, GREATEST_EFFORT), log_unit=log_unit)
        self._largest_weight = float(1 / h[shares > 0].min())
        # A huge batch or service that the run has not met loses more, but weighs less: together, no more than this.
        self._most_losses = -1 / math.expm1(-log_of_service)
        self.log_units = np.full(len(classes) + 2, log_unit)

    def _commonest_beginning(self, room: Room, states: int) -> int:
        """Any state in which a busy period can begin would do, so the pilot run need not follow the seed."""
        for steps in PILOT_STEPS:
            count_beginnings(self._plain, room, steps, Seed(0).generator(), beginnings := np.zeros(states))
            if beginnings.max() >= FEWEST_BEGINNINGS:
                return int(beginnings.argmax())
        raise refusal("losses in a queue that hardly ever empties")

    def run(self, customers: int, random: np.random.Generator, slots: int) -> dict[str, Array]:
        columns = len(self.log_units)
        lost, come, squares = np.zeros((slots, columns)), np.zeros((slots, columns)), np.zeros(columns)
        met, totals = np.zeros((BATCHES, self._stakes.shape[1])), np.zeros(2)
        has_ended = run_cycles(
            self._plain,
            self._tilted,
            self._room,
            customers,
            random,
            lost,
            come,
            squares,
            met,
            totals,
            np.zeros(columns),
        )
        return {
            "scores": lost,
            "counts": come,
            "squares": squares,
            "cycles": np.array(totals[0]),
            "cut": np.array(float(not has_ended)),
            "met": met,
            "weights": np.array(totals[1]),
        }

    def largest_score(self, sums: dict[str, Array]) -> float:
        """Of a busy period with the largest weight that there can be."""
        usual_losses = float(sums["scores"][:, 0].sum() / (sums["weights"] or 1.0))
        return self._largest_weight * max(usual_losses, self._most_losses)

    def unmet_share(self, sums: dict[str, Array]) -> float:
        """How much of the traffic, or of what leads to losses, lies in states that the plain queue has seldom met."""
        return float((self._stakes @ (np.count_nonzero(sums["met"], axis=0) < FEWEST_MEETINGS)).max())
