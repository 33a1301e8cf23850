"""Estimates from walks on a `Chain`, by the same batch means and intervals as those of a queue."""
