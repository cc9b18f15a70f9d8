"""`--address`, on a cluster in namespaces of the test's own: see namespaced_cluster.py."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import threading

import numpy as np
import pandas as pd
import pytest

import sweep
from tests.sweep.engine.rigs import ROOT, Project, assert_same, need_namespaces, table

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
    need_namespaces()
    project = Project(tmp_path_factory.mktemp("cluster"), STUDY)
    (project.folder / "witness.py").write_text(WITNESS)
    times = pd.date_range("2025-01-01", "2025-06-03", freq="15min", tz="UTC", name="time")
    load = pd.DataFrame({"kw": np.random.default_rng(0).uniform(1, 2, len(times))}, times)
    load.to_csv(project.folder / "meter.csv")
    isolated = ["unshare", "--net", "--mount", "--pid", "--fork", "--mount-proc", "--kill-child"]
    with tempfile.TemporaryDirectory(dir="/tmp", prefix="gs") as scratch:
        ran = subprocess.run(
            [
                *isolated,
                sys.executable,
                "-m",
                "tests.sweep.engine.on_ray.namespaced_cluster",
                project.folder,
                scratch,
            ],
            cwd=ROOT,
            env=os.environ | {"PYTHONPATH": str(ROOT), "TMPDIR": scratch, "HOME": scratch},
            capture_output=True,
            text=True,
            timeout=600,
        )
    assert ran.returncode == 0, ran.stderr
    return project, json.loads(ran.stdout)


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


def test_an_address_that_cannot_work_is_refused_at_once(project):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        own = f"127.0.0.1:{closed.getsockname()[1]}"
        for address, cure in [(own, "nothing answers"), (f"ray://{own}", "HOST:PORT"), ("head", "HOST:PORT")]:
            with pytest.raises(sweep.StudyError, match=cure):
                sweep.run(project.study, project.out, address=address)
        with pytest.raises(sweep.StudyError, match="drop one"):
            sweep.run(project.study, project.out, address=own, workers=0)


def test_the_dashboards_port_is_refused_at_once(project):
    def answer_as_a_web_server():
        with server.accept()[0] as caller:
            caller.recv(1024)
            caller.sendall(b"HTTP/1.0 400 Bad Request\r\n\r\n")

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=answer_as_a_web_server, daemon=True).start()
        with pytest.raises(sweep.StudyError, match=r"a web server answers.*6379"):
            sweep.run(project.study, project.out, address=f"127.0.0.1:{server.getsockname()[1]}")
