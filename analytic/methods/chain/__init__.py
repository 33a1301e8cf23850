"""Any queue with phase-type laws, as the Markov chain that its rules make."""

from analytic.methods.chain.method import ChainMethod

__all__ = ["ChainMethod"]
