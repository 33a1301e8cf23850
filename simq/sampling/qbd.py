"""A [qbd] model as arrivals and service steps, which any engine can then replay.

One phase drives both, and it moves differently while the system is empty, so the sampler counts the customers itself.
The rules are those of Horváth (2016), eqs. (1) to (4): a service batch is drawn to its end even if the queue empties.
"""

from collections import deque

import numpy as np

from simq.arrays import Array
from simq.compiled import lean_kernel
from simq.encoding import Encoding
from simq.model.service import QBD
from simq.records import NEVER, Integers
from simq.sampling.arrivals import one_class_customers
from simq.sampling.chain import Chain, Moves, batch_moves, off_diagonal
from simq.sampling.loops import pick
from simq.sampling.streams import Seed, Stream

STEPS = 8192
BUSY, EMPTY, ARRIVING, SERVING = range(4)  # the blocks of states, each with all the phases
ARRIVAL, SERVICE = range(2)  # the signals


def qbd_streams(qbd: QBD, capacity: int | None, encoding: Encoding, seed: Seed) -> tuple[Stream, Stream]:
    """The customers, and the service steps: the busy time before each, and the number it can serve."""
    n = len(qbd.L)
    moves = [
        Moves(off_diagonal(qbd.L)),
        Moves(qbd.F, target=ARRIVING * n),
        Moves(qbd.B, target=SERVING * n),
        Moves(off_diagonal(qbd.L0), source=EMPTY * n),
        Moves(qbd.F, source=EMPTY * n, target=ARRIVING * n),
        *batch_moves(*qbd.arrival_batches(), ARRIVAL, ARRIVING * n),
        *batch_moves(*qbd.service_batches(), SERVICE, SERVING * n),
    ]
    chain = Chain.of(moves, 2 * n)
    random = seed.generator()
    state = np.zeros(5, dtype=np.int64)
    made: tuple[deque[Integers], deque[Integers]] = deque(), deque()

    def next_chunk(signal: int) -> Integers:
        if not made[signal]:
            outputs, counts = np.empty((2, 2, STEPS), dtype=np.int64), np.zeros(2, dtype=np.int64)
            _walk(
                chain.moves, chain.guide, chain.holds * encoding.ticks_per_unit, capacity or NEVER, state,
                random.random(STEPS), random.standard_exponential(STEPS), outputs, counts,
            )  # fmt: skip
            for chunks, output, count in zip(made, outputs, counts, strict=True):
                chunks.append(output[:, :count].copy())
        return made[signal].popleft()

    def customers() -> Integers:
        gaps, sizes = next_chunk(ARRIVAL)
        return one_class_customers(gaps, sizes, label=0)

    return Stream(customers), Stream(lambda: next_chunk(SERVICE))


@lean_kernel
def _walk(
    moves: Array, guide: Array, holds: Array, capacity: int, saved: Integers,
    uniforms: Array, exponentials: Array, outputs: Integers, counts: Integers,
) -> None:  # fmt: skip
    phases = len(holds) // 4
    state, present, size, since_arrival, busy_since_service = saved[0], saved[1], saved[2], saved[3], saved[4]
    for i in range(len(uniforms)):
        if state < phases:
            state += EMPTY * phases * (present == 0)
            # At least one tick, or the engine would put a service before an arrival that came first.
            held = max(int(exponentials[i] * holds[state] + 0.5), 1)
            since_arrival += held
            busy_since_service += held * (present > 0)
        else:
            size += 1
        move = moves[pick(moves, guide, state, uniforms[i])]
        signal, state = move["signal"], move["target"]
        if signal == ARRIVAL:
            outputs[signal, 0, counts[signal]] = since_arrival
            present, since_arrival = min(present + size, capacity), 0
        elif signal == SERVICE:
            outputs[signal, 0, counts[signal]] = busy_since_service
            present, busy_since_service = max(present - size, 0), 0
        else:
            continue
        outputs[signal, 1, counts[signal]] = size
        counts[signal] += 1
        size = 0
    saved[0], saved[1], saved[2], saved[3], saved[4] = state, present, size, since_arrival, busy_since_service
