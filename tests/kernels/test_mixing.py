import numpy as np
import pytest

from linksim.kernels.mixing import Signal, mixed


@pytest.mark.parametrize("count", [1, 7, 8, 9, 16, 21])
def test_a_mix_is_the_matrix_product(count):
    random = np.random.default_rng(count)
    rows, weights = random.normal(size=(count, 53)), random.normal(size=(3, count))
    weights[1, ::2], weights[2] = 0, 0
    np.testing.assert_allclose(mixed(weights, list(map(Signal, rows))), weights @ rows, atol=1e-5)


def test_signals_of_other_lengths_are_refused():
    with pytest.raises(ValueError, match="shapes"):
        mixed(np.ones((1, 2)), [Signal(np.ones(9)), Signal(np.ones(8))])
