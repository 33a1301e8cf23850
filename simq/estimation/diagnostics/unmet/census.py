"""How often a run has met the events whose rates follow from the queue, and not from the model's laws alone."""

from collections.abc import Mapping
from typing import NamedTuple

from simq.arrays import Array

UNSEEN = 3  # seeing none of something allows for about this many


class Census(NamedTuple):
    episodes: Mapping[str, float]  # by the names in `simq.estimation.series.EPISODES`
    in_orbit: float = 0.0  # the mean number
    groups_by_size: Array | None = None

    def at_least_a_few(self, episode: str) -> float:
        return max(self.episodes[episode], UNSEEN)

    def over_replays(self, replays: int) -> "Census":
        return Census({name: replays * count for name, count in self.episodes.items()}, self.in_orbit)
