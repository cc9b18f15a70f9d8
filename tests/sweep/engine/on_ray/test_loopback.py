"""A local run contacts nothing. It is watched in a network of its own, whose only way out leads nowhere."""

import ipaddress
import os
import re
import subprocess
import sys
from pathlib import Path

from tests.sweep.engine.rigs import ROOT, assert_same, need_namespaces

# With an address and a default route, as on a real machine, Ray would choose that address if it were let.
NETWORK = """
ip link set lo up && ip link add name eth0 type veth peer name nowhere && ip link set nowhere up
ip address add 10.214.0.2/24 dev eth0 && ip link set eth0 up && ip route add default via 10.214.0.1 && exec "$@"
"""
CALLS = "bind,listen,connect,sendto,sendmsg,sendmmsg"


def watched(log):
    trace = [
        "strace",
        "-f",
        "-qq",
        "--seccomp-bpf",
        "-s0",
        "-yy",
        "-e",
        f"trace={CALLS}",
        "-e",
        "signal=none",
        "-o",
        log,
    ]
    return ["unshare", "--net", "sh", "-ec", NETWORK, "sh", *trace]


def is_loopback(text):
    address = ipaddress.ip_address(text)
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def beyond_loopback(log):
    """The calls that listen on, connect to or send to another address."""
    found = []
    for line in Path(log).read_text().splitlines():
        named = re.findall(r'inet_addr\("([^"]+)"\)|inet_pton\(AF_INET6, "([^"]+)"', line)
        addresses = [four or six for four, six in named]
        if " bind(" in line and "<TCP" in line:
            continue  # a port that is only tried is never listened on
        if listening := re.search(r" listen\(\d+<TCP(?:v6)?:\[(.*?)\]>", line):
            addresses = [listening[1].rpartition(":")[0].strip("[]") or "0.0.0.0"]
        found += [line] * (not all(map(is_loopback, addresses)))
    return found


def test_the_watch_notices_what_it_should(tmp_path):
    need_namespaces("strace")
    code = """if True:
        import socket
        socket.create_server(("127.0.0.1", 0)), socket.create_server(("", 0))
        knocking = socket.socket()
        knocking.setblocking(False)
        knocking.connect_ex(("10.214.0.2", 80))"""
    subprocess.run([*watched(tmp_path / "calls"), sys.executable, "-c", code], check=True)
    assert [re.search(r" (\w+)\(", line)[1] for line in beyond_loopback(tmp_path / "calls")] == [
        "listen",
        "connect",
    ]


def test_a_local_run_keeps_to_loopback_among_the_users_own_modules_and_with_a_long_tmpdir(
    project, undisturbed, tmp_path
):
    need_namespaces("strace")
    (project.folder / "results").mkdir()
    for name in ("sweep.py", "controllers.py", "results/__init__.py"):
        (project.folder / name).write_text("raise SystemExit('the user\\'s own file was imported')\n")
    (long := tmp_path / ("long" * 30)).mkdir()
    driver = project.start("--workers", "2", before=watched(tmp_path / "calls"), TMPDIR=str(long))
    said = driver.communicate(timeout=300)[1]
    assert driver.returncode == 0, said
    assert_same(project.out, undisturbed)
    calls = (tmp_path / "calls").read_text()
    assert (
        len(re.findall(r" listen\(\d+<TCP", calls)) >= 4 and len(re.findall(r" connect\(\d+<TCP", calls)) >= 4
    )
    assert beyond_loopback(tmp_path / "calls") == []


IMPORTS_RAY_FIRST = """
import ray
from ray._private.runtime_env import uv_runtime_env_hook

import sweep

def refuse(_):  # Ray's own hook would fill the disk
    raise RuntimeError("Ray would upload its temporary folder")

assert uv_runtime_env_hook._get_uv_run_cmdline(), "Ray does not take this for uv"
uv_runtime_env_hook.hook = refuse
study = {"site": {"days": 1, "step": "1h"}, "controller": {"kind": "greedy"}}
print(*sweep.run(study, "out", workers=1).runs.status)
"""


def test_under_uv_run_nothing_is_uploaded_though_the_script_imported_ray_first(tmp_path):
    """Ray knows `uv run` by an ancestor's command line. Here a shell by the name of uv reads a file named run."""
    need_namespaces("bash")
    (tmp_path / "script.py").write_text(IMPORTS_RAY_FIRST)
    (tmp_path / "run").write_text('"$1" script.py\nexit $?\n')
    as_uv = 'ip link set lo up && exec -a uv bash run "$0"'
    done = subprocess.run(
        ["unshare", "--net", "bash", "-c", as_uv, sys.executable],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT), "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "1"},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.stdout.split() == ["ok"], done.stderr
