"""Exact and simulated answers side by side."""
