"""Exact results for queues, by matrix-analytic methods."""

from analytic.solve import Solution, solve

__all__ = ["Solution", "solve"]
