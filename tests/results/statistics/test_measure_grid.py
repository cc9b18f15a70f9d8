import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from results.statistics.measure_grid import LACKING, matching


@given(st.data(), st.integers(0, 3))
def test_matching_gives_every_pair_of_equal_rows_in_order(data, columns):
    sides = arrays(np.int64, st.tuples(st.integers(0, 8), st.just(columns)), elements=st.integers(LACKING, 1))
    left, right = data.draw(sides), data.draw(sides)
    equal = (left[:, None] == right).all(axis=2)
    np.testing.assert_array_equal(matching(left, right), np.nonzero(equal))
