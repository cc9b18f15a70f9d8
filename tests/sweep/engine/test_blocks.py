"""Large studies: what the driver holds and does follows the blocks and the batches, and not the runs."""

import gc
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest

import sweep
from plants import Storage
from sweep.api import plan_of
from sweep.engine import batching, costs
from sweep.engine.executor import InProcess
from sweep.engine.graph import Block
from sweep.engine.nodes import Nodes
from sweep.engine.saving import recorder
from sweep.engine.worker.tables import Outcomes
from sweep.errors import StudyError


def sizes(count, **more):
    return {
        "site": {"step": "1h", "days": 1, "history_days": 14},
        "controller.kind": "greedy",
        "sweep": {
            "plant.battery.capacity_kwh": {"from": 1, "to": 20, "count": count // 10},
            "plant.battery.charge_kw": {"from": 1, "to": 5, "count": 10},
            **more,
        },
    }


def test_a_plan_holds_no_object_for_each_run():
    def objects(count):
        plan = plan_of(sizes(count), None)
        gc.collect()
        return len(gc.get_objects()), len(set(plan.runs.ids))

    (few, _), (many, distinct) = objects(100), objects(50_000)
    assert distinct == 50_000 and many - few < 500


def test_trajectories_come_back_and_are_written_in_bounded_portions(tmp_path, monkeypatch):
    class Noting(InProcess):
        def value(self, handle):
            if isinstance(handle.value, Outcomes):
                brought.append(len(handle.value.steps))
            return handle.value

    brought, written, write = [], [], recorder.Recorder._write
    monkeypatch.setattr("sweep.engine.execution.in_process", lambda: nullcontext(Noting()))
    monkeypatch.setattr(batching, "MOST_STEPS", 24 * 20)
    monkeypatch.setattr(recorder, "FLUSH_STEPS", 24 * 50)
    monkeypatch.setattr(
        recorder.Recorder,
        "_write",
        lambda self, waiting: (
            written.append(sum(len(own.steps) for _, own in waiting)),
            write(self, waiting),
        ),
    )
    found = sweep.run(sizes(400), tmp_path, workers=0, overrides={"output.steps": True})
    assert 24 * 10 < max(brought) <= 24 * 21 and max(written) <= 24 * 71
    differences = found.sql(
        "SELECT count(*) AS steps, abs(sum(steps.cost) - runs.cost) AS gap "
        "FROM runs JOIN steps USING (run_id) GROUP BY run_id, runs.cost"
    )
    assert list(differences.steps) == [24] * 400 and differences.gap.max() < 1e-9


@pytest.mark.parametrize("name", ["time", "forecast_mean_kw"])
def test_a_step_column_under_a_name_of_ours_is_refused(tmp_path, name):
    class Clashing(Storage):
        step_columns = Storage.step_columns | {name: "h"}

    with pytest.raises(StudyError, match=f"step column {name} is one of Gridsweep's own; rename it"):
        sweep.run(sizes(20) | {"plant.kind": Clashing}, tmp_path, workers=0)


def test_a_grown_grid_computes_only_its_new_rows(tmp_path):
    study = sizes(100) | {"sweep": {"plant.battery.capacity_kwh": [2, 4], "plant.battery.charge_kw": [1, 2]}}
    first = sweep.run(study, tmp_path, workers=0).runs.set_index("run_id")
    grown = {"plant.battery.capacity_kwh": [1, 4, 3, 2.0], "plant.battery.charge_kw": [2, 0.5]}
    second = sweep.run(study, tmp_path, workers=0, overrides=grown).runs.set_index("run_id")
    kept = second.index.intersection(first.index)
    assert len(second) == 8 and sorted(second.plant_battery_capacity_kwh[kept]) == [2, 4]
    assert list(second.run_seconds[kept]) == list(first.run_seconds[kept])
    fresh = sweep.run(study, tmp_path / "fresh", workers=0, overrides=grown).runs.set_index("run_id")
    assert second.cost.to_dict() == fresh.cost.to_dict()


def test_the_time_left_is_absent_until_it_can_be_told_and_allows_for_dear_runs_that_come_last(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(costs, "time", SimpleNamespace(monotonic=lambda: clock.now))
    runs = plan_of(sizes(1000, **{"controller.kind": ["greedy", "mpc"]}), None).runs
    cheap, dear = np.arange(1000), np.arange(1000, 2000)
    known = costs.Costs(runs, np.arange(2000))

    def finish(some, seconds):
        clock.now += len(some) * seconds
        known.measured(some, np.full(len(some), seconds))

    finish(cheap[:1], 20.0)  # the first of each kind loads its code
    finish(dear[:1], 30.0)
    assert known.pace() is None
    finish(cheap[1:500], 0.01)
    assert known.pace() is None  # one run says nothing of what the dear ones cost
    finish(dear[1:3], 0.1)
    assert known.pace().seconds_left == pytest.approx(500 * 0.01 + 997 * 0.1)


@pytest.mark.parametrize(
    ("cores", "left", "count"), [(2, 10**6, 40), (1000, 10**6, 72), (1000, 3000, 72), (2, 80, 10)]
)
def test_batches_grow_on_many_cores_and_shrink_at_the_end_only_on_few(cores, left, count):
    runs = plan_of(sizes(1000), None).runs
    known = costs.Costs(runs, every := np.arange(1000))
    known.measured(every[:1], np.array([0.02501]))
    batcher = batching.Batcher(runs, known, keeps_steps=False)
    batcher.add([Block(Nodes().inputs_of(runs.cases[0], 0), every)], first=False)
    batcher.size_for(cores, 2 * cores, left)
    assert sum(len(block.runs) for block in batcher.next_batch()) == count
