"""The measures of a queue, from the Markov chain that its rules make."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

from analytic.chains.explored import NoSteadyState
from analytic.distributions.base import TimeDistribution
from analytic.distributions.joint import AnyDistribution
from analytic.distributions.law import LawDistribution
from analytic.distributions.matrix_exponential import no_time
from analytic.distributions.mixture import mixture
from analytic.distributions.partial import PartialCount
from analytic.distributions.service import service_time_distribution
from analytic.methods.chain import stability
from analytic.methods.chain.base import SHARES, CutChain, Result
from analytic.methods.chain.counts import Sightings
from analytic.methods.chain.cuts import DEPTHS, WANTED, Plan
from analytic.methods.chain.fates import Fates, served_by_group_size
from analytic.methods.chain.kinds import Kinds
from analytic.methods.chain.piles import waits_again
from analytic.methods.chain.size import obstacle_in_laws
from analytic.methods.chain.state import ORBIT, SERVED, serving
from analytic.methods.chain.steady import Steady
from analytic.methods.chain.tagged import behind_that_matter, may_stand_anywhere
from analytic.methods.chain.times import Journey, require_room
from analytic.methods.shared.base import Method, not_given
from analytic.methods.shared.little import by_little
from analytic.methods.shared.stiffness import stiffness_refusal
from analytic.methods.shared.subjects import Names, plainest
from analytic.numerics.bounded import Bounded
from simq.errors import NotConverged, Unsupported
from simq.measures import Kind, Measure, Variable
from simq.model.features import ANY_DISCIPLINE, PHASE_TYPE_BY_CLASS, SERVER_STATES, Feature
from simq.model.queue import Model
from simq.model.stability import State as Stability
from simq.model.support import Support


class ChainMethod(CutChain, Method):
    """Any queue whose laws are phase-type, and whose arrivals are Markovian or come from a population."""

    supports = Support({
        Feature.SERVERS, Feature.CAPACITY, *ANY_DISCIPLINE, Feature.BATCHES, Feature.MATRIX_BATCHES,
        *PHASE_TYPE_BY_CLASS, Feature.PATIENCE, Feature.NON_EXPONENTIAL_PATIENCE, Feature.GROUP_SERVICE,
        Feature.WANTED_SIZE, Feature.INFINITE_SERVERS, Feature.SPEEDS, Feature.POPULATION, Feature.BALKING,
        Feature.FEEDBACK, Feature.RETRIAL, *SERVER_STATES,
    })  # fmt: skip
    algorithms = ("explore",)
    _deepens_for_moments = False

    @classmethod
    def obstacle(cls, model: Model) -> str | None:
        if reason := obstacle_in_laws(model):
            return reason
        plan = Plan(model, Kinds(model))
        return plan.obstacle() or (stability.UNDECIDED if stability.tests_of(plan) is None else None)

    def __init__(self, model: Model, algorithm: str | None = None, wanted: float = WANTED) -> None:
        """`wanted` is the error that the cuts may leave in a probability."""
        super().__init__(model, algorithm)
        self._kinds, self._wanted = Kinds(model), wanted
        self._waits_once = not waits_again(model)

    def late_obstacle(self) -> str | None:
        if self.is_fallback:  # then the model is stable, and the chain may never be needed
            return None
        try:
            self._steady()
        except Unsupported as refusal:
            return refusal.cause.rstrip(".")
        except NotConverged:
            if too_stiff := stiffness_refusal(self.model):
                return too_stiff
            raise
        return None

    def _steady(self, apart: Names = ()) -> Steady:
        """A chain in which it is known who is of the classes to be kept `apart`."""
        if all(self._kinds.shares([name]) for name in apart):
            return self._once("steady", self._stable_chain)
        self._steady()
        return self._once(
            ("apart", apart),
            lambda: Plan(self.model, Kinds(self.model, apart), self._limit).solved(wanted=self._wanted),
        )

    @cached_property
    def _deeper_methods(self) -> list["ChainMethod"]:
        return [ChainMethod(self.model, wanted=depth) for depth in DEPTHS]

    def _deeper(self, read: Callable[["ChainMethod"], Result]) -> Result | None:
        if any(isinstance(chain, Steady) and chain.error > DEPTHS[0] for chain in self._results.values()):
            for method in self._deeper_methods:
                with suppress(Unsupported, NotConverged):
                    return read(method)
        return None

    def _stable_chain(self) -> Steady:
        plan = Plan(self.model, self._kinds, self._limit)
        stability.check(stability.tests_of(plan) or [])
        try:
            return plan.solved(wanted=self._wanted)
        except NoSteadyState:
            if self.model.stability.state == Stability.STABLE:
                raise Unsupported("its load is so near 1 that rounding hides the drift of its chain") from None
            raise stability.unstable(plan) from None

    def _journey(self, names: Names, to_departure: bool) -> Journey:
        """Unless the customer only ever moves up the line, it is followed in a chain that is cut."""
        model, steady = self.model, self._steady()
        moves_up = behind_that_matter(model, self._kinds, to_departure) is not None
        is_hidden = steady.endless and steady.endless.pile != ORBIT and not model.discipline.startswith("lcfs")
        is_finely_cut = 0 < steady.error < self._wanted**1.5
        if (steady.endless and not (moves_up and is_hidden)) or (is_finely_cut and not moves_up):
            plan = Plan(model, self._kinds, self._limit, may_repeat=False)
            if may_stand_anywhere(model, self._kinds, to_departure):
                mean_line = sum(cut for pile, cut in plan.cuts.items() if pile != ORBIT) / 2
                require_room(plan.size.states * mean_line, self._limit)
            steady = self._once("cut", lambda: plan.solved(is_fine=False, wanted=self._wanted))
        return self._once((names, to_departure), lambda: Journey(steady, names, to_departure))

    def fates(self, subject: Names) -> Fates:
        names = subject or self.model.class_names
        return self._once(names, lambda: Fates(self._steady(), names, lambda: self._journey(names, False).fates))

    def algorithm_of(self, measure: Measure) -> str | None:
        return None if measure.variable.quantity == "load" else super().algorithm_of(measure)

    def number(self, variable: Variable) -> float:
        with suppress(Unsupported):
            return super().number(variable)
        match variable.quantity:
            case "throughput":
                return self.fates(variable.subject).throughput()
            case "idle_probability":
                return self._count(Variable("in_system")).pmf(0)
            case "utilization":
                busy = Bounded(
                    self._steady().mean(partial(serving, most=self.model.servers)) / self.model.servers,
                    self._steady().error,
                )
                return busy.within(0, 1).checked("the utilization")
            case quantity if quantity in SHARES:
                return self._share(variable.subject, SHARES[quantity])
        raise not_given(variable)

    def served_share(self, subject: Names) -> float:
        return self._share(subject, SERVED)

    def _share(self, subject: Names, fate: str) -> float:
        return self._sharp(lambda method: method.fates(subject).share(fate)).checked("this share")

    def _law(self, variable: Variable) -> AnyDistribution:
        if variable.of_batches and self.model.has_batches:
            raise not_given(variable)
        variable = plainest(variable, self.model)
        if variable.kind in (Kind.COUNT, Kind.SERVER_COUNT):
            return self._count(variable)
        if variable.quantity in ("waiting_time", "sojourn_time"):
            return self._time(variable)
        if variable.quantity == "service_time":
            return self._service_time(variable)
        raise not_given(variable)

    def _count(self, variable: Variable) -> Any:
        departing = (variable.epoch_of,) if variable.epoch == "departure" and variable.epoch_of else ()
        apart = tuple(sorted({*variable.subject, *departing}))

        def whole() -> Any:
            return self._once(variable, lambda: Sightings(self._steady(apart), variable).law())

        if variable.is_joint or variable.epoch or self._kinds.shares(apart) or not self._obeys_little(variable):
            return whole()
        time = self._journey(apart, variable.quantity == "in_system").time()
        return PartialCount([self.fates(apart).throughput() * time.mean()], whole)

    def _obeys_little(self, count: Variable) -> bool:
        """Whether a count is made by the waiting or sojourn times of those who get served, and by nothing else."""
        is_a_time = count.quantity == "in_system" or (count.quantity == "in_queue" and self._waits_once)
        return is_a_time and not self.model.retrial and self.fates(()).all_who_stay_are_served

    def _time(self, variable: Variable) -> TimeDistribution:
        model, subject, to_departure = self.model, variable.subject, variable.quantity == "sojourn_time"
        if model.starts_on_arrival and not (to_departure or model.retrial):
            return no_time()

        def whole() -> TimeDistribution:
            return self._journey(subject or model.class_names, to_departure).time()

        is_counted = self._kinds.shares(subject) and (to_departure or self._waits_once)
        if not (is_counted and self.fates(()).all_who_stay_are_served):
            return whole()
        counts = ["in_system" if to_departure else "in_queue", *["in_orbit"] * bool(model.retrial)]
        mean_count = sum(self._count(Variable(quantity, subject)).mean() for quantity in counts)
        return by_little(whole, self.fates(subject).throughput(), mean_count)

    def _service_time(self, variable: Variable) -> TimeDistribution:
        model, names = self.model, variable.subject or self.model.class_names
        if not model.group_service:
            return service_time_distribution(
                model, variable, {name: self.fates((name,)).throughput() for name in names}
            )
        if model.feedback:  # a first service cannot be told from a later one
            raise not_given(variable)
        rates = served_by_group_size(self._steady(variable.subject), names)
        return mixture(list(rates.values()), [LawDistribution(model.group_service.time(size)) for size in rates])
