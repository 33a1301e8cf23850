"""Grids of variants of a model, and the difference between two of them."""
