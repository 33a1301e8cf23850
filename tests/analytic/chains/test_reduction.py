import numpy as np
import pytest

from analytic.chains.qbd import solve_qbd
from analytic.chains.reduction import returns_from_above
from simq.model.chains import balanced


@pytest.mark.parametrize("load", [1e-8, 0.5, 0.9, 0.99999])
@pytest.mark.parametrize("mixing", [1, 1e-4])
@pytest.mark.parametrize("order", [1, 4, 30])
def test_stopping_early_gives_what_the_full_reduction_gives(order, mixing, load):
    rng = np.random.default_rng(order)
    blocks = rng.random((3, order, order)) * (mixing + np.eye(order))
    down, local, up = blocks + blocks.transpose(0, 2, 1)  # symmetric, so all phases are equally likely
    up *= load * down.sum() / up.sum()
    local = balanced(local, (down + up).sum(axis=1))

    expected = up @ solve_qbd(down, local, up).G

    assert returns_from_above(down, local, up) == pytest.approx(expected, rel=0, abs=1e-11 * up.max())
