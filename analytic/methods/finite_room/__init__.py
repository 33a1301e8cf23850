"""The MAP/PH/c queue with finite room, as a finite level-dependent QBD."""

from analytic.methods.finite_room.method import FiniteRoomMethod

__all__ = ["FiniteRoomMethod"]
