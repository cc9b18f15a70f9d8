import numpy as np
import pytest
from scipy.special import stdtrit

import sweep
from sweep import StudyError
from sweep.engine.precision import next_count
from sweep.study.expand.replicates import FEWEST_SEEDS


def study(**goal):
    return {
        "site": {"step": "1h", "days": 1, "history_days": 1},
        "plant": {"kind": "villa"},
        "sweep": {
            "controller.kind": ["idle", "greedy"],
            "seed": {"up_to": 300, "baseline": {"controller": {"kind": "idle"}}} | goal,
        },
    }


def half_width(found):
    row = found.compare({"controller_kind": "idle"}).iloc[0]
    return row["ci_high"] - row["difference"]


@pytest.mark.parametrize("goal", [2, 1.2, 0.7, 0.45, 0.25])
def test_intervals_cover_about_95_percent_under_the_stopping_rule(goal):
    draws = np.random.default_rng(0).standard_normal((6000, 400))
    counts = np.arange(1, 401)
    means = draws.cumsum(axis=1) / counts
    reaches = stdtrit(counts - 1, 0.975) * np.sqrt(
        np.maximum((draws**2).cumsum(axis=1) / counts - means**2, 0) / np.maximum(counts - 1, 1)
    )
    hits = 0
    for mean, reach in zip(means, reaches, strict=True):
        count = FEWEST_SEEDS
        while (more := min(next_count(count, reach[count - 1], goal, count == FEWEST_SEEDS), 400)) > count:
            count = more
        assert reach[count - 1] <= goal
        hits += abs(mean[count - 1]) <= reach[count - 1]
    assert 0.935 <= hits / len(draws) <= 0.96


def test_seeds_are_added_until_the_difference_is_known_and_a_rerun_adds_none(tmp_path, capsys):
    pilot = sweep.run(study(precision=1e6), tmp_path, workers=0)
    assert len(pilot.runs) == 2 * FEWEST_SEEDS
    goal = half_width(pilot) / 2
    grown = sweep.run(study(precision=goal), tmp_path, workers=0, progress=True)
    assert half_width(grown) <= goal
    assert 40 < len(grown.runs) < 600 and "going on to" in capsys.readouterr().err
    assert grown.runs.equals(sweep.run(study(precision=goal), tmp_path, workers=0).runs)


def test_the_cap_is_kept_and_told(tmp_path, capsys):
    found = sweep.run(study(precision=1e-3, up_to=12), tmp_path, workers=0, progress=True)
    assert sorted(set(found.runs["seed"])) == list(range(12))
    assert "short of ±0.001; raise sweep.seed.up_to" in capsys.readouterr().err
    assert "short of the ±0.001 that was asked" in found.report().read_text()


@pytest.mark.parametrize(
    ("goal", "cure"),
    [
        ({"baseline": {"controler_kind": "idle"}}, "did you mean controller_kind"),
        ({"baseline": {"controller.kind": "mpc"}}, "choose from idle, greedy"),
        ({"metric": "cots"}, "did you mean cost"),
    ],
)
def test_a_misspelt_goal_is_refused_before_any_run(tmp_path, goal, cure):
    with pytest.raises(StudyError, match=cure):
        sweep.run(study(precision=1, **goal), tmp_path, workers=0)
    assert not (tmp_path / "runs").exists()
