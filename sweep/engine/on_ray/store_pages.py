"""Keeping the object store out of a worker's resident memory.

Every page of the store that a process has touched counts as resident in it until it ends, even once the object is
gone. So each worker would grow to the size of all the feeds that were ever alive together, and look as large to
Linux when that chooses a process to end for lack of memory.
"""

import ctypes
import mmap
import sys
from pathlib import Path

_regions: list[range] = []
"""The store's addresses in this process. Ray maps it when it is first used, and for good."""


def shared_regions(file_prefix: str) -> list[range]:
    """The addresses at which such files are mapped as shared. Only these keep their contents if released."""
    regions = []
    for line in Path("/proc/self/maps").read_text("utf-8", "replace").splitlines():
        addresses, permissions, _, _, _, *file = line.split()
        if permissions.endswith("s") and file and file[0].startswith(file_prefix):
            regions.append(range(*(int(address, 16) for address in addresses.split("-"))))
    return regions


def release() -> None:
    """Let go of the pages that earlier tasks touched. They stay in the store, and can be read as before."""
    if sys.platform == "linux":
        _regions[:] = _regions or shared_regions("/dev/shm/plasma")
        for region in _regions:
            start, size = ctypes.c_void_p(region.start), ctypes.c_size_t(len(region))
            ctypes.CDLL(None).madvise(start, size, mmap.MADV_DONTNEED)
