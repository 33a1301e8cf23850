"""What a function of the user's reads, as far as its code shows, and which libraries can be taken on trust."""

import builtins
import dis
import re
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

from simq.parallel.task import OWN_PACKAGES, is_users_module

# These compute from their arguments, but for `is_reader`. Clocks and global random numbers are noise, not input.
NUMERICAL_PACKAGES = {*OWN_PACKAGES, "numba", "numpy", "pandas", "pyarrow", "scipy", "simpy"}
HARMLESS_STANDARD_MODULES = {
    "abc", "argparse", "array", "bisect", "builtins", "cmath", "collections", "contextlib", "copy", "copyreg",
    "dataclasses", "datetime", "decimal", "enum", "fractions", "functools", "heapq", "itertools", "json", "logging",
    "math", "numbers", "operator", "pprint", "queue", "random", "re", "reprlib", "statistics", "string", "thread",
    "time", "types", "typing", "warnings", "weakref", "zoneinfo",
}  # fmt: skip
FILE_READERS = {"fromfile", "genfromtxt", "loadmat", "loadtxt", "memmap", "read_csv", "read_excel", "read_parquet"}
OTHER_READERS = {"__import__", "eval", "exec", "globals", "input", "load", "open"}
IMMUTABLE_TYPE = 1 << 8  # Py_TPFLAGS_IMMUTABLETYPE


def is_trusted(module: str) -> bool:
    package = module.partition(".")[0]
    return package in NUMERICAL_PACKAGES or (is_standard(module) and package.lstrip("_") in HARMLESS_STANDARD_MODULES)


def is_standard(module: str) -> bool:
    return module.partition(".")[0] in sys.stdlib_module_names and not is_users_module(module)


def is_reader(name: str) -> bool:
    """Whether a library's function of this name gets something from outside its arguments."""
    return name in FILE_READERS | OTHER_READERS or name.startswith("read_")


def home_of(kind: type) -> str:
    """The module that defines a class. One that `type()` or a factory made names the factory's, but is the user's."""
    found: Any = sys.modules.get(kind.__module__)
    for name in kind.__qualname__.split("."):
        found = getattr(found, name, None)
    is_compiled = kind.__flags__ & IMMUTABLE_TYPE
    return kind.__module__ if found is kind or is_compiled else "__main__"


def nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def closed_over(function: FunctionType) -> dict[str, Any]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            values[name] = cell.cell_contents
    return values


def values_read(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """Each global, closed-over or imported value that it names. Of a module or namespace, only the part named."""
    global_values, closure = vars(builtins) | function.__globals__, closed_over(function)
    for code in nested_code(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for place, step in enumerate(steps):
            name, known = step.argval, closure if "DEREF" in step.opname else global_values
            if step.opname == "IMPORT_NAME":
                with suppress(ImportError):
                    yield name, import_module("." * steps[place - 2].argval + name, global_values.get("__package__"))
            elif re.fullmatch("LOAD.*(GLOBALS?|NAME|DEREF)", step.opname) and name in known:
                yield _narrowed(name, known[name], steps[place + 1 :])


def _narrowed(name: str, value: Any, following: list[dis.Instruction]) -> tuple[str, Any]:
    for step in following:
        is_folder = type(value) in (ModuleType, SimpleNamespace, Namespace)
        if not (is_folder and step.opname in ("LOAD_ATTR", "LOAD_METHOD") and hasattr(value, step.argval)):
            break
        name, value = f"{name}.{step.argval}", getattr(value, step.argval)
    return name, value
