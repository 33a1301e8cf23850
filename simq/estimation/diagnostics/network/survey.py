"""All that the diagnostics know of a network before it is run."""

from functools import cached_property

from simq.estimation.diagnostics.network import certainty
from simq.estimation.diagnostics.network.links import Links
from simq.estimation.diagnostics.network.tails import Tails
from simq.estimation.diagnostics.network.unmet import StationChances
from simq.estimation.diagnostics.scope import not_understood
from simq.measures import Measure
from simq.model.network import Network


class Survey:
    """`has_own_rules` is for a station of the user's. Unless it `keeps_everybody`, it may turn customers away."""

    def __init__(self, network: Network, has_own_rules: bool, keeps_everybody: bool) -> None:
        self.network, self.has_own_rules, self.keeps_everybody = network, has_own_rules, keeps_everybody
        self.links = Links(network)
        self.tails, self.chances = Tails(self.links), StationChances(self.links)

    @cached_property
    def not_understood(self) -> str | None:
        return not_understood(self.network)

    def is_forced(self, station: str | None, measure: Measure) -> bool:
        """Whether a value is the same whenever the customers come."""
        if station is None:
            return certainty.is_forced_in_the_whole(measure, self.links)
        return certainty.is_forced_at(station, measure, self.network, self.tails.stand_in(station))

    def is_conserved(self, measure: Measure) -> bool:
        return self.keeps_everybody and certainty.is_conserved(measure.variable, self.network)

    @cached_property
    def runs_like_clockwork(self) -> bool:
        return not self.has_own_rules and certainty.runs_like_clockwork(self.network)
