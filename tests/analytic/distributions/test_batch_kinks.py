import numpy as np
import pytest

import simq
from analytic.distributions.batch_kinks import kinks_of_batch
from analytic.distributions.kinks import Kinks
from analytic.transforms.batches import BatchSums

HORIZON = 1024
PLACES = np.arange(1, HORIZON + 2)
SIZES = {
    "geometric": ({"kind": "geometric", "mean": 100}, 0.01 * 0.99 ** (PLACES - 1)),
    "fixed": ({"kind": "fixed", "value": 256}, 1.0 * (PLACES == 256)),
    "discrete": (
        {"kind": "discrete", "values": [3, 129, 300], "probabilities": [0.5, 0.3, 0.2]},
        0.5 * (PLACES == 3) + 0.3 * (PLACES == 129) + 0.2 * (PLACES == 300),
    ),
    "two phases": (
        {"kind": "dph", "alpha": [1, 0], "P": [[0.98, 0.02], [0, 0.98]]},
        (PLACES - 1) * 0.02**2 * 0.98 ** (PLACES - 2.0),
    ),
}


def on_whole_numbers(kinks):
    ((values, weights),) = (piece.atoms for piece in kinks.pieces)
    return np.bincount(np.round(values).astype(int), weights, HORIZON + 1)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("service", [[0, 1.0], [0, 0.7, 0, 0.3]])
@pytest.mark.parametrize("tilt", [0, 0.002])
def test_the_work_of_a_long_batch_has_the_atoms_of_repeated_convolution(size, service, tilt):
    keys, pmf = SIZES[size]
    values = np.flatnonzero(service)
    model = simq.from_dict({
        "arrivals": {"kind": "poisson", "rate": 1e-4, "size": keys},
        "service": {"kind": "discrete", "values": values.tolist(), "probabilities": np.array(service)[values].tolist()},
    })  # fmt: skip
    (name,), ((batch, _),) = model.class_names, model.arrivals.marked_map().marks
    ahead, whole, served = np.zeros(HORIZON + 1), np.zeros(HORIZON + 1), np.eye(1, HORIZON + 1)[0]
    for last, taken in zip(pmf, 1 - np.cumsum(pmf) + pmf, strict=True):
        ahead += taken * served
        served = np.convolve(served, service)[: HORIZON + 1]
        whole += last * served

    found = kinks_of_batch(BatchSums(batch), {name: Kinks.of(model.service_of(name), HORIZON, tilt)}, HORIZON)

    growth = np.exp(tilt * np.arange(HORIZON + 1))
    assert on_whole_numbers(found[0][name]) == pytest.approx(ahead * growth, abs=1e-9)
    assert on_whole_numbers(found[1]) == pytest.approx(whole * growth, abs=1e-9)
