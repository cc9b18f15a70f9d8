"""Tables whose rows are alike as they stand. SQL shows that at a fraction of the cost of matching their runs."""

import math
from collections.abc import Sequence

from results.statistics.design import Design
from results.store.sql import identifier, listed

_MOST_KINDS = 100


def is_balanced(design: Design, by: Sequence[str], hidden: Sequence[str], source: str, valid: str) -> bool:
    """Whether all runs of `source` are `valid`, and `alike` would keep them at equal weights, with no note.

    That is so if every row has the same hidden settings and replicates, or if each is a full grid of the hidden
    axes that it has. False means only that the runs must be matched to know.
    """
    axes = [own for axis in design.axes if (own := [name for name in axis.columns if name in hidden])]
    axes.append(design.replicates)
    having = [" OR ".join(f"{identifier(name)} IS NOT NULL" for name in axis) for axis in axes]
    content = listed(name for axis in axes for name in axis)
    kinds = design.rows(
        f"SELECT DISTINCT count(*), count(*) FILTER ({valid}), bit_xor(hash(hash({content}))),\n"
        f"  {', '.join(f'count(*) FILTER ({has})' for has in having)}\n"
        f"FROM {source} GROUP BY {listed(by)} LIMIT {_MOST_KINDS + 1}"
    )
    if len(kinds) > _MOST_KINDS or any(runs > valid_runs for runs, valid_runs, *_ in kinds):
        return False
    if len(kinds) < 2:
        return True

    # A point that lacks some keys of its axis agrees with several others, which upsets the weights.
    counts = ", ".join(
        f"CASE WHEN bool_and({' AND '.join(f'{identifier(name)} IS NOT NULL' for name in axis)}) FILTER ({has})\n"
        f"  THEN count(DISTINCT hash({listed(axis)})) FILTER ({has}) ELSE 0 END"
        for axis, has in zip(axes, having, strict=True)
    )
    [points] = design.rows(f"SELECT {counts} FROM {source}")
    return all(
        set(with_axis) <= {0, runs}
        and runs == math.prod(count for count, has in zip(points, with_axis, strict=True) if has)
        for runs, _, _, *with_axis in kinds
    )
