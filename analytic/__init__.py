"""Exact results for queues, by matrix-analytic methods."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from analytic.solution import Solution
from analytic.solve import solve

if TYPE_CHECKING:
    from analytic import chains, fitting
    from analytic.chain_solution import ChainSolution
    from analytic.chains.tree import TreeQbd
    from analytic.methods.batch_qbd import as_qbd, modulated_geometric_batches, steady_state
    from analytic.methods.workload import work_counts

_LOADED_ON_USE = {
    "ChainSolution": "analytic.chain_solution",
    "TreeQbd": "analytic.chains.tree",
    "as_qbd": "analytic.methods.batch_qbd",
    "modulated_geometric_batches": "analytic.methods.batch_qbd",
    "steady_state": "analytic.methods.batch_qbd",
    "work_counts": "analytic.methods.workload",
}

__all__ = [
    "ChainSolution",
    "Solution", "TreeQbd", "as_qbd", "chains", "fitting", "modulated_geometric_batches", "solve", "steady_state",
    "work_counts",
]  # fmt: skip


if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> Any:
        if name in ("chains", "fitting"):
            return import_module(f"analytic.{name}")
        if name not in _LOADED_ON_USE:
            raise AttributeError(f"module 'analytic' has no attribute {name!r}")
        return getattr(import_module(_LOADED_ON_USE[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
