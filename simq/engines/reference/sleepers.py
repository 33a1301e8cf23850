"""Those who wait for an arrival, and whom each arrival wakes."""

from collections import deque
from collections.abc import Callable

from simpy.events import ProcessGenerator

from simq.engines.reference.activity import Activity, Server
from simq.engines.reference.clock import Clock
from simq.engines.reference.events import Settled, WakeUp
from simq.engines.reference.hooks import Steps


class Sleepers:
    """An arrival wakes idle servers, longest asleep first, for as long as more are needed, and each at most once.

    A wait that is no idle server's, such as one in `serve` or in a process that only watches, ends at any arrival.
    The process that wakes a sleeper waits for the same event, and so goes on right after the sleeper has.
    """

    def __init__(self, env: Clock, is_needed: Callable[[], bool]) -> None:
        self._env, self._is_needed = env, is_needed
        self._asleep: deque[tuple[WakeUp, Activity, Server]] = deque()  # each call, who waits for it, and for whom
        self._listening: list[WakeUp] = []
        self.roused: set[Server] = set()  # servers that were woken, and have neither taken a customer nor gone to sleep

    def wait(self) -> ProcessGenerator:
        call, process = WakeUp(self._env), self._env.active_process
        if isinstance(process, Activity) and process.server and process.server.is_idle:
            self._asleep.append((call, process, process.server))
        else:
            self._listening.append(call)
        yield call

    def wake(self) -> Steps:
        """A batch has arrived."""
        if not (self._listening or self._asleep):
            return ()
        listening, self._listening = self._listening, []
        return self._call(listening)

    def last_call(self) -> Steps:
        """The arrivals have ended, and a server may have gone to sleep while customers waited."""
        return self._call([])

    def _call(self, listening: list[WakeUp]) -> ProcessGenerator:
        unasked = len(self._asleep)  # one who goes back to sleep waits for the next arrival
        for call in listening:
            yield call.succeed()
        while unasked and self._is_needed():
            unasked -= 1
            call, process, server = self._asleep.popleft()
            # A wait that has lost a race, or was interrupted, brings no server.
            if call.callbacks and server.is_idle and process.holds_up_its_server():
                self.roused.add(server)
            yield call.succeed()
            if process is not server:
                yield Settled(self._env, 0)  # so that the server has answered before the next is asked
