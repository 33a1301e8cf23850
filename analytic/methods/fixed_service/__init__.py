"""The MAP/D/c queue, seen at moments that lie one service time apart."""

from analytic.methods.fixed_service.method import FixedServiceMethod

__all__ = ["FixedServiceMethod"]
