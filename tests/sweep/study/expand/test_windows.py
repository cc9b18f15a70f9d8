"""Calendar months as windows, and the keys of the period in a study."""

import tomllib
from datetime import date

import pytest

from sweep import StudyError
from sweep.study.planning import load_study, plan_study

MONTHS = 'sweep.window = { every = "month" }'
TWO_MONTHS = 'sweep.window = { every = "month", count = 2 }'
WINTER = [(date(2023, 12, 1), 31), (date(2024, 1, 1), 31), (date(2024, 2, 1), 29)]


def planned(site, rest="", overrides=None):
    text = f'site = {{ step = "12h", history_days = 0, {site} }}\ncontroller.kind = "idle"\n{rest}'
    return plan_study(load_study(tomllib.loads(text), overrides))


def periods(plan):
    return [(case.site.part.values["site.start"], case.site.part.values["site.days"]) for case in plan.cases]


@pytest.mark.parametrize(
    ("site", "rest", "overrides", "expected"),
    [
        ("start = 2023-12-01, end = 2024-02-29", MONTHS, {}, WINTER),
        ('start = "2023-12-01", days = 91', MONTHS, {}, WINTER),
        ("start = 2023-12-01", TWO_MONTHS, {}, WINTER[:2]),
        ("start = 2023-12-01, end = 2024-12-15", TWO_MONTHS, {}, WINTER[:2]),
        (
            "start = 2023-12-01, days = 3",
            "",
            {"window": {"every": "month"}, "site.end": "2024-02-29"},
            WINTER,
        ),
        ("start = 2023-12-01, end = 2024-12-15", "", {"site.days": 31}, WINTER[:1]),
        ("end = 2023-12-31", "", {"site.days": 31}, WINTER[:1]),
        ("days = 29", 'sweep."site.end" = [2024-02-29]', {}, WINTER[2:]),
        ("end = 2024-02-29", 'sweep."site.start" = [2024-02-01]', {}, WINTER[2:]),
    ],
)
def test_the_periods_of_a_study(site, rest, overrides, expected):
    assert periods(planned(site, rest, overrides)) == expected


def test_a_period_is_the_same_run_however_its_end_was_given():
    plans = [
        planned("start = 2024-02-01, end = 2024-02-29"),
        planned("end = 2024-02-29, days = 29"),
        planned("start = 2024-02-01, days = 29", MONTHS),
    ]
    assert len({run.run_id for plan in plans for run in plan.runs}) == 1


def test_a_swept_end_before_the_start_is_left_out():
    plan = planned("start = 2024-02-01", 'sweep."site.end" = [2024-01-31, 2024-02-29]')
    assert periods(plan) == WINTER[2:] and "is before site.start" in plan.notices()[0]


@pytest.mark.parametrize(
    ("site", "rest", "message"),
    [
        ("end = 2024-02-29", MONTHS, "site.start, which is missing"),
        ("start = 2024-01-01", MONTHS, "add site.end, or a count"),
        ("start = 2024-01-15", TWO_MONTHS, "set it to 2024-01-01 or 2024-02-01"),
        ("start = 2024-01-01, end = 2024-02-28", MONTHS, "give site.end = 2024-01-31 or 2024-02-29$"),
        ("start = 2024-01-01, days = 7", MONTHS, "give site.end = 2024-01-31 in its place"),
        ("start = 2024-01-01, days = 7", TWO_MONTHS, "run to 2024-02-29, .* remove site.days"),
        ("start = 2024-01-01, end = 2024-02-29, days = 7", MONTHS, "remove one of the three"),
        ("start = 2024-01-01, end = 2023-02-28", MONTHS, "is before site.start"),
        ("start = 2024-01-01", MONTHS + '\nsweep."site.end" = [2024-01-31]', "cannot be swept"),
        ("start = 2024-01-01", 'sweep.window = { every = "month", count = 1e6 }', "outlast any data"),
        ("start = 2024-01-01", 'sweep.window = { every = "month", count = 0 }', "count is 0"),
        ("start = 2024-01-01", 'sweep.window = { every = "week", count = 2 }', 'like .* every = "month"'),
        ("start = 2024-01-01", 'sweep.window = "month"', 'like .* every = "month"'),
        ("start = 2024-01-01, end = 2024-12-31", "sweep.window = { count = 2, every = 30 }", "same day"),
        ("end = 2024-12-31", "sweep.window = [2024-01-01, 2024-02-01]", "same day"),
    ],
)
def test_a_bad_window_gets_its_cure(site, rest, message):
    with pytest.raises(StudyError, match=message):
        planned(site, rest)
