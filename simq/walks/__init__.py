"""Walks on a `Chain`: a table of the states that were met, a compiled loop, and a look at what a walk missed."""
