"""Any queue with phase-type laws, as the Markov chain that its rules make.

`station` puts the `rules` together, and gives the moves out of a `state`. `cuts` plans which `piles` are cut, within
the limits of `size`, and `steady` solves that chain. `counts`, `fates` and `times` read the measures from it.
"""

from analytic.methods.chain.method import ChainMethod

__all__ = ["ChainMethod"]
