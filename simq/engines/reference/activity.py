"""The processes of servers, and those that a user's rules start."""

import weakref
from collections.abc import Callable

import simpy
from simpy.events import ProcessGenerator


class Activity(simpy.Process):
    """A process that knows for which server it works, if for any, and from which rule it stems."""

    def __init__(self, env: simpy.Environment, steps: ProcessGenerator, origin: str | None = None) -> None:
        super().__init__(env, steps)
        self.origin = origin
        self.server: Server | None = None
        # The link is weak, or a process that starts its own successor would keep all earlier ones alive.
        self.starter: Callable[[], Activity | None] = lambda: None
        if isinstance(starter := env.active_process, Activity):
            self.server, self.starter = starter.server, weakref.ref(starter)

    def holds_up_its_server(self) -> bool:
        """Whether it is the server, or else is waited for, as is each process between it and the server."""
        process: Activity | None = self
        while process and process is not self.server and process.callbacks:
            process = process.starter()
        return process is self.server


class Server(Activity):
    """The process of one server, and its state. Only in a crew is it ever anything but idle or serving."""

    def __init__(self, env: simpy.Environment, work: Callable[["Server"], ProcessGenerator], number: int) -> None:
        super().__init__(env, work(self))
        self.server, self.number = self, number
        self.is_idle = self.is_blocked = False
        self.has_customer = self.on_vacation = self.is_off = self.in_setup = self.in_repair = False
        self.own_speed = self.share = 1.0  # the share of its speed is less on a vacation

    @property
    def speed(self) -> float:
        return self.own_speed * self.share

    @property
    def is_free(self) -> bool:
        return self.share > 0 and not (self.has_customer or self.is_off or self.in_setup or self.in_repair)


def active_server(env: simpy.Environment) -> Server | None:
    """The server for which the running process works."""
    process = env.active_process
    return process.server if isinstance(process, Activity) else None
