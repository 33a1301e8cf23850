"""Queues whose counts depend on the laws only through their means."""

from analytic.methods.insensitive.method import InsensitiveMethod

__all__ = ["InsensitiveMethod"]
