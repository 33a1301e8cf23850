"""A piece of work, and how it travels to a worker."""

import sys
import sysconfig
from collections.abc import Generator
from contextlib import ExitStack
from typing import Any, Protocol

from simq.errors import ModelError
from simq.progress import Report

Result = dict[str, Any]  # arrays, or plain values that JSON can hold
Finished = Generator[tuple[int, Result], None, None]  # results as they come, each with its task's place

OWN_PACKAGES = ("simq", "analytic", "experiments")


class Task(Protocol):
    """Work whose result depends on nothing but the task itself."""

    @property
    def size(self) -> int:
        """Its share of a progress bar."""

    @property
    def file_name(self) -> str:
        """In a checkpoint. It ends in .npz if the result is arrays, and else in .json."""

    def __call__(self, report: Report) -> Result:
        """`report` is told often how much of `size` is done, and may raise to stop the work."""


def is_users_module(name: str) -> bool:
    """Whether a module is a script, a notebook or a file beside them, rather than something installed."""
    if name == "__main__" or name not in sys.modules:
        return True
    if not (file := getattr(sys.modules[name], "__file__", None)):
        return False
    installed = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"))
    return not (name.partition(".")[0] in OWN_PACKAGES or file.startswith(installed) or "-packages" in file)


def packed(task: Task, station: type | None) -> bytes:
    """The task with the code of the user's station, since a worker may not be able to import it."""
    import cloudpickle

    classes = (*station.__mro__, *getattr(getattr(station, "discipline", None), "__mro__", ())) if station else ()
    names = {each.__module__ for each in classes} - cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as stack:
        for name in filter(is_users_module, names & sys.modules.keys()):
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        try:
            return cloudpickle.dumps(task)
        except Exception as error:
            what = "the station" if station else "the model"
            raise ModelError(f"{what} holds something that cannot be sent to a worker: {error}.") from None


def unpacked(parcel: bytes) -> Task:
    import cloudpickle

    try:
        return cloudpickle.loads(parcel)
    except ImportError as error:
        raise ModelError(f"a worker lacks a module that the work needs: {error}. Install it there.") from None
