import numpy as np
import pytest

from linksim.kernels.mixing import Mixer, Signal


@pytest.mark.parametrize("count", [1, 7, 8, 9, 16, 21])
def test_a_mix_is_the_matrix_product_and_an_empty_place_is_silent(count):
    random = np.random.default_rng(count)
    rows, weights = random.normal(size=(count, 53)), random.normal(size=(3, count + 1))
    weights[1, ::2], weights[2] = 0, 0
    mixer = Mixer(count + 1, 53)
    for place, row in enumerate(rows, 1):
        mixer.put(place, Signal(row))
    np.testing.assert_allclose(mixer(weights), weights[:, 1:] @ rows, atol=1e-5)
    np.testing.assert_allclose(mixer(weights[:, :1], places=np.array([count])), weights[:, :1] * rows[-1], atol=1e-5)


def test_other_shapes_are_refused():
    mixer = Mixer(2, 9)
    with pytest.raises(ValueError, match="shapes"):
        mixer.put(0, Signal(np.ones(8)))
    for weights, totals in ((np.ones((1, 3)), None), (np.ones((1, 2)), np.empty((1, 8), np.float32))):
        with pytest.raises(ValueError, match="shapes"):
            mixer(weights, totals)
