"""A study that is run again, grows or changes computes just what it must, and ends as a fresh run would."""

import numpy as np
import pandas as pd
import pytest

import sweep
from sweep.engine.saving import recorder
from sweep.engine.worker import batches
from tests.sweep.engine.rigs import RUNS, Project, assert_same, table


def assert_as_if_fresh(project, overrides=None):
    sweep.run(project.study, fresh := project.folder / "fresh", workers=0, overrides=overrides)
    assert_same(project.out, fresh)


def test_each_run_and_each_fit_is_computed_once_and_a_second_call_computes_nothing(project, monkeypatch):
    project.run()
    assert list(project.begun().values()) == [1] * RUNS
    assert project.fits == {"fit 0": 1, "fit 1": 1, "fit 2": 1}
    files = {path: path.stat().st_mtime_ns for path in project.out.rglob("*.parquet")}
    monkeypatch.setattr("sweep.engine.on_ray.start.local_ray", lambda workers: pytest.fail("Ray was started"))
    project.run(workers=2)
    assert not project.begun() and not project.fits
    assert files == {path: path.stat().st_mtime_ns for path in project.out.rglob("*.parquet")}


@pytest.mark.parametrize(
    ("growth", "new_runs", "new_fits"),
    [
        ({"controller.share": [0.5, 0.52, 1]}, 3, 3),
        ({"seed": {"count": 4}}, 20, 1),
        ({"forecast.error_scale": [1, 2]}, RUNS, 3),
        ({"plant.battery.wear_per_kwh": [0, 0.1]}, RUNS, 3),
        ({"controller.kind": ["troubled.py:Share", "greedy"]}, 0, 0),
    ],
)
def test_a_grown_study_computes_only_what_is_new(project, growth, new_runs, new_fits):
    project.run()
    project.begun()
    project.run(growth)
    assert (project.begun().total(), project.fits.total()) == (new_runs, new_fits)
    assert_as_if_fresh(project, growth)


def test_superseded_runs_come_back_from_the_archive(project, undisturbed):
    project.run({"output.steps": True})
    assert len(project.run({"controller.share": 0.123, "forecast.error_scale": 2})) == 3
    project.begun()
    project.run({"output.steps": True})
    assert not project.begun() and not project.fits
    assert_same(project.out, undisturbed, ["runs", "steps", "forecast_scores", "examples"])


def test_steps_that_are_asked_for_later_are_computed(project, undisturbed):
    project.run()
    project.run({"output.steps": True})
    assert_same(project.out, undisturbed, ["runs", "steps", "examples"])


def test_changed_code_redoes_its_own_runs_and_no_others(project):
    both = {"controller.kind": ["troubled.py:Share", "greedy"]}
    before = project.run(both)
    project.begun()
    code = project.folder / "troubled.py"
    code.write_text(code.read_text().replace("mean[0]", "mean[-1]"))
    after = project.run(both)
    assert project.begun().total() == RUNS
    kept = before.merge(after, on=["run_id", "run_seconds"])
    assert list(kept.controller_kind_x) == ["greedy"] * 3 and len(after) == len(before)
    assert set(after.cost) & set(before.cost) == set(kept.cost_x)


def test_changed_data_redoes_the_runs_that_read_it_and_no_others(tmp_path):
    project = Project(
        tmp_path,
        """
        site = { step = "1h", start = "2025-04-04", days = 1, load = { file = "meters.csv" } }
        forecast = { source = "troubled.py:LastDays" }
        controller = { kind = "troubled.py:Share" }
        sweep = { "site.load.column" = ["north", "south"], "controller.share" = [0.5, 1] }
        """,
    )
    times = pd.date_range("2025-04-01", periods=96, freq="h", tz="UTC", name="time")
    meters = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (96, 2)), times, ["north", "south"])
    meters.to_csv(tmp_path / "meters.csv")
    before = project.run()
    project.begun()
    meters.loc[times[80], "south"] += 1
    meters.to_csv(tmp_path / "meters.csv")
    after = project.run()
    assert project.begun().total() == 2
    assert list(after[after.run_id.isin(before.run_id)].site_load_column) == ["north"] * 2
    assert_as_if_fresh(project)


def test_small_files_are_compacted(project, undisturbed, monkeypatch):
    monkeypatch.setattr(recorder, "FLUSH_SECONDS", 0)
    monkeypatch.setattr(batches, "LONGEST_BATCH_SECONDS", 0)
    monkeypatch.setattr(recorder, "MOST_FILES_IN_RUN", 20)
    counts, flush = [], recorder.Recorder.flush
    monkeypatch.setattr(
        recorder.Recorder,
        "flush",
        lambda self: (flush(self), counts.append(len(list(project.out.glob("runs/*"))))),
    )
    project.run()
    assert 15 < max(counts) <= 21 and len(counts) >= RUNS
    assert len(list(project.out.glob("runs/*"))) <= 8
    assert_same(project.out, undisturbed)


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-100])


def emptied(path):
    path.write_bytes(b"")


def with_one_bit_flipped(path):
    """Inside a column of numbers, where nothing but a checksum can notice."""
    import pyarrow.parquet as pq

    group, raw = pq.read_metadata(path).row_group(0), bytearray(path.read_bytes())
    chunk = group.column(pq.read_schema(path).names.index("cost"))
    raw[chunk.data_page_offset - 20] ^= 1
    path.write_bytes(raw)


@pytest.mark.parametrize(
    ("name", "damage", "redone"),
    [
        ("runs", cut_short, 20),
        ("runs", emptied, 20),
        ("runs", with_one_bit_flipped, 20),
        ("steps", cut_short, 20),
        ("forecast_scores", cut_short, 0),
    ],
)
def test_a_damaged_file_is_set_aside_and_its_runs_are_redone(
    project, undisturbed, capsys, name, damage, redone
):
    project.run({"output.steps": True, "seed": [0, 1]})
    earlier = set(project.out.glob(f"{name}/*"))
    project.run({"output.steps": True})
    later = set(project.out.glob(f"{name}/*")) - earlier
    for path in later:
        damage(path)
    project.begun()
    project.run({"output.steps": True})
    assert project.begun().total() == redone and project.fits == {"fit 2": 1}
    assert len(list(project.out.glob(f"damaged/{name}/*"))) == len(later)
    assert "a damaged file was set aside" in capsys.readouterr().err
    assert_same(project.out, undisturbed, ["runs", "steps", "forecast_scores", "examples"])


def test_a_damaged_example_is_redone(project, undisturbed):
    project.run()
    for path in project.out.glob("examples/*"):
        cut_short(path)
    project.begun()
    project.run()
    assert project.begun().total() == 1 and len(table(project.out, "examples")) == 24
    assert_same(project.out, undisturbed, ["runs", "examples"])
