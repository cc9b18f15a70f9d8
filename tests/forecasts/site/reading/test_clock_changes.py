"""Local times. Each row holds its place in time, so a right reading counts 0, 1, 2 and on."""

import numpy as np
import pandas as pd
import pytest

from forecasts.parameters import DataError

CHANGES = [
    ("Europe/Berlin", "2024-03-30"),
    ("Europe/Berlin", "2024-10-26"),
    ("America/New_York", "2024-03-09"),
    ("America/New_York", "2024-11-02"),
    ("Australia/Lord_Howe", "2024-04-06"),  # by half an hour
    ("Australia/Lord_Howe", "2024-10-05"),
    ("America/Santiago", "2024-04-06"),  # at midnight
    ("America/Santiago", "2024-09-07"),
]
BERLIN = [day for zone, day in CHANGES if zone == "Europe/Berlin"]


def three_days(day, zone="Europe/Berlin", step="1h"):
    times = pd.date_range(day, periods=pd.Timedelta("3D") // pd.Timedelta(step), freq=step, tz=zone)
    return times, {"timezone": zone, "start": day, "days": 3, "step": step}


def assert_counts(measurements):
    load = measurements.series["load"]
    np.testing.assert_array_equal(load, np.arange(len(load)) % 7)
    assert (measurements.timeline.history, measurements.warnings) == (0, [])


def counting(times):
    return np.arange(len(times)) % 7


@pytest.mark.parametrize("label", ["start", "end"])
@pytest.mark.parametrize(("zone", "day"), CHANGES)
def test_quarter_hours_across_a_change(read, zone, day, label):
    times, site = three_days(day, zone, "15min")
    written = (times + pd.Timedelta("15min") * int(label == "end")).tz_localize(None)
    assert_counts(read({"t": written, "v": counting(times)}, site=site, label=label))


@pytest.mark.parametrize("step", ["1h", "30min", "15min"])
@pytest.mark.parametrize("day", BERLIN)
def test_intervals_numbered_from_midnight(read, day, step):
    times, site = three_days(day, step=step)
    numbers = (times - times.normalize()) // pd.Timedelta(step) + 1
    assert_counts(read({"Date": times.date, "Period": numbers, "v": counting(times)}, site=site))


@pytest.mark.parametrize("day", BERLIN)
def test_hours_ending_on_the_wall_skip_or_repeat_a_number(read, day):
    times, site = three_days(day)
    columns = {"Date": times.date, "Hour": times.hour + 1, "v": counting(times)}
    assert_counts(read(columns, site=site, label="end"))
    with pytest.raises(DataError, match=r'row 25: days run up to 24:00.*label = "end"'):
        read(columns, site=site)


def test_a_25th_hour_in_a_zone_that_has_none(read):
    times, site = three_days("2024-10-26")
    numbers = (times - times.normalize()) // pd.Timedelta("1h") + 1
    with pytest.raises(DataError, match=r"row 50: .* past the end of that day in UTC; set `timezone`"):
        read({"Date": times.date, "Hour": numbers, "v": 1}, site=site, timezone="UTC")


def test_lettered_passes_of_the_repeated_hour(read):
    times, site = three_days("2024-10-26")
    clocks = list(times.strftime("%H:%M"))
    clocks[26:28] = "02A:00", "02B:00"
    assert_counts(read({"Datum": times.date, "Zeit": clocks, "v": counting(times)}, site=site))


def test_a_file_without_clock_changes_needs_its_offset(read):
    times, site = three_days("2024-03-30")
    columns = {"t": times.tz_convert("+01:00").tz_localize(None), "v": counting(times)}
    with pytest.raises(
        DataError, match=r"m\.csv, row 28: .* does not exist in Europe/Berlin.*UTC, or .\+01:00"
    ):
        read(columns, site=site)
    assert_counts(read(columns, site=site, timezone="+01:00"))


def test_end_labels_read_as_starts_are_told_so(read):
    times, site = three_days("2024-03-30")
    with pytest.raises(DataError, match=r'row 27: .*set label = "end"'):
        read({"t": times.tz_localize(None) + pd.Timedelta("1h"), "v": 1}, site=site)


def test_local_times_read_as_utc_conflict_in_autumn(read):
    times, site = three_days("2024-10-26")
    with pytest.raises(DataError, match=r"row 28: .* stands twice.*timezone = .Europe/Berlin"):
        read({"t": times.tz_localize(None), "v": counting(times)}, site=site, timezone="UTC")


def test_a_repeated_hour_that_stands_once_is_reported(read):
    found = read({"t": pd.date_range("2024-10-26", periods=72, freq="h"), "v": 1}, site={"days": 3})
    assert "stands only once" in found.warnings[0]
    assert "filled 1 gap" in found.warnings[1]


def test_shuffled_rows_cannot_tell_the_two_passes_apart(read):
    times, site = three_days("2024-10-26")
    rows = pd.DataFrame({"t": times.tz_localize(None), "v": counting(times)}).sample(frac=1, random_state=0)
    found = read(rows, site=site)
    np.testing.assert_array_equal(np.delete(found.series["load"] - counting(times), [26, 27]), 0)
    assert "may be swapped" in found.warnings[0]
