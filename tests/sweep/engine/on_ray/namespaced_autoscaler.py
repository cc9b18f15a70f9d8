"""Ray's autoscaler on loopback, with the provider whose machines are processes of this one.

Ray's own `AutoscalingCluster` is not used, as it calls `ray stop`, which ends every Ray on the machine.
The provider ends only the processes that it started.
"""

import json
import os
import secrets
import subprocess
import sys
import time

import psutil

from tests.sweep.engine.on_ray.namespaces import RAY, drive, ending, play
from tests.sweep.engine.rigs import wait_for

HEAD_ID = "f" * 51 + "00000"
MOST_WORKERS = 3
CONFIGURATION = {
    "cluster_name": "test",
    "max_workers": MOST_WORKERS,
    "idle_timeout_minutes": 0.2,
    "provider": {
        "type": "external",  # the type "fake_multinode" needs a file that Ray's wheel lacks
        "module": "ray.autoscaler._private.fake_multi_node.node_provider.FakeMultiNodeProvider",
        "use_node_id_as_ip": True,
        "disable_node_updaters": True,
        "disable_launch_config_check": True,
        "launch_multiple": True,
    },
    "auth": {},
    "file_mounts": {},
    "cluster_synced_files": [],
    **{f"{kind}_commands": [] for kind in ("setup", "head_setup", "worker_setup")},
    "head_node_type": "ray.head.default",
    "available_node_types": {
        "ray.head.default": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
        "worker": {
            "resources": {"CPU": 1, "object_store_memory": 100_000_000},
            "node_config": {},
            "min_workers": 0,
            "max_workers": MOST_WORKERS,
        },
    },
}
AUTOSCALER = {
    "RAY_FAKE_CLUSTER": "1",
    "RAY_enable_autoscaler_v2": "1",  # as under `ray up`
    "RAY_CLOUD_INSTANCE_ID": HEAD_ID,
    "RAY_OVERRIDE_NODE_ID_FOR_TESTING": HEAD_ID,
    "AUTOSCALER_UPDATE_INTERVAL_S": "1",
}


def running(name):
    found = psutil.process_iter(["name", "status"])
    return [
        each for each in found if each.info["name"] == name and each.info["status"] != psutil.STATUS_ZOMBIE
    ]


def workers():
    return len(running("raylet")) - 1


def main(project, scratch):
    os.environ.update(RAY_AUTH_TOKEN=secrets.token_hex(32), RAY_TMPDIR=str(scratch))
    (scratch / "cluster.json").write_text(json.dumps(CONFIGURATION))
    head = ["--head", "--num-cpus=0", "--object-store-memory=100000000", "--include-dashboard=false"]
    subprocess.run(
        [*RAY, "start", *head, "--disable-usage-stats", f"--autoscaling-config={scratch}/cluster.json"],
        env=os.environ | AUTOSCALER,
        cwd=scratch,
        stdout=sys.stderr,
        check=True,
    )
    time.sleep(5)  # some rounds of the autoscaler, with no demand
    assert not (said := (scratch / "ray/session_latest/logs/monitor.err").read_text()), said
    seen = {"workers_before": workers()}

    driver = drive(project, "out", "auto")
    wait_for(lambda: len(list((project / "nodes").iterdir())) >= MOST_WORKERS, driver)
    seen["workers_during"] = workers()
    (project / "slow").unlink()
    seen["study"] = ending(driver)
    wait_for(lambda: time.sleep(1) or workers() == 0)
    time.sleep(5)
    seen["workers_after"] = workers()

    (server,) = running("gcs_server")
    server.kill()
    seen["dead_head"] = ending(drive(project, "refused", "auto"))
    return seen


if __name__ == "__main__":
    play(main)
