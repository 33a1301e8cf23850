"""The M/M/c queue with any law of patience, by the wait of a customer who would never give up."""

from analytic.methods.offered_wait.method import OfferedWaitMethod

__all__ = ["OfferedWaitMethod"]
