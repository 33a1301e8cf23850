"""Servers who switch off when idle, and need a set-up to serve again."""

from __future__ import annotations

from typing import Annotated

from simq.model.arguments import CountLike, takes_keys
from simq.model.laws.kinds import LawLike
from simq.model.rules.times import Pause
from simq.model.spec import Spec
from simq.model.values import whole_up_to

MAX_THRESHOLD = 1_000_000


class Setup(Spec):
    """An idle server switches off, and begins a set-up once enough customers wait.

    Parameters
    ----------
    time : law of a time, optional
        How long a set-up lasts. By default it takes no time.
    threshold : int, default 1
        An off server begins a set-up when those waiting number this plus the set-ups under way. By itself, this is the
        N-policy.
    delay : law of a time, optional
        How long an idle server stays on. By default it switches off at once.

    Examples
    --------
    >>> cold_start = simq.Setup(simq.Deterministic(2), delay=simq.Deterministic(10))
    >>> n_policy = simq.Setup(threshold=3)
    >>> cold_start.threshold, n_policy.time
    (1, None)
    """

    time: Pause | None = None
    threshold: Annotated[int, whole_up_to(MAX_THRESHOLD)] = 1
    delay: Pause | None = None

    @takes_keys
    def __init__(
        self, time: LawLike | None = None, *, threshold: CountLike | None = 1, delay: LawLike | None = None
    ) -> None: ...
