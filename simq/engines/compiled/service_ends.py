"""When each server is done. Of services that end together, the one with the lowest rank is first."""

import numpy as np

from simq.arrays import Array
from simq.compiled import lean_kernel
from simq.records import NEVER

# The ends of services form a tournament: node n holds the earlier of nodes 2n and 2n + 1, and each server has a leaf.
# Unlike a heap it takes the same steps every time, so the processor never mispredicts them.
MATCH = np.dtype([("time", np.int64), ("rank", np.int64)])
SERVER_BITS = 17  # the low bits of a rank there name the server
IDLE = NEVER - 2 ** (SERVER_BITS + 2)  # an idle server has a time of its own after this, since ties are slow


def tournament(servers: int) -> Array:
    ends = np.zeros(2 << (servers - 1).bit_length(), MATCH)
    ends["time"] = IDLE + 1 + np.arange(len(ends))
    return ends


@lean_kernel
def set_end(ends: Array, server: int | np.uint32, time: int, rank: int) -> None:
    node = np.uint64((len(ends) >> 1) + server)
    while True:
        ends[node]["time"], ends[node]["rank"] = time, rank
        if node == 1:
            return
        rival = ends[node ^ np.uint64(1)]
        if rival["time"] == time:
            rank = min(rank, rival["rank"])
        else:
            rank += (rival["rank"] - rank) * (rival["time"] < time)
            time = min(time, rival["time"])
        node >>= np.uint64(1)
