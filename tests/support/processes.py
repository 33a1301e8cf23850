"""Child processes that a test starts, and always ends."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

SIMQ = (sys.executable, "-c", "from experiments.cli import main; main()")
DASK = (sys.executable, "-m", "dask")


@contextmanager
def started(*command, **options):
    """The process leads a group of its own, so that its workers can be ended with it."""
    process = subprocess.Popen([str(part) for part in command], start_new_session=True, text=True, **options)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the awaited state never came"
        time.sleep(0.02)
    return found


@contextmanager
def closed_port():
    """A loopback address that is reserved, so that nothing else can take it, but where nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
