"""A piece of work, and how it travels to a worker."""

import sys
import sysconfig
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import ExitStack, suppress
from types import FunctionType, ModuleType
from typing import Any, Protocol

from simq.errors import ModelError

Result = dict[str, Any]  # arrays, or plain values that JSON can hold
Finished = Generator[tuple[int, Result], None, None]  # results as they come, each with its task's place

Report = Callable[[int, int], None]  # how much is done, and of how much
OwnStation = type | Mapping[str, type] | None  # the option `station`, which in a network goes by name
OWN_PACKAGES = ("simq", "analytic", "experiments")


def ignore(*_: object) -> None:
    """Stands for a `Report` that nobody wants."""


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


def own_classes(station: OwnStation) -> list[Any]:
    return [
        each for each in (station.values() if isinstance(station, Mapping) else [station]) if isinstance(each, type)
    ]


def packed(task: Task, station: OwnStation) -> bytes:
    """The task with the user's modules that it needs, of which a worker may have no copy, or an old one.

    They are those of the station, and of any `stations`, `chains` and `functions` that the task has.
    """
    stations = [each for option in (station, *getattr(task, "stations", ())) for each in own_classes(option)]
    rules = [*stations, *(getattr(each, "discipline", None) for each in stations)]
    classes = [base for rule in rules for base in getattr(rule, "__mro__", ())]
    homes = {each.__module__ for each in classes}
    own = [
        *getattr(task, "functions", ()),
        *(each for chain in getattr(task, "chains", ()) for each in chain.functions),
    ]
    functions = [getattr(each, "func", each) for each in own]
    homes |= {getattr(each, "__module__", None) or "builtins" for each in functions}
    with suppress(Exception):
        return _pickled(task, homes | _modules_in_reach(classes, functions))
    try:
        return _pickled(task, homes)
    except Exception as error:
        what = "the station" if stations else "the model or a function"
        raise ModelError(f"{what} holds something that cannot be sent to a worker: {error}.") from None


def _modules_in_reach(classes: Iterable[type], functions: Iterable[Any]) -> set[str]:
    """The user's modules that the files of these classes and functions import, directly or not."""
    spaces: list[Any] = [vars(each) for each in classes if not each.__module__.startswith("simq.")]
    spaces += [entry.__globals__ for space in spaces for entry in space.values() if isinstance(entry, FunctionType)]
    spaces += [each.__globals__ for each in functions if isinstance(each, FunctionType)]
    found: set[str] = set()
    while spaces:
        for value in list(spaces.pop().values()):
            owner = value if isinstance(value, type | FunctionType) else type(value)
            name = value.__name__ if isinstance(value, ModuleType) else owner.__module__
            if name not in found and name in sys.modules:
                found.add(name)
                spaces += [vars(sys.modules[name])] if is_users_module(name) else []
    return found


def _pickled(task: Task, modules: set[str]) -> bytes:
    import cloudpickle

    with ExitStack() as stack:
        for name in filter(is_users_module, modules & sys.modules.keys() - cloudpickle.list_registry_pickle_by_value()):
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        return cloudpickle.dumps(task)


def unpacked(parcel: bytes) -> Task:
    import cloudpickle

    try:
        return cloudpickle.loads(parcel)
    except ImportError as error:
        raise ModelError(f"a worker lacks a module that the work needs: {error}. Install it there.") from None
