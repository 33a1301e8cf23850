"""A digest of a chain: of its matrices, or of its functions and all that they read."""

from typing import Any

from simq.model.network import Network
from simq.model.own_chain import Chain
from simq.model.queue import Model
from simq.parallel.fingerprints import model_fingerprint
from simq.parallel.station_fingerprint import deep_fingerprint


def fingerprint(model: Model | Network | Chain) -> str:
    return _of_chain(model) if isinstance(model, Chain) else model_fingerprint(model)


def _of_chain(chain: Chain) -> str:
    moves: Any = chain.blocks.given if chain.blocks else chain.moves
    if chain.matrix is not None:
        moves = chain.matrix.data, chain.matrix.indices, chain.matrix.indptr
    level = None if chain.blocks else chain.level
    parts = [
        chain.start,
        moves,
        level,
        dict(chain.quantities),
        dict(chain.passages),
        chain.repeats_from,
        chain.discrete,
    ]
    return deep_fingerprint(parts, "the chain")
