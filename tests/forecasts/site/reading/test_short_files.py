"""A file that starts or ends a little short of the period has a gap there."""

import numpy as np
import pandas as pd
import pytest

from forecasts.parameters import DataError

ROWS = pd.DataFrame({"t": pd.date_range("2024-06-10", periods=72, freq="h"), "v": np.arange(72) % 24 + 1.0})
PERIOD = {"start": "2024-06-10", "end": "2024-06-12", "days": 3}


@pytest.mark.parametrize("series", ["load", "buy_price"])
@pytest.mark.parametrize(("fill", "first", "last"), [("linear", 2, 22), ("hold", 2, 22), ("zero", 0, 0)])
def test_both_ends_are_filled_counted_and_warned_of(read, series, fill, first, last):
    found = read(ROWS[1:-2], series, site=PERIOD, fill=fill)
    np.testing.assert_array_equal(found.series[series][-72:], [first, *ROWS.v[1:-2], last, last])
    assert found.summaries[0]["gaps"] == "2 filled, up to 2h"
    assert found.summaries[0]["period"] == "2024-06-10 01:00 to 2024-06-12 22:00"
    assert f"filled 2 gaps in site.{series}; the longest is 2h from 2024-06-12 22:00" in found.warnings[-1]


def test_a_register_goes_on_at_its_last_rate(read):
    found = read(ROWS.assign(v=1000 + ROWS.v.cumsum() - ROWS.v), site=PERIOD, cumulative=True)
    np.testing.assert_array_equal(found.series["load"], [*ROWS.v[:-1], 23])


def test_each_column_of_a_sum_has_its_own_end(read):
    found = read(ROWS.assign(w=ROWS.v[:-1]), site=PERIOD, column=["v", "w"])
    assert list(found.series["load"][-2:]) == [23 + 23, 24 + 23]


@pytest.mark.parametrize("site", [PERIOD, {"days": 3}])
@pytest.mark.parametrize("rows", [ROWS[3:], ROWS[:-3]], ids=["late", "early"])
def test_a_longer_shortfall_names_the_max_gap_that_fills_it(read, rows, site):
    with pytest.raises(DataError, match=r'site\.load\.max_gap to "3h"'):
        read(rows, site=site)
    assert read(rows, site=site, max_gap="3h").timeline == read(ROWS, site=PERIOD).timeline


def test_max_gap_is_not_offered_for_much_of_the_period(read):
    with pytest.raises(DataError, match=r"does not cover the period.*; change site\.start or site\.end$"):
        read(ROWS[:30], site=PERIOD)


def test_a_filled_night_counts_towards_the_gap(read):
    with pytest.raises(DataError, match='max_gap to "28h"'):
        read(ROWS[:-4], "pv", site={"start": "2024-06-10", "days": 4}, fill="zero", max_gap="24h")


def test_without_a_start_whole_days_come_before_filled_ones(read):
    found = read(ROWS[:-1], site={"days": 2})
    assert (found.timeline.times(0, 1)[0].day, found.warnings) == (10, [])
