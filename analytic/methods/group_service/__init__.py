"""Service in groups, with MAP arrivals and a phase-type law for each size of group (Chakravarthy 2022)."""

from analytic.methods.group_service.method import GroupServiceMethod

__all__ = ["GroupServiceMethod"]
