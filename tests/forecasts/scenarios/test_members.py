"""Limits and resizing, on any members at all."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasts.error_scaling import scale_errors
from forecasts.scaling import Bounded, stretch
from forecasts.scenarios.resizing import resized_paths
from forecasts.sources.archive.members import completed

SEEDS, COUNTS = st.integers(0, 2**32), st.integers(1, 60)


def skewed(seed, count, steps=6):
    """Between 0 and 5, with ties."""
    return np.random.default_rng(seed).exponential(1.5, (count, steps)).clip(0, 5).round(1)


@given(SEEDS, COUNTS, st.floats(0, 1000), st.floats(-20, 20))
def test_limits_keep_the_order_of_members_and_their_mean_as_far_as_it_lies_within_them(
    seed, count, factor, shift
):
    wide = stretch(skewed(seed, count), factor) + shift
    members = Bounded(wide, -1.0, 5.0).limited(wide).members
    assert members.min() >= -1 - 1e-12 and members.max() <= 5
    assert members.mean(axis=0) == pytest.approx(wide.mean(axis=0).clip(-1, 5), abs=1e-9)
    assert (np.diff(np.take_along_axis(members, wide.argsort(axis=0), axis=0), axis=0) >= 0).all()


def test_a_step_within_the_limits_is_untouched():
    members = np.array([[0.1, -1.0], [0.7, 3.0]])
    assert Bounded(members, -0.3, 5.0).limited(members).members[:, 0].tolist() == [0.1, 0.7]


@given(SEEDS, COUNTS, COUNTS)
def test_resized_paths_are_the_slices_of_an_ensemble_that_repeats_every_member_equally(seed, size, count):
    members = skewed(seed, size)
    slices = np.sort(np.repeat(members, count, axis=0), axis=0).reshape(count, size, -1).mean(axis=1)
    resized = resized_paths(members, count)
    assert np.sort(resized, axis=0) == pytest.approx(slices, abs=1e-12)
    followed = members[np.arange(count) % size]
    assert (resized[:, None] <= resized + 1e-12)[followed[:, None] < followed].all()


def test_resizing_keeps_the_spread_and_the_paths_and_the_first_paths_are_a_fair_sample():
    members = np.random.default_rng(0).standard_normal((30, 5000))
    resized = resized_paths(members, 50)
    assert resized.std() == pytest.approx(members.std(), rel=0.01)
    assert np.corrcoef(resized[:30].ravel(), members.ravel())[0, 1] > 0.98
    assert (resized[:20] - members[:20]).mean() == pytest.approx(0, abs=0.005)


@given(SEEDS, COUNTS)
def test_the_members_that_an_archive_lacks_leave_the_mean_of_those_that_it_has(seed, count):
    rows, rng = skewed(seed, 20, count), np.random.default_rng(seed)
    rows[rng.random(rows.shape) < rng.random((20, 1))] = np.nan
    rows[np.arange(20), rng.integers(count, size=20)] = 1.0
    filled, whole = completed(rows), ~np.isnan(rows).any(axis=1)
    assert filled.mean(axis=1) == pytest.approx(np.nanmean(rows, axis=1), abs=1e-12)
    assert (filled[whole] == rows[whole]).all()


@given(SEEDS, COUNTS, COUNTS)
def test_at_no_step_does_the_error_of_net_load_shrink_as_its_scale_grows(seed, loads, pvs):
    forecasts = [Bounded(skewed(seed, loads, 50), 0.0, np.inf), Bounded(skewed(seed + 1, pvs, 50), 0.0, 5.0)]
    actuals, errors = skewed(seed + 2, 2, 50), []
    for scale in (0, 0.5, 1, 1.2, 2, 4, 8, 1000):
        load, pv = (each.members.mean(axis=0) for each in scale_errors(forecasts, actuals, scale))
        errors.append(abs(load - pv - (actuals[0] - actuals[1])))
    assert np.diff(errors, axis=0).min() > -1e-9
