import mmap
import sys
import tempfile

import numpy as np
import psutil
import pytest

from sweep.engine.on_ray import store_pages


@pytest.mark.skipif(sys.platform != "linux", reason="pages are released only on Linux")
def test_shared_pages_leave_the_resident_set_with_their_contents_and_private_ones_stay(tmp_path, monkeypatch):
    size = 16 * 2**20
    with tempfile.TemporaryFile(dir=tmp_path) as file:
        file.truncate(size)
        shared, private = (
            np.frombuffer(mmap.mmap(file.fileno(), size, access=access), np.uint8)
            for access in (mmap.ACCESS_WRITE, mmap.ACCESS_COPY)
        )
    shared[:], private[:] = 1, 2
    monkeypatch.setattr(store_pages, "_regions", store_pages.shared_regions(str(tmp_path)))
    before = psutil.Process().memory_info().rss
    store_pages.release()
    assert before - psutil.Process().memory_info().rss > size / 2
    assert (shared == 1).all() and (private == 2).all()
