"""The decorator for compiled loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, **options: Any) -> F:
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
