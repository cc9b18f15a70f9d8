"""The keys of rows, such as run ids. A study may have millions, so they are Arrow arrays and never Python sets."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Keys: TypeAlias = pa.ChunkedArray


def as_keys(keys: Iterable[str]) -> Keys:
    return pa.chunked_array([list(keys)], pa.string())


def joined(parts: Iterable[Keys]) -> Keys:
    return pa.chunked_array([chunk for part in parts for chunk in part.chunks], pa.string())


def places_in(keys: Keys, others: Keys) -> NDArray[np.int32]:
    """Where each key first stands among the others; −1 if nowhere."""
    if not (len(keys) and len(others)):
        return np.full(len(keys), -1, np.int32)
    return pc.index_in(keys, value_set=others).fill_null(-1).to_numpy()


def among(keys: Keys, others: Keys) -> NDArray[np.bool_]:
    return places_in(keys, others) >= 0
