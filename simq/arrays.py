"""The type of an array of numbers, which every layer uses."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]


def frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array
