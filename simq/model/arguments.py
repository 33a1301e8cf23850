"""What a user may pass to the classes of a model, and how a class declares its signature.

A key has two types. Its attribute has the type of what is stored once it is checked, such as an array. Its argument has
one of the wider types here, of what may be given for it, such as a list of rows or MATLAB text.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from functools import wraps
from os import PathLike
from typing import Any, Protocol, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

Init = TypeVar("Init", bound=Callable[..., None])


class ArrayProvider(Protocol):
    """An array, or what gives one, such as a Series or a DataFrame."""

    def __array__(self) -> Any: ...


class ScipyDistribution(Protocol):
    """A distribution of `scipy.stats`, in the older style or the newer."""

    def support(self) -> Any: ...


Keys = Mapping[str, Any]  # a table as in a model file; for a vector or a matrix, one that names a matrix file
NumberLike = float | np.integer[Any] | np.floating[Any] | Fraction | Decimal | timedelta | str  # "1/3", "4 min"
CountLike = int | np.integer[Any]
NameLike = str | CountLike  # of a class
ColumnLike = str | CountLike  # a name, or a number from 1
VectorLike = Sequence[NumberLike] | ArrayProvider | str | Keys
MatrixLike = Sequence[Sequence[NumberLike] | ArrayProvider] | ArrayProvider | str | Keys
DataLike = str | PathLike[str] | ArrayLike | ArrayProvider | Sequence[Any] | Mapping[Any, Any]


def takes_keys(declared: Init) -> Init:
    """Give a body to the `__init__` of a `Spec`, which only declares the signature for `help()`, editors and mypy.

    The arguments are not bound by Python, whose `TypeError` would suggest no key. They are checked like the keys of
    a file, so `**{"class": ...}` works too, and so does a key that a subclass adds.
    """

    @wraps(declared)
    def build(self: Any, /, *values: Any, **given: Any) -> None:
        self._build(*values, **given)

    _, *arguments = inspect.signature(declared).parameters.values()
    vars(build)["positional"] = tuple(each.name for each in arguments if each.kind is each.POSITIONAL_OR_KEYWORD)
    return cast(Init, build)
