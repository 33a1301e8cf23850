"""What a network of queues is. `docs/reference/networks.md` fixes the meaning of its keys."""

from simq.model.network.network import Network
from simq.model.network.node import Node

__all__ = ["Network", "Node"]
