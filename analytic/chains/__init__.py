"""Structured Markov chains and their matrix equations. They know nothing of queues.

Blocks hold rates if their rows sum to 0, and probabilities if they sum to 1. See docs/guides/chain-toolbox.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from analytic.chains.boundaries import gim1_stationary, mg1_stationary, qbd_stationary
    from analytic.chains.finite import FiniteLaw, gth
    from analytic.chains.law import StationaryLaw
    from analytic.chains.level_dependent_law import LevelDependentLaw, level_dependent_stationary
    from analytic.chains.qbd import QbdMatrices, qbd_matrices
    from analytic.chains.skip_free import Gim1Matrix, Mg1Matrix, gim1_matrix, mg1_matrix
    from analytic.chains.tree import TreeQbd

# A method that imports one of these modules should not pay for the others.
_LOADED_ON_USE = {
    "boundaries": ("gim1_stationary", "mg1_stationary", "qbd_stationary"),
    "finite": ("FiniteLaw", "gth"),
    "law": ("StationaryLaw",),
    "qbd": ("QbdMatrices", "qbd_matrices"),
    "skip_free": ("Gim1Matrix", "Mg1Matrix", "gim1_matrix", "mg1_matrix"),
    "tree": ("TreeQbd",),
    "level_dependent_law": ("LevelDependentLaw", "level_dependent_stationary"),
}

__all__ = [
    "FiniteLaw", "Gim1Matrix", "LevelDependentLaw", "Mg1Matrix", "QbdMatrices", "StationaryLaw", "TreeQbd",
    "gim1_matrix", "gim1_stationary", "gth", "level_dependent_stationary", "mg1_matrix", "mg1_stationary",
    "qbd_matrices", "qbd_stationary",
]  # fmt: skip


if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> Any:
        for module, names in _LOADED_ON_USE.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
