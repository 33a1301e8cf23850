"""Stations of a user's own, in a module that no worker of a cluster can import."""

import os
import time
from pathlib import Path

import simq


class Vacations(simq.Station):
    def idle(self):
        yield self.env.timeout(self.random.exponential(2.0))


class SetUp(simq.Station):
    def idle(self):
        yield from super().idle()
        yield self.env.timeout(self.random.exponential(0.5))


class SingleVacation(simq.Station):
    def idle(self):
        yield self.env.timeout(self.random.exponential(1.0))
        if not self.waiting:
            yield from super().idle()


RELEASED_RULES = (Vacations, SetUp, SingleVacation)


class Threshold(simq.Station):
    own_quantities = {"line": "number"}  # noqa: RUF012
    size = 1

    def idle(self):
        is_first_rest = not self.env.now and not self.waiting
        yield from self.wait_until(lambda: self.waiting >= (1 if is_first_rest else self.size))
        if not is_first_rest:
            self.observe("line", self.waiting)


class Broken(simq.Station):
    def idle(self):
        if self.model.servers == 2:
            raise ZeroDivisionError("the rule has a bug")
        yield from super().idle()


def gated(folder):
    """A plain station that leaves its process id in the folder, and then waits while the folder has a file `closed`."""
    folder = str(folder)

    class Gated(simq.Station):
        def __init__(self, source):
            super().__init__(source)
            Path(folder, f"{os.getpid()}.pid").touch()
            while Path(folder, "closed").exists():
                time.sleep(0.01)

    return Gated


def process_ids(folder):
    return {int(file.stem) for file in Path(folder).glob("*.pid")}
