"""A stage of the walks on a chain: whether they have settled, and what they show."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

from simq.estimation.batch_means import NO_DENSITY, WARM_UP_BATCHES
from simq.estimation.intervals import Intervals, StageEstimate
from simq.estimation.own_chain.courses import STEADY, ChainPlan, Course
from simq.estimation.own_chain.law import Law
from simq.estimation.stage import GROWTH, LARGEST_LAG_CORRELATION, SHORTEST_SETTLED_RUN, Milestone, has_forgotten
from simq.estimation.tally import BATCHES, Sums
from simq.measures import Kind, Measure, Variable

TOO_SHORT = "the run is too short for the chain to forget its past"
DRIFTING = "the walk keeps meeting new states, so the chain seems to drift off"
TO_THIS_RUN = "to where this run went, so the steady state may not be unique"
FEWEST_DRIFTING_STATES = 1000
FEWEST_WALKS = 100
LONGEST_STRAYING = 2**24  # jumps of a run, after which a walk that has not joined it is no longer waited for


class ChainStage:
    """`sums` has for each course:

    ``sums.N``, ``values.N``, ``bins.N``
        the parts of the `LawTally` of its Nth quantity, and ``possible.N``: all its values, if they are known
    ``jumps``, ``runs``, ``states``
        how many were made, finished and met
    ``fault``
        why the walk could not go on. If it was absorbed where every walk must be, ``final.N`` has each quantity there
    ``examined``
        present if the rare states were looked into. That can add ``unmixed``, if every state is rare; ``trap``, a state
        with no way back, and ``trappings``, how often the run should have ended there; ``stray``, where another
        walk from the start got to without ever joining this one; and a ``warning``

    `customers` is the length of the stage in jumps, and `budget` the most that a run may grow to.
    """

    def __init__(
        self, plan: ChainPlan, sums: Mapping[Course, Sums], customers: int, earlier: "ChainStage | None", *,
        confidence: float, replications: int, budget: int,
    ) -> None:  # fmt: skip
        self.plan, self.sums, self.customers = plan, sums, customers
        self.intervals = Intervals(confidence, BATCHES - WARM_UP_BATCHES)
        self._replications, self._budget = replications, budget
        self._laws = {
            (course, columns.name): Law(
                columns,
                {key.partition(".")[0]: part for key, part in sums[course].items() if key.endswith(f".{index}")},
                self.intervals if course == STEADY else Intervals(confidence, BATCHES),
                course.passage is not None,
                plan.chain.discrete,
            )
            for course, every in plan.courses.items()
            for index, columns in enumerate(every)
        }
        self.history: list[Milestone] = list(earlier.history if earlier else ())
        self.states_met: list[int] = list(earlier.states_met if earlier else ())
        if self.shown_quantity:
            lag = max(law.lag_correlation() for (course, _), law in self._laws.items() if course == STEADY)
            mean = self._laws[STEADY, self.shown_quantity].estimate(_mean_of(self.shown_quantity))
            self.history.append(Milestone(int(sums[STEADY]["jumps"]), lag, mean.plain()))
            self.states_met.append(int(sums[STEADY]["states"]) // replications)
        self._estimates: dict[object, StageEstimate] = {}

    @property
    def shown_quantity(self) -> str | None:
        """The one that a report follows along the run, if there is a run to a steady state."""
        is_running = STEADY in self.sums and "fault" not in self.sums[STEADY]
        return self.plan.courses[STEADY][0].name if is_running else None

    def law(self, course: Course, name: str) -> Law:
        return self._laws[course, name]

    @cached_property
    def unsettled(self) -> str | None:
        """Why no interval of the steady state can be trusted yet. A run that can never settle is not waited for."""
        if not self.shown_quantity or self._is_lost(STEADY):
            return None
        is_long = self.history[-1].customers // self._replications >= SHORTEST_SETTLED_RUN
        if not (is_long and has_forgotten(self.history)) or "unmixed" in self.sums[STEADY]:
            return DRIFTING if self.is_growing else TOO_SHORT
        return None

    @property
    def is_ready(self) -> bool:
        facts = self.sums.get(STEADY, {}).keys()
        return "final.0" in facts or not (self.unsettled or {"fault", "trap", "stray"} & facts)

    @property
    def is_growing(self) -> bool:
        counts = self.states_met[-3:]
        keeps_pace = len(counts) == 3 and all(later > GROWTH * count for count, later in pairwise(counts))
        return keeps_pace and counts[-1] > FEWEST_DRIFTING_STATES and self.plan.chain.matrix is None

    @property
    def is_typical(self) -> bool:
        """Whether the long run looks mostly like this one, so that its averages are not too high in the mean."""
        return self.is_ready and all(law.is_typical for (course, _), law in self._laws.items() if course == STEADY)

    @property
    def notes(self) -> list[str]:
        warnings = dict.fromkeys(str(sums["warning"]) for sums in self.sums.values() if "warning" in sums)
        notes = [f"No interval of the steady state is resolved: {self.unsettled}."] if self.unsettled else []
        return notes + [f"Warning: beyond the states that the walk met, {warning}" for warning in list(warnings)[:1]]

    def estimate(self, measure: Measure) -> StageEstimate:
        if measure.key not in self._estimates:
            self._estimates[measure.key] = self._qualified(measure)
        return self._estimates[measure.key]

    def watched_means(self) -> list[StageEstimate]:
        """Those that a run can pin down to a share of themselves, which a mean of either sign need not be."""
        means = [
            self.estimate(_mean_of(measure.variable))
            for measure in self.plan.measures
            if not self.law(self.plan.course_of(measure), measure.variable.quantity).is_signed
            and (measure.order or measure.variable.kind is Kind.OF_STATE)
        ]
        return [found for found in means if found.bounds and not found.is_hopeless]

    def _qualified(self, measure: Measure) -> StageEstimate:
        if measure.statistic == "pdf":
            return StageEstimate(None, reason=NO_DENSITY, is_hopeless=True)
        course = self.plan.course_of(measure)
        sums, law = self.sums[course], self.law(course, measure.variable.quantity)
        if "fault" in sums:
            return law.in_the_end(measure) or StageEstimate(None, reason=str(sums["fault"]), is_hopeless=True)
        found = law.estimate(measure)
        if found.estimate is None or found.is_hopeless:
            return found
        if course == STEADY and self.unsettled == DRIFTING:
            return replace(found, resolved=False, reason=DRIFTING)
        if "trap" in sums and course == STEADY:
            reason = f"the chain can reach state {sums['trap']}, and would hardly or never get from there {TO_THIS_RUN}"
            reason += ", or the chain may drift off" if self.plan.chain.level else ""
            return replace(found, resolved=False, reason=reason, is_hopeless=self._is_lost(course))
        if "stray" in sums:
            reason = f"another walk from the start went to state {sums['stray']}, and never got {TO_THIS_RUN}"
            return replace(found, resolved=False, reason=reason, is_hopeless=self.customers >= LONGEST_STRAYING)
        if course != STEADY and sums["runs"] < FEWEST_WALKS and found.low != found.high:
            return replace(found, resolved=False, reason=f"it takes {FEWEST_WALKS} walks to trust an interval")
        if "trap" in sums and measure.order:
            reason = f"the chain can reach state {sums['trap']}, from which the passage would hardly or never end"
            return StageEstimate(found.estimate, found.low, math.inf, reason=reason, is_hopeless=True)
        if course == STEADY and self.unsettled:
            return replace(found, resolved=False, reason=self.unsettled)
        if found.resolved and course == STEADY and law.lag_correlation(measure) > LARGEST_LAG_CORRELATION:
            return replace(found, resolved=False, reason=TOO_SHORT)
        if found.resolved and ("examined" not in sums or "unmixed" in sums):
            return replace(found, resolved=False, reason="the run is too short to judge its rare states")
        return found

    def _is_lost(self, course: Course) -> bool:
        """Whether there is a trap that even the longest run would not fall into during its warm-up."""
        sums = self.sums[course]
        return "trap" in sums and sums["trappings"] * self._budget / self.customers < BATCHES / WARM_UP_BATCHES


def _mean_of(variable: Variable | str) -> Measure:
    return Measure("", Variable(variable, chain_kind=Kind.OF_STATE) if isinstance(variable, str) else variable, "mean")
