"""M/G/1 with any laws, under every discipline, with vacations or set-ups."""

from analytic.methods.mg1.method import Mg1Method

__all__ = ["Mg1Method"]
