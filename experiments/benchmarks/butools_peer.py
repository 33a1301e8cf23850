"""The port of BuTools' solvers inside the `line-solver` wheel. These parts are plain Python and download nothing."""

import warnings
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from simq.errors import Unsupported

PACKAGE = "line_solver.lib.thirdparty.butools"


def butools(module: str, name: str) -> Callable[..., Any]:
    """One of BuTools' functions, such as `butools("queues.mtfcfs", "MMAPPH1FCFS")`. It takes plain arrays."""
    try:
        function = getattr(import_module(f"{PACKAGE}.{module}"), name)
    except ImportError as error:
        raise Unsupported(f'BuTools is missing ({error}). To get it: pip install "simq-lab[peers]"') from None

    def call(*arguments: Any) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PendingDeprecationWarning)  # NumPy's, for each np.matrix
            return function(*map(_as_matrices, arguments))

    return call


def _as_matrices(argument: Any) -> Any:
    """Arrays, also inside lists, become the `np.matrix` that BuTools needs. Pass points as a list of numbers."""
    if isinstance(argument, list):
        return [_as_matrices(entry) for entry in argument]
    return np.matrix(argument) if isinstance(argument, np.ndarray) else argument
