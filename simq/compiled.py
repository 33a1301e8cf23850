"""The decorator for compiled loops.

numba builds the kernels that a kernel calls, and the constants that it reads, into its cached code, but looks for
changes only in the kernel's own file. So each kernel is named after a digest of all that it can have built in: when
any of that changes it is another function to numba, with a cache of its own.
"""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from numbers import Number
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np
from numba import cfunc, config, njit
from numba.core import event
from numba.extending import is_jitted, register_jitable

F = TypeVar("F", bound=Callable[..., Any])

_PART_DIGESTS: dict[Callable[..., Any], str] = {}


def _file_digest(path: str) -> str:
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    except OSError:  # numba keeps no cache of code without a file
        return path


def _ingredients(value: Any, packages: set[str], seen: set[str]) -> Iterator[object]:
    if isinstance(value, Number | str | np.dtype | np.generic):
        yield value
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif isinstance(value, tuple):
        yield [list(_ingredients(entry, packages, seen)) for entry in value]
    elif is_jitted(value):
        yield value.py_func.__qualname__  # which holds its own digest
    elif isinstance(value, type) and issubclass(value, tuple):
        yield getattr(value, "_fields", ())
    elif callable(value) and isinstance(function := inspect.unwrap(value), FunctionType):  # numba wraps an intrinsic
        if function.__module__.partition(".")[0] in packages:
            yield _PART_DIGESTS.get(function) or _file_digest(function.__code__.co_filename)
    elif isinstance(value, ModuleType) and value.__name__.partition(".")[0] in packages:
        yield from _of_module(vars(value), packages, seen)


def _of_module(names: dict[str, Any], packages: set[str], seen: set[str]) -> Iterator[object]:
    if names["__name__"] not in seen:
        for name, value in names.items():
            if not name.startswith("__"):
                yield from ((name, each) for each in _ingredients(value, packages, seen | {names["__name__"]}))


def _digest(function: Callable[..., Any], options: dict[str, Any]) -> str:
    packages = {"simq", function.__module__.partition(".")[0]}
    built_in = [
        _file_digest(function.__code__.co_filename),
        options,
        bool(config.BOUNDSCHECK),  # type: ignore[attr-defined]
        *_of_module(function.__globals__, packages, set()),
    ]
    return hashlib.sha256(repr(built_in).encode()).hexdigest()[:12]


def _compile(function: F, **options: Any) -> F:
    function.__qualname__ += "_" + _digest(function, options)
    try:
        return cast(F, njit(cache=True, nogil=True, error_model="numpy", **options)(function))
    except RuntimeError:  # neither the install folder nor the user's cache folder can be written
        return cast(F, njit(nogil=True, error_model="numpy", **options)(function))


def kernel(function: F) -> F:
    """Compile with numba on the first call, and keep the result on disk. Indices are not checked."""
    return _compile(function)


def lean_kernel(function: F) -> F:
    """A `kernel` that allocates no array, and so need not count references when it hands one to another."""
    return _compile(function, _nrt=False)


def summing_kernel(function: F) -> F:
    """A `lean_kernel` whose sums may be taken in any order, so that the processor adds several terms at once."""
    return _compile(function, _nrt=False, fastmath={"reassoc"})


def c_kernel(function: Callable[..., Any], signature: Any) -> Any:
    """A `lean_kernel` that is compiled at once, and that other kernels call by its `address`."""
    options: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
    function.__qualname__ = f"{function.__name__}_{_digest(function, options)}"
    try:
        return cfunc(signature, cache=True, **options)(function)
    except RuntimeError:  # as in `_compile`
        return cfunc(signature, **options)(function)


def _part(function: F, forceinline: bool) -> F:
    options = {"_nrt": False, "error_model": "numpy", "forceinline": forceinline}
    _PART_DIGESTS[function] = _digest(function, options)
    return cast(F, register_jitable(**options)(function))


def handler(function: F) -> F:
    """A part of a `lean_kernel`, whose code is copied to each place that calls it. Python can still call it."""
    return _part(function, forceinline=True)


def subroutine(function: F) -> F:
    """A `handler` that is not copied. The call takes a little time, but the kernel compiles much sooner."""
    return _part(function, forceinline=False)


def inlined(function: F) -> F:
    """A `handler` that is called from one place. It is not compiled by itself first, which saves time.

    That holds only while its caller stays short: merging a whole kernel into one function takes longer.
    """
    return _compile(function, inline="always")


class _Notice(event.Listener):
    def __init__(self, text: str) -> None:
        self._text = text

    def on_start(self, _: event.Event) -> None:
        if self._text and sys.stderr:
            print(self._text, file=sys.stderr, flush=True)
        self._text = ""

    def on_end(self, _: event.Event) -> None:
        pass


def notice_if_compiling(function: Callable[..., Any], text: str) -> AbstractContextManager[Any]:
    """Print `text` on standard error if this kernel is called inside, and is not in the cache."""
    if getattr(function, "signatures", None):  # it is loaded already
        return nullcontext()
    return cast(AbstractContextManager[Any], event.install_listener("numba:compile", _Notice(text)))
