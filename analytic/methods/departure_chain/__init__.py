"""The BMAP/G/1/K queue, by the Markov chain of what departures leave behind."""

from analytic.methods.departure_chain.method import DepartureChainMethod

__all__ = ["DepartureChainMethod"]
