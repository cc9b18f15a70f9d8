"""The manual's recipes, on a real Slurm and under Ray's own autoscaler. `make recipes` runs these."""

import shutil
import sys
from pathlib import Path

import pytest

import sweep
from tests.sweep.engine.on_ray.namespaces import seen_on
from tests.sweep.engine.rigs import ROOT, STUDY, Project, assert_same, need_namespaces
from tests.test_docs import blocks_of

pytestmark = pytest.mark.recipes
RUNS = 600


@pytest.fixture
def project(tmp_path):
    """A study that takes ten minutes of a core, until its file `slow` is removed."""
    study = STUDY.replace("troubled.py:Share", "witness.py:Witness").replace("count = 20", "count = 200")
    project = Project(tmp_path / "project", study)
    shutil.copy(Path(__file__).with_name("witness.py"), project.folder)
    (project.folder / "nodes").mkdir()
    (project.folder / "slow").touch()
    return project


def nodes_that_worked(project):
    return sorted(path.name for path in (project.folder / "nodes").iterdir())


def assert_as_local(project):
    local = sweep.run(project.study, project.folder / "local", workers=0)
    assert list(local.runs.status) == ["ok"] * RUNS
    assert_same(project.out, local.folder)


@pytest.mark.parametrize(
    ("nodes", "cores"), [(["node2"], 1), (["node2", "node3"], 2)], ids=["one node", "two nodes"]
)
def test_slurms_time_limit_interrupts_the_script_and_a_second_job_resumes(project, nodes, cores):
    need_namespaces("munged", "slurmctld", "slurmd", "sbatch")
    if not (Path(sys.prefix) / "bin" / "activate").exists():
        pytest.skip("the script activates a virtual environment, and this is none")
    (script,) = [text for _, text in blocks_of(ROOT / "docs" / "clusters.md") if "#SBATCH" in text]
    (project.folder / "job.sh").write_text(script)

    first, second = seen_on("namespaced_slurm", project, nodes=len(nodes), cores=cores)

    assert first["state"] == "TIMEOUT" and 0 < first["saved"] < RUNS, first["said"]
    assert "the same command resumes" in first["said"], first["said"]
    assert second["state"] == "COMPLETED", second["said"]
    assert len(project.begun()) == RUNS - first["saved"], "the second job begins no run that was saved"
    assert first["left"] == second["left"] == []
    assert nodes_that_worked(project) == nodes
    assert_as_local(project)


def test_the_autoscaler_grows_from_no_workers_for_a_study_and_shrinks_again(project):
    seen = seen_on("namespaced_autoscaler", project)

    assert seen["study"]["status"] == 0, seen["study"]["said"]
    assert (seen["workers_before"], seen["workers_during"], seen["workers_after"]) == (0, 3, 0)
    assert len(nodes_that_worked(project)) >= 3
    assert_as_local(project)
    assert seen["dead_head"]["status"] == 2 and "nothing answers there" in seen["dead_head"]["said"]
