"""A record of which algorithm ran, and for how many steps."""

from collections.abc import Iterator
from dataclasses import dataclass


@dataclass
class Iteration:
    """The `algorithm` that solved an equation, and the `steps` that it took."""

    algorithm: str = ""
    steps: int = 0

    def up_to(self, limit: int) -> Iterator[int]:
        """`range(limit)`, with each step counted as it begins."""
        for step in range(limit):
            self.steps += 1
            yield step
