import tempfile
import threading

import numpy as np
import pytest

from forecasts.site import spool


@pytest.fixture
def small(monkeypatch):
    monkeypatch.setattr(spool, "IN_MEMORY_BYTES", 1000)
    return spool.Spool()


def test_the_first_values_stay_in_memory_and_the_rest_come_back_as_copies(small):
    values = [np.full(80, float(number)) for number in range(3)]
    fetched = [fetch() for fetch in [small.keep(value) for value in values][::-1]][::-1]
    assert np.array_equal(fetched, values)
    assert [one is other for one, other in zip(fetched, values, strict=True)] == [True, False, False]


def test_what_cannot_be_pickled_stays_in_memory(small):
    assert small.keep(lock := threading.Lock())() is lock


def test_a_folder_without_room_is_named_with_the_cure(small, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    with pytest.raises(spool.NoRoom, match=r"gone cannot hold .* TMPDIR"):
        small.keep(np.zeros(1000))
