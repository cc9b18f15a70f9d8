import numpy as np
import pytest

from forecasts.numerics.random_streams import correlated_paths, stream, white_paths


@pytest.mark.parametrize(("seed", "minute"), [(0, 0), (7, -90), (2**63 + 5, 29_000_000)])
def test_white_paths_are_numpy_s_normals_bit_for_bit(seed, minute):
    blocks = [stream(seed, "test", minute, block).standard_normal((2000, 24)) for block in range(3)]
    expected = np.hstack(blocks)[:, :53]
    assert expected.min() < -3.66 and expected.max() > 3.66  # past the ziggurat's last layer
    assert np.array_equal(white_paths(seed, "test", minute, 2000, 53), expected)


def test_several_times_give_each_one_s_paths():
    minutes = np.array([60, -15, 60_000])
    each = [correlated_paths(1, "test", minute, 5, 30, 0.6) for minute in minutes.tolist()]
    assert np.array_equal(correlated_paths(1, "test", minutes, 5, 30, 0.6), each)
