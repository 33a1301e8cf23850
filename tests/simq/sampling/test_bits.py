import numpy as np
import pytest
from scipy import stats

from simq.sampling import bits
from simq.sampling.chain import choices, exponentials
from simq.sampling.streams import Seed


def test_the_words_are_those_of_numpys_generator():
    random = Seed(1).generator()
    state = tuple(bits.state_of(random))
    for expected in random.bit_generator.random_raw(20):
        word, state = bits.next_word(tuple(map(np.uint64, state)))

        assert word == expected


def test_the_top_layer_of_the_ziggurat_has_the_area_of_the_others():
    areas = bits.EDGES[1:-1] * np.diff(bits.HEIGHTS[1:])

    assert areas == pytest.approx(np.full(255, (bits.TAIL + 1) * np.exp(-bits.TAIL)), rel=1e-9)


def test_exponentials_have_their_law_far_into_the_tail():
    values = exponentials(Seed(1))(10_000_000)
    edges = np.concatenate([stats.expon.ppf(np.arange(500) / 500), [7, 7.5, 8, 9, 10, 12, np.inf]])

    expected = len(values) * np.diff(stats.expon.cdf(edges))

    assert stats.chisquare(np.histogram(values, edges)[0], expected).pvalue > 1e-4
    assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 4 / len(values) ** 0.5


def test_choices_follow_their_weights_however_small():
    weights = np.array([0, 0.6, 1e-4, 0, 1e-4, 0.3998, 0])

    counts = np.bincount(choices(weights, Seed(1))(2_000_000), minlength=7)

    assert not counts[weights == 0].any()
    assert stats.chisquare(counts[weights > 0], 2e6 * weights[weights > 0]).pvalue > 1e-4
