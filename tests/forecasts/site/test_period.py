"""Periods by their last day, against pandas' calendar."""

from datetime import date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from forecasts.parameters import DataError
from forecasts.site.from_spec import build_site, read_site
from forecasts.site.spec import SiteSpec

MARCH = {"start": "2019-03-01", "end": "2019-03-31"}


def spec_of(**keys):
    return SiteSpec(**{"timezone": "Europe/Berlin", "step": "1h", "history_days": 1} | keys)


def measured(**keys):
    return read_site(spec_of(**keys), Path())


@pytest.mark.parametrize("zone", ["UTC", "Europe/Berlin", "America/Santiago", "Australia/Lord_Howe"])
@pytest.mark.parametrize("step", ["15min", "1h", "2h", "24h"])
def test_the_steps_are_all_that_lie_within_the_month(zone, step):
    for month in pd.period_range("2019-01", "2019-12", freq="M"):
        found = measured(timezone=zone, step=step, start=month.start_time.date(), end=month.end_time.date())
        first, stop = (own.start_time.tz_localize(zone) for own in (month, month + 1))
        start, end = found.timeline.times(0, found.timeline.steps + 1)[[0, -1]]
        assert start == first and end <= stop < end + pd.Timedelta(step)
        assert len(found.warnings) == (end < stop)


@pytest.mark.parametrize(
    "keys", [MARCH, MARCH | {"days": 31}, {"end": date(2019, 3, 31), "days": 31}], ids=["two", "three", "end"]
)
def test_any_two_keys_give_the_period(keys):
    timeline = measured(**keys).timeline
    assert (spec_of(**keys).days, timeline.steps, timeline.times(0, 1)[0].day) == (31, 743, 1)


def test_an_end_alone_ends_a_week():
    assert measured(end="2019-01-31").timeline == measured(start="2019-01-25").timeline


def test_days_last_24_hours_and_say_if_that_reaches_another_month():
    found = measured(start="2019-03-01", days=31)
    assert found.timeline.steps == 744
    assert "ends at 2019-04-01 01:00" in found.warnings[0] and "site.end = 2019-03-31" in found.warnings[0]
    assert not measured(start="2019-03-01", days=32).warnings


def test_a_day_shorter_than_the_step_is_refused():
    with pytest.raises(DataError, match=r"site\.step: .* no step of 24h fits"):
        measured(end="2019-03-31", days=1, step="1d")


@pytest.mark.parametrize(("day", "step", "steps"), [("2019-03-31", "2h", 11), ("2019-10-27", "20min", 75)])
def test_a_synthetic_site_has_the_same_weather_wherever_it_ends(day, step, steps):
    short, long = (
        build_site(spec, read_site(spec, Path()), 1).series
        for spec in (spec_of(start=day, end=day, step=step), spec_of(start=day, days=3, step=step))
    )
    length = pd.Timedelta("1D") // pd.Timedelta(step) + steps
    for name, values in short.items():
        np.testing.assert_array_equal(values, long[name][:length])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (MARCH | {"days": 7}, "is 31 days, but site.days is 7; remove one"),
        (MARCH | {"end": "2019-02-28"}, "site.end, 2019-02-28, is before site.start"),
        ({"start": "1900-01-01", "end": "2100-01-01"}, "above the limit of 36,600"),
        ({"start": "2000-01-01", "end": "2099-01-01", "step": "1min"}, "above the limit of 20,000,000"),
        (MARCH | {"end": datetime(2019, 4, 1)}, "is not a day"),
        (MARCH | {"end": 2019}, "is not a day"),
        (MARCH | {"end": "2019-04-31"}, "valid date"),
        ({"end": "2101-01-01"}, "out of range"),
    ],
)
def test_a_period_that_cannot_be_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        spec_of(**keys)
