import numpy as np
import pytest

from linksim.fronthaul.quantiser import quantiser


@pytest.mark.parametrize(
    ("bits", "step", "distortion"), [(1, 1.596, 0.3634), (2, 0.9957, 0.1188), (4, 0.3352, 0.01154)]
)
def test_quantiser(bits, step, distortion):
    found, signal = quantiser(bits), 3 * np.random.default_rng(0).standard_normal(400_000, np.float32)
    assert (found.step, found.distortion) == pytest.approx((step, distortion), rel=1e-3)
    output = found(signal, 3.0)
    assert len(np.unique(output)) == 2**bits
    assert np.var(output - signal) == pytest.approx(9 * found.noise_share, rel=0.02)
    assert abs(np.corrcoef(output - signal, signal)[0, 1]) < 0.01
