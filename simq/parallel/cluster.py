"""Workers of a Dask cluster."""

import logging
import time
import warnings
from concurrent.futures import CancelledError
from queue import Empty, SimpleQueue
from typing import Any

from simq.errors import ModelError, Unsupported
from simq.parallel.task import Finished, OwnStation, Result, Task, packed, unpacked
from simq.sampling import SAMPLERS_VERSION
from simq.version import __version__

RELEASE = f"{__version__} (samplers {SAMPLERS_VERSION})"
CONNECT_SECONDS = 4
POLL_SECONDS = 1.0
SECONDS_WITHOUT_WORKERS = 30


def on_cluster(tasks: dict[int, Task], address: str, station: OwnStation) -> Finished:
    """Dask runs a task again if its worker is lost. When the client leaves, it cancels what is left."""
    with _connect(address) as client:
        ready: SimpleQueue[Any] = SimpleQueue()
        places = {}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # data scattered instead would die with a worker
            for index, task in tasks.items():
                future = client.submit(_run, packed(task, station), RELEASE, pure=False, priority=-index)
                future.add_done_callback(ready.put)
                places[future] = index
        while places:
            future = _next_ready(ready, client, address)
            yield places.pop(future), _result(future, address)
            future.release()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise Unsupported('a scheduler needs Dask. To install it, run: pip install "simq-lab[cluster]"') from None
    try:
        if address.partition("://")[0] != "inproc":
            _, port = get_address_host_port(address)  # a client that fails on a bad address is slow to close
            if not 0 < port < 2**16:
                raise ValueError(f"there is no port {port}")
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False, name="simq")
    except OSError:
        raise ConnectionError(
            f"cannot reach a Dask scheduler at {address} within {CONNECT_SECONDS} seconds. "
            "Check the address, and that `dask scheduler` is running there."
        ) from None
    except (ValueError, TypeError, RuntimeError) as error:
        raise ModelError(f"cannot use {address!r}: {error}. Give tcp://HOST:PORT.", ("scheduler",)) from None


def _lost(address: str) -> ConnectionError:
    return ConnectionError(f"the Dask scheduler at {address} went away, or cancelled the work.")


def _next_ready(ready: SimpleQueue[Any], client: Any, address: str) -> Any:
    deadline = None
    while True:
        try:
            return ready.get(timeout=POLL_SECONDS)
        except Empty:
            if _has_workers(client, address):
                deadline = None
                continue
        if deadline is None:
            deadline = time.monotonic() + SECONDS_WITHOUT_WORKERS
            waiting = f"the cluster at {address} has no workers. Waiting {SECONDS_WITHOUT_WORKERS} seconds for one."
            logging.getLogger("simq").warning("simq: %s", waiting)
        elif time.monotonic() > deadline:
            raise TimeoutError(f"the cluster at {address} has no workers. Start one with: dask worker {address}")


def _has_workers(client: Any, address: str) -> bool:
    if client.status != "running":
        raise _lost(address)
    try:
        return bool(client.nthreads())
    except OSError:
        raise _lost(address) from None


def _result(future: Any, address: str) -> Result:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        raise ChildProcessError("several workers of the cluster died on one task. Their logs say why.") from None
    except CancelledError:
        raise _lost(address) from None


def _run(parcel: bytes, version: str) -> Result:
    from distributed import get_worker

    if version != RELEASE:
        raise Unsupported(f"a worker has simq {RELEASE}, but this is {version}. Install the same on all.")
    worker = get_worker()
    state = worker.state.tasks[worker.get_current_task()]

    def stop_if_cancelled(done: int, total: int) -> None:
        """Dask cannot interrupt a thread, so the task has to look for itself."""
        if state.state == "cancelled":
            raise ConnectionAbortedError("nobody waits for this task any more.")

    return unpacked(parcel)(stop_if_cancelled)
