"""What the run of a network must add up, part by part."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from simq.estimation.diagnostics.certainty import serves_at_one_go
from simq.estimation.diagnostics.network.stand_ins import stands_alone
from simq.estimation.diagnostics.network.survey import Survey
from simq.estimation.diagnostics.unmet import Chances
from simq.estimation.network.parts import OwnRule, Part, Parts
from simq.estimation.plan import BUSY_SERVERS, GAPS, MEAN_WAIT, STAYS, Plan
from simq.estimation.series import Series
from simq.measures import Measure
from simq.model.network import Network


class PartPlan(Plan):
    """Of one part. Its measures are those of its `model`, and the survey answers for what acts on it."""

    def __init__(self, part: Part, survey: Survey, instability: str | None, with_laws: bool) -> None:
        self.station, self.copies, self.survey, self._instability = part.station, part.copies, survey, instability
        self.measures, self.is_alone = part.measures, stands_alone(part.queue)
        super().__init__(
            part.queue, part.measures, whole_run=bool(instability or self.is_replay), with_laws=with_laws,
            encoding=part.encoding, known=part.rule.known, own_sorts=part.rule.sorts,
        )  # fmt: skip

    @property
    def is_replay(self) -> bool:
        return self.survey.network.trace is not None

    @cached_property
    def watched_times(self) -> list[Series]:
        if self.station is not None:
            return super().watched_times
        return [Series("sojourn_time")] if self.survey.network.entering_classes else []

    @property
    def may_strand(self) -> bool:
        return super().may_strand if self.is_alone else self.is_replay

    @cached_property
    def not_understood(self) -> str | None:
        return self.survey.not_understood

    @cached_property
    def instability(self) -> str | None:
        return self._instability

    def is_certain(self, measure: Measure) -> bool:
        if self.is_alone:
            return super().is_certain(measure)
        return self.survey.is_forced(self.station, measure) or self.survey.runs_like_clockwork

    @property
    def _stays_only_for_service(self) -> bool:
        network = self.survey.network
        return all(
            self.survey.is_forced(at, MEAN_WAIT) and serves_at_one_go(queue) and at not in network.may_be_blocked
            for at, queue in network.queues.items()
            if self.station in (None, at)
        )

    def infinite_moment(self, measure: Measure) -> str | None:
        return self.survey.tails.infinite_moment(self.station, measure)

    @cached_property
    def long_memory(self) -> str | None:
        return super().long_memory if self.is_alone else self.survey.tails.long_memory(self.station)

    @cached_property
    def chances(self) -> Chances | None:
        is_known = not (self.not_understood or self.instability)
        return self.survey.chances.at(self.station) if self.station and is_known else None

    def _add_laws(self) -> None:
        if self.is_alone:
            super()._add_laws()
        self._need(STAYS, GAPS)
        if self.station is not None:
            self._need(BUSY_SERVERS)
            for name in self.model.class_names:
                self._need_outcomes((name,))


class NetworkPlan(Parts):
    def __init__(
        self,
        network: Network,
        measures: Sequence[Measure],
        rules: Mapping[str, OwnRule],
        instability: str | None = None,
        with_laws: bool = False,
    ) -> None:
        super().__init__(network, measures, rules)
        self.instability, self.whole_run = instability, bool(instability or network.trace)
        self.parts = {name: PartPlan(part, self.survey, instability, with_laws) for name, part in self._parts.items()}
