"""A Ray cluster of three real nodes, each with a network stack of its own, and what happens to it in one study.

test_cluster.py runs this as the first process of new network, mount and process namespaces, so nothing here can
reach the machine's network or outlive it. The head and the driver live in those. Each worker gets its own three,
with an empty file system over the project's folder. What was seen goes to stdout, as JSON.

    python -m tests.sweep.engine.on_ray.namespaced_cluster PROJECT SCRATCH
"""

import json
import os
import secrets
import shutil
import subprocess
import sys
from pathlib import Path

from sweep.engine.on_ray.start import quiet_environment
from tests.sweep.engine.rigs import GRIDSWEEP, ROOT, saved, wait_for

HEAD = "10.213.0.1"
ADDRESS = f"{HEAD}:6379"
RAY = [sys.executable, "-m", "ray.scripts.scripts"]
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


def shell(command):
    subprocess.run(command, shell=True, check=True, stdout=sys.stderr)


def start_worker(number, project, scratch):
    script = f"""
        mount -t tmpfs none {project}
        until ip link set eth{number} up 2>/dev/null; do sleep 0.05; done
        ip link set lo up && ip address add 10.213.0.{number}/24 dev eth{number} && exec "$@" """
    isolated = ["unshare", "--net", "--mount", "--pid", "--fork", "--mount-proc", "--kill-child"]
    start = [
        "start",
        f"--address={ADDRESS}",
        f"--node-ip-address=10.213.0.{number}",
        "--num-cpus=1",
        "--block",
    ]
    node = subprocess.Popen(
        [*isolated, "sh", "-ec", script, "sh", *RAY, *start, *SMALL_NODE],
        env=os.environ | {"NODE": str(number), "PROJECT": str(project)},
        cwd=scratch,
        stdout=sys.stderr,
    )
    wait_for(
        lambda: Path(f"/proc/{node.pid}/ns/net").readlink() != Path("/proc/self/ns/net").readlink(), node
    )
    shell(f"ip link add name wire{number} type veth peer name eth{number} netns {node.pid}")
    shell(f"ip link set wire{number} master switch up")
    return node


def drive(project, out, **environment):
    return subprocess.Popen(
        [*GRIDSWEEP, "run", "study.toml", "--out", out, "--no-report", "--address", ADDRESS],
        cwd=project,
        env=os.environ | environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )


def ending(driver):
    said = driver.communicate(timeout=240)[1]
    return {"status": driver.returncode, "said": said}


def edited_copy(folder):
    for package in ("controllers", "forecasts", "plants", "results", "sweep"):
        shutil.copytree(ROOT / package, folder / package)
    with (folder / "plants" / "battery.py").open("a") as code:
        code.write("EDITED = True\n")
    return str(folder)


def main(project, scratch):
    shell(f"ip link set lo up && ip link add name switch type bridge && ip address add {HEAD}/24 dev switch")
    shell("ip link set switch address 02:00:00:00:00:01 up")
    head = [
        "start",
        "--head",
        f"--node-ip-address={HEAD}",
        "--port=6379",
        "--num-cpus=0",
        "--include-dashboard=false",
    ]
    subprocess.run([*RAY, *head, *SMALL_NODE], check=True, cwd=scratch, stdout=sys.stderr)

    driver = drive(project, "out")  # on a cluster that has no core yet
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
    seen["other_code"] = ending(drive(project, "refused", PYTHONPATH=edited_copy(scratch / "edited")))
    sys.stdout.write(json.dumps(seen))


if __name__ == "__main__":
    with quiet_environment() as quiet:
        os.environ.update(quiet | QUICK_TO_MISS_A_NODE)
        os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=secrets.token_hex(32), RAY_TMPDIR=sys.argv[2])
        main(*map(Path, sys.argv[1:]))
