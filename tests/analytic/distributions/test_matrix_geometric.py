import numpy as np
import pytest

from analytic.distributions.matrix_geometric import MatrixGeometric
from analytic.distributions.partial import PartialCount, PartialTime
from simq import NotConverged, Unsupported

R = np.array([[0.5, 0.3], [0.0, 0.5]])


def law_and_terms(head, rows):
    start, end = np.random.default_rng(1).random((2, rows, 2))
    tail = np.array([np.vdot(start @ np.linalg.matrix_power(R, j), end) for j in range(200)])
    scale = (1 - sum(head)) / tail.sum()
    return MatrixGeometric(head, start * scale, R, end), np.concatenate([head, tail * scale])


@pytest.mark.parametrize("rows", [1, 3])
@pytest.mark.parametrize("head", [[], [0.2], [0.1, 0.2, 0.05]])
def test_every_statistic_matches_the_sum_of_the_terms(head, rows):
    law, terms = law_and_terms(head, rows)
    n = np.array([70, 0, 1, 2, 3, 9, 9])
    alpha, P = law.phase_type()

    assert law.pmf(n) == pytest.approx(terms[n], rel=1e-12, abs=0)
    assert law.sf(n) == pytest.approx([terms[i + 1 :].sum() for i in n], rel=1e-12, abs=0)
    assert law.moment(4) == pytest.approx(terms @ np.arange(len(terms)) ** 4, rel=1e-12)
    assert [(alpha @ np.linalg.matrix_power(P, i)).sum() for i in n] == pytest.approx(law.sf(n), rel=1e-12, abs=0)
    assert law.sf(1e18) == 0


def test_a_count_may_end_with_its_head():
    law = MatrixGeometric([0.25, 0.25, 0.5])

    assert (law.mean(), law.sf(1), law.pmf(3), law.quantile(0.5)) == (1.25, 0.5, 0, 1)
    assert law.phase_type()[0] == pytest.approx([0.25, 0.5])


def test_a_count_whose_mass_is_not_one_is_an_error():
    with pytest.raises(NotConverged, match=r"sum to 0\.9"):
        MatrixGeometric([0.4, 0.5])


def test_a_partial_law_gives_its_moments_and_refuses_the_rest():
    time = PartialTime([2.0, 5.0])

    assert time.var() == 1
    with pytest.raises(Unsupported, match="only the first 2 moments"):
        time.sf(1)


def test_a_partial_law_builds_the_whole_law_only_when_it_must():
    built = []
    count = PartialCount([0.5], lambda: built.append(1) or MatrixGeometric([0.5, 0.5]))

    assert (count.mean(), built) == (0.5, [])
    assert (count.pmf(1), count.var(), built) == (0.5, 0.25, [1])
