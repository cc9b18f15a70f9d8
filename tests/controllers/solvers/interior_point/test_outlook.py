import numpy as np
import pytest

from controllers.solvers.interior_point.outlook import Comfort, Known, Outlook, problem_at
from controllers.solvers.terminal import WORTHLESS


@pytest.mark.parametrize("settles", [False, True])
def test_planned_steps_average_as_far_as_the_period_reaches(settles):
    """From step 1 of 5, the planned steps are {1}, {2, 3}, {4} and one past the end, and two past the end."""
    prices, net_kw = np.array([9.0, 1, 2, 4, 8]), np.array([[1.0, 10], [2, 20], [4, 40], [5, 50]])
    counts, resets = np.array([[[1, 0, 0, 1, 0]], [[0, 1, 0, 1, 0]]], bool)
    known = Known(np.array([0, 1, 3, 5, 7]), prices, prices / 2, counts, resets, 0.0, settles, Comfort())
    problem = problem_at(known, Outlook(1, net_kw, net_kw[:0], 0.0, 0.0, np.zeros(1), WORTHLESS))
    assert problem.net_kw.tolist() == [[1, 3, 5, 0], [10, 30, 50, 0]]
    assert problem.buy.tolist() == (2 * problem.sell).tolist() == [1, 3, 8, 0]
    assert problem.within_period.tolist() == [1, 1, 1 if settles else 0.5, 0]
    assert problem.battery_runs.tolist() == [1, 1, 1, 0 if settles else 1]
    assert problem.counts.tolist() == [[False, True, True, True]]
    assert problem.resets.tolist() == [[False, True, False, False]]
