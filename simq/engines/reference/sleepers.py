"""Those who wait for an arrival, and whom each arrival wakes."""

from collections import deque
from collections.abc import Callable
from typing import Any

import simpy
from simpy.events import ProcessGenerator

from simq.engines.reference.clock import Clock


class Sleepers:
    """An arrival wakes idle servers, longest asleep first, for as long as more are needed, and each at most once.

    A wait that is no idle server's, such as one in `serve` or in a process that only watches, ends at any arrival.
    """

    def __init__(self, env: Clock) -> None:
        self._env = env
        self._asleep: deque[tuple[simpy.Event, Any]] = deque()  # each call, with the process that waits for it
        self._listening: list[simpy.Event] = []
        self.roused: set[Any] = set()  # servers that were woken, and have neither taken a customer nor gone to sleep

    def wait(self) -> ProcessGenerator:
        call, process = simpy.Event(self._env), self._env.active_process
        server = getattr(process, "server", None)
        if server and server.is_idle:
            self._asleep.append((call, process))
        else:
            self._listening.append(call)
        yield call

    def wake(self, is_needed: Callable[[], bool], has_arrival: bool = True) -> None:
        env, asleep = self._env, self._asleep
        unasked = len(asleep)  # one who goes back to sleep waits for the next arrival
        if self._listening and has_arrival:
            calls, self._listening = self._listening, []
            for call in calls:
                env.fire(call)
        while unasked and is_needed():
            unasked -= 1
            call, process = asleep.popleft()
            server = process.server
            # A wait that has lost a race, or was interrupted, brings no server.
            if call.callbacks and server.is_idle and (process is server or process.holds_up_its_server()):
                self.roused.add(server)
            env.fire(call)
            if process is not server:
                env.settle()  # so that the server has answered before the next is asked
