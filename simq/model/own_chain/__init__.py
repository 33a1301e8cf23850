"""A Markov chain of the user's own, given by its moves, its blocks or its matrix."""

from simq.model.own_chain.chain import Chain

__all__ = ["Chain"]
