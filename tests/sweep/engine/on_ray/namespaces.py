"""Clusters in namespaces of a test's own, from which nothing can reach the machine's network or outlive the test.

A cluster is a module that runs as the first process of new network, mount and process namespaces, and tells what
it saw on stdout, as JSON. `seen_on` is the test's side of this, and `play` the module's.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from sweep.engine.on_ray.start import quiet_environment
from tests.sweep.engine.rigs import GRIDSWEEP, ROOT, need_namespaces, wait_for

ISOLATED = ["unshare", "--net", "--mount", "--pid", "--fork", "--mount-proc", "--kill-child"]
RAY = [sys.executable, "-m", "ray.scripts.scripts"]


def seen_on(cluster, project, **arguments):
    need_namespaces()
    with tempfile.TemporaryDirectory(dir="/tmp", prefix="gs") as scratch:
        ran = subprocess.run(
            [
                *ISOLATED,
                sys.executable,
                "-m",
                f"tests.sweep.engine.on_ray.{cluster}",
                project.folder,
                scratch,
            ],
            input=json.dumps(arguments),
            cwd=ROOT,
            env=os.environ | {"PYTHONPATH": str(ROOT), "TMPDIR": scratch, "HOME": scratch},
            capture_output=True,
            text=True,
            timeout=900,
        )
    assert ran.returncode == 0, ran.stderr
    return json.loads(ran.stdout)


def play(main):
    """Call `main(project, scratch, **arguments)`, under the variables that keep Ray from the metadata addresses."""
    assert os.getpid() == 1, "this must run in namespaces of its own; see `seen_on`"
    shell("ip link set lo up")
    with quiet_environment() as quiet:
        os.environ.update(quiet)
        sys.stdout.write(json.dumps(main(*map(Path, sys.argv[1:]), **json.load(sys.stdin))))


def shell(command):
    subprocess.run(command, shell=True, check=True, stdout=sys.stderr)


def address_of(number):
    return f"10.213.0.{number}"


def make_switch():
    """It has address 1."""
    shell(f"ip link add name switch type bridge && ip address add {address_of(1)}/24 dev switch")
    shell("ip link set switch address 02:00:00:00:00:01 up")


def start_machine(number, unshare, preparation, command, **options):
    """Run a command in the namespaces that `unshare` makes, on the switch's `wire{number}`."""
    script = f"""
        {preparation}
        until ip link set eth{number} up 2>/dev/null; do sleep 0.05; done
        ip link set lo up && ip address add {address_of(number)}/24 dev eth{number} && exec "$@" """
    machine = subprocess.Popen([*unshare, "sh", "-ec", script, "sh", *command], stdout=sys.stderr, **options)
    own = Path("/proc/self/ns/net").readlink()
    wait_for(lambda: Path(f"/proc/{machine.pid}/ns/net").readlink() != own, machine)
    shell(f"ip link add name wire{number} type veth peer name eth{number} netns {machine.pid}")
    shell(f"ip link set wire{number} master switch up")
    return machine


def drive(project, out, address, **environment):
    return subprocess.Popen(
        [*GRIDSWEEP, "run", "study.toml", "--out", out, "--no-report", "--address", address],
        cwd=project,
        env=os.environ | environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )


def ending(driver):
    said = driver.communicate(timeout=240)[1]
    return {"status": driver.returncode, "said": said}
