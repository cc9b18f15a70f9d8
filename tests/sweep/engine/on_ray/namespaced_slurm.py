"""A real Slurm, on which the project's job.sh runs into its time limit and is submitted again.

Each node has a network stack, a /tmp and a host name of its own. That name is not Slurm's name for the node, and
neither resolves. Slurm tracks processes by their parents only, so a daemon would escape it, and be seen here.
"""

import os
import re
import secrets
import subprocess
import sys
import time
from pathlib import Path

import psutil

from tests.sweep.engine.on_ray.namespaces import address_of, make_switch, play, shell, start_machine
from tests.sweep.engine.rigs import ROOT, saved, wait_for

CONFIGURATION = """
ClusterName=test
SlurmctldHost=login({login})
SlurmUser=root
AuthInfo=socket={scratch}/munge.socket
StateSaveLocation={scratch}/state
SlurmdSpoolDir={scratch}/spool-%n
SlurmctldPidFile={scratch}/slurmctld.pid
SlurmdPidFile={scratch}/%n.pid
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
MpiDefault=none
MailProg=/bin/true
MessageTimeout=60
ReturnToService=2
PartitionName=all Nodes=ALL Default=YES
"""
NODE = "NodeName=node{0} NodeHostname=host{0} NodeAddr={1} CPUs=2 RealMemory=4096\n"
ENDED = ("COMPLETED", "FAILED", "TIMEOUT", "CANCELLED", "NODE_FAIL")


def answer(*command, **options):
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, **options).stdout.strip()


def start_node(number, project, scratch):
    own = scratch / f"tmp{number}"
    own.mkdir()
    shared = [path for path in (ROOT, Path(sys.prefix), project, scratch) if path.is_relative_to("/tmp")]
    mounts = [f"mount --bind -o X-mount.mkdir {path} {own / path.relative_to('/tmp')}" for path in shared]
    preparation = "\n".join([f"hostname host{number}", *mounts, f"mount --rbind {own} /tmp"])
    unshare = ["unshare", "--net", "--mount", "--uts"]
    return start_machine(number, unshare, preparation, ["slurmd", "-D", "-N", f"node{number}"])


def start_slurm(nodes, project, scratch):
    """The ids of the processes that run while Slurm is idle."""
    numbers = range(2, 2 + nodes)
    make_switch()
    (scratch / "slurm.conf").write_text(
        "".join(NODE.format(number, address_of(number)) for number in numbers)
        + CONFIGURATION.format(login=address_of(1), scratch=scratch)
    )
    (scratch / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")  # version 2 would want systemd
    os.environ["SLURM_CONF"] = str(scratch / "slurm.conf")
    (scratch / "munge.key").touch(0o600)
    (scratch / "munge.key").write_bytes(secrets.token_bytes(128))
    files = [f"--{kind}-file={scratch}/munge.{kind}" for kind in ("key", "pid", "seed")]
    munge = subprocess.Popen(
        ["munged", "--foreground", "--force", f"--socket={scratch}/munge.socket", *files]
    )
    wait_for((scratch / "munge.socket").exists, munge)
    controller = subprocess.Popen(
        ["unshare", "--uts", "sh", "-c", "hostname login && exec slurmctld -D"], stdout=sys.stderr
    )
    daemons = [munge, controller, *(start_node(number, project, scratch) for number in numbers)]
    wait_for(lambda: answer("sinfo", "--noheader", "--format=%D %T") == f"{nodes} idle", daemons[-1])
    return set(psutil.pids())


def state_of(job):
    time.sleep(0.5)  # it is asked in loops
    return re.search(r"JobState=(\w+)", answer("scontrol", "show", "job", job))[1]


def processes_beside(known):
    found = psutil.process_iter(["status", "cmdline"])
    return [
        " ".join(each.info["cmdline"])[:200]
        for each in found
        if each.pid not in known and each.info["status"] != psutil.STATUS_ZOMBIE
    ]


def ending(job, project, daemons):
    wait_for(lambda: state_of(job) in ENDED, seconds=300)
    deadline = time.monotonic() + 120  # a worker that Ray was just starting takes half a minute to give up
    while (left := processes_beside(daemons)) and time.monotonic() < deadline:
        time.sleep(0.5)
    return {
        "state": state_of(job),
        "said": (project / f"slurm-{job}.out").read_text(),
        "saved": saved(project / "out"),
        "left": left,
    }


def main(project, scratch, nodes, cores):
    daemons = start_slurm(nodes, project, scratch)
    (scratch / "venv").symlink_to(sys.prefix)
    submit = ["sbatch", "--parsable", f"--nodes={nodes}", f"--cpus-per-task={cores}", "job.sh"]

    job = answer(*submit, cwd=project)

    def under_way():
        return saved(project / "out") > 0 and len(list((project / "nodes").iterdir())) == nodes

    wait_for(lambda: under_way() or state_of(job) in ENDED)
    if state_of(job) not in ENDED:  # set only now, so that a slow machine gets as far as a fast one
        shell(f"scontrol update JobId={job} TimeLimit=1")
    first = ending(job, project, daemons)
    (project / "slow").unlink()
    (project / "begun.log").unlink(missing_ok=True)
    return first, ending(answer(*submit, cwd=project), project, daemons)


if __name__ == "__main__":
    play(main)
