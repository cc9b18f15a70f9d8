"""A Ray cluster of three real nodes, each with a network stack of its own, and what happens to it in one study.

The head and the driver live in the test's namespaces. Each worker gets its own, with an empty file system over the
project's folder.
"""

import os
import secrets
import shutil
import subprocess
import sys

from tests.sweep.engine.on_ray.namespaces import (
    ISOLATED,
    RAY,
    address_of,
    drive,
    ending,
    make_switch,
    play,
    shell,
    start_machine,
)
from tests.sweep.engine.rigs import ROOT, saved, wait_for

HEAD = address_of(1)
ADDRESS = f"{HEAD}:6379"
SMALL_NODE = ["--object-store-memory=100000000", "--disable-usage-stats"]
QUICK_TO_MISS_A_NODE = {
    "RAY_health_check_initial_delay_ms": "0",
    "RAY_health_check_period_ms": "500",
    "RAY_health_check_timeout_ms": "3000",
    "RAY_health_check_failure_threshold": "3",
    # A call to a silent node ends only when a ping goes unanswered, which otherwise takes minutes.
    "RAY_grpc_client_keepalive_time_ms": "2000",
    "RAY_grpc_client_keepalive_timeout_ms": "5000",
}
DEMAND = """
import sys, time, ray
from ray.autoscaler.v2.sdk import get_cluster_status
while not (demands := get_cluster_status(sys.argv[1]).resource_demands.ray_task_actor_demand):
    time.sleep(0.2)
print(sum(each.count * each.bundle["CPU"] for demand in demands for each in demand.bundles_by_count))
"""


def start_worker(number, project, scratch):
    start = ["start", f"--address={ADDRESS}", f"--node-ip-address={address_of(number)}", "--num-cpus=1"]
    return start_machine(
        number,
        ISOLATED,
        f"mount -t tmpfs none {project}",
        [*RAY, *start, "--block", *SMALL_NODE],
        env=os.environ | {"NODE": str(number), "PROJECT": str(project)},
        cwd=scratch,
    )


def edited_copy(folder):
    for package in ("controllers", "forecasts", "plants", "results", "sweep"):
        shutil.copytree(ROOT / package, folder / package)
    with (folder / "plants" / "battery.py").open("a") as code:
        code.write("EDITED = True\n")
    return str(folder)


def main(project, scratch):
    os.environ.update(QUICK_TO_MISS_A_NODE)
    os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=secrets.token_hex(32), RAY_TMPDIR=str(scratch))
    make_switch()
    head = [
        "start",
        "--head",
        f"--node-ip-address={HEAD}",
        "--port=6379",
        "--num-cpus=0",
        "--include-dashboard=false",
    ]
    subprocess.run([*RAY, *head, *SMALL_NODE], check=True, cwd=scratch, stdout=sys.stderr)

    driver = drive(project, "out", ADDRESS)  # on a cluster that has no core yet
    demand = subprocess.run(
        [sys.executable, "-c", DEMAND, ADDRESS], stdout=subprocess.PIPE, timeout=120, check=True
    )
    first = start_worker(2, project, scratch)
    wait_for(lambda: saved(project / "out") > 0, driver)
    shell("ip link set wire2 down")  # no farewell reaches the others
    first.kill()
    seen = {"cores_asked": float(demand.stdout), "saved_at_the_kill": saved(project / "out")}
    start_worker(3, project, scratch)
    seen["study"] = ending(driver)
    seen["other_code"] = ending(drive(project, "refused", "auto", PYTHONPATH=edited_copy(scratch / "edited")))
    return seen


if __name__ == "__main__":
    play(main)
