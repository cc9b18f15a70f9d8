"""`--address`, on a cluster in namespaces of the test's own: see namespaced_cluster.py."""

import numpy as np
import pandas as pd
import pytest

import sweep
from tests.sweep.engine.on_ray.namespaces import seen_on
from tests.sweep.engine.rigs import Project, assert_same, table

STUDY = """
site = { step = "15min", start = "2025-06-01", days = 1, load = { file = "meter.csv", column = "kw" } }
forecast = { source = "troubled.py:LastDays" }
controller = { kind = "witness.py:Witness" }
output = { steps = true }

[sweep]
"controller.share" = { from = 0.05, to = 1, count = 20 }
"forecast.error_scale" = [0.5, 1, 2]
"""
WITNESS = """
import os, time
from controllers import Policy
from troubled import Share

class Witness(Share):
    measures = {"node": "1"}

    def start(self, setting):
        if os.environ.get("NODE"):
            assert not os.listdir(os.environ["PROJECT"]), "this worker sees the project's files"
        time.sleep(0.3 * (os.environ.get("NODE") == "2"))
        policy = super().start(setting)
        policy.totals = lambda net_kw: {"node": float(os.environ.get("NODE", 0))}
        return policy
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The project, and what was seen. Its site is large enough to be kept on the node that built it."""
    project = Project(tmp_path_factory.mktemp("cluster"), STUDY)
    (project.folder / "witness.py").write_text(WITNESS)
    times = pd.date_range("2025-01-01", "2025-06-03", freq="15min", tz="UTC", name="time")
    load = pd.DataFrame({"kw": np.random.default_rng(0).uniform(1, 2, len(times))}, times)
    load.to_csv(project.folder / "meter.csv")
    return project, seen_on("namespaced_cluster", project)


def test_blind_workers_give_the_local_table_though_a_node_is_killed_midway(cluster):
    project, seen = cluster
    assert seen["study"]["status"] == 0, seen["study"]["said"]
    local = sweep.run(project.study, project.folder / "local", workers=0).folder
    there, here = table(project.out), table(local)
    assert 0 < seen["saved_at_the_kill"] <= (there.node == 2).sum() < len(here) == 60
    assert set(there.node) == {2, 3}
    pd.testing.assert_frame_equal(there.drop(columns="node"), here.drop(columns="node"), check_exact=True)
    assert_same(project.out, local, ["steps", "forecast_scores", "examples"])


def test_a_cluster_with_no_core_sees_demand(cluster):
    assert cluster[1]["cores_asked"] >= 1


def test_a_driver_with_other_code_is_refused(cluster):
    project, seen = cluster
    assert seen["other_code"]["status"] == 2 and "Traceback" not in seen["other_code"]["said"]
    assert "install the same on every node" in seen["other_code"]["said"]
    assert table(project.folder / "refused").empty
