import numpy as np
import pytest

from analytic.chains import reduction
from analytic.chains.reduction import returns_from_above
from simq.model.chains import balanced


def by_logarithmic_reduction(down, local, up):
    """G by Latouche and Ramaswami (1993), with the diagonal that Ye (2002) takes from the other entries."""
    falls, rises = np.linalg.solve(-local, down), np.linalg.solve(-local, up)
    G, path = falls, rises
    while path.max() > 1e-18:
        twice_down, twice_up = falls @ falls, rises @ rises
        stays = balanced(falls @ rises + rises @ falls, (twice_down + twice_up).sum(axis=1))
        falls, rises = np.linalg.solve(-stays, twice_down), np.linalg.solve(-stays, twice_up)
        G, path = G + path @ falls, path @ rises
    return G


@pytest.mark.parametrize("load", [1e-8, 0.5, 0.9, 0.99999])
@pytest.mark.parametrize("mixing", [1, 1e-4])
@pytest.mark.parametrize("order", [1, 4, 30])
def test_stopping_early_gives_what_logarithmic_reduction_gives(order, mixing, load):
    rng = np.random.default_rng(order)
    blocks = rng.random((3, order, order)) * (mixing + np.eye(order))
    down, local, up = blocks + blocks.transpose(0, 2, 1)  # symmetric, so all phases are equally likely
    up *= load * down.sum() / up.sum()
    local = balanced(local, (down + up).sum(axis=1))

    expected = up @ by_logarithmic_reduction(down, local, up)

    assert returns_from_above(down, local, up)[0] == pytest.approx(expected, rel=0, abs=1e-11 * up.max())


@pytest.mark.parametrize("load", [0.5, 0.9, 0.99999])
def test_thin_steps_spare_a_reduction_and_keep_the_digits(monkeypatch, load):
    walk = np.eye(60, k=1) + np.eye(60, k=-1)  # symmetric, so all phases are equally likely
    down, up = np.eye(60), np.diag(np.linspace(0.9, 1.1, 60)) * load
    local = balanced(30 * walk, (down + up).sum(axis=1))
    plain_steps = returns_from_above(down, local, up)[1]
    monkeypatch.setattr(reduction, "THIN_STEPS_FROM", 60)
    monkeypatch.setattr(reduction, "PHASES_PER_MIXTURE", 6)

    returns, steps = returns_from_above(down, local, up)

    assert returns == pytest.approx(up @ by_logarithmic_reduction(down, local, up), rel=0, abs=1e-11)
    assert steps < plain_steps
