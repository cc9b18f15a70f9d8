import os
import sys

import pytest

import sweep
from sweep.engine.on_ray import start


@pytest.mark.skipif(sys.platform != "linux" or os.cpu_count() < 2, reason="this needs Linux and two cores")
def test_a_process_that_is_confined_to_one_core_starts_one_worker(project, monkeypatch):
    def tell(folder, num_cpus, **options):
        raise RuntimeError(f"{num_cpus} workers")

    monkeypatch.setattr(start, "_init", tell)
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        with pytest.raises(sweep.StudyError, match="RuntimeError: 1 workers"):
            sweep.run(project.study, project.out)
    finally:
        os.sched_setaffinity(0, allowed)
