"""Exact results for queues, by matrix-analytic methods."""

from analytic.solve import Solution, solve
from analytic.tree_qbd import TreeQbd

__all__ = ["Solution", "TreeQbd", "solve"]
