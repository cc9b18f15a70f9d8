"""Several result folders as one."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import results
import sweep
from results import ResultsError, ResultsWarning
from sweep.cli import main
from tests.results.folders import saved

pytestmark = pytest.mark.filterwarnings("error::results.ResultsWarning")
RELEASE_1 = Path(__file__).parents[1] / "format_1"


@pytest.fixture(autouse=True)
def out(tmp_path, monkeypatch):
    """Two studies of one name that share the run r0. Only one has steps."""
    monkeypatch.chdir(tmp_path)
    first = {
        "cost": [1.0, 2.0],
        "plant_size": [1, 2],
        "plant_buy": [0.25, 10.0],
        "plant_flag": True,
        "plant_own": "a",
    }
    second = {"cost": [4.0], "plant_size": 2.5, "plant_buy": "rules", "plant_flag": 1}
    saved(tmp_path / "out/a", pd.DataFrame(first), steps=pd.DataFrame({"run_id": ["r0"], "grid_kw": [3.0]}))
    saved(tmp_path / "out/it's [b]", pd.DataFrame(second))
    (tmp_path / "out/figures").mkdir()
    (tmp_path / "out/notes.txt").touch()


def asked(capsys, *arguments, status=0):
    with pytest.raises(SystemExit) as ending:
        main(list(arguments))
    assert (ending.value.code or 0) == status
    return capsys.readouterr()


def test_the_columns_are_the_union_and_those_whose_types_differ_are_text_unless_all_are_numbers():
    both = results.load(["out/a", Path("out/it's [b]"), "out/../out/a"])
    expected = {
        "study": ["a", "a", "it's [b]"],
        "cost": [1, 2, 4],
        "plant_size": [1, 2, 2.5],
        "plant_buy": ["0.25", "10", "rules"],
        "plant_flag": ["true", "true", "1"],
    }
    assert both.runs[list(expected)].to_dict("list") == expected
    assert both.runs.plant_own.isna().tolist() == [False, False, True]
    assert both.sql("FROM steps").to_dict("list") == {"study": ["a"], "run_id": ["r0"], "grid_kw": [3]}


@pytest.mark.parametrize("folders", [["out/*"], ["out/a", "out/it's [b]"], ["*/a", "out/i*", "out/a"]])
def test_the_command_takes_patterns_and_several_folders(capsys, folders):
    statement = "SELECT study, sum(cost) AS cost FROM runs GROUP BY ALL ORDER BY ALL"
    printed = asked(capsys, "query", *folders, statement, "--format", "csv")
    assert printed == ("study,cost\na,3.0\nit's [b],4.0\n", "")


def test_folders_of_one_name_are_told_apart_by_their_parents():
    shutil.copytree("out/a", "old/a")
    assert list(results.load(["out/*", "old/a"]).studies) == ["out/a", "it's [b]", "old/a"]
    assert list(results.load(["old/*"]).runs.study) == ["a", "a"]


def test_a_query_that_would_count_a_shared_run_twice_is_warned_of():
    both, joined = results.load(["out/*"]), "SELECT count(*) AS n FROM steps JOIN runs USING ({})"
    assert both.sql(joined.format("study, run_id")).n.item() == 1
    for statement in (joined.format("run_id"), "SELECT avg(cost) FROM runs"):
        with pytest.warns(ResultsWarning, match=r"share 1 of their run_ids.*USING \(study, run_id\)"):
            both.sql(statement)


def test_so_is_one_over_several_currencies(capsys):
    for manifest, currency in zip(Path("out").glob("*/manifest.json"), ["SEK", "EUR"], strict=True):
        manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"currency": currency}))
    assert "count money in EUR and SEK" in asked(capsys, "query", "out/*", "FROM runs").err


def test_a_folder_of_release_1_has_later_columns_at_their_defaults():
    sweep.run({"site": {"days": 1, "step": "1h"}, "controller": {"kind": "idle"}}, "new", workers=0)
    old, both = results.load(RELEASE_1).runs, results.load([RELEASE_1, "new"]).runs.set_index("study")
    assert "cost_settlement" not in old and set(both.cost_settlement) == {0}
    assert "plant_battery_settle" not in old and set(both.plant_battery_settle) == {False}
    assert both.cost["format_1"].tolist() == old.cost.tolist()


def test_a_later_key_is_given_to_no_controller_that_lacks_it_in_a_union_or_as_a_study_grows():
    def run(kinds, out):
        study = {"site": {"days": 1, "step": "1h"}, "sweep": {"controller.kind": kinds}}
        return sweep.run(study, out, workers=0).runs

    run(["idle"], "first")
    fresh, keys = run(["idle", "hindsight"], "second"), ["controller_gap", "controller_time_limit"]
    both = results.load(["first", "second"]).runs
    assert both.dropna(subset=keys, how="all").controller_kind.tolist() == ["hindsight"]
    pd.testing.assert_frame_equal(run(["idle", "hindsight"], "first")[keys], fresh[keys])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["query", "none/*", "FROM runs"], "no result folder fits none/*"),
        (["query", "out/a", "out/figures", "FROM runs"], "figures is not a result folder"),
        (["query", "out/a", "out/it's [b]"], "the query is missing"),
        (
            ["query", "out/*", "SELECT cots FROM runs"],
            "on 2 folders failed: there is no column cots; did you",
        ),
        (["measure", "out/*", "means"], "only `gridsweep query`"),
    ],
)
def test_bad_input_gets_its_cure(capsys, arguments, message):
    assert message in asked(capsys, *arguments, status=2).err


def test_statistics_are_asked_of_one_study():
    with pytest.raises(AttributeError, match=r"ask one of them, as in \.studies\['a'\]\.plot"):
        results.load(["out/*"]).plot("plant_size")
    with pytest.raises(ResultsError, match="the list of result folders is empty"):
        results.load([])
