"""Exact and simulated answers side by side."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.bundled import example
    from experiments.comparison.compare import compare
    from experiments.comparison.result import Comparison
    from experiments.fitting.fit import Fit, fit
    from experiments.fitting.profile.fit import ProfileFit
    from experiments.papers.reproducing import Reproduction, reproduce
    from experiments.report.saving import save_report
    from experiments.sizing.size import Sizing, size
    from experiments.staffing.plan import Plan
    from experiments.sweeping.difference import Difference, difference
    from experiments.sweeping.sweep import sweep
    from experiments.sweeping.table import Sweep

# Loaded on use, so that each command pays only for the libraries that it needs.
_LOADED_ON_USE = {
    "Comparison": "experiments.comparison.result",
    "Difference": "experiments.sweeping.difference",
    "Fit": "experiments.fitting.fit",
    "Plan": "experiments.staffing.plan",
    "ProfileFit": "experiments.fitting.profile.fit",
    "Reproduction": "experiments.papers.reproducing",
    "Sizing": "experiments.sizing.size",
    "Sweep": "experiments.sweeping.table",
    "compare": "experiments.comparison.compare",
    "difference": "experiments.sweeping.difference",
    "example": "experiments.bundled",
    "fit": "experiments.fitting.fit",
    "reproduce": "experiments.papers.reproducing",
    "save_report": "experiments.report.saving",
    "size": "experiments.sizing.size",
    "sweep": "experiments.sweeping.sweep",
}

__all__ = [
    "Comparison",
    "Difference",
    "Fit",
    "Plan",
    "ProfileFit",
    "Reproduction",
    "Sizing",
    "Sweep",
    "compare",
    "difference",
    "example",
    "fit",
    "reproduce",
    "save_report",
    "size",
    "sweep",
]


if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> Any:
        if name not in _LOADED_ON_USE:
            raise AttributeError(f"module 'experiments' has no attribute {name!r}")
        return getattr(import_module(_LOADED_ON_USE[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
