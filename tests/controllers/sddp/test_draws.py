import numpy as np
import pytest

from controllers.sddp.draws import integers, reseed, unseeded


@pytest.mark.parametrize(("seed", "minute"), [(0, 0), (7, 28_928_160), (2**32, 5), (3, -60), (-1, 2**40)])
@pytest.mark.parametrize("count", [1, 20, 3 * 2**30])  # the last rejects a quarter of the bits
def test_draws_are_numpy_s(seed, minute, count):
    rng, stream = np.random.default_rng([seed % 2**64, minute % 2**64]), unseeded()
    reseed(stream, seed, minute)
    for shape in (5, 7), (5, 7), (2, 90):  # an odd number leaves half of an output for the next
        np.testing.assert_array_equal(integers(stream, count, *shape), rng.integers(count, size=shape))
