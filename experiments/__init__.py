"""Exact and simulated answers side by side."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.bundled import example
    from experiments.comparing import compare
    from experiments.comparison import Comparison
    from experiments.fitting.fit import Fit, fit
    from experiments.sizing.size import Sizing, size

# Loaded on use, so that each command pays only for the libraries that it needs.
_LOADED_ON_USE = {
    "Comparison": "experiments.comparison",
    "Fit": "experiments.fitting.fit",
    "Sizing": "experiments.sizing.size",
    "compare": "experiments.comparing",
    "example": "experiments.bundled",
    "fit": "experiments.fitting.fit",
    "size": "experiments.sizing.size",
}

__all__ = ["Comparison", "Fit", "Sizing", "compare", "example", "fit", "size"]


def __getattr__(name: str) -> Any:
    if name not in _LOADED_ON_USE:
        raise AttributeError(f"module 'experiments' has no attribute {name!r}")
    return getattr(import_module(_LOADED_ON_USE[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
