import os
import time

import numba
import pytest

from sweep.engine.worker.failures import Failure
from sweep.engine.worker.supervisor import Limits, dismiss, run_supervised


@pytest.fixture(autouse=True)
def no_child_is_left():
    yield
    dismiss()


def test_compiling_does_not_count_against_the_time_limit_and_printing_does_no_harm():
    def work(item):
        def slow_to_compile():
            pass

        numba.extending.overload(slow_to_compile)(lambda: time.sleep(2.5) or (lambda: 7))
        os.write(1, b"noise")
        return numba.njit(lambda: slow_to_compile())() if item == "compile" else time.sleep(item)

    late = Failure("TimeLimit: it took longer than output.time_limit_seconds = 2")
    assert list(run_supervised(work, ["compile", 0.01, 600], (), Limits(seconds=2))) == [7, None, late]
