"""The GI/M/c queue, by the Markov chain of what arrivals find."""

from analytic.methods.arrival_chain.method import ArrivalChainMethod

__all__ = ["ArrivalChainMethod"]
